"""Random pandapower networks with every element that we read, and pandapower's own answers."""

import warnings

import numpy as np

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import pandapower as pp


def random_network(seed, buses=14, ties=3, meshed=False, held=1):
    """Two substations behind tapped transformers. Each tie is open at one end, unless `meshed`."""
    random, net = np.random.default_rng(seed), pp.create_empty_network(sn_mva=5, f_hz=60)
    ids = [pp.create_bus(net, 20, index=3 * bus + 1) for bus in range(buses)]
    for bus, side in zip(ids, ("hv", "lv"), strict=False):
        high = pp.create_bus(net, 110, index=1000 + bus)
        pp.create_ext_grid(net, high, vm_pu=random.uniform(1, 1.03), va_degree=random.uniform(-0.5, 0.5))
        taps = {
            "tap_side": side,
            "tap_neutral": 0,
            "tap_pos": int(random.integers(-2, 3)),
            "tap_step_percent": 1.2,
        }
        taps |= {"tap_changer_type": "Ratio", "tap_step_degree": random.uniform(0, 10), "shift_degree": 150}
        pp.create_transformer_from_parameters(net, high, bus, 25, 112, 20.5, 0.4, 11, 20, 0.3, **taps)
    pairs = [(ids[random.integers(bus)], ids[bus]) for bus in range(2, buses)]
    pairs += [tuple(random.choice(ids, 2, replace=False)) for _ in range(ties)]
    for number, pair in enumerate(pairs):
        start, end = random.permutation(pair)
        sizes = random.uniform((0.5, 0.1, 0.1, 10), (4, 0.6, 0.4, 300))
        line = pp.create_line_from_parameters(
            net,
            start,
            end,
            *sizes,
            0.3,
            g_us_per_km=random.uniform(0, 2),
            parallel=int(random.integers(1, 3)),
        )
        pp.create_switch(net, start, line, "l", closed=meshed or number < buses - 2)
    for bus in ids:
        pp.create_load(net, bus, *random.uniform(0, (1.2, 0.5)), scaling=random.uniform(0.5, 1))
    spots = iter(random.permutation(ids[2:]))
    pp.create_sgen(net, next(spots), 0.8, 0.1, scaling=0.7)
    pp.create_shunt(net, next(spots), q_mvar=-0.3, p_mw=0.01, step=2, max_step=2, vn_kv=21)
    pp.create_storage(net, next(spots), -0.2, 1, q_mvar=0.05)
    pp.create_ward(net, next(spots), 0.1, 0.05, 0.08, 0.03)
    pp.create_motor(net, next(spots), 0.2, 0.85, efficiency_percent=92, loading_percent=80)
    pp.create_load(net, next(spots), 50, in_service=False)
    for _ in range(held):
        pp.create_gen(net, next(spots), 0.5, vm_pu=1.0)
    return net


def solved(net):
    """The network with its results, and its loss in kW."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pp.runpp(net, numba=False, tolerance_mva=1e-10)
    return 1000 * sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w", "impedance"))


def saved(net, folder):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pp.to_json(net, str(folder / "net.json"))
    return folder / "net.json"


def switched(net, details):
    """The network after a plan's `to_open` and `to_close`. A branch without a switch goes in or out of service."""
    for closed, names in ((False, details["to_open"]), (True, details["to_close"])):
        for name in names:
            table, _, index = name.rpartition("-")
            table, index = table or "line", int(index)
            if table == "switch":
                net.switch.loc[index, "closed"] = closed
                continue
            own = (net.switch.et == table[0]) & (net.switch.element == index)
            net.switch.loc[own, "closed"] = closed
            net[table].loc[index, "in_service"] = closed or own.any()
    return net

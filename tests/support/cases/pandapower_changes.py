"""What real networks have, as changes to a `random_network`."""

from support.cases.pandapower_cases import pp


def zip_loads(net):
    for column, percent in {"z_p": 30, "i_p": 45, "z_q": 10, "i_q": 80}.items():
        net.load[f"const_{column}_percent"] = percent * (1 + net.load.index % 2) / 2


def asymmetric(net):
    pp.create_asymmetric_load(net, 10, 0.3, 0.2, 0.1, 0.05, 0, 0.02, scaling=0.8)
    pp.create_asymmetric_sgen(net, 13, 0.1, 0, 0.4, q_b_mvar=0.1)


def extended_ward(net):
    pp.create_xward(net, 13, 0.3, 0.1, 0.2, 0.1, r_ohm=2, x_ohm=15, vm_pu=1.01)


def three_winding(net, side="hv", at_star=False, count=1, opened=False):
    medium, low = pp.create_bus(net, 10), pp.create_bus(net, 0.4)
    taps = {"tap_side": side, "tap_neutral": 0, "tap_pos": 2, "tap_step_percent": 1.5, "tap_step_degree": 0}
    taps |= {"tap_changer_type": "Ratio", "tap_at_star_point": at_star, "shift_lv_degree": 150}
    for _ in range(count):
        figures = (20.5, 10, 0.42, 4, 3, 1, 10, 7, 6, 0.4, 0.5, 0.6, 6, 0.5)
        trafo = pp.create_transformer3w_from_parameters(net, 10, medium, low, *figures, **taps)
    pp.create_load(net, medium, 1.0, 0.3)
    if opened:
        pp.create_switch(net, low, trafo, "t3", closed=False)
    else:
        pp.create_load(net, low, 0.4, 0.1)


def uneven_transformers(net):
    """Another size and tap, on busbar sections of its own, so that a current circulates."""
    high, low = pp.create_bus(net, 110), pp.create_bus(net, 20)
    pp.create_switch(net, 1001, high, "b")
    pp.create_switch(net, low, 1, "b")
    net.trafo.loc[0, "tap_step_degree"] = 0
    pp.create_transformer_from_parameters(net, high, low, 6, 110, 20.9, 0.6, 9, 8, 0.4, shift_degree=150)
    pp.create_load(net, low, 0.7, 0.2)


def double_circuits(net):
    """A second circuit, laid the other way, beside a closed line and beside an open tie."""
    for line in (0, len(net.line) - 1):
        start, end = net.line.loc[line, ["from_bus", "to_bus"]]
        second = pp.create_line_from_parameters(net, end, start, 3, 0.5, 0.2, 150, 0.03)
        pp.create_switch(net, end, second, "l", closed=line == 0)


def ring_bus(net):
    ring = [7, *(pp.create_bus(net, 20) for _ in range(3))]
    for place, bus in enumerate(ring):
        pp.create_switch(net, bus, ring[place - 1], "b")
        pp.create_load(net, bus, 0.1)


def two_grids(net):
    high = pp.create_bus(net, 110)
    pp.create_ext_grid(net, high, *net.ext_grid.loc[0, ["vm_pu", "va_degree"]])
    net.trafo.loc[0, "tap_step_degree"] = 0
    pp.create_transformer_from_parameters(net, high, 1, 16, 112, 20.5, 0.5, 10, 12, 0.3, shift_degree=150)


def unfed_buses(net):
    """A dead end of two buses behind a line that is charged from the feeder."""
    first, second = pp.create_bus(net, 20), pp.create_bus(net, 20)
    spur = pp.create_line_from_parameters(net, 10, first, 4, 0.3, 0.2, 280, 0.3, g_us_per_km=1)
    pp.create_switch(net, first, spur, "l", closed=False)
    pp.create_line_from_parameters(net, first, second, 1, 0.3, 0.2, 280, 0.3)


CHANGES = {
    each.__name__: each
    for each in (zip_loads, asymmetric, extended_ward, three_winding, uneven_transformers, double_circuits)
} | {
    "ring_bus": ring_bus,
    "two_grids": two_grids,
    "unfed_buses": unfed_buses,
    "tap_at_star": lambda net: three_winding(net, "mv", at_star=True),
    "high_tap_at_star": lambda net: three_winding(net, "hv", at_star=True),
    "two_three_winding": lambda net: three_winding(net, "lv", count=2),
    "open_winding": lambda net: three_winding(net, opened=True),
    "all_by_newton": lambda net: [
        change(net) for change in (zip_loads, double_circuits, unfed_buses, extended_ward)
    ],
}

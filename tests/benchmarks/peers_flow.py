"""The 118-bus flow beside power-grid-model and pandapower: a batch of loads, and a new switch state each time.

All run on one thread, to a like tolerance, and give voltages and flows. Their voltages are checked to agree.
pandapower needs an older pandas than the other peers, so run this in the tests' environment as well.
"""

import argparse
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from race import race

from gridswarm.grid.batch_flow import empty_swept, sweep, tree_of
from gridswarm.grid.topology import loop_of, walk

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.cases.feeder_cases import network_of, published
from support.cases.switch_states import sweep_states

NETWORK = network_of(**published(118))
BUSES, LINES, VOLTS = len(NETWORK.buses), len(NETWORK.branches), 11e3
OHM = NETWORK.impedance * 1000 * NETWORK.kv[0] ** 2
LINE_IDS, LOAD_IDS = BUSES + np.arange(LINES), BUSES + LINES + np.arange(BUSES)
METHODS = ("iterative_current", "newton_raphson")
OUTPUT = {"node": ["u_pu"], "line": ["p_from", "q_from"]}


def installed(peer):
    if not (found := find_spec(peer)):
        print(f"{peer} is not installed here, so it is left out.")
    return found


def rows(dataset, component, shape, **columns):
    from power_grid_model import initialize_array

    table = initialize_array(dataset, component, shape)
    for name, values in columns.items():
        table[name] = values
    return {component: table}


def grid_model():
    from power_grid_model import PowerGridModel

    ends = {"from_node": NETWORK.from_bus, "to_node": NETWORK.to_bus}
    ends |= {"from_status": NETWORK.closed, "to_status": NETWORK.closed}
    loads = {"p_specified": 1000 * NETWORK.load_kw, "q_specified": 1000 * NETWORK.load_kvar}
    return PowerGridModel(
        rows("input", "node", BUSES, id=np.arange(BUSES), u_rated=VOLTS)
        | rows("input", "line", LINES, id=LINE_IDS, r1=OHM.real, x1=OHM.imag, c1=0, tan1=0, **ends)
        | rows("input", "sym_load", BUSES, id=LOAD_IDS, node=np.arange(BUSES), status=1, type=0, **loads)
        | rows("input", "source", 1, id=LOAD_IDS[-1] + 1, node=0, status=1, u_ref=1, sk=1e30)
    )


def grid_model_runners(update, swept):
    if not installed("power_grid_model"):
        return {}
    model = grid_model()

    def runner(method):
        def run(_):
            options = {"error_tolerance": 1e-8, "max_iterations": 100, "output_component_types": OUTPUT}
            result = model.calculate_power_flow(update_data=update, calculation_method=method, **options)
            return result["node"]["u_pu"]

        np.testing.assert_allclose(run(0), swept.voltage_pu, atol=1e-6)
        return lambda turn: len(run(turn))

    return {f"power-grid-model, {method}": runner(method) for method in METHODS}


def pandapower_runner(net_kw, net_kvar, swept, cases):
    import pandapower as pp

    net = pp.create_empty_network()
    pp.create_buses(net, BUSES, VOLTS / 1000)
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, np.arange(BUSES), 0.0)
    ends = NETWORK.from_bus, NETWORK.to_bus
    pp.create_lines_from_parameters(net, *ends, 1, OHM.real, OHM.imag, 0, 1, in_service=NETWORK.closed)

    def run(_):
        for case in range(cases):
            net.load["p_mw"], net.load["q_mvar"] = net_kw[case] / 1000, net_kvar[case] / 1000
            pp.runpp(net, recycle={"bus_pq": True, "trafo": False, "gen": False})
        return cases

    run(0)
    np.testing.assert_allclose(net.res_bus.vm_pu, swept.voltage_pu[cases - 1], atol=1e-6)
    return run


def repeated(solve, cases, times):
    solve()

    def run(_):
        for _ in range(times):
            solve()
        return cases * times

    return run


def batch_of_loads(cases, rounds):
    scales = np.random.default_rng(0).uniform(0.5, 1.2, (cases, BUSES))
    net_kw, net_kvar = scales * NETWORK.net_kw, scales * NETWORK.net_kvar
    tree, swept = tree_of(NETWORK), empty_swept(cases, BUSES)
    runners = {"gridswarm": repeated(lambda: sweep(tree, net_kw, net_kvar, swept), cases, 20)}
    update = {"sym_load": {"p_specified": 1000 * net_kw, "q_specified": 1000 * net_kvar}}
    runners |= grid_model_runners(update, swept)
    if installed("pandapower"):
        runners["pandapower"] = pandapower_runner(net_kw, net_kvar, swept, 20)
    race("118-bus flow, batch of loads", runners, rounds=rounds, item="flow")


def switch_states(cases):
    """A walk by branch exchanges through the states that keep 0.85 pu, so that each differs from the last."""
    random, states = np.random.default_rng(0), [NETWORK.closed]
    tree, swept = tree_of(NETWORK), empty_swept(1, BUSES)
    while len(states) < cases:
        closed = states[-1].copy()
        tie = int(random.choice(np.flatnonzero(~closed)))
        loop, _ = loop_of(NETWORK, walk(NETWORK, closed), tie)
        closed[tie], closed[random.choice([branch for branch in loop if branch != tie])] = True, False
        sweep_states(tree, closed[None], NETWORK.net_kw, NETWORK.net_kvar, swept)
        if swept.voltage_pu.min() >= 0.85:
            states.append(closed)
    return np.array(states)


def new_switch_states(cases, rounds):
    closed, tree, swept = switch_states(cases), tree_of(NETWORK), empty_swept(cases, BUSES)
    demand = NETWORK.net_kw, NETWORK.net_kvar
    runners = {"gridswarm": repeated(lambda: sweep_states(tree, closed, *demand, swept), cases, 10)}
    update = {"line": {"from_status": closed.astype(np.int8), "to_status": closed.astype(np.int8)}}
    runners |= grid_model_runners(update, swept)
    race("118-bus flow, new switch state each time", runners, rounds=rounds, item="flow")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small batches and few rounds")
    cases, rounds = (400, 3) if parser.parse_args().quick else (2000, 9)
    warnings.simplefilter("ignore")  # pandapower's
    batch_of_loads(cases, rounds)
    new_switch_states(cases, rounds)


if __name__ == "__main__":
    main()

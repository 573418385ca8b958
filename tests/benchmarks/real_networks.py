"""Reconfigure SimBench's medium-voltage grids and pandapower's CIGRE and Oberrhein networks; pandapower checks.

SimBench is large, and not among the test dependencies: `pip install simbench` adds its grids to the run.
"""

import argparse
import sys
import tempfile
import warnings
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import gridswarm

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.cases.pandapower_cases import saved, solved, switched
from support.searching import solve_case


def simbench_grid(code):
    import simbench

    net = simbench.get_simbench_net(code)
    del net["profiles"]
    return net


def networks(quick, years):
    import pandapower.networks as library

    yield "CIGRE MV", library.create_cigre_network_mv
    if quick:
        return
    yield "CIGRE MV, with DER", partial(library.create_cigre_network_mv, "all")
    yield "CIGRE LV", library.create_cigre_network_lv
    yield "Oberrhein", library.mv_oberrhein
    yield "Oberrhein, generation", partial(library.mv_oberrhein, "generation")
    if find_spec("simbench") is None:
        print("simbench is not installed, so its grids are left out.")
        return
    for year, area, switches in product(years, ("rural", "semiurb", "urban", "comm"), ("sw", "no_sw")):
        code = f"1-MV-{area}--{year}-{switches}"
        yield code, partial(simbench_grid, code)


def faults_of(name, net):
    """Prints a row, and returns what is wrong with the plan."""
    with tempfile.TemporaryDirectory() as folder:
        case = gridswarm.load(saved(net, Path(folder))).case
    outcome, given_kw = case.audit(solve_case(case)[1]), solved(net)
    loss_kw, confirmed_kw = outcome.objectives["loss"], solved(switched(net, outcome.details))
    print(f"{name:<26}{given_kw:>13.4f}{loss_kw:>12.4f}{confirmed_kw:>16.4f}", flush=True)
    checks = {
        "breaks a rule": outcome.breaches,
        "opens a transformer": any(branch.startswith("trafo") for branch in outcome.details["to_open"]),
        "loses more than the network as given": loss_kw > given_kw * (1 + 1e-6),
        "has another loss in pandapower": abs(loss_kw / confirmed_kw - 1) > 1e-6,
        "leaves a bus unfed in pandapower": net.res_bus.vm_pu.isna().any(),
    }
    return [f"{name}: the plan {fault}." for fault, found in checks.items() if found]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one small network")
    parser.add_argument("--scenarios", default="0", help="SimBench's scenarios, such as 012 for all three")
    flags = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"{'network':<26}{'as given kW':>13}{'plan kW':>12}{'by pandapower':>16}")
    faults = [
        fault for name, make in networks(flags.quick, flags.scenarios) for fault in faults_of(name, make())
    ]
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()

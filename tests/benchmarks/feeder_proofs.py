"""The gap that the bound leaves on the published feeders, by default and with --prove, in processor seconds."""

import argparse
import sys
import time
from pathlib import Path

import gridswarm

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.cases.feeder_cases import SAMPLES, published, scenario_of
from support.searching import LEAST, solve_case

MOST_GAP = {"feeder-70": (0.08, 0.01), "feeder-118": (0.08, 0.08), "feeder-136": (0.08, 0.01)}


def measure(name, case, prove):
    """Prints a row, and returns the gaps."""
    plan = solve_case(case)[1]
    loss_kw, gaps = case.audit(plan).objectives["loss"], []
    print(f"{name:<12}{loss_kw:>11.4f}", end="")
    for bound in (case.bound, case.prove)[: 1 + prove]:
        start = time.process_time()
        gaps.append(1 - bound(LEAST, plan) / loss_kw)
        print(f"{gaps[-1]:>13.4%}{time.process_time() - start:>9.1f}", end="", flush=True)
    print()
    return gaps


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="branch on the smallest feeder only")
    parser.add_argument("--large", action="store_true", help="add the feeder of 415 buses from the samples")
    flags = parser.parse_args()
    print(f"{'feeder':<12}{'loss kW':>11}{'default gap':>13}{'s':>9}{'with --prove':>13}{'s':>9}")
    missed = []
    for name, most in MOST_GAP.items():
        gaps = measure(name, gridswarm.load(name).case, name == "feeder-70" or not flags.quick)
        missed += [name for gap, limit in zip(gaps, most, strict=False) if not 0 <= gap <= limit]
    if flags.large and SAMPLES.is_dir():
        measure("415 buses", scenario_of(published(415)).case, True)
    if missed:
        sys.exit(f"The gap is out of range on {', '.join(missed)}.")


if __name__ == "__main__":
    main()

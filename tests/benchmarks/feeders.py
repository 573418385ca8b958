"""How reliably and how fast `auto` reconfigures feeders, on one core with default settings."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import gridswarm

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.cases.feeder_cases import LEAST_KNOWN_KW, SAMPLES, published, random_feeder, scenario_of
from support.searching import solve_case

UNSEEN = ((100, 15, 1), (200, 30, 2), (500, 80, 3))  # buses, ties, sources


def measure(name, scenario, seeds, least_kw=None):
    """Without a least known loss, the seeds are held to the best of them."""
    losses, seconds = [], []
    for seed in range(seeds):
        start = time.process_time()
        plan = solve_case(scenario.case, seed)[1]
        seconds.append(time.process_time() - start)
        outcome = scenario.case.audit(plan)
        losses.append(np.inf if outcome.breaches else outcome.objectives["loss"])
    target = least_kw or min(losses)
    reached = f"{sum(loss <= target + 1e-4 for loss in losses)} of {seeds}"
    print(
        f"{name:<22}{target:>12.4f}{max(losses):>12.4f}{reached:>10}{np.median(seconds):>10.2f}{max(seconds):>9.2f}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed, and no large feeder")
    quick = parser.parse_args().quick
    solve_case(gridswarm.load("feeder-33").case)
    print(f"{'feeder':<22}{'least kW':>12}{'worst kW':>12}{'reached':>10}{'median s':>10}{'most s':>9}")
    for name, least_kw in LEAST_KNOWN_KW.items():
        measure(name, gridswarm.load(name, overrides={"objectives": "loss"}), 1 if quick else 30, least_kw)
    if SAMPLES.is_dir() and not quick:
        measure("415 buses", scenario_of(published(415)), 10, 581.5495)
    for buses, ties, sources in UNSEEN[: 1 if quick else None]:
        with tempfile.TemporaryDirectory() as folder:
            scenario = scenario_of(random_feeder(Path(folder), buses, buses, ties, sources))
        measure(f"random, {buses} buses", scenario, 1 if quick else 10)


if __name__ == "__main__":
    main()

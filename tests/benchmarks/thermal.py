"""How often, how soon and how provably `auto` solves dispatch and scheduling, on one core."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from gridswarm.search.problem import Batch

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.cases.thermal_systems import random_dispatch, random_scheduling, solve

# Each optimum, with how far above it a result may lie.
OPTIMA = {
    "units-6": (15449.8995, 0.01),
    "units-15": (32704.4501, 0.01),
    "valve-13": (17963.8292, 0.01),
    "valve-40": (121412.5355, 0.01),
    "ieee30": (802.3163, 0.01),
    **{
        name: (cost, 1e-4 * cost)
        for name, cost in [
            ("wind-10", 266_783_117),
            ("wind-15", 312_586_494),
            ("wind-40", 1_015_659_563),
            ("wind-40-valve", 1_028_030_131),
        ]
    },
}


def timed(work, *arguments, **keys):
    start = time.process_time()
    return work(*arguments, **keys), time.process_time() - start


def evaluation_microseconds(problem):
    candidates = np.random.default_rng(0).uniform(*problem.space, (200, len(problem.space.lower)))
    batch = Batch(candidates, np.empty((200, 1)), np.empty(200))
    start, calls = time.process_time(), 0
    while time.process_time() - start < 0.2:
        for _ in range(10):
            problem.evaluate(batch)
        calls += 10
    return 1e6 * (time.process_time() - start) / (200 * calls)


def proven_gap(case, result, plan, outcome):
    """The share by which a result may exceed the optimum, and the seconds that the proof took."""
    bound, seconds = timed(case.bound, result.goal, plan)
    return (np.nan if bound is None else 1 - bound / outcome.objectives["cost"]), seconds


def known_optima(seeds):
    print(
        f"{'scenario':<14} reached  worst excess  search s (median, most)  gap to bound  bound s  µs an evaluation"
    )
    for name, (optimum, allowed) in OPTIMA.items():
        solve(name, evaluations=2000)
        runs, seconds = zip(*(timed(solve, name, seed) for seed in range(seeds)), strict=True)
        excess = np.array(
            [np.inf if run[3].breaches else run[3].objectives["cost"] - optimum for run in runs]
        )
        gap, proof_seconds = proven_gap(*runs[0])
        print(
            f"{name:<14} {(np.abs(excess) <= allowed).sum():>3}/{seeds:<3} {excess.max():>13.4f}"
            f" {np.median(seconds):>16.2f} {max(seconds):>7.2f} {gap:>13.1e} {proof_seconds:>8.2f}"
            f" {evaluation_microseconds(runs[0][0].problem()):>17.3f}",
            flush=True,
        )


def unseen_systems(count, folder):
    demands = np.random.default_rng(0).uniform(0.05, 0.95, count)
    kinds = {
        "valve-13, other demands": lambda seed: (
            "valve-13",
            {"demand_mw": round(550 + 2410 * demands[seed])},
        ),
        "valve-40, other demands": lambda seed: (
            "valve-40",
            {"demand_mw": round(4817 + 7905 * demands[seed])},
        ),
        "units-15, other demands": lambda seed: (
            "units-15",
            {"demand_mw": round(1400 + 1500 * demands[seed])},
        ),
        "140 units, valves, zones": lambda seed: (random_dispatch(folder, seed, 140, zones=True)[0], {}),
        "20 units, also losses": lambda seed: (
            random_dispatch(folder, seed, 20, zones=True, losses=True)[0],
            {},
        ),
        "scheduling, 25 units": lambda seed: (
            random_scheduling(folder, seed, 25, valves=seed % 2 > 0)[0],
            {},
        ),
    }
    print(f"\n{'unseen systems':<25} within 0.01%  worst gap  most search s  most bound s")
    for name, make in kinds.items():
        figures = []
        for seed in range(count):
            scenario, overrides = make(seed)
            run, seconds = timed(solve, scenario, seed, overrides)
            gap, proof_seconds = proven_gap(*run)
            figures.append((np.inf if run[3].breaches else gap, seconds, proof_seconds))
        gaps, searches, proofs = np.transpose(figures)
        close = ((gaps >= 0) & (gaps < 1e-4)).sum()
        print(
            f"{name:<25} {close:>8}/{count:<3} {gaps.max():>10.1e} {searches.max():>14.2f} {proofs.max():>13.2f}",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed and one system of each kind")
    quick = parser.parse_args().quick
    known_optima(1 if quick else 30)
    with tempfile.TemporaryDirectory() as folder:
        unseen_systems(1 if quick else 10, Path(folder))


if __name__ == "__main__":
    main()

"""Sites that plan together: the gap to one joint program, wrong forecasts, and the time beside the auction.

The costs do not depend on the machine. Times are processor seconds in one process. It ends with an error if the
tables on one and on two Ray workers differ.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np

import gridswarm
from support.cases.many_sites import homes
from support.cases.seeded_districts import seeded_district
from support.cases.small_sites import cost, run
from support.runs import assert_same_tables

MODES = ("auction", "coordinated")


def gaps(seeds):
    print(f"optimize against one joint program in HiGHS, and simulate, on {seeds} seeded districts")
    for feeder in (False, True):
        plans = [run("optimize", seeded_district(seed, feeder=feeder)) for seed in range(seeds)]
        gap = 100 * np.array([plan.summary["gap"] for plan in plans])
        planned = np.array(list(map(cost, plans)))
        simulated = [
            cost(run("simulate", seeded_district(seed, feeder=feeder), bound=False)) for seed in range(seeds)
        ]
        above = 100 * (planned / simulated - 1)
        print(
            f"  feeder {'enforced' if feeder else 'free':8}  gap: mean {gap.mean():.3f}%, worst {gap.max():.3f}%"
            f"   optimize above simulate: mean {above.mean():+.3f}%, worst {above.max():+.3f}%"
        )


def wrong_forecasts(seeds):
    print(f"simulate with wrong forecasts on {seeds} seeded districts, every other one on an enforced feeder")
    auction, coordinated = (
        [
            run("simulate", seeded_district(seed, mode, seed % 2, 0.15), bound=False).summary
            for seed in range(seeds)
        ]
        for mode in MODES
    )
    costs = np.array([[each["objectives"]["cost"] for each in runs] for runs in (auction, coordinated)])
    change, broken = 100 * (costs[1] / costs[0] - 1), sum(not each["feasible"] for each in coordinated)
    print(
        f"  coordinated against auction: mean {change.mean():+.2f}%, worst {change.max():+.2f}%; {broken} break a rule"
    )


def seconds(job, scenario):
    started = time.process_time()
    run(job, scenario, bound=False)
    return time.process_time() - started


def times(counts, folder):
    print("simulate, in processor seconds: auction, coordinated, their ratio; and optimize")
    cases = {"district": [gridswarm.load("district", {"market.trading": mode}) for mode in MODES]}
    cases |= {
        f"{n} homes": [gridswarm.load(homes(n, folder, trading=mode)) for mode in MODES] for n in counts
    }
    seconds("simulate", cases["district"][1])  # loads the kernels
    for name, scenarios in cases.items():
        auction, coordinated = (seconds("simulate", scenario) for scenario in scenarios)
        planned, sites = seconds("optimize", scenarios[1]), len(scenarios[0].case.district.sites)
        print(
            f"  {name:12}{auction:8.2f}{coordinated:8.2f}{coordinated / auction:6.1f} x{planned:8.2f}"
            f"   a site: {1000 * coordinated / sites:.0f} ms to simulate, {1000 * planned / sites:.0f} ms to optimize"
        )


def workers(folder):
    scenario = seeded_district(2, feeder=True, error=0.15)
    for job in ("simulate", "optimize"):
        options = {"bound": False, "report": False, "backend": "ray"}
        runs = [
            getattr(gridswarm, job)(scenario, out=Path(folder, f"{job}{n}"), workers=n, **options)
            for n in (1, 2)
        ]
        for each in runs:
            assert_same_tables(each, run(job, scenario, bound=False))
        print(f"{job} gives the same tables in one process and on 1 and 2 workers")


def main():
    parts = ("gaps", "forecasts", "times", "workers")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="check that it runs, without measuring much")
    parser.add_argument("--only", choices=parts, help="one part alone")
    options = parser.parse_args()
    seeds, counts = (1, [10]) if options.quick else (30, [10, 100, 1000])
    with tempfile.TemporaryDirectory() as folder:
        calls = (
            lambda: gaps(seeds),
            lambda: wrong_forecasts(seeds),
            lambda: times(counts, folder),
            lambda: workers(folder),
        )
        for part, call in zip(parts, calls, strict=True):
            if options.only in (None, part):
                call()


if __name__ == "__main__":
    main()

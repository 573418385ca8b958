"""The parking-54 front, and the cheapest plan against its bound there and on random feeders and fleets."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import gridswarm
from support.cases.parking_cases import example, random_scenario
from support.searching import LEAST, solve_case


def front(folder, backend, evaluations):
    started = time.perf_counter()
    run = gridswarm.optimize("parking-54", out=folder / backend, backend=backend, evaluations=evaluations)
    summary, plans = run.summary, run.frame("front")
    print(
        f"front on {backend}: {len(plans)} plans, {summary['search_seconds']:.1f} s of search, "
        f"{time.perf_counter() - started:.1f} s in all; "
        f"cost {plans.cost.min():.2f} to {plans.cost.max():.2f}, "
        f"loss {plans.loss.min():.2f} to {plans.loss.max():.2f}; the compromise's gap is {summary['gap']:.4%}"
    )


def cheapest(case, seeds, **settings):
    """Each seed's cost and gap, and the mean CPU seconds of a search."""
    started = time.process_time()
    plans = [solve_case(case, seed, **settings)[1] for seed in range(seeds)]
    seconds = (time.process_time() - started) / seeds
    outcomes = [case.audit(plan) for plan in plans]
    costs = np.array([np.inf if each.breaches else each.objectives["cost"] for each in outcomes])
    bound = case.bound(LEAST, plans[costs.argmin()]) if np.isfinite(costs).all() else None
    return costs, (costs - (np.nan if bound is None else bound)) / np.abs(costs), seconds


def unseen(folder, count, **settings):
    gaps = {"free": [], "load_density": []}
    for seed in range(count):
        scenario = random_scenario(folder, seed)
        try:
            gaps[scenario["lots"]["sizing"]].append(
                cheapest(gridswarm.load(scenario).case, 1, **settings)[1][0]
            )
        except gridswarm.InfeasibleError:
            print(f"random case {seed} breaks a limit while the cars are away")
    for sizing, each in gaps.items():
        if each:
            print(
                f"{len(each)} random cases, {sizing}: median gap {np.median(each):.4%}, worst {max(each):.4%}"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    settings, seeds = ({"evaluations": 1000}, 1) if quick else ({}, 3)
    solve_case(example(), evaluations=500)  # compiles
    with tempfile.TemporaryDirectory() as folder:
        for backend in ["inline"] if quick else ["inline", "ray"]:
            front(Path(folder), backend, 8000 if quick else None)
        for algorithm in ("auto", "pso", "ga", "de"):
            costs, gaps, seconds = cheapest(example(), seeds, algorithm=algorithm, **settings)
            print(f"{algorithm}: mean cost {costs.mean():.2f}, gap {gaps.mean():.4%}, {seconds:.1f} CPU s")
        unseen(Path(folder), 2 if quick else 20, **settings)


if __name__ == "__main__":
    main()

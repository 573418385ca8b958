"""Whether islands earn their keep, and how `auto` compares with each named algorithm, at equal budgets.

The budgets are far below the defaults, so that differences show. `--scale` raises them.
"""

import argparse
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import mannwhitneyu

import gridswarm
from gridswarm.search.coordinator.loop import warm_up
from gridswarm.search.function import FunctionProblem
from gridswarm.search.settings import ALGORITHMS, SearchSettings

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.searching import solve

# For each kind: a hard case for the layouts of `auto`, and one that plain algorithms evaluate quickly.
KINDS = {
    "microgrid": (("campus", 40_000), ("microgrid-day-battery", 5000)),
    "dispatch": (("valve-40", 10_000), ("valve-40", 20_000)),
    "scheduling": (("wind-40-valve", 50_000), ("wind-10", 5000)),
    "reconfiguration": (("feeder-136", 800), ("feeder-70", 3000)),
    "parking": (("parking-54", 400), ("parking-54", 1200)),
    "function": (("rastrigin", 20_000), ("rastrigin", 20_000)),
}
RING, ONE = "ring of 4", "one population"
LAYOUTS = {RING: {"islands": 4}, "4 isolated": {"islands": 4, "topology": "none"}, ONE: {"islands": 1}}
AUTO_LAYOUTS = [("auto", layout) for layout in LAYOUTS]
ALL_ALGORITHMS = [(name, layout) for name in ALGORITHMS for layout in (LAYOUTS if name == "pso" else [ONE])]
SAME = 1e-7


class Trials(NamedTuple):
    values: np.ndarray  # infinite where no feasible plan was found
    seconds: float


def rastrigin(x):
    """Off centre, and raised to a least value of 100 so that a gap in percent has a meaning."""
    return 100 + ((x - 1.5) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.5))).sum(axis=1)


def problem_of(name):
    if name == "rastrigin":
        edge = np.full(20, 5.12)
        return FunctionProblem(rastrigin, (), -edge, edge, np.zeros(20, bool), True, ("value",))
    return gridswarm.load(name, {"objectives": "loss" if "feeder" in name else "cost"}).case.problem()


def value_of(problem, settings, seed):
    result = solve(problem, seed=seed, **dict(settings))
    return result.objectives[0] if result.violation == 0 else np.inf


def run_trials(problem, settings, seeds):
    warm_up(problem, settings)
    start = time.process_time()
    values = np.array([value_of(problem, settings, seed) for seed in range(seeds)])
    return Trials(values, (time.process_time() - start) / seeds)


def compare(name, budget, entries, seeds):
    """Each entry is tested against the first; a named algorithm's layouts also against its own ring."""
    problem, trials = problem_of(name), {}
    for algorithm, layout in entries:
        settings = SearchSettings(algorithm=algorithm, evaluations=budget, **LAYOUTS[layout])
        trials[algorithm, layout] = run_trials(problem, settings, seeds)
    best = min(each.values.min() for each in trials.values())
    gaps = {key: np.maximum((each.values - best) / abs(best), SAME) for key, each in trials.items()}
    print(f"\n{name}: {budget:,} evaluations, {seeds} seeds; gaps to {best:.4f}, the best that any run found")
    print(f"{'':24}{'mean %':>10}{'median %':>10}{'worst %':>10}{'at best':>9}{'ms':>7}  against")
    for (algorithm, layout), gap in gaps.items():
        rivals = [rival for rival in dict.fromkeys([entries[0], (algorithm, RING)]) if rival in gaps]
        verdicts = [
            f"{', '.join(rival)}: {verdict(gap, gaps[rival])}" for rival in rivals if gaps[rival] is not gap
        ]
        against = "; ".join(verdicts)
        figures = "".join(f"{100 * figure:10.4f}" for figure in (gap.mean(), np.median(gap), gap.max()))
        tail = f"{(gap <= SAME).sum():9}{1000 * trials[algorithm, layout].seconds:7.0f}  {against}"
        print(f"{algorithm:8}{layout:16}{figures}{tail}", flush=True)


def verdict(gaps, rivals):
    if len({*gaps, *rivals}) == 1:
        return "the same"
    test = mannwhitneyu(gaps, rivals)
    side = "worse" if test.statistic > len(gaps) * len(rivals) / 2 else "better"
    return f"{side if test.pvalue < 0.05 else 'no clear difference'} (p = {test.pvalue:.1g})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", help=f"some of {', '.join(KINDS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="2 seeds instead of 30")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every budget")
    arguments = parser.parse_args()
    for kind in arguments.kinds or KINDS:
        for (name, budget), entries in zip(KINDS[kind], (AUTO_LAYOUTS, ALL_ALGORITHMS), strict=True):
            compare(name, round(budget * arguments.scale), entries, 2 if arguments.quick else 30)


if __name__ == "__main__":
    main()

"""One site's plan for one window of a rolling run."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Columns
from gridswarm.problems.microgrid.heuristic.budget import direct_evaluations, is_convex, window_effort
from gridswarm.problems.microgrid.heuristic.encoding import SiteGenes
from gridswarm.problems.microgrid.heuristic.problem import MicrogridProblem
from gridswarm.problems.microgrid.model.horizon import Connection, PlanningInput, Schedule, Weights
from gridswarm.search.coordinator.loop import Search, warm_up
from gridswarm.search.executor import Executor
from gridswarm.search.random import stream
from gridswarm.search.settings import SearchSettings


class WindowPlan(NamedTuple):
    schedule: Schedule | None  # None if no plan was found that keeps every rule
    evaluations: int
    processes: tuple[int, ...] = ()  # in which islands ran
    logs: Sequence[dict[str, Columns]] = ()  # the islands' tables, epoch by epoch


def plan_window(
    horizon: PlanningInput,
    weights: dict[str, float],
    settings: SearchSettings,
    seed: tuple[int, ...],
    executor: Executor,
    warm: Schedule | None,
) -> WindowPlan:
    """Plan by one local search where the problem is convex or `warm` is the last plan, and else on islands.

    Islands also take over where that search breaks a rule, and wherever the user has set how they search.
    """
    spent, convex = 0, is_convex(horizon)
    if _left_to_us(settings) and (convex or warm is not None):
        schedule, value, spent = _search_once(horizon, Weights.of(weights), seed, warm)
        feasible = not math.isnan(value)
        if feasible or convex:
            row = {
                "epoch": 0,
                "island": 0,
                "algorithm": "auto",
                "evaluations": spent,
                "best": value,
                "mean": value,
            }
            logs = [{"convergence": {column: [cell] for column, cell in row.items()}}]
            return WindowPlan(schedule if feasible else None, spent, (), logs)
    problem = MicrogridProblem([horizon], weights, False, window_effort(horizon, warm is not None))
    starts = problem.encode([warm or Schedule()])[None]
    search = Search(
        problem, _summed(settings), np.array(list(weights.values())), seed, executor, starts=starts
    )
    logs = []
    while not search.done:
        logs.append(search.advance())
    result = search.result()
    found = problem.decode(result.candidate)[0] if result.violation == 0 else None
    return WindowPlan(found, spent + result.evaluations, result.processes, logs)


def quick_plan(horizon: PlanningInput, weights: Weights) -> Schedule:
    """A good plan from one short, repeatable search. It is the best where the problem is convex."""
    return _search_once(horizon, weights, (0,), None)[0]


def compile_search(weights: dict[str, float], settings: SearchSettings) -> None:
    """Search an empty site, so that workers find the kernels compiled."""
    nothing = np.zeros(1)
    horizon = PlanningInput(1.0, Connection(nothing, nothing, nothing, nothing, nothing), {}, nothing)
    warm_up(MicrogridProblem([horizon], weights, False, window_effort(horizon, True)), _summed(settings))


def _search_once(
    horizon: PlanningInput, weights: Weights, seed: tuple[int, ...], warm: Schedule | None
) -> tuple[Schedule, float, int]:
    """The plan, its value (NaN if it breaks a rule), and the evaluations spent."""
    site = SiteGenes(horizon, (weights, weights))
    genes, scores = site.encode(warm or Schedule())[None], np.zeros((1, 4))
    spent = site.improve(genes, weights, direct_evaluations(horizon), True, stream(*seed))
    site.score(genes, scores)
    value = math.nan if scores[0, 3] else float(np.dot(weights, scores[0, :2]))
    return site.decode(genes[0]), value, spent


def _left_to_us(settings: SearchSettings) -> bool:
    asked = (settings.islands, settings.evaluations, settings.population, settings.interval)
    return settings.algorithm == "auto" and not any(asked)


def _summed(settings: SearchSettings) -> SearchSettings:
    """A step needs one plan, and has no bound to stop at."""
    return settings.model_copy(update={"method": "sum", "target_gap": None, "caps": {}})

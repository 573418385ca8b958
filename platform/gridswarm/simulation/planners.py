"""The planners that look ahead."""

import time
from dataclasses import dataclass, field

import numpy as np

from gridswarm.arrays import Columns
from gridswarm.problems.microgrid.model.district import Reserve
from gridswarm.problems.microgrid.model.horizon import Connection, PlanningInput, Schedule, Weights
from gridswarm.search.executor import Executor
from gridswarm.search.settings import SearchSettings


@dataclass(frozen=True)
class ControllerConfig:
    """All that a site's controller is given."""

    site: str
    reserve: Reserve
    planner: str
    weights: dict[str, float]
    search: SearchSettings
    seed: tuple[int, ...]
    executor: Executor


@dataclass
class PlanningResult:
    """One try at a plan. `failure` says why there is none."""

    failure: str | None = None
    evaluations: int = 0
    seconds: float = 0.0
    processes: tuple[int, ...] = ()
    logs: list[dict[str, Columns]] = field(default_factory=list)


def make_plan(
    config: ControllerConfig, horizon: PlanningInput, step: int, warm: Schedule | None
) -> tuple[Schedule | None, PlanningResult]:
    attempt, started = PlanningResult(), time.perf_counter()
    if config.planner == "exact":
        from gridswarm.problems.microgrid.milp.solve import exact_plan

        schedule = exact_plan(horizon, Weights.of(config.weights))
    else:
        schedule = _search(config, horizon, step, warm, attempt)
    attempt.failure = None if schedule else "no plan for the horizon keeps every rule"
    attempt.seconds = time.perf_counter() - started
    return schedule, attempt


def _search(
    config: ControllerConfig,
    horizon: PlanningInput,
    step: int,
    warm: Schedule | None,
    attempt: PlanningResult,
) -> Schedule | None:
    from gridswarm.problems.microgrid.heuristic.budget import window_effort
    from gridswarm.problems.microgrid.heuristic.problem import MicrogridProblem
    from gridswarm.search.coordinator.loop import Search

    problem = MicrogridProblem([horizon], config.weights, False, window_effort(horizon, warm is not None))
    weights, starts = np.array(list(config.weights.values())), problem.encode([warm or Schedule()])[None]
    search = Search(
        problem, _summed(config.search), weights, (*config.seed, step), config.executor, starts=starts
    )
    while not search.done:
        attempt.logs.append(search.advance())
    result = search.result()
    attempt.evaluations, attempt.processes = result.evaluations, tuple(result.processes)
    return problem.decode(result.candidate)[0] if result.violation == 0 else None


def _summed(settings: SearchSettings) -> SearchSettings:
    """A step needs one plan, and has no bound to stop at."""
    return settings.model_copy(update={"method": "sum", "target_gap": None, "caps": {}})


def compile_search(weights: dict[str, float], settings: SearchSettings) -> None:
    """Search an empty site, so that workers find the kernels compiled."""
    from gridswarm.problems.microgrid.heuristic.budget import window_effort
    from gridswarm.problems.microgrid.heuristic.problem import MicrogridProblem
    from gridswarm.search.coordinator.loop import warm_up

    nothing = np.zeros(1)
    horizon = PlanningInput(1.0, Connection(nothing, nothing, nothing, nothing, nothing), {}, nothing)
    warm_up(MicrogridProblem([horizon], weights, False, window_effort(horizon, True)), _summed(settings))

"""The planners that look ahead."""

import time
from dataclasses import dataclass, field

from gridswarm.arrays import Columns
from gridswarm.problems.microgrid.model.district import Reserve
from gridswarm.problems.microgrid.model.horizon import PlanningInput, Schedule, Weights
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
    from gridswarm.problems.microgrid.heuristic.window import plan_window

    found = plan_window(horizon, config.weights, config.search, (*config.seed, step), config.executor, warm)
    attempt.evaluations, attempt.processes, attempt.logs = (
        found.evaluations,
        found.processes,
        list(found.logs),
    )
    return found.schedule


def compile_search(weights: dict[str, float], settings: SearchSettings) -> None:
    """Compile the search's kernels, so that workers need not."""
    from gridswarm.problems.microgrid.heuristic import window

    window.compile_search(weights, settings)

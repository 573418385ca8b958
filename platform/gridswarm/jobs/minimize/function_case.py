"""From a function to a search, and from the search's answer to a summary. `minimize` and studies share it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.jobs.minimize import arguments
from gridswarm.jobs.running.checkpoint_loop import Tables
from gridswarm.jobs.running.summary import Summary, front_table, search_figures, summarise
from gridswarm.problems.case import Outcome, Section
from gridswarm.search.coordinator.loop import Search, SearchResult, warm_up
from gridswarm.search.executor import Executor
from gridswarm.search.function import FunctionProblem
from gridswarm.search.settings import SearchSettings


@dataclass(frozen=True)
class FunctionCase:
    name: str
    problem: FunctionProblem
    weights: dict[str, float]
    starts: Floats | None

    @property
    def box(self) -> dict[str, Any]:
        """What run.json can keep of the problem."""
        return {
            "bounds": np.column_stack([self.problem.lower, self.problem.upper]),
            "integer": self.problem.integer,
        }

    def compile(self, settings: SearchSettings) -> None:
        """On a function that costs nothing, so that the user's is called for the search alone."""
        count = len(self.weights)
        free: dict[str, Any] = {"constraints": (), "equalities": (), "vectorized": True}
        warm_up(replace(self.problem, function=lambda x: x[:, [0] * count], **free), settings)

    def search(self, settings: SearchSettings, seed: int, executor: Executor) -> Search:
        """The budget is one less than was given, for the call that counted the objectives."""
        if settings.evaluations:
            settings = settings.model_copy(update={"evaluations": settings.evaluations - 1})
        weights = np.array(list(self.weights.values()))
        return Search(self.problem, settings, weights, (seed,), executor, starts=self.starts)

    def conclude(self, found: SearchResult, seconds: float) -> tuple[Summary, Tables]:
        objectives = dict(zip(self.weights, found.objectives.tolist(), strict=True))
        x = self.problem.decode(found.candidate[None])[0].tolist()
        named = [*objectives.items(), *((f"x[{index}]", value) for index, value in enumerate(x))]
        point = Section(
            "The point found", ("name", "value"), [(name, f"{value:.10g}") for name, value in named]
        )
        units = dict.fromkeys(self.weights, "")
        outcome = Outcome(objectives, units, _breaches(found.violation), sections=[point], details={"x": x})
        figures = search_figures(found, seconds) | {"evaluations": found.evaluations + 1}
        summary = summarise(outcome, self.weights, [], **figures)
        if found.front is None:
            return summary, {}
        columns = dict(zip(self.weights, found.front.objectives.T, strict=True))
        points = self.problem.decode(found.front.candidates).tolist()
        return summary, {"front": front_table(found.front, columns, ({"x": x} for x in points))}


def read_function(
    function: Any,
    bounds: Any,
    seed: int,
    *,
    integer: Any = None,
    constraints: Any = None,
    equalities: Any = None,
    tolerance: float = 1e-4,
    objectives: Mapping[str, float] | Sequence[str] | None = None,
    vectorized: bool = False,
    starts: Any = None,
) -> FunctionCase:
    """Check the arguments of `minimize` that describe the problem. It calls the function once."""
    arguments.require_function(function)
    rules = arguments.read_rules("constraints", constraints), arguments.read_rules("equalities", equalities)
    lower, upper, whole = arguments.read_box(bounds, integer)
    points, tolerance = arguments.read_starts(starts, lower, upper), arguments.read_tolerance(tolerance)
    problem = FunctionProblem(function, rules[0], lower, upper, whole, vectorized)
    probe = problem.decode(np.random.default_rng(seed).uniform(lower, upper)[None])
    weights = arguments.read_objectives(objectives, problem.call(function, probe, "function").shape[1])
    problem = replace(problem, objectives=tuple(weights)).with_equalities(rules[1], tolerance)
    return FunctionCase(getattr(function, "__name__", "function").strip("<>"), problem, weights, points)


def _breaches(violation: float) -> list[str]:
    if violation == np.inf:
        return ["At every point tried, the function or a constraint gave NaN or infinity."]
    missed = f"No point tried keeps the constraints. The closest breaks them by {violation:.6g}."
    return [missed] if violation > 0 else []

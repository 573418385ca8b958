"""The islands, for a function of one's own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridswarm.arrays import Columns, Floats
from gridswarm.jobs.minimize.arguments import (
    read_box,
    read_functions,
    read_objectives,
    read_settings,
    read_starts,
)
from gridswarm.jobs.running.checkpoint_loop import run_steps
from gridswarm.jobs.running.progress import loading_kernels
from gridswarm.jobs.running.run_folder import Out, checked_seed, new_run, require_unused, write_page
from gridswarm.jobs.running.summary import Summary, front_table, search_figures, summarise
from gridswarm.problems.case import Outcome, Section
from gridswarm.results.run import Run
from gridswarm.results.schemas import objective_columns
from gridswarm.runtime.backends import Placement
from gridswarm.search.archive import Front
from gridswarm.search.coordinator.loop import Search, SearchResult, warm_up
from gridswarm.search.function import FunctionProblem
from gridswarm.search.settings import SearchSettings


class Minimum(Run):
    """The run of `minimize`, with its answer at hand. For a front, the answer is the compromise."""

    @property
    def x(self) -> Floats:
        return np.array(self.summary["details"]["x"], np.float64)

    @property
    def value(self) -> float | Floats:
        """What the function returned at `x`: a number, or an array of several objectives."""
        values = np.array(list(self.summary["objectives"].values()), np.float64)
        return float(values[0]) if len(values) == 1 else values

    @property
    def feasible(self) -> bool:
        return bool(self.summary["feasible"])


def minimize(
    function: Callable[[Floats], Any],
    bounds: ArrayLike,
    *,
    integer: bool | Sequence[bool] | Sequence[int] | None = None,
    constraints: Callable[[Floats], Any] | Sequence[Callable[[Floats], Any]] | None = None,
    objectives: Mapping[str, float] | Sequence[str] | None = None,
    vectorized: bool = False,
    starts: ArrayLike | None = None,
    seed: int = 0,
    out: Out = None,
    report: bool = False,
    backend: str | None = None,
    address: str | None = None,
    workers: int | None = None,
    **search: Any,
) -> Minimum:
    """Minimise `function(x)`, which returns one number or several, within a (lower, upper) for each variable.

    `integer` marks whole-number variables, by flags or indices. A constraint holds where all it returns
    is at most 0. `objectives` names, and may weigh, the function's values. With `vectorized`, functions get a
    row for each point. `starts` are points to begin from. Other keywords are those of a scenario's `search`.
    The work stays in this process unless `backend`, `address` or `workers` asks for Ray.
    """
    placement = Placement(backend or (None if address or workers else "inline"), address, workers)
    rules, box = read_functions(function, constraints), read_box(bounds, integer)
    settings, points, seed = read_settings(search), read_starts(starts, *box[:2]), checked_seed(seed)
    require_unused(out)
    problem = FunctionProblem(function, rules, *box, vectorized)
    weights = read_objectives(objectives, _count_objectives(problem, seed))
    problem = replace(problem, objectives=tuple(weights))
    settings.check(problem.objectives)
    fields = {"seed": seed, "problem": "function", "inputs": {}, "options": {"report": report}}
    search |= {"algorithm": settings.algorithm} if "algorithm" in search else {}  # a class, by its name
    fields["scenario"] = {"bounds": np.column_stack(box[:2]), "integer": box[2], "search": search}
    if settings.evaluations:
        settings = settings.model_copy(update={"evaluations": settings.evaluations - 1})
    _compile(problem, settings)
    name = getattr(function, "__name__", "function").strip("<>")
    with placement.open() as runtime, new_run("minimize", name, out, fields) as writer:
        shares = np.array(list(weights.values()))
        work = Search(problem, settings, shares, (seed,), runtime.executor, starts=points)
        seconds = run_steps(work, writer, "Searching")
        found = work.result()
        if found.front is not None:
            writer.extend("front", objective_columns(dict.fromkeys(weights, "")))
            writer.add({"front": _front_table(problem, found.front)})
        return Minimum(write_page(writer.finish(_summary(problem, weights, found, seconds))).store)


def _count_objectives(problem: FunctionProblem, seed: int) -> int:
    """By one evaluation, which counts against the budget."""
    point = np.random.default_rng(seed).uniform(problem.lower, problem.upper)
    return int(problem.call(problem.function, point[None], "function").shape[1])


def _compile(problem: FunctionProblem, settings: SearchSettings) -> None:
    """On a function that costs nothing, so that the user's is called for the search alone."""
    count = len(problem.objectives)
    free = replace(problem, function=lambda x: x[:, [0] * count], constraints=(), vectorized=True)
    with loading_kernels():
        warm_up(free, settings)


def _summary(
    problem: FunctionProblem, weights: dict[str, float], found: SearchResult, seconds: float
) -> Summary:
    breaches = []
    if found.violation == np.inf:
        breaches = ["At every point tried, the function or a constraint gave NaN or infinity."]
    elif found.violation > 0:
        breaches = [
            f"No point tried keeps the constraints. The closest breaks them by {found.violation:.6g}."
        ]
    objectives = dict(zip(weights, found.objectives.tolist(), strict=True))
    x = problem.decode(found.candidate).tolist()
    named = [*objectives.items(), *((f"x[{index}]", value) for index, value in enumerate(x))]
    point = Section("The point found", ("name", "value"), [(name, f"{value:.10g}") for name, value in named])
    outcome = Outcome(objectives, dict.fromkeys(weights, ""), breaches, sections=[point], details={"x": x})
    return summarise(
        outcome, weights, [], **search_figures(found, seconds) | {"evaluations": found.evaluations + 1}
    )


def _front_table(problem: FunctionProblem, front: Front) -> Columns:
    columns = dict(zip(problem.objectives, front.objectives.T, strict=True))
    return front_table(front, columns, ({"x": x} for x in problem.decode(front.candidates).tolist()))

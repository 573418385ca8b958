"""The islands, for a function of one's own."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridswarm.arrays import Floats
from gridswarm.jobs.minimize.arguments import read_settings
from gridswarm.jobs.minimize.function_case import read_function
from gridswarm.jobs.running.checkpoint_loop import run_steps
from gridswarm.jobs.running.progress import loading_kernels
from gridswarm.jobs.running.run_folder import Out, checked_seed, new_run, require_unused, write_page
from gridswarm.results.run import Run
from gridswarm.results.schemas import objective_columns
from gridswarm.runtime.backends import Placement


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
    equalities: Callable[[Floats], Any] | Sequence[Callable[[Floats], Any]] | None = None,
    tolerance: float = 1e-4,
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
    """Minimise a function of your own within a box, with the islands and algorithms of `optimize`.

    function: from an array of the variables to a number, or to one number for each objective.
    bounds: a finite (lower, upper) for each variable, or SciPy's `Bounds`.
    integer: which variables are whole numbers: True for all, their indices, or True or False for each.
    constraints: a function g, or a list of them, whose values must all be at most 0.
    equalities: a function h, or a list of them, whose values must all be 0. Each candidate is moved onto them by
        Newton steps, so they are called several times for each evaluation.
    tolerance: how far from 0 an equality's value may be.
    objectives: names for the function's values, or names with weights. By default "value", or "f1", "f2" and on.
    vectorized: whether the functions take a row for each of many points, and return a row for each.
    starts: a point, or several, to begin from.
    seed: the same seed gives the same result.
    out: the run folder, or s3://bucket/folder. By default runs/<name>-<time>.
    report: whether to write report.html.
    backend: "inline" (the default) for this process alone, or "ray". The result is the same.
    address: HOST:PORT of a Ray cluster to join.
    workers: how many cores to use, on Ray.
    **search: any key of a scenario's `search` block, such as algorithm, evaluations, islands or method.

    Returns a `Run` that also has `x`, `value` and `feasible`. For several objectives these describe the best
    compromise, and the table `front` holds the rest. Raises InputError for bad arguments.
    """
    placement = Placement(backend or (None if address or workers else "inline"), address, workers)
    settings, seed = read_settings(search), checked_seed(seed)
    require_unused(out)
    case = read_function(
        function,
        bounds,
        seed,
        integer=integer,
        constraints=constraints,
        equalities=equalities,
        tolerance=tolerance,
        objectives=objectives,
        vectorized=vectorized,
        starts=starts,
    )
    settings.check(case.problem.objectives)
    search |= {"algorithm": settings.algorithm} if "algorithm" in search else {}  # a class, by its name
    fields = {"seed": seed, "problem": "function", "inputs": {}, "options": {"report": report}}
    fields["scenario"] = case.box | {"search": search}
    with loading_kernels():
        case.compile(settings)
    with placement.open() as runtime, new_run("minimize", case.name, out, fields) as writer:
        work = case.search(settings, seed, runtime.executor)
        seconds = run_steps(work, writer, "Searching")
        summary, tables = case.conclude(work.result(), seconds)
        writer.extend("front", objective_columns(summary["units"]))
        writer.add(tables)
        return Minimum(write_page(writer.finish(summary)).store)

"""One plan for the whole span, with full knowledge."""

from collections.abc import Sequence
from contextlib import AbstractContextManager

from gridswarm.jobs.running.checkpoint_loop import run_steps
from gridswarm.jobs.running.progress import loading_kernels, progress
from gridswarm.jobs.running.run_folder import Out, checked_seed, new_run, require_unused, write_page
from gridswarm.jobs.scenarios.load import Objective, Overrides, Scenario, Source, load_with_flags, recorded
from gridswarm.results.run import Run
from gridswarm.results.schemas import objective_columns
from gridswarm.results.writer import RunWriter
from gridswarm.runtime.backends import Placement


def optimize(
    scenario: Source,
    *,
    out: Out = None,
    seed: int = 0,
    overrides: Overrides | None = None,
    algorithm: str | Sequence[str] | None = None,
    islands: int | None = None,
    evaluations: int | None = None,
    objective: Objective | None = None,
    bound: bool = True,
    report: bool = True,
    backend: str | None = None,
    address: str | None = None,
    workers: int | None = None,
) -> Run:
    """Search for the best plan, audit it, and prove a bound. The arguments are the command's flags.

    Raises InputError for bad input, and InfeasibleError where no plan can exist. If the search merely finds
    none, the run's summary has `feasible` false.
    """
    placement = Placement(backend, address, workers)
    fields = {"seed": checked_seed(seed), "options": {"bound": bound, "report": report}}
    loaded = load_with_flags(
        scenario,
        overrides,
        algorithm=algorithm,
        islands=islands,
        evaluations=evaluations,
        objective=objective,
    )
    require_unused(out)
    folder = new_run("optimize", loaded.name, out, recorded(loaded) | fields)
    return write_page(run_optimize(loaded, folder, placement))


def run_optimize(scenario: Scenario, folder: AbstractContextManager[RunWriter], placement: Placement) -> Run:
    from gridswarm.jobs.running.search_and_audit import conclude, new_search
    from gridswarm.search.coordinator.loop import warm_up

    with loading_kernels():
        problem = scenario.case.problem()
        warm_up(problem, scenario.search)
    with placement.open() as backend, folder as writer:
        with progress("Starting workers"):
            backend.prepare(
                scenario.search.islands or problem.effort.islands, warm_up, problem, scenario.search
            )
        search = new_search(scenario, problem, writer.record["seed"], backend.executor)
        seconds = run_steps(search, writer, "Searching")
        with progress("Checking the plan and proving a bound"):
            summary, tables = conclude(scenario, search.result(), seconds, writer.record["options"]["bound"])
        writer.extend("front", objective_columns(summary["units"]))
        writer.add(tables)
        return writer.finish(summary)

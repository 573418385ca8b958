"""One plan for the whole span, with full knowledge."""

from collections.abc import Sequence
from contextlib import AbstractContextManager

from gridswarm.arrays import State
from gridswarm.errors import InputError
from gridswarm.jobs.running.checkpoint_loop import run_steps
from gridswarm.jobs.running.progress import loading_kernels, progress
from gridswarm.jobs.running.run_folder import Out, checked_seed, new_run, require_unused, write_page
from gridswarm.jobs.scenarios.load import Objective, Overrides, Scenario, Source, load_with_flags, recorded
from gridswarm.problems.case import Compiling, Negotiating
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
    prove: bool = False,
    report: bool = True,
    backend: str | None = None,
    address: str | None = None,
    workers: int | None = None,
) -> Run:
    """Search for the best plan over the whole span, with full knowledge; audit it, and prove a bound.

    scenario: a bundled name, a YAML or network file, a dict with a scenario's keys, or a loaded `Scenario`.
    out: the run folder, or s3://bucket/folder. By default runs/<name>-<time>.
    seed: the same seed gives the same result.
    overrides: values that replace dotted scenario keys, such as {"time.days": 2}.
    algorithm: the search's algorithm, or several that are dealt out over the islands. By default "auto".
    islands: how many populations search side by side.
    evaluations: the search's budget.
    objective: what to minimise: a name such as "cost", or weights such as {"cost": 3, "emission": 1}.
    bound: whether to prove a lower bound.
    prove: whether to work a minute or two more on a feeder's bound, and say whether the plan is proven optimal.
    report: whether to write report.html.
    backend: "ray" (the default), or "inline" for this process alone. The result is the same.
    address: HOST:PORT of a Ray cluster to join. By default RAY_ADDRESS, or else Ray is started here.
    workers: how many cores to use; by default all.

    Returns the `Run`, with its `summary` and tables. Raises InputError for bad input, and InfeasibleError where no
    plan can exist. If the search merely finds none, the summary has `feasible` false.
    """
    if prove and not bound:
        raise InputError("--prove needs the bound that --no-bound skips. Leave out one of them.")
    fields = {"seed": checked_seed(seed), "options": {"bound": bound, "prove": prove, "report": report}}
    with Placement(backend, address, workers).starting() as placement:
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

    case = scenario.case
    market = case if isinstance(case, Negotiating) and case.negotiates else None
    with loading_kernels():
        if isinstance(case, Compiling):
            case.compile_kernels()
        problem = market.draft() if market else case.problem()
        warm_up(problem, scenario.search)
    with placement.open() as backend, folder as writer:
        with progress("Starting workers"):
            backend.prepare(
                scenario.search.islands or problem.effort.islands, warm_up, problem, scenario.search
            )
        if market:
            with progress("Planning together"):
                problem = market.negotiate(backend.executor)
            if writer.saved is not None and writer.saved_format < 2:  # its sites were searched apart
                writer.start_over()
        if writer.saved is not None and _variables(writer.saved) - {len(problem.space.lower)}:
            # An earlier release searched other variables, as where it took parallel transformers for a loop.
            writer.start_over()
        search = new_search(scenario, problem, writer.record["seed"], backend.executor)
        seconds = run_steps(search, writer, "Searching")
        with progress("Checking the plan and proving a bound"):
            options = writer.record["options"]
            summary, tables = conclude(
                scenario, search.result(), seconds, options["bound"], options.get("prove", False)
            )
        writer.extend("front", objective_columns(summary["units"]))
        writer.add(tables)
        return writer.finish(summary)


def _variables(saved: State) -> set[int]:
    """How many variables the candidates in a checkpoint have."""
    return {island["members"][0].shape[1] for island in saved["work"]["islands"]}

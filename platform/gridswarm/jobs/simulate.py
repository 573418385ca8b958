"""A microgrid's agents, step by step."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, cast

from gridswarm.errors import InputError
from gridswarm.jobs.running.checkpoint_loop import run_steps
from gridswarm.jobs.running.progress import loading_kernels, progress
from gridswarm.jobs.running.run_folder import Out, checked_seed, new_run, require_unused, write_page
from gridswarm.jobs.running.summary import Summary, add_bound, summarise
from gridswarm.jobs.scenarios.load import (
    Objective,
    Overrides,
    Scenario,
    Source,
    load_with_flags,
    read_source,
    recorded,
)
from gridswarm.problems.kinds import KINDS
from gridswarm.results.run import Run
from gridswarm.results.writer import RunWriter
from gridswarm.runtime.backends import Placement

if TYPE_CHECKING:
    from gridswarm.problems.microgrid.case import MicrogridCase
    from gridswarm.simulation.clock import SimulationResult


def simulate(
    scenario: Source,
    *,
    days: float | None = None,
    planner: str | None = None,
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
    """Run a microgrid's agents through its span, and audit them. The arguments are the command's flags.

    Raises InputError for bad input, and InfeasibleError where a site cannot be supplied.
    """
    placement = Placement(backend, address, workers)
    fields = {"seed": checked_seed(seed), "options": {"bound": bound, "report": report}}
    require_microgrid(scenario, overrides)
    flags = {"algorithm": algorithm, "islands": islands, "evaluations": evaluations, "objective": objective}
    loaded = load_with_flags(scenario, overrides, days=days, planner=planner, **flags)
    require_unused(out)
    folder = new_run("simulate", loaded.name, out, recorded(loaded) | fields)
    return write_page(run_simulate(loaded, folder, placement))


def require_microgrid(scenario: Source, overrides: Overrides | None) -> None:
    document = read_source(scenario, overrides or {})
    problem = document.data.get("problem")
    if isinstance(problem, str) and problem in KINDS and problem != "microgrid":
        message = f"is {problem}, and only a microgrid can be simulated. Use optimize."
        raise InputError(document.mistake(("problem",), message))


def microgrid(scenario: Scenario) -> "MicrogridCase":
    return cast("MicrogridCase", scenario.case)


def run_simulate(scenario: Scenario, folder: AbstractContextManager[RunWriter], placement: Placement) -> Run:
    from gridswarm.simulation.clock import Simulation, warm_up

    with loading_kernels():
        warm_up(microgrid(scenario))
    with placement.open() as backend, folder as writer:
        seed, bound = writer.record["seed"], writer.record["options"]["bound"]
        with Simulation(microgrid(scenario), seed, backend, bound) as simulation:
            run_steps(simulation, writer, "Simulating", every_step=True)
            with progress("Checking the run and proving a bound"):
                result = simulation.result()
        return writer.finish(summarise_simulation(scenario, result))


def summarise_simulation(scenario: Scenario, result: "SimulationResult") -> Summary:
    summary = summarise(
        result.outcome,
        scenario.case.weights,
        scenario.notes,
        evaluations=result.evaluations,
        search_seconds=result.search_seconds,
        processes=result.processes,
        repeatable=scenario.search.time_limit is None,
        goal={"weights": scenario.case.weights, "caps": {}, "value": result.value},
    )
    add_bound(summary, result.bound)
    return summary

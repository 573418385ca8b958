"""The commands that make a run folder."""

from typing import Annotated

from typer import Argument, Option

import gridswarm
from gridswarm.cli import options
from gridswarm.cli.closing import close
from gridswarm.cli.terminal import guarded


def optimize(
    scenario: options.ScenarioName,
    out: options.Out = None,
    seed: options.Seed = 0,
    settings: options.Settings = None,
    objective: options.Objective = None,
    algorithm: options.Algorithm = None,
    islands: options.Islands = None,
    evaluations: options.Evaluations = None,
    backend: options.Backend = None,
    address: options.Address = None,
    workers: options.Workers = None,
    no_bound: options.NoBound = False,
    prove: Annotated[
        bool, Option("--prove", help="Work longer on the bound, and say whether the plan is proven optimal.")
    ] = False,
    no_report: options.NoReport = False,
    as_json: options.AsJson = False,
) -> None:
    """Find one plan for the whole span, with full knowledge."""
    with guarded(as_json):
        run = gridswarm.optimize(
            scenario,
            out=out,
            seed=seed,
            overrides=options.overrides(settings),
            objective=objective,
            algorithm=algorithm,
            islands=islands,
            evaluations=evaluations,
            backend=backend,
            address=address,
            workers=workers,
            bound=not no_bound,
            prove=prove,
            report=not no_report,
        )
        close(run, as_json)


def evaluate(
    scenario: options.ScenarioName,
    solution: Annotated[
        str | None, Option(metavar="FILE|RUN", help="The plan: a table, or a run folder.")
    ] = None,
    branches: Annotated[str | None, Option("--open", metavar="IDS", help="Branches to open: 7,9,14.")] = None,
    out: options.Out = None,
    settings: options.Settings = None,
    objective: options.Objective = None,
    no_bound: options.NoBound = False,
    no_report: options.NoReport = False,
    as_json: options.AsJson = False,
    # One set of common flags serves every job in a script; a plain audit has no use for these.
    seed: Annotated[int, Option(hidden=True)] = 0,
    backend: Annotated[str | None, Option(hidden=True)] = None,
    address: Annotated[str | None, Option(hidden=True)] = None,
    workers: Annotated[int | None, Option(hidden=True)] = None,
) -> None:
    """Price a given plan, and check it against every rule."""
    with guarded(as_json):
        run = gridswarm.evaluate(
            scenario,
            solution,
            open=branches,
            out=out,
            overrides=options.overrides(settings),
            objective=objective,
            bound=not no_bound,
            report=not no_report,
        )
        close(run, as_json)


def simulate(
    scenario: options.ScenarioName,
    days: options.Days = None,
    planner: options.Planner = None,
    out: options.Out = None,
    seed: options.Seed = 0,
    settings: options.Settings = None,
    objective: options.Objective = None,
    algorithm: options.Algorithm = None,
    islands: options.Islands = None,
    evaluations: options.Evaluations = None,
    backend: options.Backend = None,
    address: options.Address = None,
    workers: options.Workers = None,
    placement: options.Placement = "site",
    no_bound: options.NoBound = False,
    no_report: options.NoReport = False,
    as_json: options.AsJson = False,
) -> None:
    """Run a microgrid's agents, step by step."""
    with guarded(as_json):
        run = gridswarm.simulate(
            scenario,
            days=options.whole_if_possible(days),
            planner=planner,
            out=out,
            seed=seed,
            overrides=options.overrides(settings),
            objective=objective,
            algorithm=algorithm,
            islands=islands,
            evaluations=evaluations,
            backend=backend,
            address=address,
            workers=workers,
            placement=placement,
            bound=not no_bound,
            report=not no_report,
        )
        close(run, as_json)


def resume(
    run: Annotated[str, Argument(metavar="RUN", help="The folder of a run that was stopped.")],
    backend: options.Backend = None,
    address: options.Address = None,
    workers: options.Workers = None,
    placement: options.Placement = "site",
    as_json: options.AsJson = False,
) -> None:
    """Finish a run that was stopped, from its checkpoint."""
    with guarded(as_json):
        finished = gridswarm.resume(
            run, backend=backend, address=address, workers=workers, placement=placement
        )
        close(finished, as_json)

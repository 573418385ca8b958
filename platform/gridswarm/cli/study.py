"""The study command."""

from typing import Annotated

from typer import Argument, Option

import gridswarm
from gridswarm.cli import options
from gridswarm.cli.closing import close
from gridswarm.cli.terminal import guarded
from gridswarm.errors import InputError
from gridswarm.inputs.messages import shown


def study(
    scenarios: Annotated[list[str], Argument(metavar="SCENARIO...", help="Bundled names or files.")],
    seeds: Annotated[int, Option(metavar="N", help="Trials of each setting, with seeds from --seed up.")] = 1,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=A,B,C", help="Try each value of a dotted key. Repeatable.")
    ] = None,
    job: Annotated[
        str,
        Option(
            metavar="NAME", help="optimize, simulate or size. Open sizes, or a varied planner, choose it."
        ),
    ] = "optimize",
    keep: Annotated[
        bool, Option("--keep", help="Store each trial's own tables, with a trial column.")
    ] = False,
    out: options.Out = None,
    seed: options.Seed = 0,
    settings: options.Settings = None,
    objective: options.Objective = None,
    algorithm: options.Algorithm = None,
    islands: options.Islands = None,
    evaluations: options.Evaluations = None,
    days: options.Days = None,
    planner: options.Planner = None,
    backend: options.Backend = None,
    address: options.Address = None,
    workers: options.Workers = None,
    no_bound: options.NoBound = False,
    no_report: options.NoReport = False,
    as_json: options.AsJson = False,
) -> None:
    """Run many seeds and settings, and compare them."""
    with guarded(as_json):
        run = gridswarm.study(
            scenarios,
            seeds=seeds,
            vary=_varied(vary or []),
            job=job,
            keep=keep,
            out=out,
            seed=seed,
            overrides=options.overrides(settings),
            objective=objective,
            algorithm=algorithm,
            islands=islands,
            evaluations=evaluations,
            days=options.whole_if_possible(days),
            planner=planner,
            backend=backend,
            address=address,
            workers=workers,
            bound=not no_bound,
            report=not no_report,
        )
        close(run, as_json)


def _varied(settings: list[str]) -> dict[str, list[object]]:
    from gridswarm.inputs.scenario.document import parse_value

    varied = {}
    for setting in settings:
        key, text = options.split_setting("--vary", setting, "search.algorithm=pso,de")
        if key in varied:
            raise InputError(f"--vary names {shown(key)} twice. Give all of its values at once, with commas.")
        try:
            values = parse_value(f"[{text}]")
        except InputError:
            values = None
        if not isinstance(values, list):
            raise InputError(f"--vary is {shown(setting)}. Part its values by commas, and quote any odd one.")
        varied[key] = values
    return varied

"""The commands that show, copy and check scenarios."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import gridswarm
from gridswarm.cli import options
from gridswarm.cli.terminal import guarded, print_json, say, show_table


def list_choices(as_json: options.AsJson = False) -> None:
    """Show the bundled scenarios, algorithms, planners and agent types."""
    from gridswarm.jobs.scenarios.catalogue import catalogue

    with guarded(as_json):
        choices = catalogue()
        if as_json:
            print_json(choices)
            return
        for title, entries in choices.items():
            show_table(title.capitalize(), list(entries[0]), [list(entry.values()) for entry in entries])


def new(
    name: Annotated[Path, Argument(metavar="NAME", help="A new folder, or a new .yaml file.")],
    original: Annotated[str, Option("--from", metavar="BUNDLED", help="The scenario to copy.")] = "campus",
    as_json: options.AsJson = False,
) -> None:
    """Make a scenario and its data, to edit."""
    from gridswarm.jobs.scenarios.bundled import copy_bundled

    with guarded(as_json):
        file = str(copy_bundled(original, name))
        if as_json:
            print_json({"scenario": file})
        else:
            say(f"Wrote {file}\nEdit it, then run: gridswarm optimize {shlex.quote(file)}")


def check(
    scenario: options.ScenarioName, settings: options.Settings = None, as_json: options.AsJson = False
) -> None:
    """List every mistake in a scenario, with file, line and fix."""
    with guarded(as_json):
        loaded = gridswarm.load(scenario, options.overrides(settings))
        loaded.case.problem()  # raises if no plan can exist
        if as_json:
            found = {"name": loaded.name, "problem": loaded.problem, "mistakes": []}
            print_json({**found, "notes": loaded.notes, "inputs": loaded.inputs})
        else:
            say("\n".join([f"{loaded.name}: a {loaded.problem} scenario with no mistakes.", *loaded.notes]))

"""The gridswarm command. Its modules import nothing heavy until a command runs."""

import gc
import io
import os
import signal
import sys
from importlib import import_module
from typing import Annotated

import typer

import gridswarm

COMMANDS = {
    "list": "scenarios:list_choices",
    "new": "scenarios:new",
    "check": "scenarios:check",
    "inspect": "inspect:inspect",
    "optimize": "runs:optimize",
    "evaluate": "runs:evaluate",
    "simulate": "runs:simulate",
    "size": "size:size",
    "study": "study:study",
    "resume": "runs:resume",
    "reproduce": "reproduce:reproduce",
    "report": "report:report",
    "export": "report:export",
}


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gridswarm {gridswarm.__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Plan and simulate microgrids and distribution feeders. Start with: gridswarm simulate campus"""


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_top,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for name, place in COMMANDS.items():
        module, function = place.split(":")
        app.command(name)(getattr(import_module(f"gridswarm.cli.{module}"), function))
    return app


def main() -> None:
    # Our arrays are small, and the cores belong to the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for pydantic's plugins reads the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # A batch system's or a container's request to stop leaves the run as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Imports make very many objects and almost no garbage; walking them is a fifth of a small job's time.
    gc.set_threshold(500_000)
    try:
        build_app()(prog_name="gridswarm")
    finally:
        gc.freeze()

"""A Sphinx extension that draws the reference from the code.

In a page, the comment `<!-- commands -->` becomes every command's help, `<!-- functions -->` every public name, and
`<!-- columns -->` every table's columns.
"""

import inspect
import re
from collections.abc import Iterator
from typing import Any

import typer.main
from sphinx.application import Sphinx

import gridswarm
from gridswarm.cli.main import build_app
from gridswarm.results.schemas import SCHEMAS


def _text(words: str | None) -> str:
    return re.sub(r"[\\`*_\[\]<>|$]", r"\\\g<0>", " ".join((words or "").split()))


def _commands() -> Iterator[str]:
    for name, command in typer.main.get_command(build_app()).commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        usage = [_placeholder(each) if each.required else f"[{_placeholder(each)}]" for each in arguments]
        yield from (f"### {name}", "", _text(command.help), "")
        yield from (f"`{' '.join(['gridswarm', name, *usage])} [FLAGS]`", "", "| | Meaning |", "|---|---|")
        for each in command.params:
            if not each.hidden:
                words = [] if each in arguments else [each.opts[0]]
                words += [] if getattr(each, "is_flag", False) else [_placeholder(each)]
                spelled = " ".join(words).replace("|", r"\|")
                yield f"| `{spelled}` | {_text(each.help)} |"
        yield ""


def _placeholder(parameter: Any) -> str:
    return parameter.metavar or parameter.name.upper()


def _functions() -> Iterator[str]:
    for name in sorted(gridswarm.__all__, key=lambda name: (name[0].isupper(), name)):
        public = getattr(gridswarm, name)
        if inspect.isfunction(public):
            directive = [f".. autofunction:: gridswarm.{name}"]
        elif issubclass(public, Exception):
            directive = [f".. autoexception:: gridswarm.{name}"]
        else:
            directive = [f".. autoclass:: gridswarm.{name}()", *(["   :members:"] if name == "Run" else [])]
        yield from ("```{eval-rst}", *directive, "```", "")


def _columns() -> Iterator[str]:
    for table, schema in SCHEMAS.items():
        yield from (f"### `{table}`", "", "| Column | Unit | Meaning |", "|---|---|---|")
        for name, column in schema.items():
            unit = (column.unit or "").replace("{currency}", "currency")
            yield f"| `{name}` | {_text(unit)} | {_text(column.description)} |"
        yield ""


def _fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    for name, lines in {"commands": _commands, "functions": _functions, "columns": _columns}.items():
        if (mark := f"<!-- {name} -->") in source[0]:
            source[0] = source[0].replace(mark, "\n".join(lines()))


def _as_fields(app: Sphinx, kind: str, name: str, described: Any, options: Any, lines: list[str]) -> None:
    """Our docstrings have a line `name: meaning` for each argument, and Markdown's backticks."""
    arguments = inspect.signature(described).parameters if inspect.isfunction(described) else {}
    for number, line in enumerate(lines):
        line = re.sub(r"`([^`]+)`", r"``\1``", line)
        argument, _, meaning = line.lstrip("*").partition(": ")
        lines[number] = f":param {argument}: {meaning}" if argument in arguments else line


def setup(app: Sphinx) -> None:
    app.connect("source-read", _fill_in)
    app.connect("autodoc-process-docstring", _as_fields)

"""A scenario as plain data that remembers where each key came from."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import Any

from gridswarm.errors import InputError, Mistake
from gridswarm.inputs import size_limits
from gridswarm.inputs.files import decode, read_bytes, refusal
from gridswarm.inputs.messages import printable, shown
from gridswarm.inputs.scenario.registry import name_of
from gridswarm.inputs.scenario.yaml_load import YamlTree
from gridswarm.inputs.spec import Key, dotted

_NO_OVERRIDES: Mapping[str, object] = MappingProxyType({})


@dataclass(frozen=True)
class Document:
    data: dict[str, Any]
    folder: Path
    """What the scenario's paths are relative to."""
    name: str
    file: str | None = None
    """The file, as messages name it."""
    lines: Mapping[Key, int] = field(default_factory=dict)
    overridden: tuple[Key, ...] = ()
    mistakes: tuple[Mistake, ...] = ()
    """Faults that did not stop the reading, such as a repeated key."""

    def mistake(self, key: Key, message: str) -> Mistake:
        """A mistake at `key`. The message continues the dotted key."""
        text = f"{dotted(key) or 'The scenario'} {message}"
        if any(key[: len(changed)] == changed for changed in self.overridden):
            return Mistake(text, "--set")
        known = (key[:length] for length in range(len(key), 0, -1) if key[:length] in self.lines)
        line = self.lines.get(next(known, ()), 1 if self.lines else None)
        return Mistake(text, self.file or printable(self.name), line)


def read_document(path: Path, overrides: Mapping[str, object] = _NO_OVERRIDES) -> Document:
    """Read a YAML scenario, and replace the dotted keys in `overrides`."""
    file = printable(str(path))
    tree = YamlTree(decode(path, read_bytes(path, size_limits.SCENARIO_BYTES)).text, file)
    if not isinstance(tree.data, dict):
        found = "is empty" if tree.data is None else "holds no keys"
        raise refusal(path, f"The file {found}. A scenario starts with a line like `problem: microgrid`.", 1)
    data = _copy(tree.data, ())
    overridden = _override(data, overrides)
    return Document(data, path.absolute().parent, path.stem, file, tree.lines, overridden, (*tree.mistakes,))


def document_from(
    data: Mapping[str, Any], folder: Path, name: str, overrides: Mapping[str, object] = _NO_OVERRIDES
) -> Document:
    """A document from Python data, which is copied."""
    copied = _copy(data, ())
    return Document(copied, folder.absolute(), name, overridden=_override(copied, overrides))


def parse_value(text: str) -> object:
    """The value that `text` would be in a scenario file."""
    tree = YamlTree(text, "--set")
    if tree.mistakes:
        raise InputError(tree.mistakes)
    return tree.data


def _copy(value: Any, key: Key) -> Any:
    """`value` as dicts, lists and scalars, with nothing shared between places."""
    if len(key) > size_limits.NESTING:
        raise InputError(
            f"{dotted(key[:3])} is nested deeper than the limit of {size_limits.NESTING}. Flatten it."
        )
    if isinstance(value, Mapping):
        return {str(name): _copy(item, (*key, str(name))) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_copy(item, (*key, index)) for index, item in enumerate(value)]
    if isinstance(value, type):
        return name_of(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return value.total_seconds() / 3600
    if hasattr(getattr(value, "index", None), "tz"):
        raise InputError(
            f"{dotted(key)} is a series with its own times, which a list would lose. Save it with to_csv and "
            "give {file, column}, or pass .tolist() for hourly values from the start."
        )
    return _copy(value.tolist(), key) if hasattr(value, "tolist") else value


def _override(data: dict[str, Any], overrides: Mapping[str, object]) -> tuple[Key, ...]:
    return tuple(_assign(data, name, value) for name, value in overrides.items())


def _assign(data: dict[str, Any], name: str, value: object) -> Key:
    """Set a dotted key, and return the outermost key that this made or replaced."""
    parts = name.strip().split(".")
    block: Any = data
    key: Key = ()
    while True:
        part, parts = _next_part(block, parts, name)
        key = (*key, part)
        inner = block.get(part) if isinstance(block, dict) else block[part]
        if not parts or inner is None:
            for outer in reversed(parts):
                value = {outer: value}
            block[part] = _copy(value, key)
            return key
        if not isinstance(inner, dict | list):
            message = (
                f"{dotted(key)} is {shown(inner)}, which has no keys inside. Set {dotted(key)} as a whole."
            )
            raise InputError(Mistake(message, "--set"))
        block = inner


def _next_part(block: dict[str, Any] | list[Any], parts: list[str], name: str) -> tuple[str | int, list[str]]:
    if not all(parts):
        raise InputError(Mistake(f"{shown(name)} is not a key. Write it like time.days.", "--set"))
    if isinstance(block, list):
        if not (parts[0].isdecimal() and int(parts[0]) < len(block)):
            message = f"{shown(name)} names no item of a list of {len(block)}. Count the items from 0."
            raise InputError(Mistake(message, "--set"))
        return int(parts[0]), parts[1:]
    # A name may itself hold dots.
    length = next((n for n in range(len(parts), 1, -1) if ".".join(parts[:n]) in block), 1)
    return ".".join(parts[:length]), parts[length:]

"""The tables inside a file that pandapower's `to_json` wrote. They are read as plain data, without pandapower."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridswarm.errors import InputError, Mistake
from gridswarm.inputs import size_limits
from gridswarm.inputs.files import decode, read_bytes, refusal
from gridswarm.inputs.messages import printable, shown
from gridswarm.inputs.network.builder import Draft
from gridswarm.inputs.network.spec import plain_id

_SAVE_AGAIN = "Save the network with pandapower.to_json, version 2 or later."


@dataclass(frozen=True)
class Element:
    """One row of a table."""

    path: Path
    table: str
    index: str
    cells: dict[str, Any]

    def blame(self, message: str) -> Mistake:
        return Mistake(
            f"{printable(self.table)} {printable(self.index)}: {message}", printable(str(self.path))
        )

    def number(self, column: str, default: float | None = None) -> float:
        """`default` stands in for a missing cell, which is otherwise an error."""
        value = self.cells.get(column)
        if default is not None and (value is None or value != value):
            return default
        if not isinstance(value, int | float) or not abs(value) < 1e100:
            raise InputError(self.blame(f"{column} is {shown(value)}. Give a number."))
        return float(value)

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if value < 1e-100:
            raise InputError(self.blame(f"{column} is {value:g}. Give a number above 0."))
        return value

    def limit(self, column: str) -> float:
        value = self.cells.get(column)
        return math.inf if value == math.inf else self.number(column, 0.0) or math.inf

    def flag(self, column: str, default: bool = False) -> bool:
        return bool(self.number(column, default))

    def id(self, column: str) -> str:
        return plain_id(str(self.cells.get(column)))

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", True)


def read_each(draft: Draft, elements: list[Element], read: Callable[[Element], None]) -> None:
    """Read every element, and gather the mistakes in the draft."""
    for element in elements:
        try:
            read(element)
        except InputError as error:
            draft.mistakes += error.mistakes


def read_tables(path: Path) -> tuple[dict[str, list[Element]], Element]:
    """Every table but the results, and the network's other attributes."""
    net = _parsed(path, decode(path, read_bytes(path, size_limits.JSON_BYTES)).text)
    if isinstance(net, dict) and "_object" in net:
        net = _parsed(path, net["_object"])
    if not isinstance(net, dict) or not _is_table(net.get("bus")):
        raise refusal(path, f"The file is JSON, but not a pandapower network. {_SAVE_AGAIN}")
    tables = {
        name: _elements(path, name, table)
        for name, table in net.items()
        if _is_table(table) and not name.startswith(("res_", "_"))
    }
    return tables, Element(path, "the", "network", net)


def _is_table(value: object) -> bool:
    return isinstance(value, dict) and str(value.get("_class")).endswith("DataFrame")


def _parsed(path: Path, content: object) -> Any:
    try:
        return json.loads(content) if isinstance(content, str) else content
    except (ValueError, RecursionError) as error:
        raise refusal(path, f"The file is not whole JSON ({error}). {_SAVE_AGAIN}") from None


def _elements(path: Path, name: str, table: dict[str, Any]) -> list[Element]:
    if table.get("_class") == "GeoDataFrame" and name.endswith("geodata"):
        return []
    frame = _parsed(path, table.get("_object"))
    try:
        if table.get("orient", "split") == "columns":
            indices = dict.fromkeys(index for column in frame.values() for index in column)
            rows = [(index, {key: column.get(index) for key, column in frame.items()}) for index in indices]
        else:
            cells = [dict(zip(frame["columns"], row, strict=True)) for row in frame["data"]]
            rows = list(zip(frame["index"], cells, strict=True))
    except (AttributeError, KeyError, TypeError, ValueError):
        raise refusal(path, f"The table {shown(name)} is damaged. {_SAVE_AGAIN}") from None
    return [Element(path, name, plain_id(str(index)), row) for index, row in rows]

"""Tables inside JSON: lists of records, lists of rows, parallel lists, and values keyed by time."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from gridswarm.inputs import size_limits
from gridswarm.inputs.cell_text import kind_of
from gridswarm.inputs.files import refusal
from gridswarm.inputs.formats.rows import check_size
from gridswarm.inputs.formats.sheet import Sheet, column_text

_Columns: TypeAlias = dict[str, list[Any]]
_DEPTH = 8


def looks_like_json(text: str) -> bool:
    return re.match(r'\s*(\{\s*["}]|\[\s*[\[\]{"\d-])', text[:10_000]) is not None


def read_json(path: Path, text: str) -> list[Sheet]:
    """Every table in the document, named by the keys that lead to it."""
    if len(text) > size_limits.JSON_BYTES:
        message = (
            f"The JSON is larger than the limit of {size_limits.JSON_BYTES / 1e6:,.0f} MB. Save it as CSV."
        )
        raise refusal(path, message)
    remarks: list[str] = []
    tables = list(_tables(path, _parse(path, text), "", remarks, 0))
    return [_sheet(name, columns, remarks) for name, columns in tables if columns]


def _parse(path: Path, text: str) -> Any:
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return json.loads("[" + re.sub(r"(?<=[}\]])[ \t]*\n(?=\s*[{\[])", ",\n", text) + "]")
    except json.JSONDecodeError as error:
        message = f"This is not valid JSON ({error.msg}). Mend it, or download the file again."
        raise refusal(path, message, error.lineno) from None
    except (RecursionError, ValueError):
        raise refusal(
            path, "The JSON is nested too deeply or holds an endless number. Save it as CSV."
        ) from None


def _is_scalar(value: object) -> bool:
    return not isinstance(value, dict | list)


def _keyed_by_row(block: object) -> bool:
    keys = list(block)[:20] if isinstance(block, dict) else []
    return len(keys) > 1 and all(kind_of(key) in ("time", "number") for key in keys)


def _tables(
    path: Path, node: Any, name: str, remarks: list[str], depth: int
) -> Iterator[tuple[str, _Columns]]:
    if depth > _DEPTH or _is_scalar(node):
        if _is_scalar(node) and len(remarks) < 500:
            remarks.append(f"{name.rpartition('.')[2]}: {node}")
    elif isinstance(node, list):
        if (
            len(node) == 1
            and isinstance(node[0], dict)
            and any(isinstance(v, list) for v in node[0].values())
        ):
            yield from _tables(path, node[0], name, remarks, depth + 1)
        yield name, _from_list(path, node)
    elif _keyed_by_row(node):
        yield name, {"index": list(node)} | _from_list(path, list(node.values()))
    elif columns := _from_parallel(path, node):
        remarks += [f"{key}: {value}" for key, value in node.items() if _is_scalar(value)]
        yield name, columns
    else:
        for key, inner in node.items():
            yield from _tables(path, inner, f"{name}.{key}".lstrip("."), remarks, depth + 1)


def _from_parallel(path: Path, block: dict[str, Any]) -> _Columns:
    """The columns of a block that holds one list, or one mapping by row, for each."""
    names, rows = block.get("columns"), block.get("data")
    if isinstance(names, list) and isinstance(rows, list) and rows and isinstance(rows[0], list):
        index = (
            {"index": block["index"]}
            if isinstance(block.get("index"), list) and len(block["index"]) == len(rows)
            else {}
        )
        return index | _from_list(
            path,
            [dict(zip(map(str, names), row, strict=False)) if isinstance(row, list) else {} for row in rows],
        )
    if block and all(
        _keyed_by_row(inner) and all(map(_is_scalar, inner.values())) for inner in block.values()
    ):
        keys = list(dict.fromkeys(key for inner in block.values() for key in inner))
        check_size(path, len(keys), len(block))
        return {"index": keys} | {name: [inner.get(key) for key in keys] for name, inner in block.items()}
    lists = {name: inner for name, inner in block.items() if isinstance(inner, list) and inner}
    if len({len(inner) for inner in lists.values()}) == 1 and all(_is_scalar(v[0]) for v in lists.values()):
        alone = len(lists) == 1 and any(isinstance(inner, dict) for inner in block.values())
        return {} if alone else lists
    return {}


def _from_list(path: Path, items: list[Any]) -> _Columns:
    if (
        items
        and isinstance(items[0], list)
        and items[0]
        and all(isinstance(cell, str) and kind_of(cell) == "text" for cell in items[0])
    ):
        items = [dict(zip(items[0], row, strict=False)) for row in items[1:] if isinstance(row, list)]
    records = [dict(_flat(item, "", 0)) for item in items]
    names = list(dict.fromkeys(name for record in records for name in record))
    check_size(path, len(records), len(names))
    return {name: [record.get(name) for record in records] for name in names}


def _flat(item: Any, name: str, depth: int) -> Iterator[tuple[str, Any]]:
    """A record's values by dotted name. Longer lists inside it have no place in a row."""
    if _is_scalar(item):
        yield name or "value", item
    elif isinstance(item, list) and not name:
        yield from ((f"column {index}", cell) for index, cell in enumerate(item, 1) if _is_scalar(cell))
    elif isinstance(item, dict) and depth < _DEPTH:
        for key, inner in item.items():
            yield from _flat(inner, f"{name}.{key}" if name else key, depth + 1)
    elif isinstance(item, list) and len(item) == 1 and depth < _DEPTH:
        yield from _flat(item[0], name, depth + 1)


def _sheet(name: str, columns: _Columns, remarks: list[str]) -> Sheet:
    values = list(columns.values())

    def column(index: int) -> str:
        return column_text(["" if cell is None else str(cell) for cell in values[index]])

    sheet = Sheet(list(columns), column, np.arange(len(values[0])) + 1, "JSON", "record", name or None)
    sheet.typed = frozenset(
        n for n, cells in enumerate(values) if not any(type(cell) is str for cell in cells)
    )
    sheet.remarks = remarks
    return sheet

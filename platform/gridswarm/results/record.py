"""run.json: what was run, on what, and how it ended."""

import json
import re
from collections.abc import Mapping
from datetime import date, time
from os import PathLike
from typing import Any, TypeAlias

from gridswarm.errors import InputError
from gridswarm.results.store import Storage
from gridswarm.results.upgrade import FORMAT, upgrade_record

RECORD = "run.json"

Record: TypeAlias = dict[str, Any]

_NOT_FINITE = re.compile(r'("[^"\\]*(?:\\.[^"\\]*)*")|Infinity|NaN')


def to_json(value: object, indent: int | None = None) -> str:
    """Strict JSON: NaN is null, and infinity is 1e999, which readers take as infinity."""
    text = json.dumps(value, indent=indent, default=_plain)
    return _NOT_FINITE.sub(lambda found: found[1] or ("null" if found[0] == "NaN" else "1e999"), text)


def _plain(value: Any) -> object:
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, PathLike):
        return str(value)
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{type(value).__name__} cannot be stored in {RECORD}")


def write_record(store: Storage, record: Record) -> None:
    store.write(RECORD, (to_json(record, indent=1) + "\n").encode())


def read_record(store: Storage) -> Record:
    file = store.read(RECORD)
    if file is None:
        raise InputError(f"{store.path} is not a run folder: it has no {RECORD}. Give the folder of a run.")
    try:
        record: Record = json.loads(file)
        newer = record["format"] > FORMAT
        known = record["format"] in range(1, FORMAT + 1)
        if not newer and not (known and record.keys() >= {"job", "name", "status", "summary"}):
            raise KeyError
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{store.locate(RECORD)} is damaged, or is not gridswarm's. Restore it, or run the job again."
        ) from None
    if newer:
        raise InputError(
            f"{store.path} has format {record['format']}, and this gridswarm reads up to {FORMAT}. "
            "Upgrade gridswarm."
        )
    upgrade_record(record)
    return record

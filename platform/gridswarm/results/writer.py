"""Writing a run folder so that it can be read, and resumed, whenever the writer stops.

Rows go out in numbered parts, and the checkpoint follows with the count of parts that it covers. Parts
beyond that count are the trace of a stop between the two: a resume removes them and makes their rows again.
"""

import json
import zipfile
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, TypeAlias

from gridswarm.arrays import Floats, State
from gridswarm.errors import InputError
from gridswarm.results import parquet
from gridswarm.results.checkpoint import decode_state, encode_state
from gridswarm.results.record import Record, to_json, write_record
from gridswarm.results.run import Run, part_name, part_numbers
from gridswarm.results.schemas import SCHEMAS, TRIAL, Schema
from gridswarm.results.store import Storage
from gridswarm.results.upgrade import FORMAT, upgrade_state

CHECKPOINT = "checkpoint.npz"

Rows: TypeAlias = Mapping[str, parquet.Batch | list[parquet.Batch]]
"""New rows, by table."""


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


class RunWriter:
    """The one writer of a folder, whose lock the caller holds."""

    def __init__(self, store: Storage, record: Record) -> None:
        self.store = store
        self.record = record
        self.saved: State | None = None  # the state to go on from, after `rewind`
        self.saved_format = FORMAT  # in which that state was stored
        self.pending_rows = 0
        self._schemas = dict(SCHEMAS)
        self._pending: dict[str, list[parquet.Batch]] = {}
        self._written: set[str] = set()
        self._parts = 0

    def update(self, **fields: Any) -> None:
        self.record.update(fields, format=FORMAT)
        write_record(self.store, self.record)

    def extend(self, table: str, columns: Schema) -> None:
        """Add this run's own columns to a table, such as one for each objective."""
        self._schemas[table] = {**self._schemas[table], **columns}

    def add(self, tables: Rows) -> None:
        """Keep rows for the next `commit`, in the order given."""
        for name, rows in tables.items():
            for batch in rows if isinstance(rows, list) else [rows]:
                if "trial" in getattr(batch, "column_names", batch):
                    self._schemas[name] = {**TRIAL, **self._schemas[name]}
                self._pending.setdefault(name, []).append(batch)
                self.pending_rows += parquet.row_count(batch)

    def commit(self, state: State) -> None:
        """Write the rows so far, then the state that follows them."""
        checkpoint = encode_state({"format": FORMAT, "parts": self._parts + 1, "state": state})
        self._flush()
        self.store.write(CHECKPOINT, checkpoint)

    def revise(self, table: str, column: str, values: Floats) -> None:
        """Replace a committed column by figures that are known only at the end. It is safe to do again."""
        first = 0
        for name in (part_name(table, number) for number in part_numbers(self.store, table)):
            rows = parquet.to_columns(parquet.decode([self.store.read(name) or b""]))
            last = first + parquet.row_count(rows)
            revised = [rows | {column: values[first:last]}]
            self.store.write(
                name, parquet.encode(self._schemas[table], revised, self.record.get("currency", ""))
            )
            first = last

    def finish(self, summary: Mapping[str, Any], status: str | None = None) -> Run:
        self._flush()
        status = status or ("done" if summary.get("feasible", True) else "infeasible")
        stored = json.loads(to_json({**summary, "run": self.store.path}))
        self.update(status=status, error=None, finished=now(), summary=stored)
        self.store.remove(CHECKPOINT)
        return Run(self.store)

    def rewind(self) -> None:
        """Go back to the last checkpoint, or to the start if there is none."""
        if (file := self.store.read(CHECKPOINT)) is not None:
            try:
                checkpoint = decode_state(file)
                self._parts, self.saved = checkpoint["parts"], checkpoint["state"]
                self.saved_format = checkpoint["format"]
            except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
                raise InputError(
                    f"{self.store.locate(CHECKPOINT)} is damaged. Remove it to resume from the start."
                ) from None
            upgrade_state(checkpoint["state"], self.saved_format, self.record)
        for table in SCHEMAS.keys() & set(self.store.names()):
            for number in part_numbers(self.store, table):
                if number >= self._parts:
                    self.store.remove(part_name(table, number))
                else:
                    self._written.add(table)

    def start_over(self) -> None:
        """Drop the checkpoint, and every row written so far."""
        self.store.remove(CHECKPOINT)
        self.saved, self._parts, self._written = None, 0, set()
        self.rewind()

    def _flush(self) -> None:
        for name, batches in self._pending.items():
            # A table with no rows still gets one file, so that a query over it finds its columns.
            if name not in self._written or any(map(parquet.row_count, batches)):
                file = parquet.encode(self._schemas[name], batches, self.record.get("currency", ""))
                self.store.write(part_name(name, self._parts), file)
                self._written.add(name)
        self._pending, self.pending_rows = {}, 0
        self._parts += 1

"""Everything that one scenario reads, with every mistake, note and file hash gathered on the way."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.errors import InputError, Mistake
from gridswarm.inputs.data_spec import Series, StaysFile, TableFile
from gridswarm.inputs.ev_sessions.read import Stays, read_stays
from gridswarm.inputs.files import file_fault, file_hash
from gridswarm.inputs.messages import printable, shown
from gridswarm.inputs.scenario.document import Document
from gridswarm.inputs.scenario.validation import Model, validate, value_at
from gridswarm.inputs.series.read import SeriesReader
from gridswarm.inputs.span import Span
from gridswarm.inputs.spec import Key
from gridswarm.inputs.tables.read import open_table
from gridswarm.inputs.tables.table import Table
from gridswarm.inputs.units import Quantity


class Sources:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.notes: list[str] = []
        self.hashes: dict[str, str] = {}
        """The SHA-256 of each file that was read, by its absolute path."""
        self.mistakes: list[Mistake] = list(document.mistakes)
        self._dropped: list[Key] = []
        self._tables: dict[str, Table] = {}
        self._series = SeriesReader(self)

    @property
    def currency(self) -> str:
        return str(self.document.data.get("currency") or "")

    def validate(self, kind: type[Model], key: Key = ()) -> Model | None:
        """The data at `key` as a model. Faulty parts are recorded and left out, and checking goes on."""
        if self.was_dropped(key):
            return None
        result = validate(kind, value_at(self.document.data, key))
        self.mistakes += [self.document.mistake((*key, *inner), message) for inner, message in result.faults]
        self._dropped += [(*key, *inner) for inner in result.dropped if inner]
        return result.model

    def was_dropped(self, key: Key) -> bool:
        """Whether `validate` left `key` out, having reported it already."""
        return any(key[: len(dropped)] == dropped for dropped in self._dropped)

    def dropped_inside(self, key: Key) -> bool:
        """Whether `validate` left out a part of the block at `key`."""
        return any(dropped[: len(key)] == key for dropped in self._dropped)

    def refuse(self, key: Key, message: str) -> None:
        """Record a mistake. The message continues the dotted key, and gives the cause and the fix."""
        if not self.was_dropped(key):
            self.mistakes.append(self.document.mistake(key, message))

    def note(self, message: str) -> None:
        """Record something that the user should know, though it is no mistake."""
        if (text := printable(message)) not in self.notes:
            self.notes.append(text)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Record an InputError raised in the block, and go on after it."""
        try:
            yield
        except InputError as error:
            self.mistakes += error.mistakes

    def finish(self) -> None:
        """Raise all the mistakes, if there are any: the scenario's first, and each file's by line."""
        if self.mistakes:
            files = list(dict.fromkeys([self.document.file, *(mistake.file for mistake in self.mistakes)]))
            raise InputError(sorted(self.mistakes, key=lambda each: (files.index(each.file), each.line or 0)))

    def path(self, key: Key, file: str) -> Path:
        """The file that `key` names, checked and hashed."""
        path = self._resolve(file)
        if str(path) not in self.hashes:
            if fault := file_fault(path):
                where = f"is {shown(file)}, but {printable(str(path))}"
                raise InputError(self.document.mistake(key, f"{where} {fault}"))
            self.hashes[str(path)] = file_hash(path)
        return path

    def _resolve(self, file: str) -> Path:
        if "\x00" in file:
            return self.document.folder / printable(file)
        path = self.document.folder / os.path.expanduser(file)  # noqa: PTH111 (Path's raises for an unknown user)
        if "\\" in file and not os.path.lexists(path):
            path = self.document.folder / file.replace("\\", "/")
        return Path(os.path.realpath(path))

    def table(self, key: Key, file: str | TableFile, wanted: str | None = None) -> Table:
        """The table that `key` names. `wanted` is a column that tells which sheet and header are meant."""
        spec = TableFile(file=file) if isinstance(file, str) else file
        path = self.path(key, spec.file)
        identity = repr([path, *(getattr(spec, name) for name in TableFile.model_fields)])
        table = self._tables.get(identity)
        if table is None or (wanted is not None and not table.has(wanted)):
            table = self._tables[identity] = open_table(path, spec, wanted, keys=spec is file)
        for note in table.notes:
            self.note(f"{path.name}: {note}")
        return table

    def series(
        self, key: Key, spec: Series, span: Span, quantity: Quantity, *, minimum: float | None = None
    ) -> Floats:
        """The mean of the series over each step. A mistake is recorded, and gives zeros."""
        with self.collecting():
            return self._series.on_span(key, spec, span, quantity, minimum)
        return np.zeros(span.steps)

    def periods(
        self, key: Key, spec: Series, count: int | None, quantity: Quantity, *, minimum: float | None = None
    ) -> Floats:
        """A value for each of `count` periods, or all that are given. A mistake is recorded, as zeros."""
        with self.collecting():
            return self._series.by_period(key, spec, count, quantity, minimum)
        return np.zeros(count or 1)

    def stays(self, key: Key, spec: StaysFile, span: Span) -> Stays:
        """The stays that overlap the span, in order of arrival. A mistake is recorded, and gives none."""
        with self.collecting():
            return read_stays(key, spec, span, self)
        return Stays(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))

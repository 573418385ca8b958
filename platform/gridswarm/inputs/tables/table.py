"""A table as it was read, whatever it holds: series, units, buses, branches, stays and solutions."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from gridswarm.arrays import Flags, Floats, Ints
from gridswarm.errors import InputError, Mistake
from gridswarm.inputs.cell_text import MISSING, TRUTH, folded, kind_of
from gridswarm.inputs.data_spec import TableFile
from gridswarm.inputs.formats.sheet import Sheet
from gridswarm.inputs.messages import counted, listed, nearest, printable, shown
from gridswarm.inputs.tables.numbers import NumberColumn

MOST_LISTED = 20


class Table:
    """Columns by name, whatever their case and spacing. Rows count from 0."""

    def __init__(self, path: Path, sheet: Sheet, options: TableFile, *, keys: bool) -> None:
        """`keys` says whether the user can set the keys of `options`, so that messages may suggest them."""
        self.path, self.source, self.options = path, sheet, options
        self.columns = [name or f"column {index}" for index, name in enumerate(sheet.names, 1)]
        self.sheet, self.notes = sheet.name, sheet.notes
        self._keys = keys
        self._texts: dict[int, str] = {}
        self._samples: dict[int, list[str]] = {}
        self._values: dict[int, tuple[Floats, Flags]] = {}

    def __len__(self) -> int:
        return len(self.source.lines)

    def _matches(self, name: str) -> list[int]:
        forms: list[Callable[[str], str]] = [str, folded, lambda text: folded(text).replace(" ", "")]
        if self.source.encoding_guessed:
            forms.append(lambda text: re.sub(r"[^ -~]+", "?", text).lower())
        for form in forms:
            if found := [index for index, column in enumerate(self.columns) if form(column) == form(name)]:
                return found
        return []

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def index(self, name: str) -> int:
        found = self._matches(name)
        if not found:
            raise InputError(self.mistake(None, f"There is no column {shown(name)}. {self.suggestion(name)}"))
        if any(self.text(other) != self.text(found[0]) for other in found[1:]):
            message = f"{len(found)} columns are called {shown(name)}, and they differ. Rename all but one."
            raise InputError(self.mistake(None, message))
        return found[0]

    def suggestion(self, name: str) -> str:
        """What to use instead of a column that is not there."""
        holding = [column for column in self.columns if folded(name) in folded(column)]
        close = holding[0] if len(holding) == 1 else nearest(name, self.columns)
        hint = f"Did you mean {shown(close)}? " if close else ""
        if any(folded(name) in map(folded, remark.split(", ")) for remark in self.source.remarks):
            hint = (
                f"The name stands outside line {self.source.header_line}, which was taken as the header: "
                f"look there for words where numbers belong{', or set `header`' if self._keys else ''}. "
            )
        return f"{hint}The columns are {listed(map(shown, self.columns))}."

    def text(self, index: int) -> str:
        """A column's cells, a line each."""
        if index not in self._texts:
            self._texts[index] = self.source.column(index)
        return self._texts[index]

    def sample(self, index: int) -> list[str]:
        """Some cells of a column that are not missing, from its start, middle and end."""
        if index not in self._samples:
            self._samples[index] = _sample(self.text(index))
        return self._samples[index]

    def kind(self, index: int) -> str:
        """What a column mostly holds: number, time, text or missing."""
        kinds = [kind_of(cell) for cell in self.sample(index)]
        return max(("number", "time", "text"), key=kinds.count) if kinds else "missing"

    def cells(self, index: int) -> list[str]:
        return [cell.strip() for cell in self.text(index).split("\n")] if len(self) else []

    def texts(self, name: str) -> list[str]:
        return self.cells(self.index(name))

    def numbers(self, name: str, default: float | None = None) -> Floats:
        """A column of numbers. `default` stands in for a missing column or cell, else an error."""
        if default is not None and not self.has(name):
            return np.full(len(self), default, dtype=np.float64)
        index = self.index(name)
        values, faulty = self.values(index)
        values, faulty = values.copy(), faulty.copy()
        cells = self.cells(index) if faulty.any() else []
        for row in np.flatnonzero(faulty):
            if cells[row].lower() in TRUTH:
                values[row], faulty[row] = TRUTH[cells[row].lower()], False
        if len(rows := np.flatnonzero(np.isnan(values) if default is None else faulty)):
            raise self.not_numbers(index, rows)
        return values if default is None else np.where(np.isnan(values), default, values)

    def values(self, index: int) -> tuple[Floats, Flags]:
        """A column's numbers, NaN where there is none, and which cells are neither numbers nor missing."""
        if not len(self):
            return np.zeros(0), np.zeros(0, dtype=np.bool_)
        if index not in self._values:
            column = NumberColumn(self.text(index))
            self._values[index] = column.values(self._decimal_mark(index, column), self.options.missing)
        return self._values[index]

    def _decimal_mark(self, index: int, column: NumberColumn) -> str:
        if index in self.source.typed:
            return "point"
        if mark := self.options.decimal or column.shown_mark():
            return mark
        if (doubtful := column.doubtful_cell()) is None:
            return "point"
        row, cell = doubtful
        others = [
            n for n in range(len(self.columns)) if n not in self.source.typed and self.kind(n) == "number"
        ]
        marks = {NumberColumn(self.text(other)).shown_mark() for other in others} - {None}
        if len(marks) == 1:
            return str(marks.pop())
        if "." in cell and self.source.decimal_hint:
            return self.source.decimal_hint
        fix = (
            "Set `decimal` to point or comma."
            if self._keys
            else "Write it with a fourth decimal, or without the separator."
        )
        readings = f"{cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}"
        message = (
            f"{shown(self.columns[index])} is {shown(cell)}, which is ambiguous: it may be {readings}, and "
            "no other number shows the decimal mark."
        )
        raise InputError(self.mistake(row, f"{message} {fix}"))

    def not_numbers(self, index: int, rows: Ints) -> InputError:
        cells, name = self.cells(index), printable(self.columns[index])

        def fault(cell: str) -> str:
            if not cell:
                return f"{name} is blank. Give a number."
            if kind_of(cell) == "number" and re.fullmatch(r"[-+\d.,]+", cell):
                return (
                    f"{name} is {shown(cell)}, unlike the column's other numbers. Use one decimal mark "
                    "throughout."
                )
            return f"{name} is {shown(cell)}, not a number. Give a number."

        return self.refusal([(row, fault(cells[row])) for row in rows[:MOST_LISTED]], len(rows))

    def refusal(self, faults: list[tuple[int, str]], count: int, noun: str = "row") -> InputError:
        """An error that lists the first faults, by row, out of `count`."""
        mistakes = [self.mistake(row, message) for row, message in faults[:MOST_LISTED]]
        if count > len(mistakes):
            more = f"The same goes for {counted(count - len(mistakes), f'more {noun}')}."
            mistakes.append(replace(mistakes[-1], message=more))
        return InputError(mistakes)

    def mistake(self, row: int | None, message: str) -> Mistake:
        """A mistake in a row, or in the header if `row` is None."""
        line = self.source.header_line if row is None else int(self.source.lines[row])
        file = printable(str(self.path))
        if self.source.place != "line":
            return Mistake(message if line is None else f"{self.source.place} {line}: {message}", file)
        return Mistake(message, file if self.sheet is None else f"{file}[{printable(self.sheet)}]", line)

    def require_rows(self) -> None:
        if not len(self):
            raise InputError(self.mistake(None, "The table has no rows of data. Add them below the header."))

    def other_columns(self, known: Iterable[str], kind: str | None = None) -> list[str]:
        """The columns that have none of the known names; with `kind`, only those that hold that."""
        taken = {index for name in known for index in self._matches(name)}
        others = (index for index in range(len(self.columns)) if index not in taken)
        return [self.columns[index] for index in others if kind is None or self.kind(index) == kind]

    def unknown_columns(self, known: Iterable[str]) -> list[Mistake]:
        """Columns that look like a slip for a known one that is absent, and would be silently ignored."""
        names = list(known)
        absent = [name for name in names if not self.has(name)]
        return [
            self.mistake(
                None, f"The column {shown(column)} is not known. Did you mean {close}? Rename or remove it."
            )
            for column in self.other_columns(names)
            if (close := nearest(column, absent, 0.8))
        ]

    def only(self, keep: Flags) -> "Table":
        """The table of the rows to `keep`."""
        chosen = keep.tolist()

        def column(index: int) -> str:
            return "\n".join(compress(self.text(index).split("\n"), chosen))

        return self.of(replace(self.source, column=column, lines=self.source.lines[keep], empty_lines=[]))

    def head(self, count: int) -> "Table":
        def column(index: int) -> str:
            return "\n".join(self.text(index).split("\n", count)[:count])

        return self.of(replace(self.source, column=column, lines=self.source.lines[:count]))

    def of(self, sheet: Sheet) -> "Table":
        """Another table from the same file."""
        return Table(self.path, sheet, self.options, keys=self._keys)


def _sample(text: str) -> list[str]:
    parts = (
        [text] if len(text) < 6000 else [text[at : at + 2000] for at in (0, len(text) // 2, len(text) - 2000)]
    )
    cells = [
        cell for part in parts for cell in part.split("\n")[slice(None) if part is text else slice(1, -1)]
    ]
    filled = [cell.strip() for cell in cells if cell.strip().lower() not in MISSING]
    if not filled:
        filled = re.findall(r"(?m)^.*\d.*$", text)
    return filled[:: max(1, len(filled) // 30) | 1]

"""Rows of cells, and gathering them into columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from gridswarm.arrays import Ints
from gridswarm.inputs import size_limits
from gridswarm.inputs.cell_text import kind_of
from gridswarm.inputs.files import refusal
from gridswarm.inputs.formats.sheet import column_text

CHUNK_ROWS = 600
"""The header is looked for in the first chunk, and the footer in the last two."""

_MOST_FAULTS = 20
"""With more rows than this that are too wide, it is the header or the separator that is wrong."""

DATA = ("number", "time")
Row: TypeAlias = list[str]


@dataclass(frozen=True)
class EvenRows:
    """Rows of one width as a single list of cells, none of which holds a line end."""

    cells: list[str]
    width: int

    def __len__(self) -> int:
        return len(self.cells) // self.width

    def __iter__(self) -> Iterator[Row]:
        return (self.cells[start : start + self.width] for start in range(0, len(self.cells), self.width))


Chunk: TypeAlias = tuple[list[Row] | EvenRows, Sequence[int]]
"""Rows, and the line of each."""


def filled(row: Row) -> int:
    """How many cells are not blank."""
    return sum(bool(cell.strip()) for cell in row)


def extent(row: Row) -> int:
    """The row's width without the blank cells at its end."""
    return next((index + 1 for index in range(len(row) - 1, -1, -1) if row[index].strip()), 0)


def is_comment(row: Row) -> bool:
    """Whether a row starts with # or //. A spreadsheet's #N/A and ####, and a name like #1, do not count."""
    if not row or not re.match(r"\s*(#(?!\d|N/A|NV|[A-Z/0]+[!?]\s*$)|//|\\\\)", row[0]):
        return False
    return not (re.fullmatch("#{3,}", row[0].strip()) and any(kind_of(cell) in DATA for cell in row[1:]))


class ColumnTexts:
    """Gathers the data rows into one string for each column."""

    def __init__(self, path: Path, header: Row | None, width: int) -> None:
        self.path, self.header, self.width = path, header, width
        self.parts: list[list[str]] = [[] for _ in range(width)]
        self.lines: list[Ints] = []
        self.comments: list[str] = []
        self.empty_lines: list[int] = []
        self.faults: dict[int, str] = {}
        self.count = 0

    def add(self, rows: list[Row] | EvenRows, lines: Sequence[int]) -> None:
        if isinstance(rows, EvenRows) and rows.width == self.width:
            texts = ["\n".join(rows.cells[index :: self.width]) for index in range(self.width)]
            firsts = f"\n{texts[0]}\n"
            suspects = ["\n", "#", "/", " ", *([self.header[0] + "\n"] if self.header else [])]
            if not any("\n" + start in firsts for start in suspects):
                self._append(texts, lines)
                return
        kept = [
            (even, line) for row, line in zip(rows, lines, strict=True) if (even := self._even(row, line))
        ]
        if kept:
            columns = zip(*(row for row, _ in kept), strict=True)
            self._append([column_text(cells) for cells in columns], [line for _, line in kept])

    def _append(self, texts: list[str], lines: Sequence[int]) -> None:
        self.count += len(lines)
        check_size(self.path, self.count, self.width)
        self.lines.append(np.fromiter(lines, dtype=np.int64, count=len(lines)))
        for parts, text in zip(self.parts, texts, strict=True):
            parts.append(text)

    def texts(self) -> list[str]:
        return ["\n".join(self.parts.pop(0)) for _ in range(self.width)]

    def _even(self, row: Row, line: int) -> Row | None:
        """The row at the table's width, or None if it holds no data."""
        if row == self.header:
            return None
        if len(row) == self.width and row[0][:1].isalnum():
            return row
        if not "".join(row).strip():
            if len(row) >= self.width or self.width == 1:
                self.empty_lines.append(line)
            return None
        if is_comment(row):
            self.comments.append(" ".join(row))
            return None
        if len(row) > self.width and extent(row) > self.width:
            self.faults[line] = (
                f"The row has {extent(row)} cells, but the header has {self.width}. Name every column, and "
                "put quotes around any cell that holds the separator, such as a number with a comma."
            )
            if len(self.faults) > _MOST_FAULTS:
                first = min(self.faults)
                raise refusal(self.path, self.faults[first], first)
        return row[: self.width] + [""] * (self.width - len(row))


def check_size(path: Path, rows: int, columns: int) -> None:
    for count, most, what in (
        (rows, size_limits.ROWS, "rows"),
        (columns, size_limits.COLUMNS, "columns"),
        (rows * columns, size_limits.CELLS, "cells"),
    ):
        if count > most:
            raise refusal(
                path, f"The table has more than the limit of {most:,} {what}. Keep only what you need."
            )

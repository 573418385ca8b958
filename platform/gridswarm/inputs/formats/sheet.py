"""The sheet: the named columns that the reader of every file format returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridswarm.arrays import Ints

CHANNEL, METER, QUALITY = "channel", "meter", "quality"
"""In a sheet of channels, the columns that say whose reading a row is, and how it was come by."""


class HeaderHint(NamedTuple):
    """What the user has said of a file's header."""

    line: int | None = None
    """Its line, or 0 if there is none."""
    column: str | None = None
    """A name that it should hold."""


@dataclass(frozen=True)
class Stored:
    """A column that the file holds as numbers or times, so that no text has to be interpreted."""

    values: NDArray[Any]
    """float64 with NaN, or datetime64[s] with NaT, where there is no value."""
    utc: bool = False
    """Whether times are in UTC, and not on a local clock."""

    @property
    def is_time(self) -> bool:
        return self.values.dtype.kind == "M"

    def take(self, rows: NDArray[Any] | slice) -> "Stored":
        return Stored(self.values[rows], self.utc)

    def text(self) -> str:
        """The cells, a line each."""
        if self.is_time:
            cells = np.datetime_as_string(self.values, timezone="UTC" if self.utc else "naive").tolist()
        else:
            cells = [repr(number).removesuffix(".0") for number in self.values.tolist()]
        return "\n".join("" if cell in ("NaT", "nan") else cell for cell in cells)


def nothing_stored(index: int) -> None:
    """`Sheet.stored` for a file of text."""


@dataclass
class Sheet:
    """Named columns of text. A column is one string with a line for each cell, which is small and quick."""

    names: list[str]
    column: Callable[[int], str]
    """The cells of the column at an index, made when they are asked for."""
    lines: Ints
    """The line, or the number of the record, that each row came from."""
    format: str
    place: str = "line"
    """What `lines` counts: line, row or record."""
    name: str | None = None
    header_line: int | None = None
    decimal_hint: str | None = "point"
    """The decimal mark to presume in 1.234 when no other number shows it; None if it is in doubt."""
    typed: frozenset[int] = frozenset()
    """The columns whose numbers were stored as numbers, and so have a decimal point."""
    remarks: list[str] = field(default_factory=list)
    """Text around the table, which may name units and zones."""
    subtitles: dict[int, str] = field(default_factory=dict)
    """What further header rows say of each column."""
    empty_lines: list[int] = field(default_factory=list)
    """The rows among the data that have cells, but nothing in them."""
    notes: list[str] = field(default_factory=list)
    encoding_guessed: bool = False
    unfolded: bool = False
    """Whether the file has a row for each day, whose cells are now the last column."""
    stored: Callable[[int], Stored | None] = nothing_stored
    """The column at an index as the file stores it, unless that is as text."""
    decimal_mark: str | None = None
    """The decimal mark, where the format fixes it."""
    zone: str | None = None
    """The zone of the file's clock, where the format fixes it."""
    channels: Sequence[int] = ()
    """The columns that are channels: each has rows of its own, named in the column CHANNEL."""
    aliases: dict[str, str] = field(default_factory=dict)
    """Further names by which columns may be asked for."""
    faults: dict[int, str] = field(default_factory=dict)
    """The lines that could not be taken apart into cells, each with its error message."""


def column_text(cells: Sequence[str]) -> str:
    """The cells, a line each. A line end inside one becomes a space."""
    text = "\n".join(cells)
    return (
        text if text.count("\n") == len(cells) - 1 else "\n".join(cell.replace("\n", " ") for cell in cells)
    )

"""What every format is read into."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gridswarm.arrays import Ints


class HeaderHint(NamedTuple):
    """What the user has said of a file's header."""

    line: int | None = None
    """Its line, or 0 if there is none."""
    column: str | None = None
    """A name that it should hold."""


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


def column_text(cells: Sequence[str]) -> str:
    """The cells, a line each. A line end inside one becomes a space."""
    text = "\n".join(cells)
    return (
        text if text.count("\n") == len(cells) - 1 else "\n".join(cell.replace("\n", " ") for cell in cells)
    )

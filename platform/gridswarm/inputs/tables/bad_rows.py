"""Rows that cannot be used. They stop a scenario only if it needs their time, and are otherwise a note."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridswarm.arrays import Flags, Ints
from gridswarm.errors import InputError
from gridswarm.inputs.messages import counted
from gridswarm.inputs.tables.table import MOST_LISTED, Table


@dataclass(frozen=True)
class BadRows:
    """A table's rows that share one fault."""

    rows: Ints
    fault: str
    """What the rows have, as in "2 rows with ..."."""
    refusal: Callable[[Ints], InputError]
    """Makes the error for some of the rows."""
    spoils: Callable[[Ints], Flags] | None = None
    """Where the fault casts doubt on other rows too: which of the given times in UTC are in doubt."""

    def note(self, table: Table) -> str:
        lines = np.unique(table.source.lines[self.rows])
        return (
            f"{counted(len(lines), 'row')} with {self.fault} left out, outside the span; the first is in "
            f"{table.source.place} {lines[0]}."
        )


def malformed_rows(table: Table) -> list[BadRows]:
    """The rows of the lines that the file's reader could not take apart into cells."""
    lines, faults = table.source.lines, table.source.faults

    def refusal(rows: Ints) -> InputError:
        firsts = rows[np.unique(lines[rows], return_index=True)[1]]
        return table.refusal([(row, faults[int(lines[row])]) for row in firsts[:MOST_LISTED]], len(firsts))

    rows = np.flatnonzero(np.isin(lines, list(faults))) if faults else lines[:0]
    return [BadRows(rows, "the wrong number of cells", refusal)] if len(rows) else []


def refuse_any(bad_rows: list[BadRows]) -> None:
    """Raise the first fault's error, for a reader that needs every row."""
    for bad in bad_rows:
        raise bad.refusal(bad.rows)


def extents_s(rows: Ints, timed_rows: Ints, starts_s: Ints, ends_s: Ints) -> tuple[Ints, Ints]:
    """From when to when each of `rows` may hold, given the intervals of the `timed_rows`.

    A row without a time of its own lies between its neighbours in the file, or beyond the only one that it has.
    """
    order = timed_rows.argsort(kind="stable")
    timed_rows, starts_s, ends_s = timed_rows[order], starts_s[order], ends_s[order]
    place = np.searchsorted(timed_rows, rows)
    above, below = np.maximum(place - 1, 0), np.minimum(place, len(order) - 1)
    inner_s = np.minimum(ends_s[above], ends_s[below]), np.maximum(starts_s[above], starts_s[below])
    from_s, to_s = np.minimum(*inner_s), np.maximum(*inner_s)
    from_s, to_s = from_s - (from_s == to_s), to_s + (from_s == to_s)
    outer = (place == 0) | (place == len(order))
    early = outer & ((place == 0) == (starts_s[0] <= starts_s[-1]))
    late, never_s = outer & ~early, np.iinfo(np.int64).max
    from_s = np.select(
        [timed_rows[below] == rows, early, late], [starts_s[below], -never_s, ends_s[below]], from_s
    )
    to_s = np.select(
        [timed_rows[below] == rows, early, late], [ends_s[below], starts_s[below], never_s], to_s
    )
    return from_s, to_s

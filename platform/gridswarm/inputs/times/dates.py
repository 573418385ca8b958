"""Years, months and days to dates, and the order of day and month where a file leaves it open."""

from itertools import product
from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Flags, Ints
from gridswarm.inputs import size_limits

LEAP_YEAR, COMMON_YEAR = 2000, 2001
"""The years under which dates without one are filed."""


class DateError(ValueError):
    """An ambiguous or swapped date in `row`. The caller puts the column's name and the cell before the message."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


class Dates(NamedTuple):
    year: Ints
    """-1 where there is none. Two digits are a year from 1970 to 2069."""
    month: Ints
    day: Ints

    def take(self, rows: Ints | Flags) -> "Dates":
        return Dates(self.year[rows], self.month[rows], self.day[rows])

    def full_years(self) -> Ints:
        leap = bool(((self.month == 2) & (self.day == 29)).any())
        year = np.where(self.year < 100, (self.year + 30) % 100 + 1970, self.year)
        return np.where(self.year < 0, LEAP_YEAR if leap else COMMON_YEAR, year)

    def days(self) -> tuple[Ints, Flags]:
        """Days since 1970, and which dates exist."""
        year = self.full_years()
        valid = (
            (year >= size_limits.FIRST_YEAR)
            & (year <= size_limits.LAST_YEAR)
            & (self.month >= 1)
            & (self.month <= 12)
        )
        month = np.where(valid, (year - 1970) * 12 + self.month - 1, 0).astype("datetime64[M]")
        first, following = (each.astype("datetime64[D]").astype(np.int64) for each in (month, month + 1))
        valid &= (self.day >= 1) & (self.day <= following - first)
        return np.where(valid, first + self.day - 1, 0), valid


def dates_of(days: Ints) -> Dates:
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    return Dates(year + 1970, month + 1, days - months.astype("datetime64[D]").astype(np.int64) + 1)


def _reordered(written: Dates, order: str) -> Dates:
    """The dates as read in `order`. `written` holds the last, the middle and the first number of each."""
    last, middle, first = written
    return {"day_first": written, "month_first": Dates(last, first, middle)}.get(
        order, Dates(first, middle, last)
    )


def _possible(written: Dates, given: str | None) -> list[str]:
    """The orders under which the most dates exist."""
    short = bool(((written.year >= 0) & (written.year < 100)).all())
    orders = ["day_first", "month_first", *(["year_first"] if short else [])]
    if given in orders:
        return [given]
    existing = {order: int(_reordered(written, order).days()[1].sum()) for order in orders}
    orders = [order for order in orders if existing[order] == max(existing.values())]
    # A file runs through days faster than through years.
    years = {order: len(np.unique(_reordered(written, order).year)) for order in orders}
    return [order for order in orders if years[order] == min(years.values())]


def _in_order(days: Ints) -> bool:
    changes = np.diff(days)
    return bool((changes >= 0).all() or (changes <= 0).all())


def settle(written: Dates, family: Ints, given: str | None, rows: int) -> tuple[Ints, Flags]:
    """Days since 1970, and which dates exist. The first `rows` dates are one column's, in the file's order.

    Dates of one `family` are spelt alike, and share an order; those of family 0 are year, month and day.
    """
    families = np.unique(family[family > 0]).tolist()[:6]
    readings: list[tuple[Ints, Flags]] = []
    for orders in product(*(_possible(written.take(family == each), given) for each in families)):
        dates = Dates(*(part.copy() for part in written))
        for each, order in zip(families, orders, strict=True):
            for part, values in zip(dates, _reordered(written.take(family == each), order), strict=True):
                part[family == each] = values
        days, valid = dates.days()
        if not any(np.array_equal(days, other) for other, _ in readings):
            readings.append((days, valid & np.isin(family, [0, *families])))
    mixed = len(np.unique(family[readings[0][1]])) > 1
    if mixed and len(readings) > 1:
        readings = [
            (days, valid) for days, valid in readings if _in_order(days[:rows][valid[:rows]])
        ] or readings
    if len(readings) > 1:
        raise _ambiguity(readings[0][0], readings[1][0])
    if mixed:
        days, valid = readings[0]
        _refuse_swapped(written.take(np.arange(rows)), family[:rows], days[:rows], valid[:rows])
    return readings[0]


def _ambiguity(one: Ints, other: Ints) -> DateError:
    row = int((one != other).argmax())
    first, second = (np.datetime64(int(days[row]), "D").item() for days in (one, other))
    return DateError(
        row,
        f"which is ambiguous: it may be {first.day} {first:%B %Y} or {second.day} {second:%B %Y}, and no "
        "other date shows the order. Set `dates` to day_first, month_first or year_first.",
    )


def _refuse_swapped(written: Dates, family: Ints, days: Ints, valid: Flags) -> None:
    """Raise if a spreadsheet of another country has turned 01/02 into the wrong date, and left 13/02 as text."""
    converted = valid & (family == 0)
    if _in_order(days[valid]) or not converted.any() or (written.day[converted] > 12).any():
        return
    mended = np.where(converted, Dates(written.year, written.day, written.month).days()[0], days)
    if _in_order(mended[valid]):
        raise DateError(
            int((mended != days).argmax()),
            "in which a spreadsheet has swapped day and month, as in all dates up to the 12th. Use the "
            "original download, or import its dates as text.",
        )

"""Finds the columns that give a row's time, and puts their parts together."""

import re
from dataclasses import dataclass, replace

import numpy as np

from gridswarm.arrays import Flags, Floats, Ints
from gridswarm.errors import InputError
from gridswarm.inputs.cell_text import TIME_WORDS, words_of
from gridswarm.inputs.messages import listed, printable, shown
from gridswarm.inputs.tables.bad_rows import BadRows
from gridswarm.inputs.tables.table import MOST_LISTED, Table, per_table
from gridswarm.inputs.time_zones import DAY_S
from gridswarm.inputs.times.column_detection import START_WORDS, Role, role_of, roles_of
from gridswarm.inputs.times.dates import DateError, Dates, dates_of
from gridswarm.inputs.times.patterns import month_number
from gridswarm.inputs.times.timestamps import NO_OFFSET, Stamps, read_stamps, stored_stamps

_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)


@dataclass(frozen=True)
class TimeColumns:
    parts: dict[str, Role]
    """The columns in use, by their part. The part `end` is a second column, for the interval's end."""

    def __hash__(self) -> int:
        return hash(tuple(self.parts.items()))

    @property
    def indices(self) -> list[int]:
        return [role.index for part, role in self.parts.items() if part != "end"]

    @property
    def counts_only(self) -> bool:
        """Whether the columns only number the rows, like an hour from 1 to 24 with no date."""
        return len(self.parts) <= 1 and not self.parts.keys() & {"moment", "date", "clock"}

    @property
    def said_mark(self) -> str | None:
        """Whether the names say that times mark the start or the end of their interval."""
        roles = [role for part, role in self.parts.items() if part != "end"]
        timed = [role for role in roles if role.part != "date"] or roles
        if "end" in self.parts or any(role.words & START_WORDS for role in timed):
            return "start"
        return "end" if any(role.is_end for role in timed) else None


@dataclass(frozen=True)
class WrittenTimes:
    stamps: Stamps
    numbered_s: int = 0
    """Where the day's periods are numbered, the length of one. The clock is then the number times this."""
    from_one: bool = False
    """Whether periods or hours are numbered from 1, so that the clock shows their end."""


def find_time_columns(table: Table, values: int | None, names: list[str] | None) -> TimeColumns:
    """The columns that the user names, or else the likeliest. `values` is the column of values."""
    if names is not None:
        return named_columns(table, names)
    roles = roles_of(table, values)
    columns = combined(roles)
    if columns.counts_only:
        _refuse_unread_times(table, values, {role.index for role in roles})
    return columns


def named_columns(table: Table, names: list[str]) -> TimeColumns:
    roles = [role_of(table, table.index(name), named=True) for name in names]
    columns = combined([role for role in roles if role])
    if len(columns.parts) < len(names):
        message = f"No time can be read from {listed(map(shown, names))}. Name a column of times like"
        raise InputError(
            table.mistake(None, f"{message} 2024-01-31 13:00, or one of dates and one of hours.")
        )
    return columns


def combined(roles: list[Role]) -> TimeColumns:
    """The best set of columns that together give a time: one timestamp, or a date and a clock, and so on."""
    ranked = sorted(roles, key=lambda role: role.rank)
    best = {role.part: role for role in reversed(ranked)}
    dated = [part for part in ("date", "year", "month", "day", "yearday") if part in best]
    calendar = "date" in best or {"month", "day"} <= best.keys() or "yearday" in best
    timed: list[str] = (
        ["clock"] if "clock" in best else [part for part in ("hour", "minute", "period") if part in best]
    )
    if (
        "moment" in best
        and (not best["moment"].rank[0] or not calendar)
        and (best["moment"].varies or not timed)
    ):
        chosen = ["moment"]
    elif calendar:
        chosen = [*(["date"] if "date" in best else dated), *timed]
    elif "moment" in best:
        chosen = ["moment"]
    elif "clock" in best or {"hour", "minute"} <= best.keys():
        chosen = timed
    else:
        chosen = (
            ["year", "month"]
            if {"year", "month"} <= best.keys() and not timed
            else [*timed, *dated, *best][:1]
        )
    parts = {part: best[part] for part in chosen}
    start = parts.get("moment") or parts.get("clock")
    if start and not start.is_end:
        ends = [r for r in ranked if r.is_end and (r.part, r.absolute) == (start.part, start.absolute)]
        parts |= {"end": ends[0]} if ends else {}
    return TimeColumns(parts)


def _refuse_unread_times(table: Table, values: int | None, known: set[int]) -> None:
    """Raise if a column is named like a time but holds none: counting rows instead could shift the series."""
    for index, name in _named_like_times(table):
        if index != values and index not in known and table.sample(index):
            message = f"{printable(name)} is {shown(table.sample(index)[0])}, which cannot be read as a time."
            fix = "Write times like 2024-01-31 13:00, or set `time: []` to count the rows from the start."
            raise InputError(table.mistake(0, f"{message} {fix}"))


@per_table
def _named_like_times(table: Table) -> list[tuple[int, str]]:
    return [
        (index, name)
        for index, name in enumerate(table.columns)
        if words_of(name) and set(words_of(name)) <= TIME_WORDS - {"data"}
    ]


@per_table
def read_times(table: Table, columns: TimeColumns, order: str | None) -> WrittenTimes:
    """Each row's time as it is written, before any zone is applied. `order` is the key `dates`."""
    parts = columns.parts
    main = parts.get("moment") or parts.get("date")
    if main and "moment" in parts and "end" in parts:
        stamps, ends = read_columns(table, [main.index, parts["end"].index], order)
        return WrittenTimes(replace(stamps, ends=ends))
    if main:
        stamps = read_columns(table, [main.index], order)[0]
    elif "month" in parts or "yearday" in parts:
        stamps = _from_calendar(table, parts)
    else:
        zeros, everywhere = np.zeros(len(table), dtype=np.int64), np.ones(len(table), dtype=np.bool_)
        stamps = Stamps(zeros, zeros, zeros + NO_OFFSET, everywhere, ~everywhere, False, False, False)
    if "clock" in parts:
        clock = read_columns(table, [parts["clock"].index], order)[0]
        if "end" in parts:
            clock = replace(clock, ends=read_columns(table, [parts["end"].index], order)[0])
        stamps = _with_clock(stamps, clock.clock_s, clock.known, clock.faulty)
        return WrittenTimes(
            replace(stamps, offset_s=clock.offset_s, zone_word=clock.zone_word, ends=clock.ends)
        )
    return _with_numbers(table, parts, stamps) if parts.keys() & {"hour", "period"} else WrittenTimes(stamps)


def read_columns(table: Table, indices: list[int], order: str | None) -> list[Stamps]:
    """Read columns of times together, so that one may show the order of day and month for all."""
    stored = [each for index in indices if (each := table.source.stored(index)) and each.is_time]
    if len(stored) == len(indices):
        return list(map(stored_stamps, stored))
    said = " ".join(
        f"{table.columns[index]} {table.source.subtitles.get(index, '')}" for index in indices
    ).lower()
    for pattern, shown_order in (
        (r"\b(dd|tt|jj)\W?mm", "day_first"),
        (r"(?<![yj]\W)\bmm\W?dd", "month_first"),
    ):
        order = order or (shown_order if re.search(pattern, said) else None)
    try:
        stamps = read_stamps("\n".join(table.text(index) for index in indices), order)
    except DateError as error:
        column, row = divmod(error.row, len(table))
        name, cell = table.columns[indices[column]], table.cells(indices[column])[row]
        raise InputError(table.mistake(row, f"{printable(name)} is {shown(cell)}, {error}")) from None
    return [stamps.take(slice(start, start + len(table))) for start in range(0, len(stamps.day), len(table))]


def _whole(numbers: Floats) -> tuple[Ints, Flags]:
    known = (np.abs(numbers) < 1e6) & (numbers == np.rint(numbers))
    return np.where(known, numbers, 0).astype(np.int64), known


def _from_calendar(table: Table, parts: dict[str, Role]) -> Stamps:
    def numbers(part: str, otherwise: int) -> Floats:
        if part not in parts:
            return np.full(len(table), float(otherwise))
        if table.kind(parts[part].index) == "text":
            cells = table.cells(parts[part].index)
            months = {cell: float(month_number(cell)) for cell in set(cells)}
            return np.array([months[cell] for cell in cells])
        return table.values(parts[part].index)[0]

    year, known = _whole(numbers("year", -1))
    if {"month", "day"} <= parts.keys() or "yearday" not in parts:
        day, valid = Dates(year, _whole(numbers("month", 1))[0], _whole(numbers("day", 1))[0]).days()
    else:
        number, ones = _whole(numbers("yearday", 1))[0], np.ones_like(year)
        first, valid = Dates(
            year if "year" in parts or number.max() < 366 else 2000 * ones, ones, ones
        ).days()
        day = first + number - 1
        valid &= dates_of(day).year == dates_of(first).year
    known &= valid
    no_offsets_s = np.full(len(day), NO_OFFSET)
    return Stamps(day, np.zeros_like(day), no_offsets_s, known, ~known, True, "year" in parts, False)


def _with_clock(dates: Stamps, clock_s: Ints, known: Flags, faulty: Flags) -> Stamps:
    """A date that is written only on the first row of its day holds for the rows below."""
    written = np.maximum.accumulate(np.where(dates.known | dates.faulty, np.arange(len(known)), 0))
    dates = dates.take(written)
    known = known & dates.known
    return replace(
        dates, clock_s=clock_s, known=known, faulty=faulty | dates.faulty, has_clock=True, ends=None
    )


def _numbers(table: Table, index: int) -> Floats:
    """A column of hours, in which the doubled one may have a mark: 2B, 02X, 2*."""
    numbers, faulty = table.values(index)
    if faulty.any():
        numbers, cells = numbers.copy(), table.cells(index)
        for row in np.flatnonzero(faulty):
            if marked := re.fullmatch(r"([0-9]{1,3}) ?(?:[abx*]|dst)", cells[row], re.IGNORECASE):
                numbers[row] = int(marked[1])
    return numbers


def _with_numbers(table: Table, parts: dict[str, Role], dates: Stamps) -> WrittenTimes:
    """Dates with a numbered hour or period, and perhaps a minute or a numbered part of the hour."""
    numbers: dict[str, Floats] = {
        part: _numbers(table, parts[part].index) for part in ("hour", "minute", "period") if part in parts
    }
    main = numbers.get("hour", numbers.get("period", np.zeros(0)))
    known = (main >= 0) & (main <= 2500)
    main = np.where(known, main, 0)
    lowest, highest = main[known].min(initial=2500), main.max()
    whole = bool((main == np.rint(main)).all())
    length_s, from_one = 3600, bool(lowest == 1 and highest >= 23 and whole)
    if "hour" in parts and highest > 100 and (main % 100 < 60).all():
        seconds, length_s, from_one = main // 100 * 3600 + main % 100 * 60, 0, False
    elif not whole:
        seconds, length_s = np.rint(main * (1440 if highest <= 1 else 60)) * 60, 0
    elif "hour" in parts and highest <= 25:
        seconds, length_s = _within_hour(main, numbers, from_one)
    else:
        length_s, from_one = _period_length(table, parts.get("hour") or parts["period"], highest), lowest > 0
        seconds = main * length_s
    known &= (seconds >= 0) & (seconds <= DAY_S + 3600)
    stamps = _with_clock(dates, np.where(known, seconds, 0).astype(np.int64), known, ~known)
    return WrittenTimes(stamps, length_s, bool(from_one))


def _within_hour(hour: Floats, numbers: dict[str, Floats], from_one: bool) -> tuple[Floats, int]:
    minute, part = numbers.get("minute"), numbers.get("period")
    if minute is not None and not (from_one and np.isin(minute, (0, 60)).all()):
        # Hours from 1 with minutes up to 60 both count ends: hour 1, minute 15 ends at 00:15.
        return (hour - (from_one and 0 not in minute)) * 3600 + minute * 60, 0
    if part is not None and (count := np.nanmax(part)) in (2, 4, 6, 12):
        return (hour - from_one) * 3600 + (part - 1 + from_one) * 3600 / count, 3600 // int(count)
    return hour * 3600, 3600


def _period_length(table: Table, role: Role, highest: float) -> int:
    for count in _PERIODS_A_DAY:
        if count * 23 / 24 - 1 <= highest <= count * 25 / 24:
            return DAY_S // count
    message = (
        f"{shown(table.columns[role.index])} runs to {highest:g}, which is no number of periods in a day."
    )
    raise InputError(table.mistake(None, f"{message} Give whole days, or a column of clock times."))


def unreadable_times(table: Table, columns: TimeColumns, rows: Ints) -> list[BadRows]:
    """The fault of `rows`, whose cells in `columns` are not times; none if there are no rows."""

    def refusal(rows: Ints) -> InputError:
        cells = [table.cells(index) for index in columns.indices]
        names = listed(table.columns[index] for index in columns.indices)
        texts = [(row, " ".join(column[row] for column in cells).strip()) for row in rows[:MOST_LISTED]]
        fix = "Write it like the column's others, or like 2024-01-31 13:00."
        faults = [
            (
                row,
                f"{names} is {shown(text)}, which is not a time. {fix}"
                if text
                else f"{names} is blank. Give a time.",
            )
            for row, text in texts
        ]
        return table.refusal(faults, len(rows))

    return [BadRows(rows, "no readable time", refusal)] if len(rows) else []

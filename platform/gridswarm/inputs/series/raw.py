"""One column of a table, placed in time."""

from dataclasses import dataclass

import numpy as np

from gridswarm.arrays import Flags, Floats, Ints
from gridswarm.errors import InputError
from gridswarm.inputs import time_zones
from gridswarm.inputs.cell_text import words_of
from gridswarm.inputs.data_spec import SeriesFile
from gridswarm.inputs.messages import counted, duration, listed, printable, shown
from gridswarm.inputs.series.duplicates import without_repeats
from gridswarm.inputs.series.intervals import Intervals
from gridswarm.inputs.tables.header_units import column_unit, refuse_mixed_units
from gridswarm.inputs.tables.table import Table
from gridswarm.inputs.times import steps
from gridswarm.inputs.times.column_detection import roles_of
from gridswarm.inputs.times.columns import find_time_columns
from gridswarm.inputs.times.counters import counted_rows
from gridswarm.inputs.times.timeline import Calendar, Timeline, TimelineReader, time_label
from gridswarm.inputs.units import Unit, parse_unit

_MISSING_CODES = (-999, -999.9, -999.99, -9900, -9999, -9999.9, -9999.99, -99999)
_REGISTER_WORDS = {
    "cumulative",
    "register",
    "reading",
    "index",
    "counter",
    "total",
    "zahlerstand",
    "meterstand",
}


@dataclass(frozen=True)
class RawSeries:
    table: Table
    column: int
    unit: Unit | None
    """The unit that the file names."""
    intervals: Intervals
    faulty: Flags
    """The table's rows whose cell is neither a number nor missing."""
    step_s: int
    calendar: Calendar
    time_columns: list[int]
    marks: str
    zone: str | None
    zone_source: str
    notes: list[str]

    @property
    def name(self) -> str:
        return self.table.columns[self.column]

    def label(self, time_s: int) -> str:
        return time_label(self.calendar, self.zone, self.step_s, time_s)


def value_columns(table: Table) -> list[int]:
    """The columns of numbers that say nothing of the time."""
    timing = {role.index for role in roles_of(table, None)}
    return [
        index for index in range(len(table.columns)) if table.kind(index) == "number" and index not in timing
    ]


def read_recording(table: Table, spec: SeriesFile, scenario_zone: str | None) -> RawSeries:
    column = _value_column(table, spec)
    refuse_mixed_units(table)
    values, faulty = table.values(column)
    if faulty.any() and np.isnan(values).all():
        raise table.not_numbers(column, np.flatnonzero(faulty)[:3])
    _check_codes(table, column, values, spec)
    columns = find_time_columns(table, column, spec.time)
    if columns.counts_only:
        timeline = counted_rows(table, columns, spec, values)
    else:
        timeline = TimelineReader(table, columns, spec, scenario_zone).read(values)
    order, merged = without_repeats(table, column, timeline, spec)
    intervals = (_rises if spec.cumulative else _intervals)(table, timeline, order, merged, spec)
    unit = column_unit(table, column)
    _check_running_total(table, column, unit, intervals.values, timeline, spec)
    zone, source = (timeline.zone.names[0], timeline.zone.source) if timeline.zone else (None, "")
    step_s, calendar, notes = timeline.step_s, timeline.calendar, timeline.notes
    return RawSeries(
        table,
        column,
        unit,
        intervals,
        faulty,
        step_s,
        calendar,
        timeline.columns,
        timeline.marks,
        zone,
        source,
        notes,
    )


def _value_column(table: Table, spec: SeriesFile) -> int:
    if spec.column is not None:
        return table.index(spec.column)
    candidates = value_columns(table)
    if table.source.unfolded:
        return len(table.columns) - 1
    if len(candidates) != 1:
        names = listed(
            (shown(table.columns[index]) for index in candidates or range(len(table.columns))), "or"
        )
        cause = "Several columns hold numbers" if candidates else "No column is plainly one of values"
        raise InputError(table.mistake(None, f"{cause}. Set `column` to {names}."))
    return candidates[0]


def _intervals(table: Table, timeline: Timeline, order: Ints, values: Floats, spec: SeriesFile) -> Intervals:
    times_s, step_s, ending = timeline.times_s[order], timeline.step_s, timeline.marks == "end"
    fixed = spec.step is not None or timeline.calendar == "none"
    rising_s = -times_s[::-1] if ending else times_s
    lengths_s = steps.lengths_s(rising_s, step_s, fixed=fixed)
    if step_s == steps.MONTH_S:
        lengths_s[-1] = steps.month_length_s(abs(int(rising_s[-1]) + step_s // 2) * int(np.sign(times_s[-1])))
    if timeline.lengths_s is not None:
        stated_s = timeline.lengths_s[order]
        room_s = np.append(np.diff(times_s), stated_s[-1])
        # An end on the other side of a clock change is an hour out.
        trusted = (stated_s > 0) & ~((room_s - stated_s == 3600) & (room_s == lengths_s))
        lengths_s = np.where(trusted, np.minimum(stated_s, room_s), lengths_s)
    elif not fixed and not steps.is_regular(rising_s, lengths_s):
        message = (
            "The times keep to no regular step. Set `step` to the longest that a value holds, such as 1h."
        )
        raise InputError(table.mistake(None, message))
    lengths_s = lengths_s[::-1] if ending else lengths_s
    if not fixed and step_s < time_zones.DAY_S and (lengths_s != step_s).any():
        timeline.notes.append(
            f"the step varies from {duration(lengths_s.min())} to {duration(lengths_s.max())}."
        )
    starts_s = times_s - lengths_s * ending
    return Intervals(starts_s, starts_s + lengths_s, values, timeline.rows[order])


def _rises(table: Table, timeline: Timeline, order: Ints, values: Floats, spec: SeriesFile) -> Intervals:
    """The rise from each reading of a meter to the next. Where the meter was reset, it is not known."""
    known = ~np.isnan(values)
    if known.sum() < 2:
        raise InputError(table.mistake(None, "A running total needs two readings. Give more rows."))
    times_s, rises = timeline.times_s[order][known], np.diff(values[known])
    if (long := np.diff(times_s) > 1.5 * timeline.step_s).any():
        timeline.notes.append(
            f"the rise is spread evenly over {counted(int(long.sum()), 'gap')} in the readings."
        )
    return Intervals(
        times_s[:-1], times_s[1:], np.where(rises < 0, np.nan, rises), timeline.rows[order][known][1:]
    )


def _check_codes(table: Table, column: int, values: Floats, spec: SeriesFile) -> None:
    """Numbers like -9999, far from all the others, usually stand for no value."""
    coded = np.isin(values, _MISSING_CODES)
    if "missing" in spec.model_fields_set or not coded.any():
        return
    row = int(coded.argmax())
    others = values[~coded & ~np.isnan(values)]
    if not (others < values[row] / 2).any():
        raise InputError(
            table.mistake(
                row,
                f"{printable(table.columns[column])} is {values[row]:g}, which may mark a missing value. Set "
                f"`missing: [{values[row]:g}]` if it does, or `missing: []` if it is real.",
            )
        )


def _check_running_total(
    table: Table, column: int, unit: Unit | None, values: Floats, timeline: Timeline, spec: SeriesFile
) -> None:
    unit = parse_unit(spec.unit) if spec.unit else unit
    if "cumulative" in spec.model_fields_set or (unit and unit.measure != "energy"):
        return
    rises = np.diff(values[~np.isnan(values)])
    if len(rises) < 20 or (rises < 0).any() or (rises > 0).mean() < 0.25:
        return
    name = table.columns[column]
    message = f"{shown(name)} never falls, like a meter's running total."
    if _REGISTER_WORDS.intersection(words_of(name)):
        raise InputError(
            table.mistake(None, f"{message} Set `cumulative` to true if it is one, or to false.")
        )
    if unit:
        timeline.notes.append(f"{message} Set `cumulative: true` if it is one.")

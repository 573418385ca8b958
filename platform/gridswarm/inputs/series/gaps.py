"""Whether a file has a usable value for all the time asked of it, and filling its gaps if so told."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridswarm.arrays import Flags
from gridswarm.errors import InputError, Mistake
from gridswarm.inputs import size_limits, time_zones
from gridswarm.inputs.context import ReadContext
from gridswarm.inputs.data_spec import SeriesFile
from gridswarm.inputs.messages import counted, duration, printable, shown
from gridswarm.inputs.series import alignment
from gridswarm.inputs.series.intervals import Intervals, Windows
from gridswarm.inputs.series.raw import RawSeries
from gridswarm.inputs.span import Span
from gridswarm.inputs.spec import Key, dotted
from gridswarm.inputs.tables.bad_rows import BadRows, extents_s, refuse_any
from gridswarm.inputs.tables.table import MOST_LISTED


@dataclass(frozen=True)
class Coverage:
    """Checks one series' file against the time that the scenario asks of it."""

    key: Key
    spec: SeriesFile
    recording: RawSeries
    sources: ReadContext

    def windows(self, source: Intervals, span: Span) -> Windows:
        """The stretches of the file that stand for the span, all of which lie within it."""
        calendar, zone = self.recording.calendar, self.recording.zone or span.zone
        first_s, end_s = int(source.starts_s[0]), int(source.ends_s[-1])
        if calendar == "typical year":
            wanted = alignment.typical_year(span, zone, (first_s, end_s))
        elif calendar == "typical day":
            wanted = alignment.typical_day(span, first_s, zone)
        elif calendar == "dated" and self.spec.year is not None:
            wanted = alignment.other_year(span, self.spec.year, (first_s, end_s))
        else:
            wanted = alignment.same_time(span)
        if calendar.startswith("typical"):
            self.sources.note(
                f"{self.recording.table.path.name} is a {calendar}, laid on the clock of {zone}."
            )
        self._check_bad_rows(source, wanted)
        if wanted.from_s.min() < first_s or wanted.to_s.max() > end_s:
            raise InputError(self._uncovered(first_s, end_s, span))
        return wanted

    def _check_bad_rows(self, source: Intervals, wanted: Windows) -> None:
        """Raise for the bad rows whose time is wanted, and make a note of the others."""
        table = self.recording.table
        for bad in self.recording.bad_rows:
            needed = wanted.touch(*extents_s(bad.rows, source.rows, source.starts_s, source.ends_s))
            if needed.any():
                raise bad.refusal(bad.rows[needed])
            if bad.spoils and bad.spoils(wanted.from_s).any():
                raise bad.refusal(bad.rows)
            self.sources.note(f"{table.path.name}: {bad.note(table)}")

    def _uncovered(self, first_s: int, end_s: int, span: Span) -> Mistake:
        fix = "Change time.start or time.days, or use a file that covers them."
        if self.recording.calendar == "dated":
            years = range(int(alignment.year_of(first_s)), int(alignment.year_of(end_s)) + 1)
            laid = {year: alignment.other_year(span, year, (first_s, end_s)) for year in years[-4:]}
            fitting = [
                y for y, each in laid.items() if first_s <= each.from_s.min() and each.to_s.max() <= end_s
            ]
            if fitting:
                fix = f"Add `year: {fitting[-1]}` to lay that year on the span's dates, or change time.start."
            else:
                fix += " No `year` of this file holds all of the span's dates."
        taken = f", taken from {self.spec.year}," if self.spec.year else ""
        return self.sources.document.mistake(
            self.key,
            f"does not cover the span: {shown(self.spec.file)} runs from {self._when(first_s, span)} to "
            f"{self._when(end_s, span)}, and the span{taken} from {span.label(0)} to "
            f"{span.label(span.steps)}. {fix}",
        )

    def periods(self, source: Intervals, count: int | None) -> Windows:
        """The file's first `count` intervals, absent ones included."""
        refuse_any(self.recording.bad_rows)  # Periods are counted, so one row less would shift them all.
        whole, step_s = source.unbroken(), self.recording.step_s
        repeats = np.where(whole.rows < 0, np.maximum(1, (whole.ends_s - whole.starts_s) // step_s), 1)
        found = int(repeats.sum())
        if found > size_limits.STEPS:
            message = f"has more than the limit of {size_limits.STEPS:,} periods. Use a shorter file."
            raise InputError(self.sources.document.mistake(self.key, message))
        if count is not None and found < count:
            message = (
                f"has {counted(found, 'row')}, but there are {counted(count, 'period')}. Give a row for each."
            )
            raise InputError(self.sources.document.mistake(self.key, message))
        if count is not None and found > count:
            self.sources.note(
                f"{dotted(self.key)} has {counted(found, 'row')}; the first {count:,} are used."
            )
        within = np.arange(found) - np.repeat(np.cumsum(repeats) - repeats, repeats)
        from_s = (np.repeat(whole.starts_s, repeats) + within * step_s)[:count]
        return Windows(np.arange(len(from_s)), from_s, np.minimum(from_s + step_s, whole.ends_s[-1]))

    def complete(
        self, source: Intervals, wanted: Windows, factor: float, minimum: float | None, span: Span | None
    ) -> Intervals:
        """The source with a value throughout `wanted`. `factor` converts a number given as `fill`."""
        whole = source.unbroken()
        _, own, shared_s = whole.overlaps(wanted.from_s, wanted.to_s)
        used = np.zeros(len(whole), dtype=np.bool_)
        used[own] = True
        unreadable = used & (whole.rows >= 0) & self.recording.faulty[whole.rows]
        mistakes = self._bad_values(whole, used, unreadable, minimum)
        if len(unused := whole.rows[~used & (whole.rows >= 0) & self.recording.faulty[whole.rows]]):
            table = self.recording.table
            bad = BadRows(
                unused, "text in place of a number", partial(table.not_numbers, self.recording.column)
            )
            self.sources.note(f"{table.path.name}: {bad.note(table)}")
        lacking = used & np.isnan(whole.values) & ~unreadable
        gaps = [(first, last) for first, last in whole.gaps() if lacking[first : last + 1].any()]
        fill = self.spec.fill
        if gaps and (fill is None or (isinstance(fill, str) and np.isnan(whole.values).all())):
            faults = [self._gap(whole, first, last, span) for first, last in gaps[:MOST_LISTED]]
            mistakes += map(
                self._at_empty_line, self.recording.table.refusal(faults, len(gaps), "gap").mistakes
            )
        if gaps and isinstance(fill, float) and minimum is not None and fill * factor < minimum:
            mistakes.append(
                self.sources.document.mistake((*self.key, "fill"), f"is below {minimum:g}. Raise it.")
            )
        if mistakes:
            raise InputError(mistakes)
        if not gaps or fill is None:
            return whole
        first_s = max(int(whole.starts_s[gaps[0][0]]), int(wanted.from_s.min()))
        self.sources.note(
            f"{dotted(self.key)}: {counted(len(gaps), 'gap')}, {duration(shared_s[lacking[own]].sum())} in "
            f"all, filled (fill: {shown(fill).strip(chr(39))}); the first is at {self._when(first_s, span)}."
        )
        within_s = int(wanted.from_s.min()), int(wanted.to_s.max())
        return whole.filled(fill if isinstance(fill, str) else fill * factor, self.recording.step_s, within_s)

    def _bad_values(
        self, whole: Intervals, used: Flags, unreadable: Flags, minimum: float | None
    ) -> list[Mistake]:
        table, column = self.recording.table, self.recording.column
        mistakes: list[Mistake] = []
        if unreadable.any():
            mistakes += table.not_numbers(column, whole.rows[unreadable]).mistakes
        checks = [(np.abs(whole.values) >= size_limits.VALUE, "which is too large to be real")]
        if minimum is not None:
            checks.append((whole.values < minimum, f"but {dotted(self.key)} cannot be below {minimum:g}"))
        for wrong, cause in checks:
            if len(rows := whole.rows[used & wrong]):
                cells, name = table.cells(column), printable(self.recording.name)
                fix = "Correct it or `scale`, or list it under `missing` if it marks a gap."
                faults = [
                    (row, f"{name} is {printable(cells[row])}, {cause}. {fix}") for row in rows[:MOST_LISTED]
                ]
                mistakes += table.refusal(faults, len(rows)).mistakes
        return mistakes

    def _gap(self, whole: Intervals, first: int, last: int, span: Span | None) -> tuple[int, str]:
        row, start_s = int(whole.rows[first]), int(whole.starts_s[first])
        extent = f"from {self._when(start_s, span)}, a gap of {duration(whole.ends_s[last] - start_s)}"
        if self.recording.calendar == "none":
            extent = f"in {counted((whole.ends_s[last] - start_s) // self.recording.step_s, 'period')}, a gap"
        cause = "is blank or missing (NaN)" if row >= 0 else "has no value"
        fix = "Give the values, or set `fill` to linear, previous or a number."
        if row < 0 and self.recording.calendar == "dated" and whole.ends_s[last] - start_s == 3600:
            before_s, after_s = time_zones.offsets_s(
                self.recording.zone or "UTC", start_s + np.array([-1, 0])
            )
            if before_s > after_s:
                fix = (
                    "That is the second of the two hours of the clock change. If the first holds the energy of "
                    "both, set `fill: 0`; if the file keeps one offset all year, set `zone` to it; or else set "
                    "`fill` to linear."
                )
        place = row if row >= 0 else int(whole.rows[first + 1])
        return place, f"{printable(self.recording.name)} {cause} {extent}. {fix}"

    def _at_empty_line(self, mistake: Mistake) -> Mistake:
        """A gap of absent rows is reported at the row after it, or at the empty lines above that."""
        empty = set() if self.recording.time_columns else set(self.recording.table.source.empty_lines)
        while mistake.line is not None and mistake.line - 1 in empty:
            mistake = replace(mistake, line=mistake.line - 1)
        return mistake

    def _when(self, time_s: int, span: Span | None) -> str:
        if self.recording.calendar.startswith("typical") or span is None:
            return self.recording.label(time_s)
        return time_zones.label(span.zone, time_s)

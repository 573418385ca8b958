"""Maps the steps of a span to times in a file: the same times, another year's, or a typical year's or day's."""

import numpy as np

from gridswarm.arrays import Ints
from gridswarm.inputs import time_zones
from gridswarm.inputs.series.intervals import Windows
from gridswarm.inputs.span import Span
from gridswarm.inputs.time_zones import DAY_S

_PIECE_S = 900
"""Every zone's midnights and clock changes fall on a quarter of an hour."""


def same_time(span: Span) -> Windows:
    """Each step takes its own time from the file."""
    edges_s = span.starts_s
    return Windows(np.arange(span.steps), edges_s[:-1], edges_s[1:])


def pieces(span: Span, piece_s: int = _PIECE_S) -> Windows:
    """The span's steps, cut at every multiple of `piece_s`."""
    marks_s = np.arange(-(-span.start_s // piece_s) * piece_s, span.end_s, piece_s)
    edges_s = np.union1d(span.starts_s, marks_s)
    return Windows((edges_s[:-1] - span.start_s) // span.step_s, edges_s[:-1], edges_s[1:])


def in_year(local_s: Ints, year: int | Ints) -> Ints:
    """The same date and clock in another year. 29 February takes the 28th where there is none."""
    days = (local_s // DAY_S).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    moved = (months.astype(np.int64) % 12 + (np.asarray(year) - 1970) * 12).astype("datetime64[M]")
    last = (moved + 1).astype("datetime64[D]") - 1
    day = np.minimum(moved.astype("datetime64[D]") + (days - months.astype("datetime64[D]")), last)
    return np.asarray(day.astype(np.int64) * DAY_S + local_s % DAY_S)


def year_of(local_s: Ints | int) -> Ints:
    return np.asarray(local_s).astype("datetime64[s]").astype("datetime64[Y]").astype(np.int64) + 1970


def other_year(span: Span, year: int, covered_s: tuple[int, int]) -> Windows:
    """`year` of a file, laid on the span by the scenario's date and clock."""
    own = pieces(span)
    local_s = time_zones.to_local(span.zone, own.from_s)
    doubled = time_zones.to_utc(span.zone, local_s)[0] != own.from_s

    def moved(to_year: int) -> Ints:
        early_s, late_s, _ = time_zones.to_utc(span.zone, in_year(local_s, to_year))
        return np.where(doubled, late_s, early_s)

    # A calendar year in another zone lacks some hours at one end, and has those very hours at the other.
    from_s = moved(year)
    first_s, end_s = covered_s
    for outside, other in ((from_s < first_s, year + 1), (from_s >= end_s, year - 1)):
        near = outside & (first_s - DAY_S < from_s) & (from_s < end_s + DAY_S)
        if near.any():
            other_s = moved(other)
            from_s = np.where(near & (first_s <= other_s) & (other_s < end_s), other_s, from_s)
    return Windows(own.steps, from_s, from_s + own.to_s - own.from_s)


def typical_year(span: Span, zone: str, covered_s: tuple[int, int]) -> Windows:
    """A year of clock times laid on the span by the date and clock of `zone`."""
    own = pieces(span)
    first_s, end_s = covered_s
    local_s, year = time_zones.to_local(zone, own.from_s), int(year_of((first_s + end_s) // 2))
    from_s = in_year(local_s, year)
    from_s = in_year(local_s, year + (from_s < first_s) - (from_s >= end_s).astype(np.int64))
    return Windows(own.steps, from_s, from_s + own.to_s - own.from_s)


def typical_day(span: Span, first_s: int, zone: str) -> Windows:
    """A day of clock times that begins at `first_s`, laid on every day of the span by the clock of `zone`."""
    own = pieces(span, int(np.gcd(_PIECE_S, first_s)))
    from_s = first_s + (time_zones.to_local(zone, own.from_s) - first_s) % DAY_S
    return Windows(own.steps, from_s, from_s + own.to_s - own.from_s)

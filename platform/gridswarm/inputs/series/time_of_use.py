"""Values by local clock, weekday and month."""

import math

import numpy as np

from gridswarm.arrays import Flags, Floats, Ints
from gridswarm.inputs import time_zones
from gridswarm.inputs.data_spec import TimeOfUse, When
from gridswarm.inputs.series import alignment
from gridswarm.inputs.series.intervals import Intervals
from gridswarm.inputs.span import Span
from gridswarm.inputs.spec import minute_of_day


def rates_on_span(spec: TimeOfUse, span: Span) -> Floats:
    """The mean rate over each step; NaN where part of a step has none."""
    minutes = [minute_of_day(clock) for rate in spec.rates for clock in (rate.start, rate.to)]
    pieces = alignment.pieces(span, 60 * math.gcd(15, *minutes))
    day, second = np.divmod(time_zones.to_local(span.zone, pieces.from_s), time_zones.DAY_S)
    values = np.full(len(day), np.nan if spec.otherwise is None else spec.otherwise)
    month, weekday = month_and_weekday(day)
    for rate in reversed(spec.rates):
        values[applies(rate, month, weekday, second // 60)] = rate.value
    rates = Intervals(pieces.from_s, pieces.to_s, values, pieces.steps)
    return alignment.same_time(span).means(rates, span.step_s)


def month_and_weekday(day: Ints) -> tuple[Ints, Ints]:
    """Of days counted from 1 January 1970, a Thursday. January and Monday are 0."""
    return day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12, (day + 3) % 7


def applies(when: When, month: Ints, weekday: Ints, minute: Ints) -> Flags:
    """Which of these local times fall in `when`. January, Monday and midnight are 0."""
    start, end = minute_of_day(when.start), minute_of_day(when.to)
    inside = (start <= minute) & (minute < end) if start < end else (start <= minute) | (minute < end)
    if when.days is not None:
        inside &= np.isin(weekday + 1, when.days)
    if when.months is not None:
        inside &= np.isin(month + 1, when.months)
    return inside

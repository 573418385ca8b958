"""Values by local clock, weekday and month."""

import math

import numpy as np

from gridswarm.arrays import Flags, Floats, Ints
from gridswarm.inputs import time_zones
from gridswarm.inputs.data_spec import Rate, TimeOfUse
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
    for rate in reversed(spec.rates):
        values[_applies(rate, day, second // 60)] = rate.value
    rates = Intervals(pieces.from_s, pieces.to_s, values, pieces.steps)
    return alignment.same_time(span).means(rates, span.step_s)


def _applies(rate: Rate, day: Ints, minute: Ints) -> Flags:
    start, end = minute_of_day(rate.start), minute_of_day(rate.to)
    applies = (start <= minute) & (minute < end) if start < end else (start <= minute) | (minute < end)
    if rate.days is not None:
        applies &= np.isin((day + 3) % 7 + 1, rate.days)  # 1 January 1970 was a Thursday.
    if rate.months is not None:
        month = day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
        applies &= np.isin(month, rate.months)
    return applies

"""A commitment's rules, turned from hours into the steps of a window."""

import math
from dataclasses import dataclass

import numpy as np

from gridswarm.arrays import Flags, Ints
from gridswarm.problems.microgrid.model.offers import Commitment, Supply


@dataclass(frozen=True)
class Switching:
    rules: Commitment
    tripped: Flags
    may_run: Flags
    may_rest: Flags
    on_until: Ints  # the first step in which a unit that starts in this one may be off again
    off_until: Ints
    up_kw: float  # the most that output rises in a step
    down_kw: float
    start_kw: float  # the most that it gives in its first step
    stop_kw: float  # and in its last
    ramped: bool
    cold_extra: float  # what a cold start costs more than a hot one
    cooling: int  # the most steps that it can be off and still start hot
    hot_until: int  # if it is off before the window: the first step in which its first start is cold


def whole_steps(duration: float, hours: float) -> int:
    """The steps needed to last at least `duration` hours."""
    return math.ceil(max(duration, 0.0) / hours - 1e-9)


def steps_a_day(hours: float) -> int:
    return max(round(24 / hours), 1)


def switching(supply: Supply, rules: Commitment, hours: float) -> Switching:
    steps = np.arange(len(supply.max_kw))
    tripped = supply.max_kw <= 0
    next_trip = np.minimum.accumulate(np.where(tripped, steps, len(steps))[::-1])[::-1]
    least, most = float(supply.min_kw.max()), max(float(supply.max_kw.max()), rules.power_kw)
    up_kw = min(rules.ramp_up_kw_per_hour * hours, most)
    down_kw = min(rules.ramp_down_kw_per_hour * hours, most)
    stop_kw = max(least, down_kw)
    min_up, min_down = (0.0, 0.0) if rules.must_run else (rules.min_up, rules.min_down)
    may_run, may_rest = ~tripped, tripped | (not rules.must_run)
    if rules.on:
        slowing = whole_steps(rules.power_kw - stop_kw - 1e-7, down_kw) if down_kw > 0 else 0
        may_rest[: min(max(whole_steps(min_up - rules.held_hours, hours), slowing), next_trip[0])] = False
    else:
        may_run[: whole_steps(min_down - rules.held_hours, hours)] = False
    cold_extra = max(rules.cold_start_cost - rules.start_cost, 0.0) if rules.cold_after < math.inf else 0.0
    cooling = hot_until = 0
    if cold_extra:
        cooling = min(math.floor(rules.cold_after / hours + 1e-9), len(steps))
        if not rules.on and rules.held_hours <= rules.cold_after:
            hot_until = math.floor((rules.cold_after - rules.held_hours) / hours + 1e-9) + 1
    return Switching(
        rules,
        tripped,
        may_run,
        may_rest,
        on_until=np.maximum(np.minimum(steps + whole_steps(min_up, hours), next_trip), steps + 1),
        off_until=np.minimum(steps + max(whole_steps(min_down, hours), 1), len(steps)),
        up_kw=up_kw,
        down_kw=down_kw,
        start_kw=max(least, up_kw),
        stop_kw=stop_kw,
        ramped=min(up_kw, down_kw) < most,
        cold_extra=cold_extra,
        cooling=cooling,
        hot_until=hot_until,
    )

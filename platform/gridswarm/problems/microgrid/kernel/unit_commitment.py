"""One unit's best row of on and off while all else stands, by dynamic programming over its up and down times."""

import numpy as np

from gridswarm.arrays import Records
from gridswarm.jit.decorators import internal, internal_inlined
from gridswarm.problems.microgrid.kernel.arrays import PlanArrays, SiteArrays, Work
from gridswarm.problems.microgrid.kernel.merit import step_value, switch_cost, was_on

# The planes of work.sums, each indexed by state and step.
_VALUE, _BARRED, _BEST = range(3)


@internal_inlined
def allowed(limits: Records, on: int) -> bool:
    return bool(limits.may_run if on else limits.may_rest)


@internal_inlined
def held_until(limits: Records, on: int) -> int:
    return int(limits.on_until if on else limits.off_until)


@internal
def price_flips(site: SiteArrays, work: Work, plan: PlanArrays, unit: int, first: int, stop: int) -> None:
    """Fill work.row with what it would add to each step's value if the unit were in the other state."""
    for step in range(first, stop):
        state, change = plan.units[step, unit], 0.0
        if allowed(site.unit_steps[step, unit], 1 - state.on):
            for _ in range(2):
                change = step_value(site, work, plan, step) - change
                state.on = 1 - state.on
        work.row[step] = change + 1e-9 * site.typical_kw


@internal_inlined
def _entry(site: SiteArrays, plan: PlanArrays, unit: int, first: int) -> int:
    """The first step, from `first` on, in which the unit is free to switch."""
    on = was_on(site, plan, first, unit)
    for step in range(first - 1, -1, -1):
        until = held_until(site.unit_steps[step, unit], on)
        if until <= first:
            break
        if was_on(site, plan, step, unit) != on:
            return until
    return first


@internal
def choose_row(
    site: SiteArrays, work: Work, plan: PlanArrays, unit: int, first: int, stop: int, switching: float
) -> bool:
    """Take the row with the least sum of work.row over its flips and `switching` times its start and stop costs.

    Steps from `stop` on stay as they are, but a switch near the end must last into them. True if it changed.
    """
    sums, end = work.sums, stop
    if stop < len(site.steps):
        end = max(site.unit_steps[stop, unit].on_until, site.unit_steps[stop, unit].off_until)
        end = max(end, site.unit_steps[stop - 1, unit].on_until)
    for on in range(2):
        sums[_VALUE, on, first] = sums[_BARRED, on, first] = 0.0
        sums[_BEST, on, first] = np.inf
        for step in range(first, end):
            flipped = on != plan.units[step, unit].on
            barred = flipped and (step >= stop or not allowed(site.unit_steps[step, unit], on))
            value = work.row[step] if flipped and not barred else 0.0
            sums[_VALUE, on, step + 1] = sums[_VALUE, on, step] + value
            sums[_BARRED, on, step + 1] = sums[_BARRED, on, step] + barred
            sums[_BEST, on, step + 1] = np.inf
    entry = min(_entry(site, plan, unit, first), end)
    sums[_BEST, was_on(site, plan, first, unit), entry] = 0.0
    for step in range(entry, end):
        for before in range(2):
            for on in range(2):
                value, until = sums[_BEST, before, step], step + 1
                if on != before:
                    value += switching * switch_cost(site, unit, on)
                    until = min(held_until(site.unit_steps[step, unit], on), end)
                value += sums[_VALUE, on, until] - sums[_VALUE, on, step]
                if value < sums[_BEST, on, until] and sums[_BARRED, on, until] == sums[_BARRED, on, step]:
                    sums[_BEST, on, until] = value
                    work.came[on, until] = 2 * step + before
    on, changed = int(sums[_BEST, 1, end] < sums[_BEST, 0, end]), False
    while end > entry and sums[_BEST, on, end] < np.inf:
        came = work.came[on, end]
        for step in range(came // 2, end):
            changed |= plan.units[step, unit].on != on
            plan.units[step, unit].on = on
        end, on = came // 2, came % 2
    return changed

"""One unit's best row of on and off while all else stands, by dynamic programming over its up and down times.

    best[on, until] = min over the ways to get there of best[before, t] + switching cost + the steps from t to until

where `until` is t + 1 if the state stays, and the end of its up or down time after a switch.
"""

import numpy as np

from gridswarm.jit.decorators import internal
from gridswarm.problems.microgrid.kernel.arrays import PlanArrays, SiteArrays, Work
from gridswarm.problems.microgrid.kernel.bands import choose_bands
from gridswarm.problems.microgrid.kernel.merit import spend, step_value
from gridswarm.problems.microgrid.kernel.switching import (
    allowed,
    held_until,
    last_switch,
    row_cost,
    switch_cost,
    was_on,
)

# The planes of work.sums, each indexed by state and step.
_VALUE, _BARRED, _BEST = range(3)
_SWITCHED = 2  # the row of work.came that holds when the best way to be off last stopped


@internal
def price_flips(site: SiteArrays, work: Work, plan: PlanArrays, unit: int, first: int, stop: int) -> None:
    """Fill work.row with what it would add to each step's value if the unit were in the other state."""
    spend(site, work, first, stop, 0.5 * site.units[unit].bands)
    for step in range(first, stop):
        state, change = plan.units[step, unit], 0.0
        if allowed(site.unit_steps[step, unit], 1 - state.on):
            for _ in range(2):
                if state.on and site.units[unit].bands > 1:
                    choose_bands(site, work, plan, step, unit, unit + 1)
                change = step_value(site, work, plan, step) - change
                state.on = 1 - state.on
        work.row[step] = change + 1e-9 * site.typical_kw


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
        end = min(max(end, stop + 1 + site.units[unit].cooling), len(site.steps))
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
    spend(site, work, first, stop, 0.5)
    state, since = was_on(site, plan, first, unit), last_switch(site, plan, unit, first)
    entry = min(max(held_until(site.unit_steps[since, unit], state), first) if since >= 0 else first, end)
    sums[_BEST, state, entry], work.came[_SWITCHED, entry] = 0.0, since
    for step in range(entry, end):
        for before in range(2):
            for on in range(2):
                value, until = sums[_BEST, before, step], step + 1
                if on != before:
                    value += switching * switch_cost(site, unit, on, step, work.came[_SWITCHED, step])
                    until = min(held_until(site.unit_steps[step, unit], on), end)
                value += sums[_VALUE, on, until] - sums[_VALUE, on, step]
                if value < sums[_BEST, on, until] and sums[_BARRED, on, until] == sums[_BARRED, on, step]:
                    sums[_BEST, on, until] = value
                    work.came[on, until] = 2 * step + before
                    if not on:
                        work.came[_SWITCHED, until] = step if before else work.came[_SWITCHED, step]
    on, changed = int(sums[_BEST, 1, end] < sums[_BEST, 0, end]), False
    # Only the cheapest way to be off is kept, not the one that stopped last, so the present row may be better.
    if site.units[unit].cold_extra > 0 and sums[_BEST, on, end] >= switching * row_cost(
        site, plan, unit, entry, end
    ):
        return False
    while end > entry and sums[_BEST, on, end] < np.inf:
        came = work.came[on, end]
        for step in range(came // 2, end):
            changed |= plan.units[step, unit].on != on
            plan.units[step, unit].on = on
        end, on = came // 2, came % 2
    return changed

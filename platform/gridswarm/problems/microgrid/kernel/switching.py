"""A unit's states in time: up and down times, and what a start or a stop costs.

A unit that is switched in step t keeps its new state until on_until[t] or off_until[t]. A start in step t is hot
if the unit stopped in step t - cooling or later, and otherwise costs `cold_extra` more.
"""

from gridswarm.arrays import Records
from gridswarm.jit.decorators import internal, internal_inlined
from gridswarm.problems.microgrid.kernel.arrays import PlanArrays, SiteArrays


@internal_inlined
def allowed(limits: Records, on: int) -> bool:
    return bool(limits.may_run if on else limits.may_rest)


@internal_inlined
def held_until(limits: Records, on: int) -> int:
    return int(limits.on_until if on else limits.off_until)


@internal_inlined
def was_on(site: SiteArrays, plan: PlanArrays, step: int, unit: int) -> int:
    """A unit's state in the step before."""
    return int(plan.units[step - 1, unit].on if step > 0 else site.units[unit].initial)


@internal
def last_switch(site: SiteArrays, plan: PlanArrays, unit: int, step: int) -> int:
    """The last step before `step` in which a unit was switched, or one too long ago to matter; -1 if none."""
    on, earliest = was_on(site, plan, step, unit), max(step - site.units[unit].memory, 0)
    for earlier in range(step - 1, earliest - 1, -1):
        if was_on(site, plan, earlier, unit) != on:
            return earlier
    return int(earliest - 1)


@internal_inlined
def is_hot(site: SiteArrays, unit: int, step: int, stopped: int) -> bool:
    rules = site.units[unit]
    return bool(step < rules.hot_until if stopped < 0 else step - stopped <= rules.cooling)


@internal_inlined
def switch_cost(site: SiteArrays, unit: int, on: int, step: int, since: int) -> float:
    """The cost of switching a unit on or off in `step`, if its last switch was in step `since`."""
    rules = site.units[unit]
    if not on:
        return float(rules.stop_cost)
    return float(rules.start_cost + (0.0 if is_hot(site, unit, step, since) else rules.cold_extra))


@internal
def row_cost(site: SiteArrays, plan: PlanArrays, unit: int, first: int, stop: int) -> float:
    """The cost of a unit's starts and stops in steps `first` to `stop` - 1."""
    cost = 0.0
    for step in range(first, stop):
        on = plan.units[step, unit].on
        if on != was_on(site, plan, step, unit):
            cost += switch_cost(site, unit, on, step, last_switch(site, plan, unit, step))
    return cost


@internal
def switching_cost(site: SiteArrays, plan: PlanArrays, first: int, stop: int) -> float:
    """The cost of all starts and stops that depend on the states in steps `first` to `stop` - 1."""
    cost = 0.0
    for unit in range(len(site.units)):
        cost += row_cost(site, plan, unit, first, min(stop + 1 + site.units[unit].cooling, len(site.steps)))
    return cost

"""The merit order, and the value of a plan.

In each step, `net` kW are left once the stores have acted. Running units give their least output, and the rest
comes from segments in order of price: less export, import, units, renewables, shedding. So a step's value is convex
and piecewise linear in `net`, with the penalty as its slope beyond what the segments can cover.
"""

import numpy as np

from gridswarm.arrays import Records
from gridswarm.jit.decorators import internal, internal_inlined
from gridswarm.problems.microgrid.kernel.arrays import (
    OVER_CAP,
    SHEDDING,
    SHORTFALL_SHARE,
    SPINNING,
    UNDER_CAP,
    PlanArrays,
    SiteArrays,
    Work,
)
from gridswarm.problems.microgrid.kernel.switching import switching_cost


@internal
def arrange(site: SiteArrays, work: Work, blend: float) -> None:
    """Sort every step's segments by their value at this blend of cost and emission."""
    if work.weights[2] == blend:
        return
    work.weights[2] = blend
    for objective in range(2):
        work.weights[objective] = (1 - blend) * site.blends[0, objective] + blend * site.blends[1, objective]
    for step in range(site.segments.shape[0]):
        for column in range(site.segments.shape[1]):
            segment = site.segments[step, column]
            price = weigh(work, segment.cost, segment.emission)
            if segment.role == OVER_CAP:
                price += work.weights[0] * site.steps[step].peak_price
            elif segment.role == SHEDDING:
                price += site.shed_price
            place = column
            while place > 0 and work.merit[step, place - 1].price > price:
                work.merit[step, place] = work.merit[step, place - 1]
                place -= 1
            work.merit[step, place] = segment
            work.merit[step, place].price = price


@internal_inlined
def weigh(work: Work, cost: float, emission: float) -> float:
    return float(work.weights[0] * cost + work.weights[1] * emission)


@internal_inlined
def committed(site: SiteArrays, plan: PlanArrays, step: int) -> tuple[float, float, float]:
    """The running units' least output, its value, and the room above it that reserve leaves (negative if short)."""
    floor, value, room = 0.0, 0.0, -site.steps[step].reserve
    for unit in range(len(site.units)):
        state = plan.units[step, unit]
        if state.on:
            floor += state.floor
            value += state.value
            room += site.unit_steps[step, unit].most - state.floor
    return floor, value, room


@internal_inlined
def usable(segment: Records, plan: PlanArrays, step: int, room: float) -> tuple[float, float]:
    """How much of a segment can be used, and the units' room that is left if it is."""
    owner = plan.units[step, segment.owner]
    if owner.on != segment.when:
        return 0.0, room
    width = segment.width
    if segment.role == SPINNING:
        width = min(owner.ceiling, segment.offset + width) - max(owner.floor, segment.offset)
        width = max(0.0, min(width, room))
        room -= width
    elif segment.role == UNDER_CAP:
        width = min(width, plan.steps[step].cap)
    elif segment.role == OVER_CAP:
        width = max(0.0, width - plan.steps[step].cap)
    return width, room


@internal_inlined
def step_value(site: SiteArrays, work: Work, plan: PlanArrays, step: int) -> float:
    """The value of meeting a step's net need in merit order, with a penalty on what cannot be met."""
    floor, value, room = committed(site, plan, step)
    value += site.penalty * max(-room, 0.0)
    need = plan.steps[step].net - floor
    for place in range(work.merit.shape[1]):
        if need <= 0:
            break
        segment = work.merit[step, place]
        width, room = usable(segment, plan, step, room)
        width = min(width, need)
        value += width * segment.price
        need -= width
    return float(value + site.penalty * max(abs(need) - 1e-9, 0.0))


@internal
def set_range(
    site: SiteArrays, work: Work, plan: PlanArrays, step: int, unit: int, floor: float, ceiling: float
) -> None:
    """Hold a unit's output, while it runs in this step, between two levels."""
    state, limits = plan.units[step, unit], site.unit_steps[step, unit]
    state.floor, state.ceiling = floor, ceiling
    state.value = weigh(work, limits.cost, limits.emission)
    if floor > limits.least:
        for place in range(work.merit.shape[1]):
            segment = work.merit[step, place]
            if segment.owner == unit:
                state.value += below_floor(segment, floor) * segment.price


@internal_inlined
def set_corridor(
    site: SiteArrays, work: Work, plan: PlanArrays, step: int, unit: int, low: float, high: float
) -> None:
    """Let a unit give anything from `low` to `high` kW. A band of its fuel curve is still to be chosen."""
    plan.units[step, unit].low, plan.units[step, unit].high = low, high
    set_range(site, work, plan, step, unit, low, high)


@internal_inlined
def spend(site: SiteArrays, work: Work, first: int, stop: int, rows: float) -> None:
    """Count the work of passing so many times over these steps. Once over a day is one evaluation."""
    work.budget[0] -= rows * (stop - first) / min(site.day, len(site.steps))


@internal_inlined
def below_floor(segment: Records, floor: float) -> float:
    return float(max(0.0, min(floor - segment.offset, segment.width)))


@internal_inlined
def overload(site: SiteArrays, plan: PlanArrays, step: int, link: int) -> float:
    """By how much the stores with this link pass their shared limit."""
    shared = site.stores[link].shared
    return float(max(plan.links[step, link, 0] - shared, 0.0) + max(plan.links[step, link, 1] - shared, 0.0))


@internal_inlined
def shortfall_value(site: SiteArrays, work: Work, limits: Records) -> float:
    """What each unit of energy by which a store misses a step's target weighs."""
    price = limits.shortfall_price
    return float(work.weights[0] * price + SHORTFALL_SHARE * site.shed_price) if price > 0 else 0.0


@internal_inlined
def end_cost(site: SiteArrays, store: int, energy: float) -> float:
    """The end value that a store forgoes by ending the horizon with this energy."""
    cost = 0.0
    for level in range(site.end_levels.shape[1]):
        cost += site.end_levels[store, level, 1] * max(site.end_levels[store, level, 0] - energy, 0.0)
    return cost


@internal
def spread_caps(site: SiteArrays, plan: PlanArrays, first: int, stop: int) -> None:
    """Give each step the least cap among the demand charges that apply in it."""
    for step in range(first, stop):
        cap = np.inf
        if site.steps[step].period >= 0:
            period = site.periods[site.steps[step].period]
            for charge in range(period.first_charge, period.stop_charge):
                if site.covers[charge, step]:
                    cap = min(cap, plan.caps[charge])
        plan.steps[step].cap = cap


@internal
def window_value(site: SiteArrays, work: Work, plan: PlanArrays, first: int, stop: int) -> float:
    """All of a plan's value that changes within steps first to stop - 1 can touch."""
    spend(site, work, first, stop, 1.0)
    value = 0.0
    for step in range(first, stop):
        value += step_value(site, work, plan, step)
        for index in range(len(site.stores)):
            store, power = site.stores[index], plan.stores[step, index].power
            value += weigh(work, store.bid * power + store.wear * max(power, 0.0), store.emission * power)
            value += site.penalty * max(overload(site, plan, step, index) - 1e-9, 0.0)
            limits = site.store_steps[step, index]
            value += shortfall_value(site, work, limits) * max(
                limits.target - plan.stores[step, index].energy, 0.0
            )
            if step + 1 == len(site.steps):
                value += work.weights[0] * end_cost(site, index, plan.stores[step, index].energy)
    value += work.weights[0] * switching_cost(site, plan, first, stop)
    for charge in range(len(site.charges)):
        value += work.weights[0] * site.charges[charge].price * plan.caps[charge]
    return float(value)

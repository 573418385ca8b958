"""The network of moves/flows.py: the changes that a plan still allows, each as (gain, cost, room).

A step's nodes are numbered bus, stores, gates. Each shared limit has two gates, for giving and for taking. Flow is
in kW at a bus or a gate, and in kW steps in a store.
"""

import numpy as np

from gridswarm.jit.decorators import internal, internal_inlined
from gridswarm.problems.microgrid.kernel.arrays import PlanArrays, SiteArrays, Work
from gridswarm.problems.microgrid.kernel.merit import committed, shortfall_value, usable, weigh
from gridswarm.problems.microgrid.kernel.stores import shift_power

GROUND = -1
"""The node that stands for the merit order, and for what a store holds as its stay ends."""
TINY = 1e-9


@internal_inlined
def nodes_a_step(site: SiteArrays) -> int:
    return 1 + len(site.stores) + 2 * site.gates


@internal
def bus_margin(site: SiteArrays, work: Work, plan: PlanArrays, step: int, more: bool) -> tuple[float, float]:
    """The price at which the merit order supplies more, or less, and for how many kW it holds."""
    floor, _, room = committed(site, plan, step)
    need, last = plan.steps[step].net - floor, (-site.penalty, np.inf)
    if need < -TINY:
        return (-site.penalty, -need) if more else last
    for place in range(work.merit.shape[1]):
        width, room = usable(work.merit[step, place], plan, step, room)
        if min(need, width) > TINY:
            last = (work.merit[step, place].price, min(need, width))
        if need < width - TINY and width > TINY:
            return (work.merit[step, place].price, width - need) if more else last
        need -= width
    if more:
        return site.penalty, np.inf
    return (site.penalty, need) if need > TINY else last


@internal_inlined
def holding(
    site: SiteArrays, work: Work, plan: PlanArrays, step: int, store: int, more: bool
) -> tuple[float, float]:
    """What it is worth that a store holds more, or less, at a step's end, and for how much energy that holds."""
    limits, energy = site.store_steps[step, store], plan.stores[step, store].energy
    worth, room = 0.0, limits.high - energy if more else energy - limits.low
    levels = site.end_levels.shape[1] if step + 1 == len(site.steps) else 0
    for index in range(-1 if limits.shortfall_price > 0 else 0, levels):
        if index < 0:
            level, price = limits.target, shortfall_value(site, work, limits)
        else:
            level, price = (
                site.end_levels[store, index, 0],
                work.weights[0] * site.end_levels[store, index, 1],
            )
        below = energy < level + (-TINY if more else TINY)
        worth += price * below
        if below == more:
            room = min(room, abs(level - energy))
    return worth, room


@internal_inlined
def port(site: SiteArrays, plan: PlanArrays, step: int, store: int, inwards: bool) -> int:
    """The bus or gate from which more power enters a store, or to which more leaves it."""
    bus, gate, power = step * nodes_a_step(site), site.stores[store].gate, plan.stores[step, store].power
    taking = power <= TINY if inwards else power < -TINY
    return int(bus if gate < 0 else bus + 1 + len(site.stores) + 2 * gate + taking)


@internal_inlined
def store_arc(
    site: SiteArrays, work: Work, plan: PlanArrays, step: int, index: int, inwards: bool
) -> tuple[float, float, float]:
    """Into a store by discharging less or charging more; out of it by charging less or discharging more."""
    store, limits, power = site.stores[index], site.store_steps[step, index], plan.stores[step, index].power
    bid, wear, efficiency = (
        weigh(work, store.bid, store.emission),
        work.weights[0] * store.wear,
        store.efficiency,
    )
    if store.unbroken:
        return 1.0, 0.0, 0.0
    if inwards:
        return (
            (1 / efficiency, -bid - wear, power)
            if power > TINY
            else (efficiency, -bid, limits.charge + power)
        )
    if power < -TINY:
        return 1 / efficiency, bid / efficiency, -power * efficiency
    return efficiency, (bid + wear) * efficiency, (limits.discharge - power) / efficiency


@internal
def gate_arc(
    site: SiteArrays, plan: PlanArrays, step: int, place: int, to_bus: bool
) -> tuple[float, float, float]:
    """Between the bus and a step's gate number `place`. Power above the shared limit pays the penalty."""
    link = 0
    while site.stores[link].gate != place // 2:
        link += 1
    power, shared = plan.links[step, link, place % 2], site.stores[link].shared
    if to_bus == (place % 2 == 0):
        return (1.0, 0.0, shared - power) if power < shared - TINY else (1.0, site.penalty, np.inf)
    return (1.0, -site.penalty, power - shared) if power > shared + TINY else (1.0, 0.0, power)


@internal
def arc(
    site: SiteArrays, work: Work, plan: PlanArrays, origin: int, target: int
) -> tuple[float, float, float]:
    """The arc between two neighbouring nodes, as the plan stands now."""
    width, stores = nodes_a_step(site), len(site.stores)
    if min(origin, target) == GROUND:
        (step, place), sink = divmod(max(origin, target), width), target == GROUND
        if place:
            price, room = holding(site, work, plan, step, place - 1, sink)
        else:
            price, room = bus_margin(site, work, plan, step, not sink)
        return 1.0, -price if sink else price, room
    (step, start), (arrival, end) = divmod(origin, width), divmod(target, width)
    if step != arrival:
        kept = site.stores[start - 1].retention
        price, room = holding(site, work, plan, min(step, arrival), start - 1, step < arrival)
        return (kept, -price, room) if step < arrival else (1 / kept, price / kept, room * kept)
    inwards = 0 < end <= stores
    if inwards or 0 < start <= stores:
        store = (end if inwards else start) - 1
        gain, cost, room = store_arc(site, work, plan, step, store, inwards)
        joined = port(site, plan, step, store, inwards) == (origin if inwards else target)
        return gain, cost, room if joined else 0.0
    return gate_arc(site, plan, step, max(start, end) - 1 - stores, end == 0)


@internal
def send(site: SiteArrays, plan: PlanArrays, origin: int, target: int, flow: float) -> None:
    """Change the plan by a flow that leaves `origin`. Buses and gates follow from the stores' power."""
    width, stores = nodes_a_step(site), len(site.stores)
    (step, start), (arrival, end) = divmod(origin, width), divmod(target, width)
    leaves, enters = origin != GROUND and 0 < start <= stores, target != GROUND and 0 < end <= stores
    if leaves and (target == GROUND or arrival > step):
        plan.stores[step, start - 1].energy += flow
    elif enters and (origin == GROUND or arrival < step):
        plan.stores[arrival, end - 1].energy -= flow / (site.stores[end - 1].retention if leaves else 1.0)
    elif enters:
        shift_power(site, plan, step, end - 1, plan.stores[step, end - 1].power - flow)
    elif leaves:
        power, efficiency = plan.stores[step, start - 1].power, site.stores[start - 1].efficiency
        shift_power(
            site, plan, step, start - 1, power + (flow / efficiency if power < -TINY else flow * efficiency)
        )

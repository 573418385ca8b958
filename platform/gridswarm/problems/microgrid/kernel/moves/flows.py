"""The best plan for all stores together, while units and caps stand.

Stores that are replanned one at a time can block each other, as cars do under an import limit: one can move to a
cheaper hour only if another makes room. Together they form a minimum-cost flow with gains (Ahuja, Magnanti and
Orlin 1993, chapter 15). Each step has a node for the bus, one for each store, and two "gates" for each shared limit,
through which its stores give and take. An arc is a change that the plan still allows:

    one unit leaves the origin, `gain` units arrive, it adds `cost` to the value, and there is `room` for so many

Sweeps through time give each node the least price at which one more unit can be brought to it:

    price[target] = min over arcs of (price[origin] + cost) / gain

Wherever a unit is worth more than that, flow is pushed along the route. When nothing can be pushed and no price is
negative, the plan is optimal, and the buses' prices are the marginal prices of the steps.
"""

import numpy as np

from gridswarm.jit.decorators import any_bool, any_int, internal, internal_inlined, separate
from gridswarm.problems.microgrid.kernel.arrays import PlanArrays, SiteArrays, Work
from gridswarm.problems.microgrid.kernel.merit import spend
from gridswarm.problems.microgrid.kernel.moves.arcs import (
    GROUND,
    TINY,
    arc,
    bus_margin,
    gate_arc,
    holding,
    nodes_a_step,
    port,
    send,
    store_arc,
)
from gridswarm.problems.microgrid.kernel.stores import ends_stay, set_power

_UNCHANGED, _CHEAPER, _PUSHED, _BLOCKED = 0, 1, 2, 4  # bits
_STREAK, _WIDEST = 8, 3
_MOST_SWEEPS = 30
_NOISE = 1e-8


@separate
def solve_flows(site: SiteArrays, work: Work, plan: PlanArrays, first: int, stop: int) -> bool:
    """Replan all stores from `first` to `stop`, keeping the energy that later steps count on. True if any changed."""
    changed = False
    # Most routes are short, and a round of sweeps finds only a few in each day. So days are first solved apart.
    for start in range(
        first, stop if len(site.stores) > 1 and stop - first > 3 * site.day else first, site.day
    ):
        changed |= _solve(site, work, plan, start, min(start + 3 * site.day // 2 + 1, stop))
    return _solve(site, work, plan, first, stop) or changed


@internal
def _solve(site: SiteArrays, work: Work, plan: PlanArrays, first: int, stop: int) -> bool:
    """Rounds of pricing and pushing, until one finds nothing.

    Routes can use a narrow arc back and forth, each time for a little. So after a streak of rounds narrow arcs are
    left out, until the wide ones are done. A round that is blocked is tried again with no cycle as a source.
    """
    changed, caution, level, streak = False, work.caution[0], 0, 0
    caution.no_loops = 0
    for _ in range(50 + 4 * site.day * len(site.stores)):
        caution.least_room = site.typical_kw * 3e-6 * 20.0**level if level else TINY
        outcome = _round(site, work, plan, first, stop)
        if outcome & _PUSHED:
            changed, caution.no_loops, streak = True, 0, streak + 1
            if streak >= _STREAK:
                level, streak = _WIDEST, 0
        elif outcome & _BLOCKED and not caution.no_loops:
            caution.no_loops = 1
        elif level:
            caution.no_loops, level, streak = 0, level - 1, 0
        else:
            break
    for step in range(first, stop if changed else first):
        for store in range(len(site.stores)):
            set_power(site, plan, step, store, plan.stores[step, store].power)
    return changed


@internal
def _round(site: SiteArrays, work: Work, plan: PlanArrays, first: int, stop: int) -> int:
    """Price the nodes afresh, until something is pushed or no price falls."""
    _start_prices(site, work, plan, first, stop)
    outcome = _UNCHANGED
    for _ in range(_MOST_SWEEPS):
        spend(site, work, first, stop, 1.0 + 0.8 * len(site.stores))
        outcome = _sweep(site, work, plan, first, stop) | _serve(site, work, plan, first, stop)
        if outcome & _PUSHED or not outcome & _CHEAPER:
            break
    return outcome


@internal_inlined
def marginal_price(site: SiteArrays, work: Work, step: int) -> float:
    """After `solve_flows`: what one more kW of load in this step would add to the value."""
    return float(work.nodes[step * nodes_a_step(site)].price)


@internal
def _start_prices(site: SiteArrays, work: Work, plan: PlanArrays, first: int, stop: int) -> None:
    """Units come from the merit order at a bus, or from a store that ends its stay with less."""
    width, least_room = nodes_a_step(site), work.caution[0].least_room
    for index in range(first * width, stop * width):
        node = work.nodes[index]
        node.price, node.flow, node.parent, node.loop, node.has_child = np.inf, 0.0, GROUND, GROUND, 0
    for step in range(first, stop):
        price, room = bus_margin(site, work, plan, step, any_bool(True))
        work.nodes[step * width].price = price if room > least_room else np.inf
        for store in range(len(site.stores)):
            if ends_stay(site, step, store):
                price, room = holding(site, work, plan, step, store, any_bool(False))
                work.nodes[step * width + 1 + store].price = price if room > least_room else np.inf


@internal
def _sweep(site: SiteArrays, work: Work, plan: PlanArrays, first: int, stop: int) -> int:
    """Try every arc, forwards through the steps and then backwards."""
    width, outcome = nodes_a_step(site), _UNCHANGED
    for turn in range(2 * (stop - first)):
        forwards = turn < stop - first
        step = first + turn if forwards else 2 * stop - first - 1 - turn
        outcome |= _sweep_step(site, work, plan, step)
        held = step if forwards else step - 1
        for store in range(len(site.stores) if first <= held < stop - 1 else 0):
            if not ends_stay(site, held, store):
                node, kept = step * width + 1 + store, site.stores[store].retention
                price, room = holding(site, work, plan, held, store, forwards)
                if forwards:
                    outcome |= _relax(site, work, plan, node, node + width, (kept, -price, room))
                else:
                    outcome |= _relax(site, work, plan, node, node - width, (1 / kept, price / kept, room))
    return outcome


@internal_inlined
def _sweep_step(site: SiteArrays, work: Work, plan: PlanArrays, step: int) -> int:
    """Try the arcs within a step: from the stores to the bus, and then from the bus to the stores."""
    bus, stores, outcome = step * nodes_a_step(site), len(site.stores), _UNCHANGED
    for store in range(stores):
        node = bus + 1 + store
        # What came in during this step cannot go out again in it.
        if work.nodes[node].price < np.inf and not bus <= work.nodes[node].parent < bus + nodes_a_step(site):
            way = store_arc(site, work, plan, step, store, any_bool(False))
            outcome |= _relax(site, work, plan, node, port(site, plan, step, store, any_bool(False)), way)
    for turn in range(4 * site.gates):
        place, to_bus = turn % (2 * site.gates), turn < 2 * site.gates
        gate = bus + 1 + stores + place
        origin, target = (gate, bus) if to_bus else (bus, gate)
        outcome |= _relax(site, work, plan, origin, target, gate_arc(site, plan, step, place, to_bus))
    for store in range(stores):
        way = store_arc(site, work, plan, step, store, any_bool(True))
        outcome |= _relax(
            site, work, plan, port(site, plan, step, store, any_bool(True)), bus + 1 + store, way
        )
    return outcome


@internal_inlined
def _relax(
    site: SiteArrays, work: Work, plan: PlanArrays, origin: int, target: int, way: tuple[float, float, float]
) -> int:
    gain, cost, room = way
    if room <= work.caution[0].least_room:
        return _UNCHANGED
    price = (work.nodes[origin].price + cost) / gain
    if (
        not price + _NOISE + 1e-11 * abs(price) < work.nodes[target].price
        or work.nodes[origin].parent == target
    ):
        return _UNCHANGED
    ancestor = origin if work.nodes[target].has_child else GROUND
    while ancestor != GROUND and ancestor != target:
        ancestor = work.nodes[ancestor].parent
    if ancestor == target:
        return _close_cycle(site, work, plan, origin, target)
    node = work.nodes[target]
    node.price, node.parent, node.loop = price, origin, GROUND
    work.nodes[origin].has_child = 1
    return _CHEAPER


@internal
def _close_cycle(site: SiteArrays, work: Work, plan: PlanArrays, origin: int, target: int) -> int:
    """A cycle that saves losses gives more than it takes, and becomes a source. Any other is pushed at once."""
    needed, cost = _cycle_terms(site, work, plan, origin, target)
    if needed > 1 - 1e-12:
        return _push(site, work, plan, origin, target)
    node, price = work.nodes[target], cost / (1 - needed)
    if work.caution[0].no_loops or not price + _NOISE < node.price:
        return _UNCHANGED
    node.price, node.parent, node.loop = price, GROUND, origin
    # The cycle's nodes take their prices at once, lest a cycle that is no cheaper draw them away.
    # They are served at once too, since a later change of the cycle may use up its gain.
    after, outcome = target, _CHEAPER
    while origin != target:
        gain, cost, _ = arc(site, work, plan, origin, after)
        work.nodes[origin].price = price = price * gain - cost
        origin, after = work.nodes[origin].parent, origin
    origin, width = node.loop, nodes_a_step(site)
    while origin != GROUND:
        if origin % width == 0:
            outcome |= _serve_node(site, work, plan, origin)
        origin = work.nodes[origin].parent
    return outcome


@internal
def _cycle_terms(
    site: SiteArrays, work: Work, plan: PlanArrays, origin: int, target: int
) -> tuple[float, float]:
    """What must leave `target` for one unit to come back by way of `origin`, and its cost. NaN if nothing can."""
    needed, total, node = 1.0, 0.0, target
    while origin != GROUND:
        gain, cost, _ = arc(site, work, plan, origin, node)
        needed /= gain
        total += needed * cost
        if origin == target:
            return needed, total
        origin, node = work.nodes[origin].parent, origin
    return np.nan, np.nan


@internal
def _serve(site: SiteArrays, work: Work, plan: PlanArrays, first: int, stop: int) -> int:
    """Push to every bus, and to every stay's end, where a unit is worth more than its price."""
    width, outcome = nodes_a_step(site), _UNCHANGED
    for step in range(first, stop):
        for place in range(1 + len(site.stores)):
            index = step * width + place
            node = work.nodes[index]
            if (node.parent == GROUND and node.loop == GROUND) or (
                place and not ends_stay(site, step, place - 1)
            ):
                continue
            outcome |= _serve_node(site, work, plan, index)
    return outcome


@internal
def _serve_node(site: SiteArrays, work: Work, plan: PlanArrays, index: int) -> int:
    _, cost, room = arc(site, work, plan, index, any_int(GROUND))
    if room > work.caution[0].least_room and work.nodes[index].price + cost < -_NOISE:
        return _push(site, work, plan, index, any_int(GROUND))
    return _UNCHANGED


@internal
def _trace(
    site: SiteArrays, work: Work, plan: PlanArrays, index: int, until: int, needed: float, count: int
) -> tuple[int, float, int]:
    """Book the flows that bring `needed` to a node, back to `until` or its source, and list them in work.route.

    Returns the node reached, what it must give, and the route's length.
    """
    while index != until and needed > 0:
        node = work.nodes[index]
        if node.parent == GROUND:
            break
        needed /= arc(site, work, plan, node.parent, index)[0]
        count = _book(work, index, needed, count)
        index = node.parent
    return index, needed, count


@internal_inlined
def _book(work: Work, index: int, flow: float, count: int) -> int:
    """Add to the flow on the arc that feeds a node."""
    new = work.nodes[index].flow == 0
    work.nodes[index].flow += flow
    if new:
        work.route[count] = index
    return count + int(new)


@internal
def _push(site: SiteArrays, work: Work, plan: PlanArrays, origin: int, target: int) -> int:
    """Send as much as there is room for over an arc and the route that feeds it, if that lowers the value."""
    gain, total, amount = arc(site, work, plan, origin, target)
    index, needed, count = _trace(site, work, plan, origin, target, 1.0, any_int(0))
    if target != GROUND:
        needed = needed - gain if needed - gain > 1e-12 else 0.0
        index, needed, count = _trace(site, work, plan, target, any_int(GROUND), needed, count)
    loop = work.nodes[index].loop
    if needed > 0 and loop != GROUND:
        share = _cycle_terms(site, work, plan, loop, index)[0]
        if share < 1 - 1e-12:
            needed /= (1 - share) * arc(site, work, plan, loop, index)[0]
            count = _trace(site, work, plan, loop, index, needed, _book(work, index, needed, count))[2]
        else:
            amount = 0.0
    elif needed > 0:
        count = _book(work, index, needed, count)
    size = abs(total)
    for place in range(count):
        index = work.route[place]
        flow, feeder = work.nodes[index].flow, _feeder(work, index)
        _, cost, room = arc(site, work, plan, feeder, index)
        total, size, amount = total + flow * cost, size + abs(flow * cost), min(amount, room / flow)
        if room <= TINY or _passes_through(site, work, feeder, index):
            amount = 0.0
    pays = amount > 0 and total < -_NOISE - 1e-12 * size and not _passes_through(site, work, origin, target)
    if pays:
        send(site, plan, origin, target, amount)
    for place in range(count):
        index = work.route[place]
        if pays:
            send(site, plan, _feeder(work, index), index, amount * work.nodes[index].flow)
        work.nodes[index].flow = 0.0
    return _PUSHED if pays else _BLOCKED


@internal_inlined
def _feeder(work: Work, index: int) -> int:
    return int(max(work.nodes[index].parent, work.nodes[index].loop))


@internal
def _passes_through(site: SiteArrays, work: Work, origin: int, target: int) -> bool:
    """Whether a route enters a store and leaves it within one step, which would charge it while it discharges."""
    width = nodes_a_step(site)
    if origin == GROUND or not 0 < origin % width <= len(site.stores) or work.nodes[origin].flow == 0:
        return False
    return _feeder(work, origin) // width == origin // width == target // width

"""One store's best plan while all else stands.

    E[t] = retention E[t-1] + g[t],    g = -power / efficiency if it discharges, else -power * efficiency

Each step's value is convex and piecewise linear in the energy that the store gains. A forward pass keeps the
pieces not yet decided in one queue, sorted by slope: the lower energy limit takes the cheapest, the upper one
drops the dearest, and at the end all that pay are taken. A priced target makes the pieces below it cheaper.
"""

import numpy as np

from gridswarm.arrays import Records
from gridswarm.jit.decorators import any_int, internal, internal_inlined, kernel
from gridswarm.problems.microgrid.kernel.arrays import PlanArrays, SiteArrays, Work
from gridswarm.problems.microgrid.kernel.merit import committed, shortfall_value, spend, usable, weigh

_SLIVER = 1e-10


@kernel
def tighten_limits(stores: Records, store_steps: Records) -> None:
    """Narrow each step's `low` and `high` to the energies from which the next step's can be reached."""
    for step in range(len(store_steps) - 1, 0, -1):
        for index in range(len(stores)):
            store, before, limits = stores[index], store_steps[step - 1, index], store_steps[step, index]
            if np.isnan(limits.start):
                before.low = max(
                    before.low, (limits.low - limits.charge * store.efficiency) / store.retention
                )
                before.high = min(
                    before.high, (limits.high + limits.discharge / store.efficiency) / store.retention
                )


@internal_inlined
def energy_before(site: SiteArrays, plan: PlanArrays, step: int, store: int) -> float:
    """What a store would hold at the step's end if it stayed idle."""
    start = site.store_steps[step, store].start
    return float(
        site.stores[store].retention * (plan.stores[step - 1, store].energy if np.isnan(start) else start)
    )


@internal_inlined
def power_for(gain: float, efficiency: float) -> float:
    return -gain / efficiency if gain > 0 else -gain * efficiency


@internal_inlined
def full_charge(site: SiteArrays, step: int, store: int, energy: float) -> float:
    """The most that a store which holds `energy` can take in a step, in kW."""
    limits = site.store_steps[step, store]
    power = min(limits.charge, (limits.high - energy) / site.stores[store].efficiency)
    return float(power) if power > 1e-9 else 0.0


@internal_inlined
def ends_stay(site: SiteArrays, step: int, store: int) -> bool:
    return step + 1 == len(site.steps) or not np.isnan(site.store_steps[step + 1, store].start)


@internal_inlined
def shift_power(site: SiteArrays, plan: PlanArrays, step: int, store: int, power: float) -> None:
    """Set a store's power in a step, and leave its energy to the caller."""
    state = plan.stores[step, store]
    plan.steps[step].net -= power - state.power
    plan.links[step, site.stores[store].link, 0] += max(power, 0.0) - max(state.power, 0.0)
    plan.links[step, site.stores[store].link, 1] += max(-power, 0.0) - max(-state.power, 0.0)
    state.power = power
    if abs(power) > 1e-9:
        state.charging = power < 0


@internal_inlined
def set_power(site: SiteArrays, plan: PlanArrays, step: int, store: int, power: float) -> None:
    efficiency = site.stores[store].efficiency
    shift_power(site, plan, step, store, power)
    lost = power * (1 / efficiency if power > 0 else efficiency)
    plan.stores[step, store].energy = energy_before(site, plan, step, store) - lost


@internal_inlined
def shared_room(site: SiteArrays, plan: PlanArrays, step: int, index: int) -> tuple[float, float]:
    """What a store may give, and take, beside the others that share its limit."""
    store, power = site.stores[index], plan.stores[step, index].power
    may_give = store.shared - plan.links[step, store.link, 0] + max(power, 0.0)
    may_take = store.shared - plan.links[step, store.link, 1] + max(-power, 0.0)
    return max(may_give, 0.0), max(may_take, 0.0)


@internal_inlined
def cut_pieces(site: SiteArrays, work: Work, plan: PlanArrays, step: int, index: int) -> tuple[int, int]:
    """Fill work.pieces, from full discharge to full charge. Returns how many discharge, and how many in all."""
    store, limits, power = site.stores[index], site.store_steps[step, index], plan.stores[step, index].power
    floor, _, room = committed(site, plan, step)
    # Positions count the kW that the merit order supplies; at `idle` the store does nothing.
    idle = plan.steps[step].net + power - floor
    may_give, may_take = shared_room(site, plan, step, index)
    position, stop = idle - limits.discharge, idle + limits.charge
    shift = work.noise[step] - weigh(work, store.bid, store.emission)
    edge, price, place, discharging, count = 0.0, -site.penalty, 0, 0, 0
    while position < stop:
        while edge <= position:
            if place == work.merit.shape[1]:
                edge, price = np.inf, site.penalty
            else:
                width, room = usable(work.merit[step, place], plan, step, room)
                edge, price, place = edge + width, work.merit[step, place].price, place + 1
        end, slope = min(edge, stop), price + shift
        if position < idle - may_give:
            end, slope = min(end, idle - may_give), slope - site.penalty
        elif position < idle + may_take:
            end = min(end, idle + may_take)
        else:
            slope += site.penalty
        gain = store.efficiency
        if position < idle:
            end, slope, gain = min(end, idle), slope - work.weights[0] * store.wear, 1 / store.efficiency
        if end - position > _SLIVER:
            work.pieces[count].length, work.pieces[count].slope = (end - position) * gain, slope / gain
            discharging += position < idle
            count += 1
        position = end
    return discharging, count


@internal_inlined
def make_convex(work: Work, discharging: int, count: int, charging: int) -> bool:
    """At negative prices losses pay, and the slopes fall at idle. Overprice the side that is not chosen, if they do."""
    if discharging in (0, count) or work.pieces[discharging - 1].slope <= work.pieces[discharging].slope:
        return False
    if charging:
        for piece in range(discharging):
            work.pieces[piece].slope = min(work.pieces[piece].slope, work.pieces[discharging].slope)
    else:
        for piece in range(discharging, count):
            work.pieces[piece].slope = max(work.pieces[piece].slope, work.pieces[discharging - 1].slope)
    return True


@internal_inlined
def _enqueue(work: Work, head: int, tail: int, piece: int, step: int) -> None:
    place = tail
    while place > head and work.queue[place - 1].slope > work.pieces[piece].slope:
        work.queue[place] = work.queue[place - 1]
        place -= 1
    work.queue[place] = work.pieces[piece]
    work.queue[place].step, work.queue[place].kept = step, 1.0


@internal_inlined
def _take(work: Work, head: int, tail: int, amount: float, below_slope: float) -> int:
    """Gain `amount` from the cheapest pieces. Returns the queue's new head."""
    while amount > 0 and head < tail and work.queue[head].slope < below_slope:
        piece = work.queue[head]
        taken = min(piece.length, amount)
        work.row[piece.step] += taken / piece.kept
        piece.length -= taken
        amount -= taken
        head += piece.length <= 0
    return head


@internal_inlined
def _drop(work: Work, head: int, tail: int, amount: float) -> int:
    """Give up `amount` of the dearest pieces. Returns the queue's new tail."""
    while amount > 0 and head < tail:
        piece = work.queue[tail - 1]
        dropped = min(piece.length, amount)
        piece.length -= dropped
        amount -= dropped
        tail -= piece.length <= 0
    return tail


@internal
def reward(queue: Records, head: int, tail: int, amount: float, price: float) -> int:
    """Make the cheapest `amount` of a queue cheaper by `price`. Returns the queue's new tail."""
    while amount > _SLIVER and head < tail:
        piece = queue[head]
        if piece.length > amount:
            for place in range(tail, head, -1):
                queue[place] = queue[place - 1]
            queue[head + 1].length -= amount
            piece.length, tail = amount, tail + 1
        piece.slope -= price
        amount, head = amount - piece.length, head + 1
    return tail


@internal
def solve_store(site: SiteArrays, work: Work, plan: PlanArrays, store: int, first: int, stop: int) -> bool:
    """Replan a store from `first` to `stop`, keeping the energy that later steps count on. True if it changed."""
    efficiency, retention = site.stores[store].efficiency, site.stores[store].retention
    spend(site, work, first, stop, 1.0)
    head = tail = any_int(0)
    lowest = highest = 0.0
    for step in range(first, stop):
        limits = site.store_steps[step, store]
        if step == first or not np.isnan(limits.start):
            head = tail = 0
            lowest = highest = energy_before(site, plan, step, store)
        elif retention < 1:
            lowest, highest = lowest * retention, highest * retention
            for place in range(head, tail):
                piece = work.queue[place]
                piece.length, piece.slope = piece.length * retention, piece.slope / retention
                piece.kept *= retention
        work.row[step] = -limits.discharge / efficiency
        if limits.charge + limits.discharge > 0:
            discharging, count = cut_pieces(site, work, plan, step, store)
            make_convex(work, discharging, count, plan.stores[step, store].charging)
            for piece in range(count):
                _enqueue(work, head, tail, piece, step)
                tail += 1
        lowest, highest = lowest + work.row[step], highest + limits.charge * efficiency
        low, high = limits.low, limits.high
        last = ends_stay(site, step, store)
        if step + 1 == stop and not last:
            low = high = plan.stores[step, store].energy
        head = _take(work, head, tail, low - lowest, np.inf)
        tail = _drop(work, head, tail, highest - high)
        lowest, highest = max(lowest, low), min(highest, high)
        if limits.shortfall_price > 0:
            tail = reward(work.queue, head, tail, limits.target - lowest, shortfall_value(site, work, limits))
        for level in range(site.end_levels.shape[1] if step + 1 == len(site.steps) else 0):
            energy, price = site.end_levels[store, level, 0], site.end_levels[store, level, 1]
            tail = reward(work.queue, head, tail, energy - lowest, work.weights[0] * price)
        if last:
            head = _take(work, head, tail, np.inf, -1e-12)
    changed = False
    for step in range(first, stop):
        power = power_for(work.row[step], efficiency)
        changed |= abs(power - plan.stores[step, store].power) > 1e-7
        set_power(site, plan, step, store, power)
    return changed

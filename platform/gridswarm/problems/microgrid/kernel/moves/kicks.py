"""Kicks: a change that no descent would make, then a descent. It is undone unless the plan is about as good."""

import numpy as np

from gridswarm.jit.decorators import any_int, internal, separate
from gridswarm.problems.microgrid.kernel.arrays import (
    BEAM,
    JOINT_STEPS,
    JOINT_UNITS,
    MODES,
    PlanArrays,
    SiteArrays,
    Work,
)
from gridswarm.problems.microgrid.kernel.bands import choose_bands
from gridswarm.problems.microgrid.kernel.merit import spread_caps, window_value
from gridswarm.problems.microgrid.kernel.moves.caps import around_period, solve_caps
from gridswarm.problems.microgrid.kernel.moves.descent import descend, settle
from gridswarm.problems.microgrid.kernel.moves.joint import solve_jointly
from gridswarm.problems.microgrid.kernel.moves.runs import replan_store, shift_run
from gridswarm.problems.microgrid.kernel.moves.unit_commitment import choose_row, price_flips
from gridswarm.problems.microgrid.kernel.ramps import solve_ramps, widen_corridor
from gridswarm.search.random import Stream, below, uniform

SMALL, JOINT, CAP = range(3)
"""Force a unit or shake a store; replan units and a store together; move a cap and replan its whole period."""


@internal
def try_kick(
    site: SiteArrays,
    work: Work,
    plan: PlanArrays,
    spare: PlanArrays,
    kind: int,
    heat: float,
    switch: bool,
    random: Stream,
) -> None:
    """Kick a window at a random place: up to a day for a small kick, and one to eight days for a joint one."""
    steps = len(site.steps)
    centre, length = below(random, steps), min(int(site.day * 8 ** uniform(random)), JOINT_STEPS)
    if kind == SMALL:
        length = site.day if uniform(random) < 0.6 else site.day // 2
    first = max(min(centre - length // 2, steps - length), 0)
    if kind == SMALL and uniform(random) < 0.5:
        first, length = max(centre - length // 2, 0), min(length, centre + length // 2 + 1)
    try_window(
        site, work, plan, spare, kind, (first, min(first + max(length, 5), steps)), heat, switch, random
    )


@internal
def try_window(
    site: SiteArrays,
    work: Work,
    plan: PlanArrays,
    spare: PlanArrays,
    kind: int,
    window: tuple[int, int],
    heat: float,
    switch: bool,
    random: Stream,
) -> None:
    """Kick a window, or for `CAP` some period. A loss is kept with the chance exp(-loss / heat)."""
    period, stores = below(random, len(site.periods)), len(site.stores)
    first, stop = around_period(site, period) if kind == CAP else window
    _copy(plan, spare, first, stop)
    before, row = window_value(site, work, plan, first, stop), below(random, stores)
    kept = _disturb(site, work, plan, kind, (first, stop), row, period, switch, random)
    if kept:
        descend(site, work, plan, first, stop, row + 1, stores, switch)
        settle(site, work, plan, first, stop, switch, random)
        if kind == CAP:
            solve_caps(site, work, plan, period)
        loss = window_value(site, work, plan, first, stop) - before
        kept = loss <= -heat * np.log(1 - uniform(random))
    if not kept:
        _copy(spare, plan, first, stop)


@internal
def _disturb(
    site: SiteArrays,
    work: Work,
    plan: PlanArrays,
    kind: int,
    window: tuple[int, int],
    store: int,
    period: int,
    switch: bool,
    random: Stream,
) -> bool:
    """The kick itself. False if it leaves a unit with no way to keep its rules."""
    (first, stop), stores, possible = window, len(site.stores), True
    shifted = stores > 0 and site.stores[store].unbroken and uniform(random) < 0.8
    if shifted:
        shift_run(site, plan, store, first, stop, random)
    chance = 0.0 if kind == JOINT else 0.3 if kind == CAP else 0.5 if stores else 1.0
    if switch and len(site.units) and uniform(random) < chance:
        possible = _force_units(site, work, plan, first, stop, random)
    elif kind != SMALL:
        if kind == CAP:
            _move_caps(site, plan, period, random)
            spread_caps(site, plan, first, stop)
        for start in range(first, stop, JOINT_STEPS):
            end = min(start + JOINT_STEPS, stop)
            possible = possible and _replan_jointly(site, work, plan, start, end, random)
    elif not shifted and (not _has_ramps(site) or uniform(random) < 0.4):
        _shake_store(site, work, plan, store, first, stop, random)
    if possible and stores and _has_ramps(site) and (kind == SMALL or uniform(random) < 0.5):
        return ease_ramps(site, work, plan, first, stop, random)
    return possible


@internal
def _copy(source: PlanArrays, target: PlanArrays, first: int, stop: int) -> None:
    for charge in range(len(source.caps)):
        target.caps[charge] = source.caps[charge]
    for step in range(first, stop):
        target.steps[step] = source.steps[step]
        for unit in range(source.units.shape[1]):
            target.units[step, unit] = source.units[step, unit]
        for store in range(source.stores.shape[1]):
            target.stores[step, store] = source.stores[step, store]
            for side in range(2):
                target.links[step, store, side] = source.links[step, store, side]


@internal
def _move_caps(site: SiteArrays, plan: PlanArrays, period: int, random: Stream) -> None:
    """Move one of a period's caps up or down, and each of the others with it by the toss of a coin."""
    first, stop = site.periods[period].first_charge, site.periods[period].stop_charge
    moved, size = first + below(random, stop - first), site.typical_kw * 10 ** (-2 * uniform(random))
    down = plan.caps[moved] > site.charges[moved].reached + 1e-6 and uniform(random) < 0.5
    for index in range(first, stop):
        if index == moved or uniform(random) < 0.5:
            charge = site.charges[index]
            plan.caps[index] = min(
                max(plan.caps[index] + (-size if down else size), charge.reached), charge.most
            )


@internal
def _replan_jointly(
    site: SiteArrays, work: Work, plan: PlanArrays, first: int, stop: int, random: Stream
) -> bool:
    units, store = _draw_units(site, work, random), _draw_store(site, first, stop, random)
    for place in range(units if uniform(random) < 0.5 else 0):
        unit = work.joint.units[place]
        if site.units[unit].level_gene >= 0:
            widen_corridor(site, work, plan, unit, first, stop, site.units[unit].up * 2 * uniform(random))
    beam = BEAM // (4, 2, 1)[below(random, 3)]
    if not solve_jointly(site, work, plan, units, store, (first, stop), beam, 1.5 * uniform(random)):
        return False
    if store >= 0:
        replan_store(site, work, plan, store, first, stop)
    for place in range(units):
        unit = work.joint.units[place]
        if site.units[unit].level_gene >= 0 and not solve_ramps(site, work, plan, unit, first, stop):
            return False
    return True


@internal
def _has_ramps(site: SiteArrays) -> bool:
    return site.genes > len(site.units) + len(site.stores)


@separate
def ease_ramps(site: SiteArrays, work: Work, plan: PlanArrays, first: int, stop: int, random: Stream) -> bool:
    """A store and a ramped unit can pin each other. Let the stores count on quicker units, and the units follow."""
    share = 10 ** (-1.5 * uniform(random))
    for _ in range(2):
        for unit in range(len(site.units)):
            if site.units[unit].level_gene >= 0:
                widen_corridor(site, work, plan, unit, first, stop, share * site.units[unit].up)
        for store in range(len(site.stores)):
            replan_store(site, work, plan, store, first, stop)
        for unit in range(len(site.units)):
            if site.units[unit].level_gene >= 0 and not solve_ramps(site, work, plan, unit, first, stop):
                return False
        share /= 4
    return True


@internal
def _draw_units(site: SiteArrays, work: Work, random: Stream) -> int:
    """Fill work.joint.units with as many units as the joint move can take, or at times fewer. Returns how many."""
    wanted = JOINT_UNITS if uniform(random) < 0.5 else 1 + below(random, JOINT_UNITS)
    left, count, modes = len(site.units), 0, 2
    for unit in range(len(site.units)):
        choices = 1 + site.units[unit].bands
        if uniform(random) * left < wanted - count and modes * choices <= MODES:
            work.joint.units[count], count, modes = unit, count + 1, modes * choices
        left -= 1
    return count


@internal
def _draw_store(site: SiteArrays, first: int, stop: int, random: Stream) -> int:
    """A store, more likely one that can move much energy; -1 if none can."""
    drawn, total = any_int(-1), 0.0
    for store in range(len(site.stores)):
        size = 0.0
        for step in range(first, first if site.stores[store].unbroken else stop):
            size += site.store_steps[step, store].charge + site.store_steps[step, store].discharge
        total += size
        if uniform(random) * total < size:
            drawn = store
    return drawn


@internal
def _force_units(
    site: SiteArrays, work: Work, plan: PlanArrays, first: int, stop: int, random: Stream
) -> bool:
    """Force a block of one unit into the other state, and sometimes another unit the opposite way."""
    unit, centre = below(random, len(site.units)), first + below(random, stop - first)
    on = 1 - plan.units[centre, unit].on
    length = 1 + int(uniform(random) ** 3 * site.day / 2)
    start = max(centre - below(random, length), first)
    end = min(start + length, stop)
    if uniform(random) < 0.25:
        start, end = centre, centre + 1
        while start > first and plan.units[start - 1, unit].on != on:
            start -= 1
        while end < stop and plan.units[end, unit].on != on:
            end += 1
    for turn in range(1 + (len(site.units) > 1 and uniform(random) < 0.4)):
        if turn:
            unit, on = (unit + 1 + below(random, len(site.units) - 1)) % len(site.units), 1 - on
        if site.units[unit].level_gene >= 0 and on:  # it needs time to ramp up, and down again
            start, end = start - below(random, 1 + site.day // 8), end + below(random, 1 + site.day // 8)
        by_value = uniform(random) < 0.3
        if by_value:
            price_flips(site, work, plan, unit, first, stop)
        for step in range(first, stop):
            work.row[step] = (
                min(max(work.row[step], -site.penalty), site.penalty) if by_value else uniform(random)
            )
            if start <= step < end:
                work.row[step] = 10 * site.penalty * (1 if plan.units[step, unit].on == on else -1)
        choose_row(site, work, plan, unit, first, stop, work.weights[0] * by_value)
        if site.units[unit].level_gene >= 0 and not solve_ramps(site, work, plan, unit, first, stop):
            return False
        for step in range(first, stop if site.units[unit].bands > 1 else first):
            choose_bands(site, work, plan, step, unit, unit + 1)
    return True


@internal
def _shake_store(
    site: SiteArrays, work: Work, plan: PlanArrays, store: int, first: int, stop: int, random: Stream
) -> None:
    """Let one store answer to a world that is a little wrong: moved demand, noisy prices, or another direction."""
    centre, other = first + below(random, stop - first), first + below(random, stop - first)
    kind, size, moved = uniform(random), 10 ** (-2 * uniform(random)), 0.0
    if kind < 0.55:
        limits = site.store_steps[centre, store]
        moved = (limits.charge + limits.discharge) * size * (1 if uniform(random) < 0.5 else -1)
    elif kind < 0.8:
        for step in range(first, stop):
            work.noise[step] = size * (2 * uniform(random) - 1)
    else:
        for step in range(centre, min(centre + 1 + int(3 * uniform(random)), stop)):
            plan.stores[step, store].charging = 1 - plan.stores[step, store].charging
    plan.steps[centre].net += moved
    plan.steps[other].net -= moved
    replan_store(site, work, plan, store, first, stop)
    plan.steps[centre].net -= moved
    plan.steps[other].net += moved
    for step in range(first, stop):
        work.noise[step] = 0.0
    for unit in range(len(site.units)):
        if site.units[unit].level_gene >= 0:
            solve_ramps(site, work, plan, unit, first, stop)

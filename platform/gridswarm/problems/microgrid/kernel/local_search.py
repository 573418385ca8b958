"""The local search: descend by solving rows in turn, then kick a window of the plan and descend again.

A descent alone stalls, because stores and units must move together. Each row that is solved counts as one
evaluation, and so does each pricing of a window.
"""

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.jit.decorators import any_int, internal, internal_inlined, kernel
from gridswarm.problems.microgrid.kernel.arrays import PlanArrays, SiteArrays, Work
from gridswarm.problems.microgrid.kernel.decoder import decode
from gridswarm.problems.microgrid.kernel.merit import spread_caps, window_value
from gridswarm.problems.microgrid.kernel.ramps import solve_ramps
from gridswarm.problems.microgrid.kernel.scoring import dispatch, peak_import, unit_output
from gridswarm.problems.microgrid.kernel.stores import solve_store
from gridswarm.problems.microgrid.kernel.unit_commitment import choose_row, price_flips
from gridswarm.search.random import Stream, below, uniform

_KICK_EVALUATIONS = 7  # the most that a kick spends outside its descents
_ROUNDS = 4
_CROWD = 8  # with more stores, as in a lot of single cars, most kicks let only a few of them answer
_HEAT = 2e-3  # of a typical hour's value, at the start of a run of kicks


@kernel
def improve(
    site: SiteArrays,
    work: Work,
    plan: PlanArrays,
    spare: PlanArrays,
    candidates: Floats,
    budget: int,
    switch: bool,
    random: Stream,
) -> int:
    """Search from each candidate, in place, and return the evaluations spent. Without `switch`, states stay."""
    steps, spent = len(site.steps), 0
    rows = len(site.stores) + len(site.units) * switch
    for index in range(len(candidates)):
        work.budget[0] = budget
        decode(site, work, plan, candidates[index])
        _descend(site, work, plan, any_int(0), steps, any_int(0), len(site.stores) + len(site.units), switch)
        while (rows or len(site.charges)) and work.budget[0] > _KICK_EVALUATIONS + rows:
            heat = _HEAT * site.typical_kw * site.day / 24 * (work.budget[0] / budget) ** 2
            _try_kick(site, work, plan, spare, heat, switch, random)
        _encode(site, work, plan, candidates[index])
        spent += budget - work.budget[0]
    return spent


@internal
def _descend(
    site: SiteArrays, work: Work, plan: PlanArrays, first: int, stop: int, row: int, rows: int, switch: bool
) -> None:
    """Solve the first `rows` rows, stores before units, in turn from `row` until none of them changes."""
    stores, settled = len(site.stores), 0
    for turn in range(_ROUNDS * rows):
        if settled == rows or work.budget[0] <= 0:
            break
        index, changed = (row + turn) % rows, False
        work.budget[0] -= 1
        if index < stores:
            changed = solve_store(site, work, plan, index, first, stop)
        elif site.units[index - stores].level_gene >= 0:
            solve_ramps(site, work, plan, index - stores, first, stop)
            changed = turn < 2 * rows
        elif switch:
            price_flips(site, work, plan, index - stores, first, stop)
            changed = choose_row(site, work, plan, index - stores, first, stop, work.weights[0])
        settled = 1 if changed else settled + 1


@internal_inlined
def _try_kick(
    site: SiteArrays,
    work: Work,
    plan: PlanArrays,
    spare: PlanArrays,
    heat: float,
    switch: bool,
    random: Stream,
) -> None:
    steps, stores, units = len(site.steps), len(site.stores), len(site.units)
    centre = below(random, steps)
    reach = max(2, site.day // (2 if uniform(random) < 0.5 else 4))
    first, stop = max(centre - reach, 0), min(centre + reach + 1, steps)
    if uniform(random) < 0.3:
        first = max(min(first, steps - site.day), 0)
        stop = min(max(stop, first + site.day), steps)
    on_units = switch and units > 0 and (stores == 0 or uniform(random) < 0.5 * min(_CROWD / stores, 1.0))
    on_cap = site.steps[centre].period >= 0 and (
        not (on_units or stores) or uniform(random) < 0.15 * reach / (steps + reach)
    )
    if on_cap:
        period = site.periods[site.steps[centre].period]
        first, stop = period.first, period.stop
    _copy(plan, spare, first, stop)
    before, possible, row = window_value(site, work, plan, first, stop), True, below(random, stores)
    work.budget[0] -= 2
    few = not (on_cap or on_units) and uniform(random) * stores > _CROWD
    if few:
        _swap_places(site, work, plan, row, first, stop, random)
    elif on_cap:
        _move_cap(site, plan, first, stop, random)
    elif on_units:
        possible = _force_units(site, work, plan, first, stop, centre, random)
    else:
        _shake_store(site, work, plan, row, first, stop, centre, random)
    if possible and not few:
        _descend(site, work, plan, first, stop, row + 1, stores, switch)
        row = stores + below(random, units)
        _descend(site, work, plan, first, stop, row, stores + units, switch)
    slack = -heat * np.log(1 - uniform(random)) * (not few)
    if not possible or window_value(site, work, plan, first, stop) > before + slack:
        _copy(spare, plan, first, stop)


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


@internal_inlined
def _move_cap(site: SiteArrays, plan: PlanArrays, first: int, stop: int, random: Stream) -> None:
    period = site.periods[site.steps[first].period]
    index = period.first_charge + below(random, period.stop_charge - period.first_charge)
    change = (2 * uniform(random) - 1) * site.typical_kw * 10 ** (-3 * uniform(random))
    plan.caps[index] = min(
        max(plan.caps[index] + change, site.charges[index].reached), site.charges[index].most
    )
    spread_caps(site, plan, first, stop)


@internal_inlined
def _force_units(
    site: SiteArrays, work: Work, plan: PlanArrays, first: int, stop: int, centre: int, random: Stream
) -> bool:
    """Force a block of one unit into the other state, and sometimes another unit the opposite way."""
    unit = below(random, len(site.units))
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
        work.budget[0] -= 1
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
    return True


@internal_inlined
def _shake_store(
    site: SiteArrays,
    work: Work,
    plan: PlanArrays,
    store: int,
    first: int,
    stop: int,
    centre: int,
    random: Stream,
) -> None:
    """Let one store answer to a world that is a little wrong: moved demand, noisy prices, or another direction."""
    kind, other, moved = uniform(random), first + below(random, stop - first), 0.0
    size = 10 ** (-2 * uniform(random))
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
    work.budget[0] -= 1
    solve_store(site, work, plan, store, first, stop)
    plan.steps[centre].net -= moved
    plan.steps[other].net += moved
    for step in range(first, stop):
        work.noise[step] = 0.0
    for unit in range(len(site.units)):
        if site.units[unit].level_gene >= 0 and work.budget[0] > 0:
            work.budget[0] -= 1
            solve_ramps(site, work, plan, unit, first, stop)


@internal_inlined
def _swap_places(
    site: SiteArrays, work: Work, plan: PlanArrays, store: int, first: int, stop: int, random: Stream
) -> None:
    """One store answers to noisy prices, three others take the room that it leaves, and it takes theirs."""
    size = 10 ** (1 - 2 * uniform(random))
    for step in range(first, stop):
        work.noise[step] = size * (2 * uniform(random) - 1)
    for turn in range(5):
        work.budget[0] -= 1
        solve_store(site, work, plan, below(random, len(site.stores)) if turn % 4 else store, first, stop)
        for step in range(first, stop):
            work.noise[step] = 0.0


@internal_inlined
def _encode(site: SiteArrays, work: Work, plan: PlanArrays, genes: Floats) -> None:
    dispatch(site, work, plan, 0.0, 0.0)
    units = len(site.units)
    for step in range(len(site.steps)):
        place = step * site.genes
        for unit in range(units):
            genes[place + unit] = plan.units[step, unit].on
            if site.units[unit].level_gene >= 0:
                genes[place + site.units[unit].level_gene] = unit_output(site, work, step, unit)
        for store in range(len(site.stores)):
            limits = site.store_steps[step, store]
            genes[place + units + store] = min(
                max(plan.stores[step, store].power, -limits.charge), limits.discharge
            )
    for charge in range(len(site.charges)):
        genes[len(site.steps) * site.genes + charge] = peak_import(site, work, charge)
    genes[len(genes) - 1] = 0.0

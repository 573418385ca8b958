"""From a candidate to a plan that keeps every rule that it can."""

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.jit.decorators import any_int, internal, internal_inlined, separate
from gridswarm.problems.microgrid.kernel.arrays import BLEND_GENES, ROUNDING_KW, PlanArrays, SiteArrays, Work
from gridswarm.problems.microgrid.kernel.bands import choose_bands
from gridswarm.problems.microgrid.kernel.merit import arrange, committed, set_corridor, spread_caps, usable
from gridswarm.problems.microgrid.kernel.ramps import lay_corridor, ramp_limits
from gridswarm.problems.microgrid.kernel.stores import (
    energy_before,
    full_charge,
    power_for,
    set_power,
    shared_room,
)
from gridswarm.problems.microgrid.kernel.switching import allowed, held_until, was_on


@separate
def decode(site: SiteArrays, work: Work, plan: PlanArrays, genes: Floats) -> None:
    arrange(site, work, genes[len(genes) - BLEND_GENES])
    for unit in range(len(site.units)):
        work.holds[unit] = 0
    for charge in range(len(site.charges)):
        plan.caps[charge] = genes[len(site.steps) * site.genes + charge]
    spread_caps(site, plan, any_int(0), len(site.steps))
    for step in range(len(site.steps)):
        _commit(site, work, plan, genes, step)
    for unit in range(len(site.units)):
        if site.units[unit].level_gene >= 0:
            follow_ramps(site, work, plan, genes, unit)
    for step in range(len(site.steps)):
        _run_stores(site, work, plan, genes, step)
        if site.bands.shape[1] > 2:
            choose_bands(site, work, plan, step, any_int(0), len(site.units))


@internal
def _imbalance(site: SiteArrays, work: Work, plan: PlanArrays, step: int) -> float:
    """What the merit order cannot supply; negative for what it cannot absorb."""
    floor, _, room = committed(site, plan, step)
    need = plan.steps[step].net - floor
    if need <= 0:
        return float(need)
    for place in range(work.merit.shape[1]):
        width, room = usable(site.segments[step, place], plan, step, room)
        need -= width
    return float(max(need, 0.0))


@internal_inlined
def _commit(site: SiteArrays, work: Work, plan: PlanArrays, genes: Floats, step: int) -> None:
    """States as the genes ask, within the up and down times; then switch units while the step cannot balance."""
    units = len(site.units)
    plan.steps[step].net = site.steps[step].need
    for store in range(len(site.stores)):
        plan.steps[step].net -= genes[step * site.genes + units + store]
    for unit in range(units):
        limits, on = site.unit_steps[step, unit], int(genes[step * site.genes + unit] > 0.5)
        if step < work.holds[unit]:
            on = was_on(site, plan, step, unit)
        plan.units[step, unit].on = on if allowed(limits, on) else 1 - on
        set_corridor(site, work, plan, step, unit, limits.least, limits.most)
    for unit in range(units):
        limits, state = site.unit_steps[step, unit], plan.units[step, unit]
        if step >= work.holds[unit] and allowed(limits, 1 - state.on):
            before = _shortage(site, work, plan, step)
            if before > ROUNDING_KW:
                state.on = 1 - state.on
                if _shortage(site, work, plan, step) >= before:
                    state.on = 1 - state.on
        if state.on != was_on(site, plan, step, unit):
            work.holds[unit] = held_until(limits, state.on)


@internal_inlined
def _shortage(site: SiteArrays, work: Work, plan: PlanArrays, step: int) -> float:
    return abs(_imbalance(site, work, plan, step)) + max(-committed(site, plan, step)[2], 0.0)


@separate
def follow_ramps(site: SiteArrays, work: Work, plan: PlanArrays, genes: Floats, unit: int) -> None:
    rules, steps, row = site.units[unit], len(site.steps), work.row
    for step in range(steps - 1, -1, -1):
        row[step] = ramp_limits(site, plan, unit, step, any_int(0), steps)[1]
        if step + 1 < steps and plan.units[step + 1, unit].on:
            row[step] = min(row[step], row[step + 1] + rules.down)
    for step in range(steps):
        low, high = ramp_limits(site, plan, unit, step, any_int(0), steps)[0], row[step]
        if step > 0 and plan.units[step - 1, unit].on:
            low, high = max(low, row[step - 1] - rules.down), min(high, row[step - 1] + rules.up)
        row[step] = min(max(genes[step * site.genes + rules.level_gene], low), high)
    lay_corridor(site, work, plan, unit, any_int(0), steps)


@internal_inlined
def _run_stores(site: SiteArrays, work: Work, plan: PlanArrays, genes: Floats, step: int) -> None:
    """Power as the genes ask; then the stores make up, in turn, what the step lacks or has over."""
    stores = len(site.stores)
    plan.steps[step].net = site.steps[step].need
    for store in range(stores):
        plan.stores[step, store].power = plan.links[step, store, 0] = plan.links[step, store, 1] = 0.0
        plan.stores[step, store].charging = 1
    for store in range(stores):
        asked = genes[step * site.genes + len(site.units) + store]
        if site.stores[store].unbroken:
            set_power(site, plan, step, store, _run_power(site, plan, step, store, asked))
        else:
            _move(site, plan, step, store, asked)
    for store in range(stores):
        power, (may_give, may_take) = plan.stores[step, store].power, shared_room(site, plan, step, store)
        wanted = min(max(power + _imbalance(site, work, plan, step), -may_take), may_give)
        if wanted != power and not site.stores[store].unbroken:
            _move(site, plan, step, store, wanted)


@internal_inlined
def _run_power(site: SiteArrays, plan: PlanArrays, step: int, store: int, asked: float) -> float:
    """An unbroken run starts where half of its power is asked for, or where it must, and then goes on."""
    energy = energy_before(site, plan, step, store)
    power = full_charge(site, step, store, energy)
    limits, earlier = site.store_steps[step, store], step
    runs = (asked < -power / 2 and not limits.barred) or energy < limits.low - 1e-9
    while power > 0 and not runs and np.isnan(site.store_steps[earlier, store].start):
        earlier -= 1
        runs = plan.stores[earlier, store].power < 0
    return -power if runs else 0.0


@internal
def _move(site: SiteArrays, plan: PlanArrays, step: int, store: int, power: float) -> None:
    """Come as near to `power` as the store's energy and rating allow."""
    limits, efficiency = site.store_steps[step, store], site.stores[store].efficiency
    energy = energy_before(site, plan, step, store)
    power = max(power, power_for(limits.high - energy, efficiency))
    power = min(power, power_for(limits.low - energy, efficiency))
    set_power(site, plan, step, store, min(max(power, -limits.charge), limits.discharge))

"""A store that charges in one unbroken run in each stay: at full power from a start, until it is full."""

import numpy as np

from gridswarm.jit.decorators import internal, internal_inlined, separate
from gridswarm.problems.microgrid.kernel.arrays import PlanArrays, SiteArrays, Work
from gridswarm.problems.microgrid.kernel.merit import shortfall_value, spend, step_value, weigh
from gridswarm.problems.microgrid.kernel.stores import (
    ends_stay,
    energy_before,
    full_charge,
    set_power,
    solve_store,
)
from gridswarm.search.random import Stream, below


@internal
def replan_store(site: SiteArrays, work: Work, plan: PlanArrays, store: int, first: int, stop: int) -> bool:
    """Replan a store of either kind from `first` to `stop`. True if it changed."""
    if not site.stores[store].unbroken:
        return solve_store(site, work, plan, store, first, stop)
    changed, begins = False, -1
    for step in range(first, stop):
        begins = begins if np.isnan(site.store_steps[step, store].start) else step
        if begins >= 0 and ends_stay(site, step, store):
            changed |= place_run(site, work, plan, store, begins, step + 1)
    return changed


@separate
def shift_run(site: SiteArrays, plan: PlanArrays, store: int, first: int, stop: int, random: Stream) -> None:
    """Start some run at a random step, if its stay lies between `first` and `stop`."""
    for _ in range(8):
        begins = last = start = first + below(random, stop - first)
        if _may_start(site, store, start):
            while np.isnan(site.store_steps[begins, store].start):
                begins -= 1
            while not ends_stay(site, last, store):
                last += 1
            if (
                first <= begins
                and last < stop
                and site.store_steps[start, store].low <= _after_one_step(site, store, begins, start)
            ):
                _lay_run(site, plan, store, begins, last + 1, start)
                return


@internal_inlined
def _after_one_step(site: SiteArrays, store: int, begins: int, start: int) -> float:
    gain = site.store_steps[start, store].charge * site.stores[store].efficiency
    return float(site.store_steps[begins, store].start + gain + 1e-9)


@internal_inlined
def _may_start(site: SiteArrays, store: int, step: int) -> bool:
    return bool(site.store_steps[step, store].charge > 0 and not site.store_steps[step, store].barred)


@separate
def place_run(site: SiteArrays, work: Work, plan: PlanArrays, store: int, first: int, stop: int) -> bool:
    """Try every start in a stay, and none. Of equally good ones, the present one stays."""
    present = stop
    for step in range(stop - 1, first - 1, -1):
        present = step if plan.stores[step, store].power < 0 else present
    _lay_run(site, plan, store, first, stop, stop)
    best, least = present, _run_value(site, work, plan, store, present, stop) - 1e-9 * site.typical_kw
    for start in range(first, stop + 1):
        if start == stop or _may_start(site, store, start):
            value = _run_value(site, work, plan, store, start, stop)
            if value < least:
                best, least = start, value
    _lay_run(site, plan, store, first, stop, best)
    return best != present


@internal
def _lay_run(site: SiteArrays, plan: PlanArrays, store: int, first: int, stop: int, start: int) -> None:
    for step in range(first, stop):
        power = -full_charge(site, step, store, energy_before(site, plan, step, store))
        set_power(site, plan, step, store, power if step >= start else 0.0)


@internal
def _run_value(site: SiteArrays, work: Work, plan: PlanArrays, index: int, start: int, stop: int) -> float:
    """What a run from `start` adds to the steps of a stay in which the store is idle, and its shortfall."""
    store, value, energy = site.stores[index], 0.0, plan.stores[min(start, stop - 1), index].energy
    for step in range(start, stop):
        energy *= store.retention if step > start else 1.0
        power, net = full_charge(site, step, index, energy), plan.steps[step].net
        if power > 0:
            value += power * (work.noise[step] - weigh(work, store.bid, store.emission))
            value -= step_value(site, work, plan, step)
            plan.steps[step].net = net + power
            value += step_value(site, work, plan, step)
            plan.steps[step].net, energy = net, energy + power * store.efficiency
            spend(site, work, step, step + 1, 0.5)
    last = site.store_steps[stop - 1, index]
    value += shortfall_value(site, work, last) * max(last.target - energy, 0.0)
    return float(value + 2 * site.penalty * max(last.low - energy - 1e-9, 0.0))

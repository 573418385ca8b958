"""Fuel curves that are not convex.

A merit order fills a unit's cheapest segment first, which is true only where the slopes rise. So a curve is cut
into bands at each point where its slope falls, and in each step the unit is held within one band.
"""

import numpy as np

from gridswarm.jit.decorators import any_int, internal, internal_inlined, separate
from gridswarm.problems.microgrid.kernel.arrays import PlanArrays, SiteArrays, Work
from gridswarm.problems.microgrid.kernel.merit import set_range, step_value

_MOST_COMBINATIONS = 243


@internal
def set_band(site: SiteArrays, work: Work, plan: PlanArrays, step: int, unit: int, band: int) -> bool:
    """Hold a unit within a band. False, with no change, if its ramps keep it out of that band."""
    state = plan.units[step, unit]
    floor, ceiling = max(state.low, site.bands[unit, band]), min(state.high, site.bands[unit, band + 1])
    if floor <= ceiling:
        set_range(site, work, plan, step, unit, floor, ceiling)
    return bool(floor <= ceiling)


@separate
def choose_bands(site: SiteArrays, work: Work, plan: PlanArrays, step: int, first: int, stop: int) -> None:
    """Give the units `first` to `stop` - 1 their best bands, by trying every combination in groups of a few."""
    while first < stop:
        end, combinations = first + 1, _choices(site, plan, step, first)
        while end < stop and combinations * _choices(site, plan, step, end) <= _MOST_COMBINATIONS:
            end, combinations = end + 1, combinations * _choices(site, plan, step, end)
        best, least = any_int(0), np.inf
        for combination in range(combinations if combinations > 1 else 0):
            if _set_bands(site, work, plan, step, first, end, combination):
                value = step_value(site, work, plan, step)
                if value < least:
                    best, least = combination, value
        _set_bands(site, work, plan, step, first, end, best)
        first = end


@internal_inlined
def _choices(site: SiteArrays, plan: PlanArrays, step: int, unit: int) -> int:
    return int(site.units[unit].bands if plan.units[step, unit].on else 1)


@internal
def _set_bands(
    site: SiteArrays, work: Work, plan: PlanArrays, step: int, first: int, stop: int, digits: int
) -> bool:
    for unit in range(first, stop):
        if site.units[unit].bands > 1:
            digits, band = divmod(digits, _choices(site, plan, step, unit))
            if not set_band(site, work, plan, step, unit, band) and plan.units[step, unit].on:
                return False
    return True

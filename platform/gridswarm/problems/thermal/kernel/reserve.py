"""Spinning reserve inside the kernels. It is taken from the units' headroom, the cheapest tier first."""

from gridswarm.arrays import Floats
from gridswarm.jit.decorators import internal
from gridswarm.problems.thermal.kernel.arrays import OFF, Plant


@internal
def tally_reserve(plant: Plant, period: int, output_mw: Floats, lacking_mw: Floats) -> None:
    """Set what is still needed after the headroom of each tier and all cheaper ones.

    `lacking_mw` is (tiers + 1,), and starts with the whole need. Its last entry is the shortage, if positive.
    """
    for tier in range(len(lacking_mw)):
        lacking_mw[tier] = 0.0
    if len(plant.tier_price) == 0:
        return
    lacking_mw[0] = plant.reserve_mw[period]
    for unit in range(len(output_mw)):
        if not plant.switchable[unit]:
            lacking_mw[0] += plant.wind_reserve * output_mw[unit]
        elif output_mw[unit] != OFF:
            lacking_mw[plant.tier[unit] + 1] -= plant.ceiling_mw[period, unit] - output_mw[unit]
    for tier in range(1, len(lacking_mw)):
        lacking_mw[tier] += lacking_mw[tier - 1]


@internal
def reserve_cost(plant: Plant, lacking_mw: Floats) -> float:
    """The hourly cost of the reserve that can be held."""
    cost = 0.0
    for tier in range(len(plant.tier_price)):
        cost += plant.tier_price[tier] * (max(lacking_mw[tier], 0.0) - max(lacking_mw[tier + 1], 0.0))
    return cost

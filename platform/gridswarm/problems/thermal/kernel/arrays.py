"""A system as the arrays that the kernels read."""

from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Flags, Floats, Ints
from gridswarm.problems.thermal.kernel.losses import Losses, no_grid
from gridswarm.problems.thermal.system import Kron, Reserve, System, balance_tolerance_mw

OFF = -1.0
"""Stands for the output of a unit that is switched off, which differs from running at 0 MW."""

_OFF_SHARE = 0.25  # of a unit's range: how far its gene reaches below the minimum, where it means off
_POINTS_BETWEEN = 5


class Plant(NamedTuple):
    curves: Floats  # (11, units)
    range_start: Ints  # (units + 1,) into range_mw
    range_mw: Floats  # (ranges, 2)
    point_start: Ints  # (units + 1,) into point_mw
    point_mw: Floats  # outputs worth trying: off, limits, edges of zones, valve points and a few between
    switchable: Flags  # (units,)
    least_gene: Floats  # (units,)
    ceiling_mw: Floats  # (periods, units)
    demand_mw: Floats  # (periods,)
    tolerance_mw: Floats  # (periods,)
    reserve_mw: Floats  # (periods,) needed with no wind
    wind_reserve: float  # needed for each MW of wind
    tier: Ints  # (units,) into tier_price
    tier_price: Floats  # the distinct prices of reserve, rising; empty where no reserve is asked for
    hours: float


def plant_of(system: System) -> Plant:
    units = len(system.ranges)
    reserve = system.reserve or Reserve(np.zeros(len(system.demand_mw)), 0.0, np.zeros(units))
    prices = np.array(sorted(set(reserve.price[system.switchable])) if system.reserve else [], float)
    points = [_points(system, unit) for unit in range(units)]
    low, high = np.array([(ranges[0][0], ranges[-1][1]) for ranges in system.ranges]).T
    off_width = _OFF_SHARE * np.where(high > low, high - low, np.maximum(high, 1.0))
    return Plant(
        curves=np.ascontiguousarray(system.curves),
        range_start=np.cumsum([0, *map(len, system.ranges)]),
        range_mw=np.array([ends for ranges in system.ranges for ends in ranges], float),
        point_start=np.cumsum([0, *map(len, points)]),
        point_mw=np.concatenate(points),
        switchable=system.switchable,
        least_gene=low - off_width * system.switchable,
        ceiling_mw=np.ascontiguousarray(system.ceiling_mw),
        demand_mw=system.demand_mw,
        tolerance_mw=np.array([balance_tolerance_mw(demand) for demand in system.demand_mw]),
        reserve_mw=reserve.base_mw,
        wind_reserve=float(reserve.share_of_wind),
        tier=np.searchsorted(prices, reserve.price),
        tier_price=prices,
        hours=float(system.hours),
    )


def kron_losses(kron: Kron | None) -> Losses:
    quadratic, linear, constant_mw = kron or (np.zeros((0, 0)), np.zeros(0), 0.0)
    return Losses(np.ascontiguousarray(quadratic), np.array(linear), float(constant_mw), no_grid())


def _points(system: System, unit: int) -> Floats:
    ranges = system.ranges[unit]
    between = np.linspace(ranges[0][0], ranges[-1][1], _POINTS_BETWEEN + 2)[1:-1]
    allowed = [mw for mw in between if any(low < mw < high for low, high in ranges)]
    return np.concatenate([[OFF] * int(system.switchable[unit]), *system.corners(unit), allowed])

"""From genes to a plan that keeps the limits, zones, balance and reserve.

A gene is a unit's output in one period. Below the minimum of a unit that may be switched, it means off.
"""

from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Floats, Ints
from gridswarm.jit.decorators import internal, kernel
from gridswarm.jit.tuple_pointer import pointer_to
from gridswarm.problems.thermal.kernel.arrays import OFF, Plant
from gridswarm.problems.thermal.kernel.curves import cost_at, emission_at
from gridswarm.problems.thermal.kernel.losses import Losses, loss_mw, restart_flow
from gridswarm.problems.thermal.kernel.reserve import reserve_cost, tally_reserve

_LOSS_ITERATIONS = 200
_FLOW_TOLERANCE_MW = 1e-8
_NO_FLOW_MW = 1e9  # the violation of a plan whose flow does not converge


class Draft(NamedTuple):
    """One period while it is repaired. Arrays are (units,) unless noted."""

    output_mw: Floats  # OFF for a unit that is off
    limit_mw: Floats  # (2, units): the ends of the range that each unit is in
    range: Ints  # into the plant's range_mw; the one before a unit's first means off
    hopped: Ints  # the direction in which a unit has left the range that its gene named
    lacking_mw: Floats  # (tiers + 1,)
    flow: Floats  # (4, 2 x buses)


def new_draft(plant: Plant, losses: Losses) -> Draft:
    units = len(plant.switchable)
    ranges, hopped = np.zeros(units, np.int64), np.zeros(units, np.int64)
    lacking, flow = np.zeros(len(plant.tier_price) + 1), np.zeros((4, len(losses.grid.solved)))
    return Draft(np.zeros(units), np.zeros((2, units)), ranges, hopped, lacking, flow)


@kernel
def score(
    plant: Plant, losses: Losses, draft: Draft, genes: Floats, emits: bool, repairs: bool, scores: Floats
) -> None:
    """Set each row of `scores` to cost, emission if `emits`, and violation in MW; write back if `repairs`."""
    periods, units = plant.ceiling_mw.shape
    for row in range(len(genes)):
        cost = emission = violation = 0.0
        for period in range(periods):
            own = genes[row, period * units : (period + 1) * units]
            violation += decode(pointer_to(plant), pointer_to(losses), period, own, pointer_to(draft))
            cost += reserve_cost(pointer_to(plant), draft.lacking_mw)
            for unit in range(units):
                if draft.output_mw[unit] != OFF:
                    cost += cost_at(plant.curves, unit, draft.output_mw[unit])
                    if emits:
                        emission += emission_at(plant.curves, unit, draft.output_mw[unit])
            if repairs:
                encode(pointer_to(plant), draft.output_mw, own)
        scores[row, 0], scores[row, 1], scores[row, 2] = plant.hours * cost, plant.hours * emission, violation


@internal
def encode(plant: Plant, output_mw: Floats, genes: Floats) -> None:
    for unit in range(len(genes)):
        minimum_mw = plant.range_mw[plant.range_start[unit], 0]
        if output_mw[unit] != OFF:
            genes[unit] = output_mw[unit]
        elif genes[unit] >= minimum_mw:
            genes[unit] = (plant.least_gene[unit] + minimum_mw) / 2


@internal
def decode(plant: Plant, losses: Losses, period: int, genes: Floats, draft: Draft) -> float:
    """Fill the draft, and return by how many MW it still misses the balance and the reserve."""
    for unit in range(len(genes)):
        draft.hopped[unit] = 0
        _enter(plant, period, draft, unit, _named_range(plant, unit, genes[unit]), genes[unit])
    restart_flow(losses.grid, draft.flow)
    tolerance_mw = max(plant.tolerance_mw[period], _FLOW_TOLERANCE_MW if len(losses.grid.solved) else 0.0)
    while True:
        short_mw = _balance(losses, plant.demand_mw[period], tolerance_mw, draft)
        if np.isnan(short_mw):
            return _NO_FLOW_MW
        lacking_mw = max(_hold_reserve(plant, period, draft), 0.0)
        if abs(short_mw) <= tolerance_mw and lacking_mw <= tolerance_mw:
            return 0.0
        if not _hop(plant, period, genes, draft, -1 if short_mw < -tolerance_mw else 1):
            return abs(short_mw) + lacking_mw


@internal
def _named_range(plant: Plant, unit: int, gene: float) -> int:
    index: int = plant.range_start[unit]
    if plant.switchable[unit] and gene < plant.range_mw[index, 0]:
        return index - 1
    last = plant.range_start[unit + 1] - 1
    while index < last and 2 * gene > plant.range_mw[index, 1] + plant.range_mw[index + 1, 0]:
        index += 1
    return index


@internal
def _enter(plant: Plant, period: int, draft: Draft, unit: int, index: int, wanted_mw: float) -> None:
    low = high = OFF
    if index >= plant.range_start[unit]:
        low, high = plant.range_mw[index, 0], min(plant.range_mw[index, 1], plant.ceiling_mw[period, unit])
    draft.range[unit], draft.limit_mw[0, unit], draft.limit_mw[1, unit] = index, low, high
    draft.output_mw[unit] = min(max(wanted_mw, low), high)


@internal
def _balance(losses: Losses, demand_mw: float, tolerance_mw: float, draft: Draft) -> float:
    """Move every unit by the same share of the room in its range. Returns the supply still missing."""
    output_mw = draft.output_mw
    short_mw = moved_mw = 0.0
    for _ in range(_LOSS_ITERATIONS):
        before_mw, short_mw = short_mw, demand_mw + loss_mw(losses, output_mw, draft.flow)
        for unit in range(len(output_mw)):
            short_mw -= max(output_mw[unit], 0.0)
        if not abs(short_mw) > tolerance_mw:
            break
        side, room_mw = int(short_mw > 0), 0.0
        for unit in range(len(output_mw)):
            room_mw += draft.limit_mw[side, unit] - output_mw[unit]
        if room_mw == 0:
            break
        # The last move shows how much of a further MW arrives, which makes this the secant method.
        arriving = min(max((before_mw - short_mw) / moved_mw, 0.1), 2.0) if moved_mw else 1.0
        share = min(short_mw / arriving / room_mw, 1.0)
        moved_mw = share * room_mw
        for unit in range(len(output_mw)):
            _approach(draft, unit, side, share)
    return short_mw


@internal
def _approach(draft: Draft, unit: int, side: int, share: float) -> None:
    limit_mw = draft.limit_mw[side, unit]
    moved_mw = limit_mw - (1.0 - share) * (limit_mw - draft.output_mw[unit])
    draft.output_mw[unit] = min(max(moved_mw, draft.limit_mw[0, unit]), draft.limit_mw[1, unit])


@internal
def _hold_reserve(plant: Plant, period: int, draft: Draft) -> float:
    """Free headroom by using more wind, if the reserve needs it. Returns the reserve still missing."""
    tally_reserve(plant, period, draft.output_mw, draft.lacking_mw)
    if draft.lacking_mw[-1] > 0 and plant.wind_reserve < 1:
        spare_wind_mw = spare_thermal_mw = 0.0
        for unit in range(len(plant.switchable)):
            if plant.switchable[unit]:
                spare_thermal_mw += draft.output_mw[unit] - draft.limit_mw[0, unit]
            else:
                spare_wind_mw += draft.limit_mw[1, unit] - draft.output_mw[unit]
        shift_mw = min(draft.lacking_mw[-1] / (1 - plant.wind_reserve), spare_wind_mw, spare_thermal_mw)
        if shift_mw > 0:
            for unit in range(len(plant.switchable)):
                thermal = plant.switchable[unit]
                _approach(
                    draft, unit, 1 - thermal, shift_mw / (spare_thermal_mw if thermal else spare_wind_mw)
                )
            tally_reserve(plant, period, draft.output_mw, draft.lacking_mw)
    return float(draft.lacking_mw[-1])


@internal
def _hop(plant: Plant, period: int, genes: Floats, draft: Draft, direction: int) -> bool:
    """Move to its next range the unit whose gene is nearest to it. No unit turns back, so hopping ends."""
    chosen, nearest = len(genes), np.inf
    for unit in range(len(genes)):
        index, first = draft.range[unit] + direction, plant.range_start[unit]
        if draft.hopped[unit] == -direction or not first - plant.switchable[unit] <= index:
            continue
        if index < plant.range_start[unit + 1]:
            edge_mw = plant.range_mw[max(index, first), int(direction < 0 and index >= first)]
            distance = abs(edge_mw - genes[unit]) / (plant.ceiling_mw[period, unit] - plant.least_gene[unit])
            if distance < nearest:
                chosen, nearest = unit, distance
    if chosen < len(genes):
        draft.hopped[chosen] = direction
        _enter(plant, period, draft, chosen, draft.range[chosen] + direction, genes[chosen])
    return chosen < len(genes)

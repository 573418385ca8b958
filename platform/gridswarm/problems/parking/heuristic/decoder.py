"""From any candidate to a plan that keeps every rule of the lots and their cars.

A candidate holds, for each lot, its site, its share and its cars' energy at the end of the last slot; then
each slot's power by lot, from -1 (the most it can discharge) to 1 (the most it can charge).
"""

from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Floats, Ints
from gridswarm.jit.decorators import internal, kernel
from gridswarm.problems.parking.spec import MIN_SHARE


class Rules(NamedTuple):
    """What the decoder needs of a scenario. Energies and `charger_kw` are per car."""

    lots: int
    cars: float
    charger_kw: float
    efficiency: float
    top_kwh: float
    max_charge_kw: float
    max_discharge_kw: float
    max_share: float  # a larger lot could not charge its cars in time
    hours: float
    presence: Floats  # (slots,)
    floor_kwh: Floats  # (slots,)
    trip_kwh: Floats  # (slots,)
    site_bus: Ints  # (sites,): where lots may stand
    distance: Floats  # (sites, buses) where shares follow the load, else (sites, 0)
    load_kw: Floats  # (buses,)


class Layout(NamedTuple):
    """A decoded candidate."""

    site: Ints  # (lots,), places in `Rules.site_bus`
    share: Floats  # (lots,)
    last_kwh: Floats  # (lots,), per car
    draw_kw: Floats  # (slots, lots): mean power of the step, positive when charging


def empty_layout(rules: Rules) -> Layout:
    lots = rules.lots
    return Layout(
        np.zeros(lots, np.int64), np.zeros(lots), np.zeros(lots), np.zeros((len(rules.presence), lots))
    )


def encode(rules: Rules, layout: Layout) -> Floats:
    """The candidate that decodes to a layout, if the layout keeps the rules."""
    limit_kw = np.where(layout.draw_kw > 0, rules.max_charge_kw, rules.max_discharge_kw)
    limit_kw = np.minimum(limit_kw, layout.share * rules.cars * rules.charger_kw) * rules.presence[:, None]
    power = np.clip(layout.draw_kw / np.maximum(limit_kw, 1e-12), -1, 1)
    power[np.abs(power) < 1e-7] = 0
    level = layout.last_kwh / rules.top_kwh
    return np.concatenate([layout.site, np.clip(layout.share, 0, 1), np.clip(level, 0, 1), power.ravel()])


@kernel
def decode(rules: Rules, candidate: Floats, layout: Layout) -> float:
    """Fill the layout. Returns the share of the fleet that no lot can charge, as fixed shares may leave."""
    _place(candidate, len(rules.site_bus), layout.site)
    follow_load = rules.distance.shape[1] > 0
    if follow_load:
        _nearest_load(rules.distance, rules.load_kw, layout.site, layout.share)
    else:
        for lot in range(rules.lots):
            layout.share[lot] = candidate[rules.lots + lot]
    _fit_shares(layout.share, 1.0 if follow_load else rules.max_share)
    corridor = np.empty((len(rules.presence), 2))
    excess = 0.0
    for lot in range(rules.lots):
        excess += max(layout.share[lot] - rules.max_share - 1e-12, 0.0)
        _schedule(rules, candidate, lot, layout, corridor)
    return excess


@internal
def _place(candidate: Floats, sites: int, site: Ints) -> None:
    """A lot whose site is taken moves on to the next free one."""
    for lot in range(len(site)):
        wanted = min(max(int(candidate[lot] + 0.5), 0), sites - 1)
        earlier = 0
        while earlier < lot:
            if site[earlier] == wanted:
                wanted = (wanted + 1) % sites
                earlier = 0
            else:
                earlier += 1
        site[lot] = wanted


@internal
def _nearest_load(distance: Floats, load_kw: Floats, site: Ints, share: Floats) -> None:
    """Give each bus's load to its nearest lot, in equal parts where several are as near."""
    for lot in range(len(site)):
        share[lot] = 0.0
    for bus in range(len(load_kw)):
        reach = np.inf
        for lot in range(len(site)):
            reach = min(reach, distance[site[lot], bus] * (1 + 1e-9))
        nearest = 0
        for lot in range(len(site)):
            nearest += distance[site[lot], bus] <= reach
        for lot in range(len(site)):
            if reach < np.inf and distance[site[lot], bus] <= reach:
                share[lot] += max(load_kw[bus], 0.0) / nearest


@internal
def _fit_shares(share: Floats, most: float) -> None:
    """Scale to a sum of 1, clip, and spread what clipping changed over the room that is left."""
    total = 0.0
    for lot in range(len(share)):
        total += share[lot]
    clipped = 0.0
    for lot in range(len(share)):
        share[lot] = min(max(share[lot] / total if total > 0 else 0.0, MIN_SHARE), most)
        clipped += share[lot]
    edge = MIN_SHARE if clipped > 1 else most
    room = edge * len(share) - clipped
    if abs(room) > 1e-13:
        for lot in range(len(share)):
            share[lot] += (edge - share[lot]) * (1 - clipped) / room


@internal
def _schedule(rules: Rules, candidate: Floats, lot: int, layout: Layout, corridor: Floats) -> None:
    """Follow the candidate's powers inside the corridor of energies from which the day can still close."""
    slots, efficiency, cars = len(rules.presence), rules.efficiency, layout.share[lot] * rules.cars
    gain_kwh = min(rules.charger_kw, rules.max_charge_kw / cars) * rules.hours * efficiency
    drop_kwh = min(rules.charger_kw, rules.max_discharge_kw / cars) * rules.hours / efficiency
    lowest, highest = _closing_levels(rules, gain_kwh, drop_kwh)
    level = min(max(candidate[2 * rules.lots + lot] * rules.top_kwh, lowest), highest)
    layout.last_kwh[lot] = lowest = highest = level
    for slot in range(slots - 1, -1, -1):
        corridor[slot, 0], corridor[slot, 1] = lowest, highest
        lowest += rules.trip_kwh[slot - 1] - gain_kwh * rules.presence[slot]
        lowest = max(lowest, rules.floor_kwh[slot - 1])
        highest = min(highest + rules.trip_kwh[slot - 1] + drop_kwh * rules.presence[slot], rules.top_kwh)
    for slot in range(slots):
        level -= rules.trip_kwh[slot - 1]
        wanted = candidate[(3 + slot) * rules.lots + lot] * rules.presence[slot]
        change = wanted * (gain_kwh if wanted > 0 else drop_kwh)
        change = min(max(change, corridor[slot, 0] - level), corridor[slot, 1] - level)
        change = min(max(change, -drop_kwh * rules.presence[slot]), gain_kwh * rules.presence[slot])
        level += change
        at_bus_kwh = change / efficiency if change > 0 else change * efficiency
        layout.draw_kw[slot, lot] = at_bus_kwh * cars / rules.hours


@internal
def _closing_levels(rules: Rules, gain_kwh: float, drop_kwh: float) -> tuple[float, float]:
    """The least and the most that a car can hold at the last slot's end, day after day."""
    slots, highest = len(rules.presence), rules.top_kwh
    needed = left_over = rules.floor_kwh[-1]  # to reach each floor ahead, and from each floor behind
    for slot in range(slots):
        back = slots - 1 - slot
        highest = min(highest - rules.trip_kwh[slot - 1] + gain_kwh * rules.presence[slot], rules.top_kwh)
        needed += rules.trip_kwh[back - 1] - gain_kwh * rules.presence[back]
        needed = max(needed, rules.floor_kwh[back - 1])
        left_over -= rules.trip_kwh[slot - 1] + drop_kwh * rules.presence[slot]
        left_over = max(left_over, rules.floor_kwh[slot])
    return max(needed, left_over), highest

"""Batteries and parking lots, checked against their scenario keys."""

from typing import Any

import numpy as np

from gridswarm.arrays import Flags, Floats
from gridswarm.problems.microgrid.audit.record import AssetFigures, Record
from gridswarm.problems.microgrid.model.district import Asset
from gridswarm.problems.microgrid.model.ev_fleet import Visit


def gains_kwh(power_kw: Floats, hours: float, efficiency: float) -> Floats:
    return hours * (np.maximum(-power_kw, 0) * efficiency - np.maximum(power_kw, 0) / efficiency)


def priced(power_kw: Floats, discharge_kw: Floats, hours: float, rates: Any) -> AssetFigures:
    cost = hours * (power_kw * rates.bid_per_kwh + discharge_kw * rates.wear_per_kwh)
    return AssetFigures(power_kw, cost, hours * power_kw * rates.emission_kg_per_kwh)


def check_shared(record: Record, power_kw: Floats, discharge_kw: Floats, limit_kw: float) -> None:
    record.within("total charging", discharge_kw - power_kw, 0, limit_kw)
    record.within("total discharging", discharge_kw, 0, limit_kw)


def check_battery(asset: Asset, record: Record) -> AssetFigures:
    keys, power_kw = asset.keys, record.total_kw
    limit_kw = keys.power_kw * record.working(asset.outages)
    record.within("power", power_kw, -limit_kw, limit_kw)
    rows = priced(power_kw, np.maximum(power_kw, 0), record.hours, keys)
    rows.available_kw = limit_kw
    if np.isinf(keys.capacity_kwh):
        return rows
    before_kwh = record.memory.get("stored_kwh", keys.initial_kwh)
    stored_kwh = rows.stored_kwh = before_kwh + np.cumsum(gains_kwh(power_kw, record.hours, keys.efficiency))
    slack = record.tolerance_kwh(record.first + 1 + np.arange(record.steps), keys.efficiency)
    record.within("stored energy", stored_kwh, keys.min_kwh, keys.capacity_kwh, "kWh", slack)
    last = record.memory["stored_kwh"] = float(stored_kwh[-1])
    final_kwh = keys.initial_kwh if keys.final_kwh is None else keys.final_kwh
    if record.ends_span and last < final_kwh - slack[-1]:
        lack = f"a shortfall of {final_kwh - last:.4g} kWh on final_kwh ({final_kwh:g})"
        record.report("final", record.steps, f"ends with {last:.6g} kWh, {lack}", target=True)
    return rows


def check_parking_lot(asset: Asset, record: Record) -> AssetFigures:
    """Each car is followed on its own, on the lane of the charger that it has."""
    keys, lot, stop = asset.keys, asset.visits, record.first + record.steps
    assert lot is not None
    power_kw = record.total_kw
    discharge_kw = sum((np.maximum(lane, 0) for lane in record.power_kw.values()), np.zeros(record.steps))
    rows = priced(power_kw, discharge_kw, record.hours, keys)
    stored_kwh = rows.stored_kwh = np.zeros(record.steps)
    limits_kw = {lane: np.zeros(record.steps) for lane in record.power_kw}
    working = record.working(asset.outages)
    lot_kw = np.inf if keys.power_kw is None else keys.power_kw
    present = {
        index: slice(max(int(lot.first[index]) - record.first, 0), int(lot.stop[index]) - record.first)
        for index in np.flatnonzero((lot.known < stop) & (lot.stop > record.first)).tolist()
    }
    contended = _check_chargers(asset, record, present)
    for index, steps in present.items():
        visit = lot.visits[index]
        held_kwh, possible_kwh = record.memory.pop(str(index), (visit.arrival_kwh, 0.0))
        if visit.lane >= 0 and steps.start < record.steps:
            rating_kw = visit.cars * keys.charger_kw * _plugged_share(visit, record, steps) * working[steps]
            limits_kw.setdefault(str(visit.lane), np.zeros(record.steps))[steps] = rating_kw
            levels = _follow_car(visit, keys, record, steps, held_kwh)
            stored_kwh[steps] += levels
            held_kwh = float(levels[-1])
            possible_kwh += float(np.minimum(rating_kw, lot_kw).sum()) * record.hours * keys.efficiency
            # A car that had to share the lot's power is owed nothing for certain.
            possible_kwh = -np.inf if contended[steps].any() else possible_kwh
        if lot.stop[index] <= stop or record.ends_span:
            rows.stays += _see_off(asset, record, index, held_kwh, possible_kwh)
        else:
            record.memory[str(index)] = [held_kwh, possible_kwh]
    for lane, lane_kw in record.power_kw.items():
        record.within("a charger's power", lane_kw, -limits_kw[lane], limits_kw[lane] * (keys.mode == "v2g"))
    check_shared(record, power_kw, discharge_kw, lot_kw)
    rows.available_kw = np.minimum(sum(limits_kw.values(), np.zeros(record.steps)), lot_kw) * (
        keys.mode == "v2g"
    )
    return rows


def _check_chargers(asset: Asset, record: Record, present: dict[int, slice]) -> Flags:
    """Check that there is a charger for every car plugged in. Returns the steps in which visits vie for power."""
    assert asset.visits is not None
    keys, (cars, visits) = asset.keys, np.zeros((2, record.steps))
    for index, steps in present.items():
        visit = asset.visits.visits[index]
        if visit.lane >= 0:
            cars[steps] += visit.cars * _plugged_share(visit, record, steps)
            visits[steps] += 1
    record.within(
        "on average", cars, 0, np.inf if keys.chargers is None else keys.chargers, "cars plugged in"
    )
    return np.asarray(
        (visits > 1) & (cars * keys.charger_kw > (np.inf if keys.power_kw is None else keys.power_kw))
    )


def _plugged_share(visit: Visit, record: Record, steps: slice) -> Floats:
    span = record.span
    starts_s = span.start_s + span.step_s * np.arange(record.first, record.first + record.steps)[steps]
    seconds = np.minimum(starts_s + span.step_s, visit.leave_s) - np.maximum(starts_s, visit.plug_s)
    return np.asarray(seconds / span.step_s)


def _follow_car(visit: Visit, keys: Any, record: Record, steps: slice, held_kwh: float) -> Floats:
    power_kw = record.power_kw.get(str(visit.lane), np.zeros(record.steps))[steps]
    levels = held_kwh + np.cumsum(gains_kwh(power_kw, record.hours, keys.efficiency))
    slack = _slack(visit, record, keys)
    outside = np.flatnonzero((levels < visit.min_kwh - slack) | (levels > visit.max_kwh + slack))
    if len(outside):
        limits = f"outside {visit.min_kwh:.6g} to {visit.max_kwh:.6g} kWh"
        message = f"has cars that hold {levels[outside[0]]:.6g} kWh, {limits}"
        record.report("stored energy", steps.start + int(outside[0]), message, len(outside))
    return levels


def _slack(visit: Visit, record: Record, keys: Any) -> float:
    return float(
        record.tolerance_kwh(2 + (visit.leave_s - visit.arrive_s) / record.span.step_s, keys.efficiency)
    )


def _see_off(
    asset: Asset, record: Record, index: int, held_kwh: float, possible_kwh: float
) -> list[tuple[Any, ...]]:
    """A row for each car. Where the span cuts a stay, only what full power could do within it is wanted."""
    assert asset.visits is not None
    keys, visit, span = asset.keys, asset.visits.visits[index], record.span
    rate_kwh = visit.cars * keys.charger_kw * keys.efficiency / 3600
    target_kwh = visit.target_kwh
    if visit.arrive_s < span.start_s:
        target_kwh = min(target_kwh, visit.arrival_kwh + rate_kwh * (visit.leave_s - span.start_s))
    later_kwh = rate_kwh * max(visit.leave_s - max(span.end_s, visit.plug_s), 0)
    target_kwh = max(target_kwh - later_kwh, visit.min_kwh)
    slack = _slack(visit, record, keys)
    shortfall_kwh = target_kwh - held_kwh if target_kwh - held_kwh > slack else 0.0
    avoidable_kwh = min(target_kwh, visit.arrival_kwh + possible_kwh) - held_kwh
    if avoidable_kwh > slack:
        step = min(int(asset.visits.stop[index]), span.steps) - record.first
        message = f"has cars with a shortfall of {avoidable_kwh:.4g} kWh on their target"
        record.report("departure", step, message, target=True)
    energies = (max(target_kwh - visit.arrival_kwh, 0.0), held_kwh - visit.arrival_kwh, shortfall_kwh)
    number = int(asset.visits.numbers[index])
    each = [energy / visit.cars for energy in energies]
    return [(str(number + car), visit.arrive_s, visit.leave_s, *each) for car in range(visit.cars)]

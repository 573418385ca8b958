"""Loads, renewables and DG units, checked against their scenario keys."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridswarm.arrays import Flags, Floats
from gridswarm.inputs.messages import listed
from gridswarm.problems.microgrid.audit.record import AssetFigures, Record
from gridswarm.problems.microgrid.model.district import Asset

_LONG_AGO = 1e9  # hours
_NOTABLE_KW = 1e-3


def check_load(asset: Asset, record: Record) -> AssetFigures:
    wanted_kw = record.actual(asset.series["power_kw"]) * record.working(asset.outages)
    return served(record, record.total_kw, wanted_kw, asset.keys.shed_cost_per_kwh)


def served(
    record: Record, power_kw: Floats, wanted_kw: Floats, shed_cost_per_kwh: float | None
) -> AssetFigures:
    record.within("power", power_kw, -wanted_kw, 0)
    shed_kw = np.maximum(wanted_kw + power_kw, 0)
    if shed_cost_per_kwh is None:
        record.flag(
            "shed",
            shed_kw > record.tolerance_kw,
            lambda at: (
                f"needs {wanted_kw[at]:.6g} kW and gets {0 - power_kw[at]:.6g} kW, a shortfall of "
                f"{shed_kw[at]:.4g} kW. Raise grid.import_kw, add supply, or give it a shed_cost_per_kwh"
            ),
        )
    cost = shed_kw * record.hours * (shed_cost_per_kwh or 0.0)
    return AssetFigures(power_kw, cost, np.zeros(record.steps), shed_kw=shed_kw, demand_kw=wanted_kw)


def check_solar(asset: Asset, record: Record) -> AssetFigures:
    if "available_kw" in asset.series:
        return _renewable(asset, record, record.actual(asset.series["available_kw"]))
    irradiance = record.actual(asset.series["irradiance_w_per_m2"])
    return _renewable(asset, record, asset.keys.peak_kw * np.where(irradiance < 1000, irradiance / 1000, 1.0))


def check_wind_farm(asset: Asset, record: Record) -> AssetFigures:
    if "available_kw" in asset.series:
        return _renewable(asset, record, record.actual(asset.series["available_kw"]))
    keys = asset.keys
    speed = record.actual(asset.series["speed_m_per_s"])
    if keys.hub_height_m:
        speed = speed * (keys.hub_height_m / keys.measured_at_m) ** (1 / 7)
    if keys.power_curve:
        speeds, outputs_kw = np.transpose(keys.power_curve)
        cut_out = keys.cut_out_m_per_s if "cut_out_m_per_s" in keys.model_fields_set else None
        turning = (speed >= speeds[0]) & (speed < cut_out if cut_out else speed <= speeds[-1])
        scale = 1.0 if keys.rated_kw is None else keys.rated_kw / outputs_kw.max()
        return _renewable(asset, record, turning * scale * np.interp(speed, speeds, outputs_kw))
    # Giorsetto and Utsurogi's coefficients.
    low, rated = keys.cut_in_m_per_s, keys.rated_m_per_s
    cube = ((low + rated) / (2 * rated)) ** 3
    a, b, c = (
        low * (low + rated) - 4 * low * rated * cube,
        4 * (low + rated) * cube - 3 * low - rated,
        2 - 4 * cube,
    )
    rising = np.clip((a + b * speed + c * speed**2) / (low - rated) ** 2, 0, 1)
    share = np.select([speed < low, speed < rated, speed < keys.cut_out_m_per_s], [0.0, rising, 1.0], 0.0)
    return _renewable(asset, record, keys.rated_kw * share)


def _renewable(asset: Asset, record: Record, possible_kw: Floats) -> AssetFigures:
    keys, power_kw = asset.keys, record.total_kw
    available_kw = possible_kw * record.working(asset.outages)
    record.within("power", power_kw, available_kw * keys.must_take, available_kw)
    energy_kwh = power_kw * record.hours
    cost, emission_kg = energy_kwh * keys.cost_per_kwh, energy_kwh * keys.emission_kg_per_kwh
    unused_kw = np.maximum(available_kw - power_kw, 0)
    return AssetFigures(
        power_kw, cost, emission_kg, available_kw, renewable_kw=available_kw, curtailed_kw=unused_kw
    )


def check_dg_unit(asset: Asset, record: Record) -> AssetFigures:
    keys, power_kw, working = asset.keys, record.total_kw, record.working(asset.outages)
    on = np.any(list(record.on.values()), axis=0)
    record.within("power", power_kw, keys.min_kw * on, keys.max_kw * on * working)
    initial_kw = keys.initial_on * (keys.min_kw if keys.initial_kw is None else keys.initial_kw)
    before = record.memory.setdefault(
        "before", [keys.initial_on, keys.initial_duration or _LONG_AGO, initial_kw]
    )
    switching_cost = check_switching(
        record, keys, before, on, power_kw, np.where(working, keys.min_kw, np.nan)
    )
    fuel_kwh = power_kw * record.hours
    if keys.fuel_curve:
        outputs, factors = np.transpose(keys.fuel_curve)
        fuel_kwh = on * np.interp(power_kw, outputs, outputs * factors) * record.hours
    cost = fuel_kwh * _fuel_price(asset, record) + switching_cost
    headroom_kw = on * np.maximum(keys.max_kw - power_kw, 0)
    emission_kg = fuel_kwh * keys.emission_kg_per_kwh
    return AssetFigures(
        power_kw, cost, emission_kg, keys.max_kw * working, on=on * 1.0, reserve_kw=headroom_kw
    )


def _fuel_price(unit: Asset, record: Record) -> Any:
    return record.actual(unit.series["cost_per_kwh"]) if unit.series else unit.keys.cost_per_kwh


def check_switching(
    record: Record, rules: Any, before: list[Any], on: Flags, power_kw: Floats, min_kw: Floats
) -> Floats:
    """Check up and down times and ramps, and return the running, start and stop costs.

    `before` is whether it was on, for how long, and its output; it is brought up to date. `min_kw` is NaN in an
    outage, which excuses a stop.
    """
    hours, cost = record.hours, on * record.hours * rules.cost_per_hour
    up_kw, down_kw = (
        hours * (rate or math.inf) for rate in (rules.ramp_up_kw_per_hour, rules.ramp_down_kw_per_hour)
    )
    for step, (running, output, least) in enumerate(
        zip(on.tolist(), power_kw.tolist(), min_kw.tolist(), strict=True)
    ):
        was_running, held, previous = before
        tripped, switched = math.isnan(least), running != was_running
        if switched:
            cold = rules.cold_start_cost and held > rules.cold_after + 1e-9
            start_cost = max(rules.start_cost, rules.cold_start_cost) if cold else rules.start_cost
            cost[step] += start_cost if running else rules.stop_cost
            name, needed = ("min_down", rules.min_down) if running else ("min_up", rules.min_up)
            if held < needed - 1e-6 and not tripped and not rules.must_run:
                verb = "starts" if running else "stops"
                record.report(name, step, f"{verb} after {held:.4g} h, short of {name} ({needed:g} h)")
        if not tripped:
            rise, fall = (max(limit, least) if switched else limit for limit in (up_kw, down_kw))
            if not -fall - 2 * record.tolerance_kw <= output - previous <= rise + 2 * record.tolerance_kw:
                record.report(
                    "ramp", step, f"goes from {previous:.6g} to {output:.6g} kW, faster than its ramp"
                )
        if rules.must_run and not running and not tripped:
            record.report("must_run", step, "is off, though it must run")
        before[:] = running, hours if switched else held + hours, output
    return np.asarray(cost)


def explain_shedding(assets: Mapping[str, Asset], rows: Mapping[str, AssetFigures], record: Record) -> None:
    """Note where a load is shed beside a unit that rests only because the load is too small for it."""
    shed = {
        name: each.shed_kw for name, each in rows.items() if np.any(np.greater(each.shed_kw, _NOTABLE_KW))
    }
    if not shed or any(asset.keys.type == "load_bank" for asset in assets.values()):
        return
    lacking_kw = sum(shed.values(), np.zeros(record.steps))
    prices = {name: getattr(assets[name].keys, "shed_cost_per_kwh", None) for name in shed}
    loss = sum(kw * (1e9 if prices[name] is None else prices[name] or 0.0) for name, kw in shed.items())
    for name, asset in assets.items():
        if (keys := asset.keys).type != "dg_unit":
            continue
        resting = np.equal(rows[name].on, 0) & np.greater(rows[name].available_kw, 0)
        too_small = (lacking_kw > _NOTABLE_KW) & (lacking_kw < keys.min_kw)
        pays = keys.min_kw * _fuel_price(asset, record) + keys.cost_per_hour < loss
        if len(steps := np.flatnonzero(resting & too_small & pays)):
            step = int(steps[0])
            loads = listed(load for load, kw in shed.items() if np.asarray(kw)[step] > _NOTABLE_KW)
            why = f"{name} cannot run below {keys.min_kw:g} kW. A load_bank would take the rest"
            record.note(
                "unit too large", step, f"sheds {np.asarray(lacking_kw)[step]:.6g} kW of {loads}, and {why}"
            )
            return

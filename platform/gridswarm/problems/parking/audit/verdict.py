"""The verdict on a plan, beside no cars and uncontrolled charging."""

from typing import Any

import numpy as np

from gridswarm.grid.limits import own_limit_notes
from gridswarm.problems.case import Outcome, Section
from gridswarm.problems.parking.audit import cars
from gridswarm.problems.parking.audit.pricing import Priced, price_plan
from gridswarm.problems.parking.audit.tables import plan_tables
from gridswarm.problems.parking.model import ParkingPlan, Setting


def audit(setting: Setting, plan: ParkingPlan) -> Outcome:
    times = cars.timetable(setting)
    plans = {
        "no cars": setting.no_cars,
        "uncontrolled": cars.uncontrolled(setting, times, plan),
        "this plan": plan,
    }
    priced = {name: price_plan(setting, times, each) for name, each in plans.items()}
    own, period = priced["this plan"], "a day" if setting.days == 1 else f"in {setting.days} days"
    units = {"cost": f"{setting.currency} {period}".strip(), "loss": f"kWh {period}"}
    units = {name: units[name] for name in own.objectives}
    lots = _lots(setting, times, plan)
    baselines = {
        name: priced[name] for name in ("no cars", "uncontrolled") if priced[name].flow.converged.all()
    }
    return Outcome(
        objectives=own.objectives,
        units=units,
        breaches=cars.lot_breaches(setting, times, plan) + own.breaches,
        tables=plan_tables(setting, times, plan, own),
        sections=[_lot_section(lots), _comparison(baselines | {"this plan": own}, units)],
        baselines={name: each.objectives for name, each in baselines.items()},
        details={
            "lots": lots,
            "delivered_kwh": float(cars.gained_kwh(setting, plan.draw_kw).sum()),
            "trips_kwh": float(times.trip_kwh.sum() * setting.fleet.cars),
            **_drawing(setting, baselines),
        },
        notes=[
            f"Uncontrolled charging at these lots would break a limit. {message}"
            for message in priced["uncontrolled"].breaches[:1]
        ]
        + own_limit_notes(own.flow, setting.limits, setting.span.labels()),
    )


def describe(setting: Setting, plan: ParkingPlan) -> dict[str, Any]:
    lots = _lots(setting, cars.timetable(setting), plan)
    return {"lots": [lot | {"power_kw": (0.0 - plan.draw_kw[:, at]).tolist()} for at, lot in enumerate(lots)]}


def _lots(setting: Setting, times: cars.Timetable, plan: ParkingPlan) -> list[dict[str, Any]]:
    charge_kw, discharge_kw = cars.capacities_kw(times, plan)
    return [
        {
            "bus": setting.network.buses[bus],
            "share": float(plan.share[lot]),
            "cars": float(plan.share[lot] * setting.fleet.cars),
            "charge_kw": float(charge_kw[lot]),
            "discharge_kw": float(discharge_kw[lot]),
            "discharged_kwh": float(np.maximum(-plan.draw_kw[:, lot], 0).sum() * setting.span.hours),
        }
        for lot, bus in enumerate(plan.bus)
    ]


def _lot_section(lots: list[dict[str, Any]]) -> Section:
    headings = ("Bus", "Cars", "Charging capacity, kW", "Discharging capacity, kW", "Discharged, kWh")
    figures = ("cars", "charge_kw", "discharge_kw", "discharged_kwh")
    return Section("Lots", headings, [(lot["bus"], *(round(lot[key], 1) for key in figures)) for lot in lots])


def _comparison(priced: dict[str, Priced], units: dict[str, str]) -> Section:
    objectives = (f"{name.capitalize()}, {unit}" for name, unit in units.items())
    headings = ("Case", *objectives, "Lowest voltage, pu", "Busiest substation, kVA", "Within limits")
    rows: list[tuple[str | float | None, ...]] = [
        (
            name,
            *each.objectives.values(),
            float(each.flow.voltage_pu.min()),
            float(np.abs(each.flow.supply_kva).max()),
            "no" if each.breaches else "yes",
        )
        for name, each in priced.items()
        if each.flow.converged.all()
    ]
    return Section("Beside no cars and uncontrolled charging", headings, rows)


def _drawing(setting: Setting, baselines: dict[str, Priced]) -> dict[str, Any]:
    """Each bus's lowest voltage in the baselines, for the report's voltage profile."""
    buses = setting.network.buses
    lowest = {name: each.flow.voltage_pu.min(axis=0).tolist() for name, each in baselines.items()}
    return {"lowest_voltage_pu": {name: dict(zip(buses, pu, strict=True)) for name, pu in lowest.items()}}

"""An audited plan as rows of the log."""

import numpy as np

from gridswarm.arrays import Columns, Floats
from gridswarm.grid.tables import flow_tables
from gridswarm.problems.parking.audit import cars
from gridswarm.problems.parking.audit.pricing import Priced
from gridswarm.problems.parking.model import ParkingPlan, Setting, lot_name

_SITE = "feeder"


def plan_tables(
    setting: Setting, times: cars.Timetable, plan: ParkingPlan, own: Priced
) -> dict[str, Columns]:
    span, steps = setting.span, np.arange(setting.span.steps)
    tables = flow_tables(own.flow, setting.limits, steps, span.times())
    tables["dispatch"] = _dispatch(setting, times, plan, own)
    if setting.price_per_kwh is not None:
        supply_kwh = own.flow.supply_kva.real.sum(axis=1) * span.hours
        tables["market"] = _clock(setting, 1) | {
            "price_per_kwh": setting.price_per_kwh,
            "export_price_per_kwh": setting.price_per_kwh,
            "bought_outside_kwh": np.maximum(supply_kwh, 0),
            "sold_outside_kwh": np.maximum(-supply_kwh, 0),
            "payment": own.energy_cost,
        }
    return tables


def _dispatch(setting: Setting, times: cars.Timetable, plan: ParkingPlan, own: Priced) -> Columns:
    network, fleet, steps = setting.network, setting.fleet, setting.span.steps
    supply_kw, load_kw = own.flow.supply_kva.real.sum(axis=1), setting.load_kw.sum(axis=1)
    generation_kw = np.full(steps, network.generation_kw.sum())
    # What shunts and generators that hold a voltage take or give is not a line's loss, and counts as load.
    other_kw = supply_kw + generation_kw - load_kw - plan.draw_kw.sum(axis=1) - own.flow.loss_kw
    assets: list[tuple[str, str, dict[str, Floats]]] = [
        ("grid", "grid", {"power_kw": supply_kw, "cost": own.energy_cost}),
        ("load", "load", {"power_kw": -load_kw - np.nan_to_num(other_kw)}),
        ("losses", "losses", {"power_kw": -own.flow.loss_kw}),
    ]
    if network.generation_kw.any():
        assets.append(("generators", "dg_unit", {"power_kw": generation_kw}))
    stored_kwh = cars.stored_kwh(setting, times, plan)
    for lot, bus in enumerate(plan.bus):
        figures = {
            "power_kw": 0.0 - plan.draw_kw[:, lot],
            "available_kw": times.presence * plan.share[lot] * fleet.cars * fleet.charger_kw,
            "stored_kwh": stored_kwh[:, lot],
            "cost": own.lot_cost[:, lot],
        }
        assets.append((lot_name(network.buses[bus]), "parking_lot", figures))
    names, kinds, series = zip(*assets, strict=True)
    columns = _clock(setting, len(assets)) | {"asset": list(names) * steps, "kind": list(kinds) * steps}
    buses = [None] * (len(assets) - len(plan.bus)) + [network.buses[bus] for bus in plan.bus]
    columns["bus"] = buses * steps
    for name, absent in {"power_kw": 0.0, "available_kw": np.nan, "stored_kwh": np.nan, "cost": 0.0}.items():
        columns[name] = np.column_stack([each.get(name, np.full(steps, absent)) for each in series]).ravel()
    if setting.price_per_kwh is None:
        del columns["cost"]
    return columns


def _clock(setting: Setting, rows_a_step: int) -> Columns:
    span = setting.span
    return {
        "step": np.arange(span.steps).repeat(rows_a_step),
        "time": span.times().repeat(rows_a_step),
        "hours": np.full(span.steps * rows_a_step, span.hours),
        "site": [_SITE] * (span.steps * rows_a_step),
    }

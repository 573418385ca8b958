"""A plan's costs and the feeder's limits, on the plain power flow."""

from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.grid.audit_flow import Flow, solve_flow
from gridswarm.grid.limits import limit_breaches
from gridswarm.problems.parking.audit import cars
from gridswarm.problems.parking.model import ParkingPlan, Setting


class Priced(NamedTuple):
    flow: Flow
    energy_cost: Floats  # (steps,)
    lot_cost: Floats  # (steps, lots): wear, and the capacities' cost spread evenly
    objectives: dict[str, float]
    breaches: list[str]


def solve_plan(setting: Setting, plan: ParkingPlan) -> Flow:
    """The flow in every step. Charging counts as load, and discharging as generation."""
    load_kw, generation_kw = setting.load_kw, np.zeros_like(setting.load_kw)
    np.add.at(load_kw.T, plan.bus, np.maximum(plan.draw_kw, 0).T)
    np.add.at(generation_kw.T, plan.bus, np.maximum(-plan.draw_kw, 0).T)
    return solve_flow(setting.network, load_kw, setting.load_kvar, generation_kw)


def price_plan(setting: Setting, times: cars.Timetable, plan: ParkingPlan) -> Priced:
    span, lots, flow = setting.span, setting.lots, solve_plan(setting, plan)
    charge_kw, discharge_kw = cars.capacities_kw(times, plan)
    daily = charge_kw * lots.charge_cost_per_kw_day + discharge_kw * lots.discharge_cost_per_kw_day
    wear = np.maximum(-plan.draw_kw, 0) * span.hours * setting.fleet.wear_per_kwh
    lot_cost = wear + daily * setting.days / span.steps
    energy_cost, objectives = np.full(span.steps, np.nan), {"loss": float(flow.loss_kw.sum() * span.hours)}
    if setting.price_per_kwh is not None:
        energy_cost = setting.price_per_kwh * flow.supply_kva.real.sum(axis=1) * span.hours
        objectives = {"cost": float(energy_cost.sum() + lot_cost.sum())} | objectives
    breaches = [breach.message for breach in limit_breaches(flow, setting.limits, span.labels())]
    return Priced(flow, energy_cost, lot_cost, objectives, breaches)

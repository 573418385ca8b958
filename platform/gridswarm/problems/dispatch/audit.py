"""A dispatch priced and checked against every rule, in plain Python.

    sum of P_i = demand + loss(P)          min_i <= P_i <= max_i, outside its zones and within its ramps

P: the units' outputs in MW. The loss is 0, Kron's formula, or that of an AC power flow.
"""

import math
from collections.abc import Iterator

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.grid.audit_flow import Flow, solve_flow
from gridswarm.grid.limits import limit_breaches
from gridswarm.grid.tables import flow_tables, loading
from gridswarm.inputs.messages import listed, printable
from gridswarm.problems.case import Outcome, Section
from gridswarm.problems.dispatch.model import Dispatch, DispatchPlan
from gridswarm.problems.thermal.pricing import (
    Entry,
    dispatch_table,
    emission_kg_per_hour,
    fuel_per_hour,
    mw,
    totals,
)

_NO_FLOW = "The power flow does not converge: the network cannot carry this dispatch."


def audit(data: Dispatch, plan: DispatchPlan) -> Outcome:
    units = data.units
    entries = [_entry(data, unit, float(power_mw)) for unit, power_mw in enumerate(plan.power_mw)]
    breaches = [
        f"{printable(entry.asset)} gives {mw(entry.power_mw)}, {fault}."
        for unit, entry in enumerate(entries)
        for fault in _unit_faults(data, unit, entry.power_mw, plan.tolerance_mw)
    ]
    loss_mw, flow = _loss(data, plan.power_mw)
    tables = flow_tables(flow, flow.network.limits) if flow else {}
    supply_mw = math.fsum(plan.power_mw)
    surplus_mw = supply_mw - data.demand_mw - loss_mw
    if math.isnan(loss_mw):
        breaches.append(_NO_FLOW)
    elif abs(surplus_mw) > plan.tolerance_mw + 1e-11 * data.demand_mw:
        breaches.append(
            f"The units give {mw(supply_mw)}, which is {mw(abs(surplus_mw))} "
            f"{'more' if surplus_mw > 0 else 'less'} "
            f"than the demand of {mw(data.demand_mw)} and the loss of {mw(loss_mw)}."
        )
    others = [Entry(0, "load", "load", -data.demand_mw)]
    if data.kron or data.transmission:
        others.append(Entry(0, "losses", "losses", -loss_mw))
    balance = {"demand_mw": data.demand_mw, "loss_mw": loss_mw, "surplus_mw": surplus_mw}
    per_hour = f"{data.currency}/h" if data.currency else "per hour"
    objectives = totals(units, entries)
    return Outcome(
        objectives=objectives,
        units={name: per_hour if name == "cost" else "kg/h" for name in objectives},
        breaches=breaches,
        tables={"dispatch": dispatch_table([*entries, *others], 1.0), **tables},
        sections=_sections(data, entries, loss_mw, per_hour),
        details={name: None if math.isnan(figure) else figure for name, figure in balance.items()}
        | {"power_mw": {entry.asset: entry.power_mw for entry in entries}},
        notes=_limit_notes(flow) if flow else [],
    )


def _entry(data: Dispatch, unit: int, power_mw: float) -> Entry:
    units = data.units
    cost, emission_kg = fuel_per_hour(units, unit, power_mw), emission_kg_per_hour(units, unit, power_mw)
    return Entry(
        0, units.names[unit], "thermal_unit", power_mw, units.max_mw[unit], True, math.nan, cost, emission_kg
    )


def _unit_faults(data: Dispatch, unit: int, power_mw: float, tolerance_mw: float) -> Iterator[str]:
    units, rules = data.units, data.restrictions
    if power_mw < units.min_mw[unit] - tolerance_mw:
        yield f"below its minimum of {mw(units.min_mw[unit])}"
    if power_mw > units.max_mw[unit] + tolerance_mw:
        yield f"above its maximum of {mw(units.max_mw[unit])}"
    initial_mw = rules.initial_mw[unit]
    if power_mw - initial_mw > rules.ramp_up_mw[unit] + tolerance_mw:
        yield f"but can rise by only {mw(rules.ramp_up_mw[unit])} from {mw(initial_mw)}"
    if initial_mw - power_mw > rules.ramp_down_mw[unit] + tolerance_mw:
        yield f"but can fall by only {mw(rules.ramp_down_mw[unit])} from {mw(initial_mw)}"
    for low, high in rules.zones[unit]:
        if low + tolerance_mw < power_mw < high - tolerance_mw:
            yield f"inside its prohibited zone from {mw(low)} to {mw(high)}"


def _loss(data: Dispatch, power_mw: Floats) -> tuple[float, Flow | None]:
    """The loss in MW, NaN if the flow fails, and the solved flow if there is one."""
    if data.transmission is None:
        return (data.kron.loss_mw(power_mw) if data.kron else 0.0), None
    network, unit_bus = data.transmission
    generation_kw = 1000 * np.asarray(np.bincount(unit_bus, power_mw, len(network.buses)), float)
    flow = solve_flow(network, generation_kw=generation_kw)
    if not flow.converged[0]:
        return math.nan, None
    return float(flow.loss_kw[0] + flow.absorbed_kw[0]) / 1000, flow


def _limit_notes(flow: Flow) -> list[str]:
    """The network's limits do not bind a dispatch, so say which of them it passes."""
    network, share = flow.network, np.nan_to_num(loading(flow, flow.network.limits)[0])
    overloads = [
        f"branch {network.branches[branch]} is at {share[branch]:.{0 if share[branch] >= 1.01 else 2}%} of its rating "
        f"(bus {network.buses[network.from_bus[branch]]} to {network.buses[network.to_bus[branch]]})"
        for branch in np.argsort(-share, kind="stable")
        if share[branch] > 1 + 1e-4
    ]
    notes = [f"Overloaded: {listed(overloads, most=8)}. Ratings do not bind a dispatch."] if overloads else []
    voltages = [breach.message for breach in limit_breaches(flow, network.limits) if breach.kind == "voltage"]
    return notes + [f"{message} Voltage limits do not bind a dispatch." for message in voltages]


def _sections(data: Dispatch, entries: list[Entry], loss_mw: float, per_hour: str) -> list[Section]:
    width = 4 if data.units.has_emission else 3
    headings = ("Unit", "Output (MW)", f"Cost ({per_hour})", "Emission (kg/h)")
    rows = [(entry.asset, entry.power_mw, entry.cost, entry.emission_kg)[:width] for entry in entries]
    balance = (
        math.fsum(entry.power_mw for entry in entries),
        data.demand_mw,
        None if math.isnan(loss_mw) else loss_mw,
    )
    return [
        Section("Balance", ("Supply (MW)", "Demand (MW)", "Loss (MW)"), [balance]),
        Section("Units", headings[:width], list(rows)),
    ]

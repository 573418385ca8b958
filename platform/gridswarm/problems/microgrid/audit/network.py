"""The feeder's flow in every step, and the limits that it breaks."""

from collections.abc import Mapping

import numpy as np

from gridswarm.arrays import Columns, State
from gridswarm.grid.limits import limit_breaches
from gridswarm.grid.tables import flow_tables
from gridswarm.inputs.span import Span
from gridswarm.problems.microgrid.feeder_flow import flow_with
from gridswarm.problems.microgrid.model.district import SiteFeeder
from gridswarm.problems.microgrid.model.operation import Event, Readings


def check_feeder(
    feeder: SiteFeeder, first: int, readings: Mapping[str, Readings], stretch: Span, totals: State
) -> tuple[dict[str, Columns], list[Event]]:
    steps = np.arange(first, first + stretch.steps)
    exchange_kw = np.transpose([readings[site].exchange_kw for site in feeder.buses])
    flow = flow_with(feeder, feeder.load_scale[steps], exchange_kw)
    breaches = limit_breaches(flow, feeder.limits, stretch.labels())
    voltages = flow.voltage_pu[flow.converged]
    totals["loss_kwh"] = totals.get("loss_kwh", 0.0) + float(np.nansum(flow.loss_kw)) * stretch.hours
    totals["violations"] = totals.get("violations", 0) + len({breach.case for breach in breaches})
    totals["first"] = totals.get("first") or next((breach.message for breach in breaches), None)
    for name, extreme in (("min_pu", min), ("max_pu", max)):
        known = [value for value in (totals.get(name), *voltages.ravel().tolist()) if value is not None]
        totals[name] = extreme(known, default=None)
    events = [Event(first + case, None, kind, message) for case, kind, message in breaches]
    return flow_tables(flow, feeder.limits, steps, stretch.times()), events

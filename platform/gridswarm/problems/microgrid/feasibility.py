"""Finding, before any search, the step at which a site cannot be run."""

import numpy as np

from gridswarm.errors import InfeasibleError
from gridswarm.inputs.messages import printable
from gridswarm.inputs.span import Span
from gridswarm.problems.microgrid.model.district import Asset
from gridswarm.problems.microgrid.model.horizon import PlanningInput
from gridswarm.problems.microgrid.model.offers import Demand, Store, Supply

_ROUNDING = 1e-6


def require_balance(site: str, horizon: PlanningInput, span: Span) -> None:
    """Raise InfeasibleError if some step cannot balance even with every asset at its limit."""
    nothing = np.zeros(horizon.steps)
    demands, supplies, stores = horizon.of(Demand), horizon.of(Supply).values(), horizon.of(Store).values()
    firm = {part: demand for part, demand in demands.items() if demand.shed_cost_per_kwh is None}
    needed = sum((demand.power_kw for demand in firm.values()), nothing) + horizon.reserve_kw
    spinning = sum((supply.max_kw - supply.min_kw for supply in supplies if supply.commitment), nothing)
    most = sum((supply.max_kw for supply in supplies), horizon.connection.import_kw)
    most = sum((np.minimum(store.discharge_kw, store.shared_kw) for store in stores), most)
    forced = sum((s.min_kw for s in supplies if not s.commitment or s.commitment.must_run), nothing)
    room = sum((demand.power_kw for demand in demands.values()), horizon.connection.export_kw)
    room = sum((store.charge_kw for store in stores), room)
    loads = " or ".join(dict.fromkeys(asset for asset, _ in firm)) or "a load"
    checks = (
        (
            horizon.reserve_kw,
            spinning,
            "needs {} kW of reserve and its units can hold {} kW",
            "Lower its reserve.",
        ),
        (
            needed,
            most,
            "needs {} kW and can supply {} kW",
            f"Raise grid.import_kw, or give {loads} a shed_cost_per_kwh.",
        ),
        (
            forced,
            room,
            "must generate {} kW and can use {} kW",
            "Raise grid.export_kw, or drop a must_take or must_run.",
        ),
    )
    for wanted, possible, cause, fix in checks:
        steps = np.flatnonzero(wanted > possible + _ROUNDING)
        if len(steps):
            step = int(steps[0])
            figures = cause.format(f"{wanted[step]:.6g}", f"{possible[step]:.6g}")
            gap = f"a shortfall of {wanted[step] - possible[step]:.4g} kW"
            others = f" {len(steps) - 1} later steps fail too." if len(steps) > 1 else ""
            raise InfeasibleError(
                printable(f"No feasible plan: on {span.label(step)} {site} {figures}, {gap}.{others} {fix}")
            )


def require_targets(site: str, asset: Asset) -> None:
    """Raise InfeasibleError if a battery or a fleet cannot reach its target even at full power."""
    keys, span = asset.keys, asset.span
    targets = []
    if keys.type == "battery" and np.isfinite(keys.capacity_kwh) and keys.final_kwh is not None:
        gain_kwh = keys.power_kw * keys.efficiency * span.steps * span.hours
        targets = [
            (span.end_s, keys.final_kwh - keys.initial_kwh - gain_kwh, "Raise power_kw, or lower final_kwh.")
        ]
    elif asset.visits and keys.alike:
        for visit in asset.visits.visits:
            gain_kwh = (
                visit.cars * keys.charger_kw * keys.efficiency * (visit.leave_s - visit.arrive_s) / 3600
            )
            if visit.arrive_s >= span.start_s:
                lacking_kwh = visit.target_kwh - visit.arrival_kwh - gain_kwh
                targets.append((visit.leave_s, lacking_kwh, "Raise charger_kw, or lower departure_soc."))
    for time_s, lacking_kwh, fix in targets:
        if lacking_kwh > _ROUNDING:
            when = span.label((time_s - span.start_s) // span.step_s)
            lack = f"has a shortfall of {lacking_kwh:.4g} kWh even at full power"
            raise InfeasibleError(
                printable(f"No feasible plan: on {when} {asset.name} at {site} {lack}. {fix}")
            )

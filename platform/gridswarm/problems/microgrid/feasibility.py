"""Finding, before any search, the step at which a site cannot be run."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.errors import InfeasibleError
from gridswarm.inputs.messages import printable
from gridswarm.inputs.span import Span
from gridswarm.problems.microgrid.agent_wrapper import AgentWrapper
from gridswarm.problems.microgrid.model.asset_keys import EquipmentKeys, Shortfall
from gridswarm.problems.microgrid.model.commitment import steps_a_day
from gridswarm.problems.microgrid.model.district import Asset, District, Link, Site
from gridswarm.problems.microgrid.model.forecast import Window
from gridswarm.problems.microgrid.model.horizon import Connection, PlanningInput
from gridswarm.problems.microgrid.model.offers import Demand, Store, Supply

_ROUNDING = 1e-6


def require_operable(district: District) -> None:
    """Raise InfeasibleError if a site cannot be run even without outages.

    The agents are asked a week at a time and site by site, so a long span or a large district takes no memory.
    """
    for name, site in district.sites.items():
        require_balance(name, _weeks(site, district.market.links[name], district.span), district.span)
        for asset in site.assets.values():
            require_targets(name, asset)


def _weeks(site: Site, link: Link, span: Span) -> Iterator[PlanningInput]:
    """The site's limits as they really are, without outages, and at no price."""
    agents = {name: AgentWrapper(replace(asset, outages=())) for name, asset in site.assets.items()}
    week = 7 * steps_a_day(span.hours)
    for first in range(0, span.steps, week):
        window = Window(first, min(week, span.steps - first), span.hours, actual=True)
        offers = {
            (name, part): offer
            for name, agent in agents.items()
            for part, offer in agent.offer(window).items()
        }
        import_kw, export_kw = window.see(link.series["import_kw"]), window.see(link.series["export_kw"])
        free = window.full(0.0)
        yield site.reserve.horizon(span.hours, Connection(import_kw, export_kw, free, free, free), offers)


def require_balance(site: str, horizons: Iterable[PlanningInput], span: Span) -> None:
    """Raise InfeasibleError if some step cannot balance even with every asset at its limit.

    The horizons follow one another, and together cover the span.
    """
    failures: dict[int, tuple[str, str]] = {}  # by rule: its first failure, and the fix
    counts: Counter[int] = Counter()
    first = 0
    for horizon in horizons:
        for rule, (wanted, possible, cause, fix) in enumerate(_needs_and_means(horizon)):
            steps = np.flatnonzero(wanted > possible + _ROUNDING)
            counts[rule] += len(steps)
            if len(steps) and rule not in failures:
                step = int(steps[0])
                figures = cause.format(f"{wanted[step]:.6g}", f"{possible[step]:.6g}")
                gap = f"a shortfall of {wanted[step] - possible[step]:.4g} kW"
                failures[rule] = f"on {span.label(first + step)} {site} {figures}, {gap}.", fix
        first += horizon.steps
    if failures:
        rule = min(failures)
        failure, fix = failures[rule]
        others = f" {counts[rule] - 1} later steps fail too." if counts[rule] > 1 else ""
        raise InfeasibleError(printable(f"No feasible plan: {failure}{others} {fix}"))


def _needs_and_means(horizon: PlanningInput) -> tuple[tuple[Floats, Floats, str, str], ...]:
    """For reserve, supply and surplus: what each step needs, the most that it can have, the cause and the fix."""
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
    return (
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
            "Raise grid.export_kw, add a load_bank, or drop a must_take or must_run.",
        ),
    )


def require_targets(site: str, asset: Asset) -> None:
    """Raise InfeasibleError if a battery, a flexible load or a fleet cannot reach its target even at full power."""
    keys, span = asset.keys, asset.span
    targets = list(keys.shortfalls(span)) if isinstance(keys, EquipmentKeys) else []
    if asset.visits and keys.alike:
        for visit in asset.visits.visits:
            gain_kwh = (
                visit.cars * keys.charger_kw * keys.efficiency * (visit.leave_s - visit.arrive_s) / 3600
            )
            if visit.arrive_s >= span.start_s:
                lacking_kwh = visit.target_kwh - visit.arrival_kwh - gain_kwh
                targets.append(
                    Shortfall(visit.leave_s, lacking_kwh, "Raise charger_kw, or lower departure_soc.")
                )
    for time_s, lacking_kwh, fix in targets:
        if lacking_kwh > _ROUNDING:
            when = span.label((time_s - span.start_s) // span.step_s)
            lack = f"has a shortfall of {lacking_kwh:.4g} kWh even at full power"
            raise InfeasibleError(
                printable(f"No feasible plan: on {when} {asset.name} at {site} {lack}. {fix}")
            )

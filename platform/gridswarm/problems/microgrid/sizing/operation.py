"""One design's year under the real model, planned with full knowledge and audited."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from gridswarm.arrays import Columns
from gridswarm.errors import InfeasibleError
from gridswarm.problems.microgrid.case import MicrogridCase
from gridswarm.problems.microgrid.model.horizon import PlanningInput, Schedule, Weights
from gridswarm.problems.microgrid.model.offers import Demand, Offer, Part, Supply
from gridswarm.problems.microgrid.sizing.requirements import (
    Achieved,
    Requirements,
    achieved,
    excesses,
    fuelled_parts,
)
from gridswarm.search.random import stream

_BROKEN = 1e12  # how far a plan that breaks one of the model's own rules counts as missing its constraints


class Task(NamedTuple):
    case: MicrogridCase
    needs: Requirements
    start: list[Schedule]  # the plan of the linear model, or of a nearby design
    prices: Mapping[str, float]  # on a kWh or kg under each constraint, which steer the plan
    evaluations: int  # for the local search; with 0 the start is audited as it is
    seed: tuple[int, ...]


class Year(NamedTuple):
    got: Achieved | None  # None if no plan can exist
    breaches: list[str]  # of the model's own rules
    missed: Mapping[str, float]  # the constraints, as `excesses` gives them
    plan: list[Schedule]

    @property
    def violation(self) -> float:
        return _BROKEN * len(self.breaches) + sum(self.missed.values())


def plan_year(_: None, task: Task) -> Year:
    case, plan = task.case, task.start
    try:
        if task.evaluations:
            problem = case.problem_over(
                {name: _steered(case, name, task.prices) for name in case.horizons}, {"cost": 1.0}
            )
            genes = problem.encode(plan)[None]
            problem.descend(genes, Weights(), task.evaluations, True, stream(*task.seed))
            plan = problem.decode(genes[0])
    except InfeasibleError as error:
        return Year(None, [str(error)], {}, plan)
    outcome = case.audit(case.operate(plan))
    return judged(task, outcome.tables["dispatch"], outcome.breaches)._replace(plan=plan)


def judged(task: Task, dispatch: Columns, breaches: list[str]) -> Year:
    got = achieved(task.case, dispatch, task.needs.outage)
    return Year(got, breaches, excesses(task.needs, got), task.start)


def _steered(case: MicrogridCase, site: str, prices: Mapping[str, float]) -> PlanningInput:
    """A site's offers with the constraints' prices added, since the search knows no constraint over the year."""
    horizon, fuelled = case.horizons[site], fuelled_parts(case, site)
    per_kg, per_fuelled, per_shed = (
        prices.get(key, 0.0) for key in ("emission_kg", "renewable_share", "unserved_kwh")
    )
    offers: dict[Part, Offer] = {}
    for part, offer in horizon.offers.items():
        if isinstance(offer, Supply):
            added = per_kg * offer.emission_kg_per_kwh + per_fuelled * (part[0] in fuelled)
            offers[part] = replace(offer, cost_per_kwh=offer.cost_per_kwh + added)
        elif isinstance(offer, Demand) and offer.shed_cost_per_kwh is not None:
            offers[part] = replace(offer, shed_cost_per_kwh=offer.shed_cost_per_kwh + per_shed)
    grid = horizon.connection
    carbon = per_kg * grid.emission_kg_per_kwh
    grid = replace(
        grid, import_price=grid.import_price + carbon + per_fuelled, export_price=grid.export_price + carbon
    )
    return replace(horizon, connection=grid, offers=horizon.offers | offers)

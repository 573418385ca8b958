"""HiGHS on sites' horizons: the exact plan, and the lower bound."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.problems.microgrid.milp.feeder import add_feeder
from gridswarm.problems.microgrid.milp.formulation import SiteProgram
from gridswarm.problems.microgrid.model.district import SiteFeeder
from gridswarm.problems.microgrid.model.horizon import SHED_KG_PER_KWH, PlanningInput, Schedule, Weights
from gridswarm.problems.microgrid.model.offers import Demand, Offer, Run, Store, Supply
from gridswarm.problems.microgrid.model.priorities import served_first, with_finite_prices
from gridswarm.problems.milp import Program

BRANCHED_SIZE = 15_000
"""Offers times steps, over all sites, up to which the bound comes from branching."""
RELAXED_SIZE = 70_000
"""And up to which it comes from the linear relaxation. Larger spans get none."""

_PLAN_NODES = 20_000
_BOUND_WORK = 1_500_000  # the size times the checks, which HiGHS makes in rounds of cuts and at nodes
_MOST_CHECKS = 1000
# A start is at hand, so HiGHS need not spend most of its time looking for one.
_NO_HEURISTICS = {"mip_heuristic_effort": 0.0, "mip_allow_restart": False} | {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}


def exact_plan(horizon: PlanningInput, weights: Weights) -> Schedule | None:
    """The best schedule, or the best within a limit on nodes; None if none was found."""
    program = Program()
    site = SiteProgram(program, with_finite_prices(horizon))
    unserved = [*site.shed_kwh, *site.shortfall_kwh]
    shed = [(weights.emission * SHED_KG_PER_KWH * kwh, index) for kwh, index in unserved]
    gap = 1e-10 if site.shortfall_kwh else 1e-7  # a shortfall's weight can dwarf the money
    program.add_cost([*site.weighted(weights), *shed])
    while True:
        values = program.solve(nodes=_PLAN_NODES, gap=gap).values
        if values is None:
            return None
        if not site.separate(values):
            return site.schedule(values)


def size_of(horizons: Sequence[PlanningInput]) -> int:
    return sum(horizon.steps * len(horizon.offers) for horizon in horizons)


def lower_bound(
    horizons: Sequence[PlanningInput],
    weights: Weights,
    *,
    caps: Mapping[str, float] | None = None,
    schedules: Sequence[Schedule] | None = None,
    pooled: bool = False,
    feeder: SiteFeeder | None = None,
) -> float | None:
    """No plan within the caps has a lower value. Where emission counts: none that sheds no more than `schedules`.

    With `pooled`, the sites pass power to each other for nothing, which is the most that trade can do for them.
    A `feeder` counts if it is enforced.
    """
    size = size_of(horizons)
    if size > RELAXED_SIZE:
        return None
    apart = [[index] for index in range(len(horizons))]
    total, feeder = 0.0, feeder if feeder and feeder.enforce else None
    for group in [list(range(len(horizons)))] if pooled or caps or feeder else apart:
        known = [schedules[index] for index in group] if schedules else []
        bound = _bound([horizons[index] for index in group], weights, caps or {}, known, pooled, feeder, size)
        if bound is None:
            return None
        total += bound
    return total


def _bound(
    horizons: list[PlanningInput],
    weights: Weights,
    caps: Mapping[str, float],
    schedules: list[Schedule],
    pooled: bool,
    feeder: SiteFeeder | None,
    size: int,
) -> float | None:
    program = Program()
    horizons = [_billed(*pair) for pair in zip_longest(horizons, schedules)]
    sites = [SiteProgram(program, horizon, pooled) for horizon in horizons]
    program.add_cost([term for site in sites for term in site.weighted(weights)])
    if pooled:
        program.constrain([term for site in sites for term in site.trade_kw], 0, 0)
        _forbid_resale(sites)
    if feeder:
        add_feeder(program, feeder, sites)
    for name, cap in caps.items():
        program.constrain_sum([term for site in sites for term in getattr(site, name)], upper=cap)
    if weights.emission or "emission" in caps:
        shed_kwh = sum(_shed_kwh(*pair) for pair in zip(horizons, schedules, strict=False))
        program.constrain_sum([term for site in sites for term in site.shed_kwh], upper=shed_kwh)
    bound = _branch(program, sites, schedules, size) if size <= BRANCHED_SIZE else None
    return program.solve(nodes=0, gap=0, relaxed=True).bound if bound is None else bound


def _forbid_resale(sites: list[SiteProgram]) -> None:
    """Local trade is part of a site's own exchange. That needs saying only where its tariff beats another's."""
    prices = np.array([site.horizon.connection.prices for site in sites])
    better = (prices[:, 0] < prices.max(axis=(0, 1))) | (prices[:, 1] > prices.min(axis=(0, 1)))
    for site, flags in zip(sites, better, strict=True):
        if flags.any():
            site.forbid_resale(np.flatnonzero(flags))


def _billed(horizon: PlanningInput, schedule: Schedule | None) -> PlanningInput:
    """The horizon without the terms that are in no bill. Stores that are served first get what `schedule` gave."""
    offers, first = dict(horizon.offers), served_first(horizon)
    for part, store in horizon.of(Store).items():
        store = offers[part] = replace(store, end_value=())
        if part in first and store.target_kwh is not None:
            prices, least_kwh = store.shortfall_prices(), store.min_kwh
            if schedule:
                held_kwh = store.stored_kwh(schedule.power_kw[part], horizon.hours)
                kept_kwh = np.maximum(least_kwh, np.minimum(store.target_kwh, held_kwh))
                least_kwh = np.where(np.isinf(prices), np.minimum(kept_kwh, store.max_kwh), least_kwh)
            finite = np.where(np.isinf(prices), 0.0, prices)
            offers[part] = replace(store, min_kwh=least_kwh, shortfall_cost_per_kwh=finite)
    return replace(horizon, offers=offers)


def _branch(program: Program, sites: list[SiteProgram], schedules: list[Schedule], size: int) -> float | None:
    """Branch, and once more if a store in the proven optimum still charges while it discharges."""
    checks = min(_BOUND_WORK // max(size, 1), _MOST_CHECKS)
    bounds = []
    for _ in range(2):
        start = np.full(program.size, np.nan)
        for site, schedule in zip(sites, schedules, strict=False):
            site.suggest(schedule, start)
        given = {} if np.isnan(start).all() else _NO_HEURISTICS
        solved = program.solve(
            nodes=checks, checks=checks, gap=1e-7, start=start if given else None, options=given
        )
        bounds += [] if solved.bound is None else [solved.bound]
        proven = solved.bound is not None and math.isclose(solved.bound, solved.objective, rel_tol=1e-6)
        if solved.values is None or not proven or not sum(site.separate(solved.values) for site in sites):
            break
    return max(bounds, default=None)


def _shed_kwh(horizon: PlanningInput, schedule: Schedule) -> float:
    demands = horizon.of(Demand).items()
    return horizon.hours * sum(
        float((each.power_kw + schedule.power_kw[part]).sum()) for part, each in demands
    )


def eased_to(horizon: PlanningInput, schedule: Schedule) -> PlanningInput:
    """The horizon with its targets and reserve lowered to what a schedule kept, so that a bound holds for it."""
    offers: dict[tuple[str, str], Offer] = dict(horizon.offers)
    headroom = np.zeros(horizon.steps)
    for part, offer in horizon.offers.items():
        power = schedule.power_kw[part]
        if isinstance(offer, Supply) and offer.commitment:
            headroom += schedule.on[part] * offer.max_kw - power
        elif isinstance(offer, Store) and offer.target_kwh is not None:
            held = offer.stored_kwh(power, horizon.hours)
            firm = offer.shortfall_cost_per_kwh is None
            target = np.minimum(offer.target_kwh, held) if firm else offer.target_kwh
            offers[part] = replace(
                offer,
                target_kwh=target,
                min_kwh=np.minimum(offer.min_kwh, held),
                max_kwh=np.maximum(offer.max_kwh, held),
                discharge_kw=np.maximum(offer.discharge_kw, power),
                unbroken=all(_is_run(-power, run) for run in offer.runs(horizon.hours)) and offer.unbroken,
            )
    return replace(horizon, offers=offers, reserve_kw=np.clip(headroom, 0, horizon.reserve_kw))


def _is_run(taken_kw: Floats, run: Run) -> bool:
    length = len(run.profile_kw)
    return any(np.allclose(taken_kw[start : start + length], run.profile_kw) for start in run.starts)

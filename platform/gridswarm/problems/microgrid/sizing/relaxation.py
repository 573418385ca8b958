"""A site's offers made linear in the sizes: units that are never switched, and targets that are plain limits."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridswarm.problems.microgrid.case import MicrogridCase
from gridswarm.problems.microgrid.model.commitment import whole_steps
from gridswarm.problems.microgrid.model.horizon import PlanningInput
from gridswarm.problems.microgrid.model.offers import Offer, Part, Store, Supply

UNITS = "units"  # the one offer that stands for all of an asset's units
_FILLING_HOURS = 24.0  # in which a battery may charge up to its backup


def unit_families(case: MicrogridCase, site: str) -> dict[str, str]:
    """Each asset's name in the scenario, which the units of a `count` share."""
    assets = case.district.sites[site].assets.items()
    return {
        name: name.rpartition("_")[0] if getattr(each.keys, "count", 1) > 1 else name for name, each in assets
    }


def without_switching(horizon: PlanningInput, families: Mapping[str, str]) -> PlanningInput:
    offers: dict[Part, Offer] = {}
    for part, offer in horizon.offers.items():
        if isinstance(offer, Supply) and offer.commitment:
            others = offers.get((families[part[0]], UNITS))
            offers[families[part[0]], UNITS] = _joined(
                _never_switched(offer), others if isinstance(others, Supply) else None
            )
        else:
            offers[part] = _firm(offer, horizon.hours) if isinstance(offer, Store) else offer
    return replace(horizon, offers=offers, reserve_kw=np.zeros(horizon.steps))


def _never_switched(unit: Supply) -> Supply:
    """From 0 to its rating, at the least of (cost_per_kwh * fuel(P) + cost_per_hour) / P over its outputs P."""
    assert unit.commitment
    rating_kw = float(unit.max_kw.max()) or 1.0
    points = [point for point in unit.fuel_curve if point[0] > 0] or [(rating_kw, rating_kw)]
    costs = [(unit.cost_per_kwh * fuel + unit.commitment.cost_per_hour) / output for output, fuel in points]
    emission = min(unit.emission_kg_per_kwh * fuel / output for output, fuel in points)
    return Supply(unit.max_kw, unit.min_kw * unit.commitment.must_run, np.array(costs).min(axis=0), emission)


def _joined(unit: Supply, others: Supply | None) -> Supply:
    if others is None:
        return unit
    cost, emission = (
        np.minimum(unit.cost_per_kwh, others.cost_per_kwh),
        min(unit.emission_kg_per_kwh, others.emission_kg_per_kwh),
    )
    return Supply(unit.max_kw + others.max_kw, unit.min_kw + others.min_kw, cost, emission)


def _firm(store: Store, hours: float) -> Store:
    """With each target that has no finite price made a limit, so that it moves in proportion to the sizes."""
    if store.target_kwh is None or not store.tracked:
        return store
    prices = store.shortfall_prices()
    if store.shortfall_cost_per_kwh is None:
        return replace(store, min_kwh=np.maximum(store.min_kwh, store.target_kwh), target_kwh=None)
    if store.final_kwh is not None:  # a battery's reserve, which gives way to loads
        return replace(store, target_kwh=None, shortfall_cost_per_kwh=None)
    reachable_kwh = np.maximum(store.min_kwh, np.minimum(store.target_kwh, store.reach_kwh(hours)))
    least_kwh = np.where(np.isinf(prices), reachable_kwh, store.min_kwh)
    return replace(store, min_kwh=least_kwh, shortfall_cost_per_kwh=np.where(np.isinf(prices), 0.0, prices))


def holding_backups(horizon: PlanningInput, backups: Mapping[str, float]) -> PlanningInput:
    """With each backup kept from the second day on, while the grid is up."""
    steps = np.arange(horizon.steps)
    filling = whole_steps(_FILLING_HOURS, horizon.hours)
    lost = (
        np.convolve(np.broadcast_to(horizon.connection.out, horizon.steps), np.ones(filling))[: horizon.steps]
        > 0
    )
    held = (steps >= filling) & (steps < horizon.steps - 1) & ~lost
    raised = {
        part: replace(store, min_kwh=store.min_kwh + backups[part[0]] * held)
        for part, store in horizon.of(Store).items()
        if part[0] in backups
    }
    return replace(horizon, offers=horizon.offers | raised)

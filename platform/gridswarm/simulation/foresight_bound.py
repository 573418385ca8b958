"""What a simulation would have come to with perfect foresight, at the very least."""

import numpy as np

from gridswarm.arrays import State
from gridswarm.problems.microgrid.model.district import District
from gridswarm.problems.microgrid.model.horizon import PlanningInput, Schedule, Weights
from gridswarm.problems.microgrid.model.operation import Operation


def remember(history: State, operation: Operation, steps: int) -> None:
    """Keep each offer's power and state, by site, asset and offer."""
    day = slice(operation.first, operation.first + operation.steps)
    for name, site in operation.sites.items():
        for part, power_kw in site.schedule.power_kw.items():
            offers = history.setdefault(name, {}).setdefault(part[0], {})
            kept = offers.setdefault(part[1], np.zeros((2, steps)))
            kept[0, day], kept[1, day] = power_kw, site.schedule.on.get(part, False)


def foresight_bound(
    horizons: dict[str, PlanningInput], history: State, weights: Weights, district: District
) -> float | None:
    """The bound is for plans that give cars, batteries and reserve no less than the simulation did."""
    from gridswarm.problems.microgrid.milp.solve import eased_to, lower_bound

    schedules = []
    for name, horizon in horizons.items():
        schedule = Schedule()
        for asset, offer in horizon.offers:
            power_kw, on = history.get(name, {}).get(asset, {}).get(offer, np.zeros((2, horizon.steps)))
            schedule.power_kw[asset, offer], schedule.on[asset, offer] = power_kw, on > 0
        schedules.append(schedule)
    eased = [
        eased_to(horizon, schedule) for horizon, schedule in zip(horizons.values(), schedules, strict=True)
    ]
    return lower_bound(
        eased, weights, schedules=schedules, pooled=bool(district.trading), feeder=district.feeder
    )

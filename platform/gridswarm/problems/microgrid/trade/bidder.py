"""A site's side of the rounds. It keeps its model and its plans, and tells the market only its bids."""

from typing import NamedTuple, TypeAlias

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.problems.microgrid.model.horizon import DemandCharge, PlanningInput, Schedule, Weights
from gridswarm.problems.microgrid.model.offers import Store, Supply
from gridswarm.problems.microgrid.model.priorities import with_finite_prices
from gridswarm.problems.microgrid.trade.bids import Answer, as_answer, block_parts
from gridswarm.problems.microgrid.trade.terms import Terms, outside_prices, own_part

Shares: TypeAlias = list[list[tuple[int, float]]]
"""For each of a site's blocks, the answers that the market has mixed: each one's number, and its weight."""


class Call(NamedTuple):
    """The market's message to one site."""

    terms: Terms
    shares: Shares


class Entry(NamedTuple):
    """What a site enters the rounds with: its connection, and the plan that it has so far."""

    import_price: Floats  # as `outside_prices` gives them
    export_price: Floats
    import_kw: Floats  # finite
    export_kw: Floats
    demand_charges: tuple[DemandCharge, ...]
    flexible_kw: float  # the power of its units and stores; without any, it has nothing more to say
    answer: Answer


class Bidder:
    """`first` is the site's plan before the rounds."""

    def __init__(self, horizon: PlanningInput, weights: Weights, first: Schedule) -> None:
        self._priced, self._weights = with_finite_prices(horizon), weights
        self._plans: list[Schedule] = []
        flexible_kw = sum(float(unit.max_kw.max()) for unit in horizon.of(Supply).values() if unit.commitment)
        flexible_kw += sum(float(np.max(s.charge_kw + s.discharge_kw)) for s in horizon.of(Store).values())
        connection = horizon.connection
        self.entry = Entry(
            *outside_prices(connection, weights),
            *horizon.limits_kw(),
            connection.demand_charges,
            flexible_kw,
            self.answer(first),
        )

    def answer(self, schedule: Schedule) -> Answer:
        """Keep a new plan, and turn it into bids."""
        self._plans.append(own_part(schedule))
        return as_answer(self._priced, self._plans[-1], self._weights)

    def plan(self, number: int) -> Schedule:
        """The plan behind one of its answers, counted from 0."""
        return self._plans[number]

    def mixed(self, shares: Shares) -> Schedule:
        """The weighted mean of its plans, from which its planner starts. Units run as in the heaviest."""
        schedule = Schedule()
        for parts, mix in zip(block_parts(self._priced), shares, strict=True):
            heaviest = self._plans[max(mix, key=lambda share: share[1])[0]]
            for part in parts:
                if part in heaviest.on:
                    schedule.on[part], schedule.power_kw[part] = heaviest.on[part], heaviest.power_kw[part]
                else:
                    rows = [weight * self._plans[number].power_kw[part] for number, weight in mix]
                    schedule.power_kw[part] = sum(rows[1:], rows[0])
        return schedule

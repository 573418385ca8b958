"""What a site's planner knows, what it aims at, and the plan that it makes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from gridswarm.arrays import Flags, Floats, Ints
from gridswarm.problems.microgrid.model.offers import Demand, Offer, Part, SetPoint, Store, Supply

DUST_KW = 1e-10
"""A smaller power is left over from rounding, and is logged as 0."""

SHED_KG_PER_KWH = 1e4
"""Planners count shed load as this much emission, so that they serve first and minimise second."""


Kind = TypeVar("Kind", Demand, Supply, Store)


@dataclass(frozen=True)
class Connection:
    """What the outside offers a site. The limits hold for outside and local trade together."""

    import_kw: Floats
    export_kw: Floats
    import_price: Floats  # per kWh, fee included
    export_price: Floats
    emission_kg_per_kwh: float
    month: Ints  # counted from the window's first
    peak_charge_per_kw: float = 0.0
    peak_kw: float = 0.0  # the highest import so far in the window's first month
    out: Flags | bool = False

    @property
    def prices(self) -> tuple[Floats, Floats]:
        return self.import_price, self.export_price

    def first_values(self, weights: "Weights") -> list[float]:
        """What a kWh of import and of export weighs in the first step."""
        emission = weights.emission * self.emission_kg_per_kwh
        return [weights.cost * float(price[0]) + emission for price in self.prices]


@dataclass(frozen=True)
class PlanningInput:
    """All that a site's planner knows."""

    hours: float
    connection: Connection
    offers: dict[Part, Offer]
    reserve_kw: Floats  # to be kept free on running units

    @property
    def steps(self) -> int:
        return len(self.reserve_kw)

    def of(self, kind: type[Kind]) -> dict[Part, Kind]:
        return {part: offer for part, offer in self.offers.items() if isinstance(offer, kind)}

    def limits_kw(self) -> tuple[Floats, Floats]:
        """The most that can be imported and exported, finite even where the connection has no limit."""
        taken = sum((demand.power_kw for demand in self.of(Demand).values()), np.zeros(self.steps))
        given = sum((supply.max_kw for supply in self.of(Supply).values()), np.zeros(self.steps))
        for store in self.of(Store).values():
            taken, given = taken + store.charge_kw, given + store.discharge_kw
        return np.minimum(self.connection.import_kw, taken), np.minimum(self.connection.export_kw, given)


@dataclass
class Schedule:
    """A plan for one site: the power of every offer, and the state of those with a commitment."""

    power_kw: dict[Part, Floats] = field(default_factory=dict)
    on: dict[Part, Flags] = field(default_factory=dict)

    def exchange_kw(self, steps: int) -> Floats:
        """What the site must take from outside and from its neighbours to balance."""
        return -sum(self.power_kw.values(), np.zeros(steps))

    def at(self, step: int) -> dict[Part, SetPoint]:
        return {
            part: SetPoint(float(power[step]), bool(self.on[part][step]) if part in self.on else True)
            for part, power in self.power_kw.items()
        }


class Weights(NamedTuple):
    """How much cost and emission count."""

    cost: float = 1.0
    emission: float = 0.0

    @classmethod
    def of(cls, named: Mapping[str, float]) -> "Weights":
        return cls(named.get("cost", 0.0), named.get("emission", 0.0))

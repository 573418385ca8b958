"""What agents tell their controller they can do. Planners see these and nothing else of an asset.

Every array has one value for each step of the window. Power is positive into the site's bus.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from gridswarm.arrays import Flags, Floats


@dataclass(frozen=True)
class Demand:
    """Power to be served. Without a cost of shedding, all of it must be."""

    power_kw: Floats
    shed_cost_per_kwh: float | None = None

    def without(self, out: Flags) -> "Demand":
        return replace(self, power_kw=np.where(out, 0.0, self.power_kw))


@dataclass(frozen=True)
class Commitment:
    """The rules of a supply that is switched on and off, and its state before the window."""

    on: bool = False
    held_hours: float = math.inf  # how long it has been on, or off
    power_kw: float = 0.0
    cost_per_hour: float = 0.0
    start_cost: float = 0.0
    stop_cost: float = 0.0
    min_up: float = 0.0
    min_down: float = 0.0
    must_run: bool = False
    ramp_up_kw_per_hour: float = math.inf
    ramp_down_kw_per_hour: float = math.inf


@dataclass(frozen=True)
class Supply:
    """Power between two limits; with a commitment, either that or none. A `max_kw` of 0 trips a running unit."""

    max_kw: Floats
    min_kw: Floats
    cost_per_kwh: float = 0.0
    emission_kg_per_kwh: float = 0.0
    commitment: Commitment | None = None
    fuel_curve: tuple[
        tuple[float, float], ...
    ] = ()  # (kW given, kW paid for) from min_kw to max_kw, if committed

    def without(self, out: Flags) -> "Supply":
        return replace(self, max_kw=np.where(out, 0.0, self.max_kw), min_kw=np.where(out, 0.0, self.min_kw))

    def paid_kw(self, power_kw: Floats) -> Floats:
        """The power on which cost and emission are charged while running."""
        if not self.fuel_curve:
            return power_kw
        given, paid = np.transpose(self.fuel_curve)
        return np.asarray(np.interp(power_kw, given, paid))


@dataclass(frozen=True)
class Store:
    """Energy that can be moved in time. The limits on energy hold at each step's end."""

    charge_kw: Floats
    discharge_kw: Floats
    start_kwh: Floats  # what it holds as the first step begins; later NaN, unless it is exchanged, like a car
    min_kwh: Floats
    max_kwh: Floats  # infinite throughout if energy is not tracked
    target_kwh: Floats | None = (
        None  # a floor that plans keep if they can reach it, but that a surprise may break
    )
    efficiency: float = 1.0
    wear_per_kwh: float = 0.0
    bid_per_kwh: float = 0.0
    emission_kg_per_kwh: float = 0.0
    shared_kw: float = math.inf  # the most that the agent's stores take together, and give together
    usual_kw: Floats | None = (
        None  # what it does when nobody plans it; without this it follows the site's load
    )

    def without(self, out: Flags) -> "Store":
        usual_kw = None if self.usual_kw is None else np.where(out, 0.0, self.usual_kw)
        charge_kw, discharge_kw = np.where(out, 0.0, self.charge_kw), np.where(out, 0.0, self.discharge_kw)
        return replace(self, charge_kw=charge_kw, discharge_kw=discharge_kw, usual_kw=usual_kw)

    @property
    def tracked(self) -> bool:
        return bool(np.isfinite(self.max_kwh[0]))

    def floor_kwh(self, hours: float) -> Floats:
        """The least energy that plans leave at each step's end: the target, as far as full power reaches it."""
        if self.target_kwh is None:
            return self.min_kwh
        reach = []
        level = 0.0
        for start, charge, most in zip(
            self.start_kwh.tolist(), self.charge_kw.tolist(), self.max_kwh.tolist(), strict=True
        ):
            level = min(most, (level if math.isnan(start) else start) + charge * hours * self.efficiency)
            reach.append(level)
        return np.maximum(self.min_kwh, np.minimum(self.target_kwh, reach))


Offer: TypeAlias = Demand | Supply | Store

Part: TypeAlias = tuple[str, str]
"""An asset's name, and the name that its agent gave one of its offers."""


def gain_kwh(power_kw: float, hours: float, efficiency: float) -> float:
    """What a store gains in a step at this power at the bus; negative when it discharges."""
    return -power_kw * hours * (1 / efficiency if power_kw > 0 else efficiency)


class SetPoint(NamedTuple):
    """What the controller asks of one offer in one step."""

    power_kw: float
    on: bool = True

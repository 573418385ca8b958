"""A stationary battery."""

import math
from collections.abc import Mapping

from gridswarm.agents import Agent, Asset, Offer, SetPoint, Store, Window
from gridswarm.inputs.spec import Limit, NonNegative
from gridswarm.problems.microgrid.model.asset_keys import Faults, StorageKeys, in_order
from gridswarm.problems.microgrid.model.offers import gain_kwh


class BatteryKeys(StorageKeys):
    power_kw: NonNegative
    """The most that it takes or gives, at the bus."""
    capacity_kwh: Limit
    """The most that it holds. With .inf, energy is not tracked."""
    min_kwh: NonNegative = 0.0
    """The least that it holds."""
    initial_kwh: NonNegative = 0.0
    """What it holds at the start."""
    final_kwh: NonNegative | None = None
    """The least that it holds at the end of the span and of each horizon. By default initial_kwh."""

    def mistakes(self) -> Faults:
        for name in ("min_kwh", "initial_kwh", "final_kwh"):
            yield from in_order(self, name, "capacity_kwh")
        if math.isfinite(self.capacity_kwh) and self.min_kwh <= self.capacity_kwh:
            yield from in_order(self, "min_kwh", "initial_kwh")


class Battery(Agent):
    Keys = BatteryKeys

    def __init__(self, asset: Asset) -> None:
        super().__init__(asset)
        self.stored_kwh: float = self.keys.initial_kwh

    def offer(self, window: Window) -> dict[str, Offer]:
        keys, target_kwh = self.keys, None
        if math.isfinite(keys.capacity_kwh):
            target_kwh = window.full(keys.min_kwh)
            target_kwh[-1] = keys.initial_kwh if keys.final_kwh is None else keys.final_kwh
        store = Store(
            charge_kw=window.full(keys.power_kw),
            discharge_kw=window.full(keys.power_kw),
            start_kwh=window.at_start(min(max(self.stored_kwh, keys.min_kwh), keys.capacity_kwh)),
            min_kwh=window.full(keys.min_kwh),
            max_kwh=window.full(keys.capacity_kwh),
            target_kwh=target_kwh,
            efficiency=keys.efficiency,
            wear_per_kwh=keys.wear_per_kwh,
            bid_per_kwh=keys.bid_per_kwh,
            emission_kg_per_kwh=keys.emission_kg_per_kwh,
        )
        return {"power": store}

    def act(self, now: Window, asked: Mapping[str, SetPoint]) -> Mapping[str, SetPoint]:
        self.stored_kwh += gain_kwh(asked["power"].power_kw, now.hours, self.keys.efficiency)
        return asked

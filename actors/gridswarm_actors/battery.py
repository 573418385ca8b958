"""A stationary battery."""

import math
from collections.abc import Mapping

import numpy as np

from gridswarm.agents import Agent, Asset, Offer, SetPoint, Store, Window
from gridswarm.arrays import Floats
from gridswarm.inputs.spec import Limit, NonNegative
from gridswarm.problems.microgrid.model.asset_keys import Faults, StorageKeys, in_order
from gridswarm.problems.microgrid.model.offers import gain_kwh


class BatteryKeys(StorageKeys):
    power_kw: NonNegative
    """The most that it takes or gives, at the bus."""
    capacity_kwh: Limit
    """The most that it holds. With .inf, energy is not tracked."""
    min_kwh: NonNegative = 0.0
    """Its reserve: it is never discharged below this."""
    initial_kwh: NonNegative = 0.0
    """What it holds at the start. If that is below min_kwh, it is charged up to there first."""
    final_kwh: NonNegative | None = None
    """The least that it holds at the end of the span. By default initial_kwh."""

    def mistakes(self) -> Faults:
        for name in ("min_kwh", "initial_kwh", "final_kwh"):
            yield from in_order(self, name, "capacity_kwh")


class Battery(Agent):
    """Stores energy, and loses a share of it each way. With h a step's hours, and powers in kW at the bus:

        E[t] = E[t-1] + h (efficiency * charge[t] - discharge[t] / efficiency)      kWh at the step's end
        min_kwh <= E[t] <= capacity_kwh,   E[last step of the span] >= final_kwh
        charge[t], discharge[t] <= power_kw, and never both in one step
        cost[t] = h (wear_per_kwh * discharge[t] + bid_per_kwh * (discharge[t] - charge[t]))

    A plan for the whole span must reach final_kwh. A controller reaches it if it can without shedding a load.
    """

    Keys = BatteryKeys

    def __init__(self, asset: Asset) -> None:
        super().__init__(asset)
        keys = self.keys
        self.stored_kwh: float = keys.initial_kwh
        self._final_kwh: float = keys.initial_kwh if keys.final_kwh is None else keys.final_kwh

    def offer(self, window: Window) -> dict[str, Offer]:
        keys, tracked = self.keys, math.isfinite(self.keys.capacity_kwh)
        stored_kwh = min(max(self.stored_kwh, min(keys.min_kwh, keys.initial_kwh)), keys.capacity_kwh)
        target_kwh, shortfall_cost = self._targets(window, stored_kwh) if tracked else (None, None)
        power_kw = window.full(keys.power_kw)
        store = Store(
            charge_kw=power_kw,
            discharge_kw=power_kw,
            start_kwh=window.at_start(stored_kwh),
            min_kwh=window.full(min(keys.min_kwh, stored_kwh)),
            max_kwh=window.full(keys.capacity_kwh),
            target_kwh=target_kwh,
            efficiency=keys.efficiency,
            wear_per_kwh=keys.wear_per_kwh,
            bid_per_kwh=keys.bid_per_kwh,
            emission_kg_per_kwh=keys.emission_kg_per_kwh,
            shortfall_cost_per_kwh=shortfall_cost,
            final_kwh=self._final_kwh if tracked else None,
        )
        return {"power": store}

    def _targets(self, window: Window, stored_kwh: float) -> tuple[Floats | None, float | Floats | None]:
        """The reserve while it is below that, and final_kwh where the span ends; and how firm they are."""
        low, ends_span = stored_kwh < self.keys.min_kwh - 1e-9, window.stop >= self.asset.span.steps
        if not (low or ends_span):
            return None, None
        target_kwh = window.full(self.keys.min_kwh)
        if ends_span:
            target_kwh[-1] = max(self._final_kwh, self.keys.min_kwh)
        if low:
            return target_kwh, np.full(window.steps, math.inf)
        return target_kwh, None if window.actual else math.inf

    def act(self, now: Window, asked: Mapping[str, SetPoint]) -> Mapping[str, SetPoint]:
        self.stored_kwh += gain_kwh(asked["power"].power_kw, now.hours, self.keys.efficiency)
        return asked

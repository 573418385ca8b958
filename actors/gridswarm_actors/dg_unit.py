"""A generator that is switched on and off: an engine, a turbine or a fuel cell."""

import math
from collections.abc import Mapping

import numpy as np

from gridswarm.agents import Agent, Asset, Commitment, Offer, SetPoint, Supply, Window
from gridswarm.problems.microgrid.model.asset_keys import DgUnitKeys

_FREE_AFTER = 10**9  # steps


class DgUnit(Agent):
    Keys = DgUnitKeys

    def __init__(self, asset: Asset) -> None:
        super().__init__(asset)
        self.on, self.held_steps, self.power_kw = False, _FREE_AFTER, 0.0
        self._fuel_curve = _fuel_curve(self.keys)

    def offer(self, window: Window) -> dict[str, Offer]:
        keys = self.keys
        rules = Commitment(
            on=self.on,
            held_hours=self.held_steps * window.hours,
            power_kw=self.power_kw,
            cost_per_hour=keys.cost_per_hour,
            start_cost=keys.start_cost,
            stop_cost=keys.stop_cost,
            min_up=keys.min_up,
            min_down=keys.min_down,
            must_run=keys.must_run,
            ramp_up_kw_per_hour=keys.ramp_up_kw_per_hour or math.inf,
            ramp_down_kw_per_hour=keys.ramp_down_kw_per_hour or math.inf,
        )
        limits = window.full(keys.max_kw), window.full(keys.min_kw)
        return {
            "power": Supply(*limits, keys.cost_per_kwh, keys.emission_kg_per_kwh, rules, self._fuel_curve)
        }

    def act(self, now: Window, asked: Mapping[str, SetPoint]) -> Mapping[str, SetPoint]:
        self.power_kw, on = asked["power"]
        self.on, self.held_steps = on, self.held_steps + 1 if on == self.on else 1
        return asked


def _fuel_curve(keys: DgUnitKeys) -> tuple[tuple[float, float], ...]:
    """Output and fuel, cut to the unit's range. Fuel is linear between the user's points."""
    if not keys.fuel_curve:
        return ()
    outputs, factors = np.transpose(keys.fuel_curve)
    inside = np.unique(np.clip(outputs, keys.min_kw, keys.max_kw))
    return tuple(zip(inside.tolist(), np.interp(inside, outputs, outputs * factors).tolist(), strict=True))

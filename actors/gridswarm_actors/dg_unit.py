"""A generator that is switched on and off: an engine, a turbine or a fuel cell."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from gridswarm.agents import Agent, Asset, Commitment, Offer, PriceSeries, SetPoint, Supply, Window
from gridswarm.inputs.spec import Count, Duration, NonNegative, Positive
from gridswarm.problems.microgrid.model.asset_keys import EquipmentKeys, Faults, Reading, in_order
from gridswarm.problems.microgrid.model.forecast import Signal

_FREE_AFTER = 10**9  # steps


class DgUnitKeys(EquipmentKeys):
    max_kw: Positive
    """The most that it gives."""
    min_kw: NonNegative = 0.0
    """The least that it gives while on."""
    cost_per_kwh: PriceSeries = 0.0
    """The cost of its output, which may follow a fuel price."""
    cost_per_hour: NonNegative = 0.0
    """Paid while it is on."""
    start_cost: NonNegative = 0.0
    """Paid at each start."""
    stop_cost: NonNegative = 0.0
    """Paid at each stop."""
    min_up: Duration = 0.0
    """How long it stays on once started."""
    min_down: Duration = 0.0
    """How long it stays off once stopped."""
    must_run: bool = False
    """It is on throughout."""
    emission_kg_per_kwh: NonNegative = 0.0
    """The emission of its output."""
    ramp_up_kw_per_hour: Positive | None = None
    """How fast its output can rise. It can always start to min_kw."""
    ramp_down_kw_per_hour: Positive | None = None
    """How fast its output can fall. It can always stop from min_kw."""
    fuel_curve: list[tuple[NonNegative, Positive]] | None = None
    """Pairs of output in kW and a factor on cost and emission per kWh there, such as [[200, 1.2], [600, 1]]."""
    count: Annotated[Count, Field(le=1000)] = 1
    """How many such units there are. Several are switched one by one, and named like diesel_1 and diesel_2."""
    initial_on: bool = False
    """It is running when the span begins."""
    initial_duration: Annotated[Duration, Field(gt=0)] | None = None
    """How long it has been on, or off, by then. By default so long that it is free to switch."""
    initial_kw: NonNegative | None = None
    """Its output just before the span, if it is running. By default min_kw."""
    cold_start_cost: NonNegative | None = None
    """Paid in place of start_cost when it has been off for longer than cold_after."""
    cold_after: Duration | None = None
    """How long it stays warm."""

    def names(self, name: str) -> list[str]:
        return [name] if self.count == 1 else [f"{name}_{number + 1}" for number in range(self.count)]

    def mistakes(self) -> Faults:
        yield from in_order(self, "min_kw", "max_kw")
        if self.initial_kw and not self.initial_on:
            yield "initial_kw", f"is {self.initial_kw:g}, but the unit is off. Add `initial_on: true`."
        elif self.initial_on:
            yield from in_order(self, "initial_kw", "max_kw")
            yield from in_order(self, "min_kw", "initial_kw")
        if (self.cold_start_cost is None) != (self.cold_after is None):
            absent = "cold_after" if self.cold_after is None else "cold_start_cost"
            yield absent, "is missing. Give both cold_start_cost and cold_after, or neither."
        yield from in_order(self, "start_cost", "cold_start_cost")
        yield from self._fuel_curve_mistakes()

    def prepared(self, series: dict[str, Signal], reading: Reading) -> tuple[Self, dict[str, Signal]]:
        """A constant cost needs no series."""
        if self.fuel_curve and series["cost_per_kwh"].actual.min() < 0:
            message = "is negative, which a fuel curve cannot scale. Raise it, or drop fuel_curve."
            reading.sources.refuse((*reading.key, "cost_per_kwh"), message)
        return self, {} if isinstance(self.cost_per_kwh, float) else series

    def _fuel_curve_mistakes(self) -> Faults:
        if self.fuel_curve is None:
            return
        outputs = [output for output, _ in self.fuel_curve]
        fuel = [output * factor for output, factor in self.fuel_curve]
        if len(outputs) < 2 or any(low >= high for low, high in pairwise(outputs)):
            yield (
                "fuel_curve",
                "needs two or more points in order of rising output, like [[200, 1.2], [600, 1]].",
            )
        elif outputs[0] > self.min_kw or outputs[-1] < self.max_kw:
            reach = f"{outputs[0]:g} to {outputs[-1]:g} kW, but the unit runs from {self.min_kw:g} to {self.max_kw:g}"
            yield "fuel_curve", f"covers {reach}. Add points, with outputs in kW."
        elif any(low > high for low, high in pairwise(fuel)):
            yield (
                "fuel_curve",
                "has less fuel at a higher output. Give factors on the cost per kWh, such as 1.2.",
            )


class DgUnit(Agent):
    """A unit with output P (kW) and state u (1 while on), in steps of h hours.

        u[t] * min_kw <= P[t] <= u[t] * max_kw
        -h * ramp_down_kw_per_hour <= P[t] - P[t-1] <= h * ramp_up_kw_per_hour
        cost[t] = h * (cost_per_kwh[t] * F(P[t]) + cost_per_hour * u[t]) + start_cost or stop_cost at a switch
        emission[t] = h * emission_kg_per_kwh * F(P[t])

    F(P) is P times the factor of `fuel_curve`, or P itself. After a switch it keeps its state for `min_up` or
    `min_down`. A start after more than `cold_after` costs `cold_start_cost`.
    It remembers u, how long that has held, and its last output.
    """

    Keys = DgUnitKeys

    def __init__(self, asset: Asset) -> None:
        super().__init__(asset)
        keys = self.keys
        self.on = keys.initial_on
        self.held_steps = keys.initial_duration / asset.span.hours if keys.initial_duration else _FREE_AFTER
        self.power_kw = (keys.initial_kw or keys.min_kw) if self.on else 0.0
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
            cold_start_cost=keys.cold_start_cost or 0.0,
            cold_after=math.inf if keys.cold_after is None else keys.cold_after,
        )
        cost = window.see(self.series["cost_per_kwh"]) if self.series else keys.cost_per_kwh
        limits = window.full(keys.max_kw), window.full(keys.min_kw)
        return {"power": Supply(*limits, cost, keys.emission_kg_per_kwh, rules, self._fuel_curve)}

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

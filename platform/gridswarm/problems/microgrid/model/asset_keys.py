"""The scenario keys of the built-in assets, and the base for those of users' agents."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, TypeAlias

from gridswarm.inputs.data_spec import Series
from gridswarm.inputs.spec import Duration, Efficiency, Limit, NonNegative, Number, Positive, Spec
from gridswarm.inputs.units import Quantity
from gridswarm.problems.wind import TurbineSpeeds

Faults: TypeAlias = Iterator[tuple[str, str]]


@dataclass(frozen=True)
class Measure:
    """Marks a key as a series. With `clip`, values below the minimum are raised to it, and that is reported."""

    quantity: Quantity
    minimum: float | None = None
    clip: bool = False


PowerSeries: TypeAlias = Annotated[Series, Measure("kW", 0.0)]
PriceSeries: TypeAlias = Annotated[Series, Measure("price")]
PlainSeries: TypeAlias = Annotated[Series, Measure("plain")]
# Meters and pyranometers read a little below zero at rest.
_OutputSeries: TypeAlias = Annotated[Series, Measure("kW", 0.0, clip=True)]
_IrradianceSeries: TypeAlias = Annotated[Series, Measure("W/m2", 0.0, clip=True)]
_SpeedSeries: TypeAlias = Annotated[Series, Measure("m/s", 0.0)]


class Keys(Spec):
    """An asset's block in a scenario."""

    type: str
    """The kind of agent."""

    def mistakes(self) -> Faults:
        """Each key that does not fit the others, with a message that continues its name."""
        yield from ()


def in_order(keys: Spec, lower: str, upper: str) -> Faults:
    low, high = getattr(keys, lower), getattr(keys, upper)
    if low is not None and high is not None and low > high:
        yield lower, f"is {low:g}, above {upper} ({high:g}). Lower it, or raise {upper}."


class LoadKeys(Keys):
    power_kw: PowerSeries
    """The demand."""
    shed_cost_per_kwh: NonNegative | None = None
    """What it costs not to serve it. Without this it must be served."""


class DgUnitKeys(Keys):
    max_kw: Positive
    """The most that it gives."""
    min_kw: NonNegative = 0.0
    """The least that it gives while on."""
    cost_per_kwh: Number = 0.0
    """The cost of its output."""
    cost_per_hour: NonNegative = 0.0
    """Paid while it is on."""
    start_cost: NonNegative = 0.0
    """Paid at each start. It is off before the span."""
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

    def mistakes(self) -> Faults:
        yield from in_order(self, "min_kw", "max_kw")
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
        if self.cost_per_kwh < 0:
            yield (
                "cost_per_kwh",
                "is negative, which a fuel curve cannot scale. Raise it, or drop fuel_curve.",
            )


class RenewableKeys(Keys):
    available_kw: _OutputSeries | None = None
    """What it can give, in place of a rating and the weather."""
    must_take: bool = False
    """It may not be curtailed."""
    cost_per_kwh: Number = 0.0
    """The cost of its output."""
    emission_kg_per_kwh: Number = 0.0
    """The emission of its output."""

    def _one_source(self, rating: str, weather: str) -> Faults:
        given = [name for name in (rating, weather) if getattr(self, name) is not None]
        if self.available_kw is not None and given:
            yield (
                given[0],
                f"stands beside available_kw. Give either available_kw, or {rating} and {weather}.",
            )
        elif self.available_kw is None and len(given) < 2:
            absent = weather if rating in given else rating
            yield absent, f"is missing. Give {rating} and {weather}, or available_kw."


class SolarKeys(RenewableKeys):
    peak_kw: NonNegative | None = None
    """Its output at 1000 W/m2 and above."""
    irradiance_w_per_m2: _IrradianceSeries | None = None
    """The irradiance on the panels."""

    def mistakes(self) -> Faults:
        return self._one_source("peak_kw", "irradiance_w_per_m2")


class WindFarmKeys(RenewableKeys, TurbineSpeeds):
    rated_kw: NonNegative | None = None
    """Its output at rated speed."""
    speed_m_per_s: _SpeedSeries | None = None
    """The wind speed."""
    measured_at_m: Positive | None = None
    """The height of the speeds. Leave out both heights for speeds at the hub."""
    hub_height_m: Positive | None = None
    """The height of the hub. Speed grows with the seventh root of height."""

    def mistakes(self) -> Faults:
        yield from self._one_source("rated_kw", "speed_m_per_s")
        yield from self.speed_mistakes()
        if (self.measured_at_m is None) != (self.hub_height_m is None):
            absent = "measured_at_m" if self.measured_at_m is None else "hub_height_m"
            yield (
                absent,
                "is missing. Give both measured_at_m and hub_height_m, or neither for speeds at the hub.",
            )


class StorageKeys(Keys):
    efficiency: Efficiency = 1.0
    """The share of energy that is kept, each way."""
    wear_per_kwh: NonNegative = 0.0
    """Paid on discharge."""
    bid_per_kwh: Number = 0.0
    """Paid on discharge, and earned on charge."""
    emission_kg_per_kwh: Number = 0.0
    """Counted on discharge, and credited on charge."""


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

"""What really happens, and what can be known of it beforehand."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from gridswarm.arrays import Flags, Floats
from gridswarm.inputs.data_spec import ForecastError
from gridswarm.problems.microgrid.model.commitment import steps_a_day


@dataclass(frozen=True)
class Signal:
    """A series over the whole span, with the way in which it is forecast."""

    actual: Floats
    forecast: Literal["perfect", "persistence"] | ForecastError | Floats = "perfect"
    identity: int = 0  # keeps the errors of different series apart
    minimum: float = -np.inf

    @property
    def certain(self) -> bool:
        return isinstance(self.forecast, str) and self.forecast == "perfect"


class Outage(NamedTuple):
    first: int
    stop: int
    planned: bool


@dataclass(frozen=True)
class Window:
    """The steps that an agent is asked about, seen from the start of the first. `actual` asks for the truth."""

    first: int
    steps: int
    hours: float  # the length of a step
    actual: bool = False
    seed: int = 0

    @property
    def stop(self) -> int:
        return self.first + self.steps

    def full(self, value: float) -> Floats:
        """The same value for every step."""
        return np.full(self.steps, float(value))

    def at_start(self, value: float) -> Floats:
        """A value for the first step and NaN after it, as `Store.start_kwh` takes."""
        values = self.full(np.nan)
        values[0] = value
        return values

    def see(self, signal: Signal) -> Floats:
        """A series as it can be known now."""
        truth = signal.actual[self.first : self.stop]
        if self.actual or signal.certain:
            return truth.copy()
        if isinstance(signal.forecast, np.ndarray):
            return signal.forecast[self.first : self.stop].copy()
        if isinstance(signal.forecast, ForecastError):
            return np.maximum(truth * (1 + self._errors(signal.forecast, signal.identity)), signal.minimum)
        return self._persistence(signal.actual)

    def _persistence(self, actual: Floats) -> Floats:
        """The value whole days of 24 hours earlier. Before there is one, the last value seen."""
        day = steps_a_day(self.hours)
        earlier = self.first - day + np.arange(self.steps) % day
        return actual[np.where(earlier >= 0, earlier, max(self.first - 1, 0))]

    def _errors(self, forecast: ForecastError, identity: int) -> Floats:
        """A random walk over the lead time, rescaled to the deviation that each lead should have."""
        lead = np.arange(1, self.steps + 1)
        walk = np.random.default_rng([self.seed, identity, self.first]).standard_normal(self.steps).cumsum()
        return np.asarray(forecast.error * (lead * self.hours) ** forecast.growth * walk / np.sqrt(lead))

    def out(self, outages: tuple[Outage, ...]) -> Flags:
        """The steps that are expected to be lost.

        An unplanned outage is unknown until it begins, and is then expected to last as long again, or an hour.
        """
        flags = np.zeros(self.steps, bool)
        for first, stop, planned in outages:
            if self.actual or planned:
                flags[max(first - self.first, 0) : max(stop - self.first, 0)] = True
            elif first <= self.first < stop:
                flags[: max(self.first - first, round(1 / self.hours), 1)] = True
        return flags

    def surprised(self, outages: tuple[Outage, ...]) -> bool:
        """Whether an unplanned outage is under way, or has just ended."""
        return any(first <= self.first <= stop and not planned for first, stop, planned in outages)

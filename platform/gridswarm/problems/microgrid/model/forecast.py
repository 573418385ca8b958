"""What really happens, and what can be known of it beforehand."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from gridswarm.arrays import Flags, Floats
from gridswarm.inputs.data_spec import ForecastError, ForecastMean
from gridswarm.problems.microgrid.model.commitment import steps_a_day

_PAST_DAYS = {"persistence": 1, "mean": 28}


@dataclass(frozen=True)
class Signal:
    """A series over the whole span, with the way in which it is forecast."""

    actual: Floats
    forecast: Literal["perfect", "persistence", "mean"] | ForecastError | ForecastMean | Floats = "perfect"
    identity: int = 0  # keeps the errors of different series apart
    minimum: float = -np.inf

    @property
    def certain(self) -> bool:
        return isinstance(self.forecast, str) and self.forecast == "perfect"

    @property
    def past_days(self) -> int:
        """The days from which it is forecast; 0 if its forecast is not made from its past."""
        if isinstance(self.forecast, ForecastMean):
            return self.forecast.mean_of_days
        return _PAST_DAYS.get(self.forecast, 0) if isinstance(self.forecast, str) else 0


class Outage(NamedTuple):
    first: int
    stop: int
    planned: bool


@dataclass(frozen=True)
class SiteFacts:
    """What a site's controller knows from the start. It holds nothing that is yet to be revealed."""

    steps: int = 0  # of the span
    start_hour: float = 0.0  # by the local clock
    import_kw: float = 0.0  # the connection's limit as the span begins
    planned_outages: Mapping[str, tuple[Outage, ...]] = field(default_factory=dict)  # by asset, or `grid`
    unforecast: frozenset[str] = frozenset()  # the assets forecast from past days, so not at all on the first
    solar: frozenset[str] = frozenset()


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
        values = np.empty(self.steps)
        values.fill(float(value))  # quicker than np.full
        return values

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
        return self._from_past(signal.actual, signal.past_days)

    def _from_past(self, actual: Floats, days: int) -> Floats:
        """The mean of the values at the same time on the last days of 24 hours. Before any, the last value seen."""
        day = steps_a_day(self.hours)
        earlier = self.first - day + np.arange(self.steps) % day
        latest: Floats = actual[np.where(earlier >= 0, earlier, max(self.first - 1, 0))]
        if days == 1 or self.first <= day:
            return latest
        before = earlier - day * np.arange(1, min(days, self.first // day + 1))[:, None]
        seen = before >= 0
        return np.asarray((latest + (actual[before * seen] * seen).sum(axis=0)) / (1 + seen.sum(axis=0)))

    def _errors(self, forecast: ForecastError, identity: int) -> Floats:
        """A random walk over the lead time, rescaled to the deviation that each lead should have."""
        key = [self.seed, identity, self.first]
        # The same stream either way, but NumPy takes words far faster than Python's integers.
        random = np.random.Generator(np.random.PCG64(np.array(key, np.uint32) if max(key) < 2**32 else key))
        deviation, root = _deviations(forecast.error, forecast.growth, self.steps, self.hours)
        return np.asarray(deviation * random.standard_normal(self.steps).cumsum() / root)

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
        return bool(outages) and any(
            first <= self.first <= stop and not planned for first, stop, planned in outages
        )


@lru_cache(maxsize=1024)
def _deviations(error: float, growth: float, steps: int, hours: float) -> tuple[Floats, Floats]:
    """At each lead of k steps: the wanted deviation, error (k hours)^growth, and that of a unit walk, sqrt(k)."""
    lead = np.arange(1, steps + 1)
    return error * (lead * hours) ** growth, np.sqrt(lead)

"""What solar and wind have in common."""

from typing import Annotated, TypeAlias

from gridswarm.agents import Agent, Offer, Supply, Window
from gridswarm.arrays import Floats
from gridswarm.inputs.data_spec import Series
from gridswarm.inputs.spec import Number
from gridswarm.problems.microgrid.model.asset_keys import EquipmentKeys, Faults, Measure

# Meters read a little below zero at rest.
_OutputSeries: TypeAlias = Annotated[Series, Measure("kW", 0.0, clip=True)]


class RenewableKeys(EquipmentKeys):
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


class Renewable(Agent):
    """A source that gives what the weather allows, or less if it is curtailed.

        must_take * A[t] <= P[t] <= A[t]

    P is its output and A the power available, in kW. A is `available_kw`, or else comes from `from_weather`.
    """

    renewable = True

    def from_weather(self, window: Window) -> Floats:
        """The power available, in kW."""
        raise NotImplementedError

    def offer(self, window: Window) -> dict[str, Offer]:
        keys, given = self.keys, self.series.get("available_kw")
        available_kw = self.from_weather(window) if given is None else window.see(given)
        forced_kw = available_kw * keys.must_take
        return {"power": Supply(available_kw, forced_kw, keys.cost_per_kwh, keys.emission_kg_per_kwh)}

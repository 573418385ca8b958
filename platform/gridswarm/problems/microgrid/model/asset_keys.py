"""What the scenario keys of every asset build on. Each agent's own keys stand in its file."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, NamedTuple, Self, TypeAlias

from gridswarm.inputs.data_spec import Series
from gridswarm.inputs.sources import Sources
from gridswarm.inputs.span import Span
from gridswarm.inputs.spec import Efficiency, Key, NonNegative, Number, Spec
from gridswarm.inputs.units import Quantity
from gridswarm.problems.microgrid.model.forecast import Signal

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


class Keys(Spec):
    """An asset's block in a scenario."""

    type: str
    """The kind of agent."""

    def mistakes(self) -> Faults:
        """Each key that does not fit the others, with a message that continues its name."""
        yield from ()


class Reading(NamedTuple):
    """Where an asset's block stands in a scenario that is being read."""

    key: Key
    span: Span
    sources: Sources


class Shortfall(NamedTuple):
    """Energy that cannot be had in time even at full power."""

    time_s: int
    lacking_kwh: float
    fix: str


class EquipmentKeys(Keys):
    """The keys of an asset that has a say in how it is read."""

    def names(self, name: str) -> list[str]:
        """The assets that a block of this name stands for, each with an agent of its own."""
        return [name]

    def prepared(self, series: dict[str, Signal], reading: Reading) -> tuple[Self, dict[str, Signal]]:
        """The keys and series that its agent is given, from those of a block without mistakes."""
        return self, series

    def shortfalls(self, span: Span) -> Iterator[Shortfall]:
        """Its targets, each with what it lacks at full power. One that lacks 0 or less can be met."""
        yield from ()


def in_order(keys: Spec, lower: str, upper: str) -> Faults:
    low, high = getattr(keys, lower), getattr(keys, upper)
    if low is not None and high is not None and low > high:
        yield lower, f"is {low:g}, above {upper} ({high:g}). Lower it, or raise {upper}."


class StorageKeys(EquipmentKeys):
    efficiency: Efficiency = 1.0
    """The share of energy that is kept, each way."""
    wear_per_kwh: NonNegative = 0.0
    """Paid on discharge."""
    bid_per_kwh: Number = 0.0
    """Paid on discharge, and earned on charge."""
    emission_kg_per_kwh: Number = 0.0
    """Counted on discharge, and credited on charge."""

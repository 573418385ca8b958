"""What the scenario keys of every asset build on. Each agent's own keys stand in its file."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, TypeAlias

from gridswarm.inputs.data_spec import Series
from gridswarm.inputs.spec import Efficiency, NonNegative, Number, Spec
from gridswarm.inputs.units import Quantity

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


def in_order(keys: Spec, lower: str, upper: str) -> Faults:
    low, high = getattr(keys, lower), getattr(keys, upper)
    if low is not None and high is not None and low > high:
        yield lower, f"is {low:g}, above {upper} ({high:g}). Lower it, or raise {upper}."


class StorageKeys(Keys):
    efficiency: Efficiency = 1.0
    """The share of energy that is kept, each way."""
    wear_per_kwh: NonNegative = 0.0
    """Paid on discharge."""
    bid_per_kwh: Number = 0.0
    """Paid on discharge, and earned on charge."""
    emission_kg_per_kwh: Number = 0.0
    """Counted on discharge, and credited on charge."""

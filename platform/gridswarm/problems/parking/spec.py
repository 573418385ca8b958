"""The keys of a parking scenario."""

from typing import Annotated, Literal

from pydantic import Field

from gridswarm.inputs.data_spec import Series
from gridswarm.inputs.network.spec import Id, NetworkSpec, VoltageSpec
from gridswarm.inputs.span import TimeSpec
from gridswarm.inputs.spec import ClockTime, Count, Efficiency, Limit, NonNegative, Positive, Share, Spec
from gridswarm.problems.scenario import ScenarioSpec

MIN_SHARE = 0.01
"""The least part of the fleet that a lot takes."""


class PriceSpec(Spec):
    price: Series
    """What energy costs at the substations, per kWh. Power that flows back earns the same."""


class ShapedNetworkSpec(NetworkSpec):
    load_shape: Series = 1.0
    """How every bus's load varies. It is scaled so that its peak over the span is 1."""


class StaySpec(Spec):
    arrive: ClockTime
    """When the cars plug in, on the local clock."""
    leave: ClockTime
    """When they leave, which may be after midnight."""
    departure_soc: Share = 0.0
    """The least state of charge with which a car leaves."""
    trip_kwh: NonNegative = 0.0
    """What each car then uses before its next stay."""


class FleetSpec(Spec):
    cars: Annotated[Count, Field(ge=1)]
    """How many cars the lots share. All are alike, and each makes every stay."""
    battery_kwh: Positive
    """One car's battery."""
    charger_kw: Positive
    """The most that one car charges or discharges, measured at the bus."""
    efficiency: Efficiency = 1.0
    """Of charging, and again of discharging."""
    min_soc: Share = 0.0
    """The least state of charge, also at the end of a trip."""
    max_soc: Share = 1.0
    """The highest state of charge."""
    wear_per_kwh: NonNegative = 0.0
    """The cost of each kWh discharged to the bus."""
    stays: Annotated[list[StaySpec], Field(min_length=1)]
    """The times of each day at which the cars are connected."""


class LotsSpec(Spec):
    count: Annotated[Count, Field(ge=1, le=round(1 / MIN_SHARE))]
    """How many lots to build, each on its own bus and with at least 1% of the fleet."""
    buses: list[Id] | None = None
    """The buses on which lots may stand; by default all but the sources."""
    sizing: Literal["free", "load_density"] = "free"
    """With `load_density` a lot's share of the fleet is not searched, but is that of the load nearest it."""
    max_charge_kw: Limit = float("inf")
    """The largest charging capacity of one lot."""
    max_discharge_kw: Limit = float("inf")
    """The largest discharging capacity of one lot; 0 forbids vehicle-to-grid."""
    charge_cost_per_kw_day: NonNegative = 0.0
    """The daily cost of a kW of charging capacity."""
    discharge_cost_per_kw_day: NonNegative = 0.0
    """The daily cost of a kW of discharging capacity."""


class ParkingSpec(ScenarioSpec):
    time: TimeSpec
    """The day, or the few days, that repeat."""
    market: PriceSpec | None = None
    """The price of energy; not needed when only loss counts."""
    network: ShapedNetworkSpec
    """The feeder, which must be radial as given."""
    voltage: VoltageSpec | None = None
    """The limits on every bus's voltage, in every step."""
    fleet: FleetSpec
    """The cars."""
    lots: LotsSpec
    """The lots to site and size."""

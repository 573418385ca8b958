"""A dispatch scenario's data, and a plan for it."""

from dataclasses import dataclass
from typing import NamedTuple

from gridswarm.arrays import Floats, Ints
from gridswarm.inputs.network.model import Network
from gridswarm.problems.thermal.system import Kron, Ranges
from gridswarm.problems.thermal.units import Units


class Restrictions(NamedTuple):
    """What narrows each unit's output beyond its limits."""

    initial_mw: Floats  # NaN where there is none
    ramp_up_mw: Floats  # infinite where there is none
    ramp_down_mw: Floats
    zones: list[Ranges]  # open at both ends


class Transmission(NamedTuple):
    network: Network  # without the generation that the units replace
    unit_bus: Ints


@dataclass(frozen=True)
class Dispatch:
    units: Units
    restrictions: Restrictions
    demand_mw: float
    kron: Kron | None
    transmission: Transmission | None
    currency: str


class DispatchPlan(NamedTuple):
    power_mw: Floats  # (units,)
    tolerance_mw: float

"""A scheduling scenario's data, and a plan for it."""

from dataclasses import dataclass
from typing import NamedTuple

from gridswarm.arrays import Flags, Floats
from gridswarm.problems.scheduling.spec import ReserveSpec
from gridswarm.problems.thermal.units import Units


class Farm(NamedTuple):
    name: str
    available_mw: Floats  # (periods,)
    om_variable: float


@dataclass(frozen=True)
class Scheduling:
    units: Units
    om_fixed: Floats  # (units,) per MW of max_mw and year of running
    om_variable: Floats  # (units,) per MWh of output and of reserve
    farms: tuple[Farm, ...]
    load_mw: Floats  # (periods,)
    hours: float
    reserve: ReserveSpec
    currency: str

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.units.names, *(farm.name for farm in self.farms))


class CommitmentPlan(NamedTuple):
    """Arrays of (periods, assets): the units, and then the farms."""

    power_mw: Floats
    on: Flags
    reserve_mw: Floats
    tolerance_mw: float

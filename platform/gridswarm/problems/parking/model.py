"""A parking scenario with its data read, and a plan for it.

A lot with a share s of the fleet charges at C or discharges at D (kW), in steps of h hours. Its cars hold, in kWh,

    E[t] = E[t-1] + h (efficiency * C[t] - D[t] / efficiency) - s * cars * trip_kwh after each departure

between `min_soc` and `max_soc`, at least `departure_soc` on leaving, and the same at the span's end as at its start.

    cost = sum(h * price * power from the substation) + wear_per_kwh * sum(h D) + days * cost per kW * capacities
    loss = sum(h * the feeder's loss), in kWh, from an AC power flow in each step
"""

from dataclasses import dataclass

import numpy as np

from gridswarm.arrays import Complexes, Floats, Ints
from gridswarm.inputs.network.model import Limits, Network
from gridswarm.inputs.span import Span
from gridswarm.problems.parking.spec import FleetSpec, LotsSpec

OBJECTIVES = ("cost", "loss")


@dataclass(frozen=True)
class Setting:
    span: Span
    days: int
    network: Network
    limits: Limits
    load_shape: Floats  # (steps,)
    price_per_kwh: Floats | None  # (steps,)
    currency: str
    fleet: FleetSpec
    lots: LotsSpec
    sites: Ints  # the buses on which lots may stand, neighbours next to each other
    distance_ohm: Floats | None  # (sites, buses), where shares follow the load

    @property
    def load_kw(self) -> Floats:
        """Shape (steps, buses), without cars."""
        return self.load_shape[:, None] * self.network.load_kw

    @property
    def load_kvar(self) -> Floats:
        return self.load_shape[:, None] * self.network.load_kvar

    @property
    def net_kva(self) -> Complexes:
        """The same, less the network's own generation."""
        return (
            self.load_kw - self.network.generation_kw + 1j * (self.load_kvar - self.network.generation_kvar)
        )

    @property
    def daily_costs_per_kw(self) -> Floats:
        """Of charging capacity, and of discharging capacity."""
        return np.array([self.lots.charge_cost_per_kw_day, self.lots.discharge_cost_per_kw_day])

    @property
    def no_cars(self) -> "ParkingPlan":
        return ParkingPlan(np.zeros(0, np.int64), np.zeros(0), np.zeros((self.span.steps, 0)))


@dataclass(frozen=True)
class ParkingPlan:
    """Capacities follow from the highest powers, and stored energy from the powers and the trips."""

    bus: Ints  # (lots,)
    share: Floats  # (lots,), of the fleet
    draw_kw: Floats  # (steps, lots): the step's mean at the bus, positive when charging


def lot_name(bus: str) -> str:
    return f"lot_{bus}"

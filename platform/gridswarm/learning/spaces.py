"""What a learner observes of a site, and what its actions mean. The environment and a policy's planner share it.

Every figure is divided by a scale of the site's own, so that it is about 1. A policy keeps the scales of the
environment in which it was trained.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridswarm.arrays import Floats
from gridswarm.errors import InputError
from gridswarm.inputs.messages import advice, shown
from gridswarm.problems.microgrid.model.district import Asset
from gridswarm.problems.microgrid.model.horizon import DemandCharge, PlanningInput
from gridswarm.problems.microgrid.model.offers import Demand, Offer, Store, Supply
from gridswarm.simulation.own_planner.adapter import offer_names

Observation = NDArray[np.float32]

LARGEST = 1000.0
"""Observations are cut to this size, since a space wants bounds."""

_SITE_FIGURES = ("hour_sin", "hour_cos", "weekend", "horizon_left", "import_price", "export_price")
_GRID_FIGURES = ("import_kw", "export_kw", "peak_kw")
_FIGURES = {
    "demand": ("power_kw",),
    "supply": ("max_kw",),
    "unit": ("max_kw", "power_kw", "on", "held"),
    "store": ("stored_kwh", "charge_kw", "usual_kw"),
}


class Grid(Protocol):
    """What a `Connection` and a `Forecast` both say of the grid."""

    @property
    def import_price(self) -> Floats: ...
    @property
    def export_price(self) -> Floats: ...
    @property
    def import_kw(self) -> Floats: ...
    @property
    def export_kw(self) -> Floats: ...
    @property
    def demand_charges(self) -> tuple[DemandCharge, ...]: ...


class Device(NamedTuple):
    """One offer of an asset, or all those of a parking lot."""

    name: str
    asset: str
    offer: str | None
    kind: str  # a key of _FIGURES
    scale_kw: float
    scale_kwh: float
    offset: float
    free: bool  # whether there is anything to decide


@dataclass(frozen=True)
class Spaces:
    devices: tuple[Device, ...]  # all that are observed
    controlled: tuple[Device, ...]  # one for each number of an action
    horizon: int  # steps, the present one included
    scale_kw: float
    scale_price: float

    @classmethod
    def of(
        cls, span: PlanningInput, assets: Mapping[str, Asset], horizon: int, controlled: Sequence[str] | None
    ) -> "Spaces":
        """From the site's offers for the whole span."""
        devices = [
            _device(name, asset, offer, [span.offers[asset, offer]])
            for name, (asset, offer) in offer_names(span.offers).items()
            if assets[asset].visits is None
        ]
        for name, lot in assets.items():
            if lot.visits is not None and (
                cars := [each for part, each in span.offers.items() if part[0] == name]
            ):
                devices.append(_device(name, name, None, cars)._replace(free=lot.keys.mode != "uncontrolled"))
        free = {device.name: device for device in devices if device.free}
        if not free:
            raise InputError("The site leaves nothing to decide. Give it a battery, a unit or cars.")
        if controlled is not None and (not controlled or len(set(controlled)) < len(controlled)):
            raise InputError("assets is empty, or names one twice. Give each once.")
        for name in (name for name in controlled or () if name not in free):
            raise InputError(
                f"assets has {shown(name)}, which is nothing to control here. {advice(name, free)}"
            )
        loads_kw = sum(device.scale_kw for device in devices if device.kind == "demand")
        return cls(
            tuple(devices),
            tuple(free[name] for name in controlled or free),
            horizon,
            loads_kw or sum(device.scale_kw for device in devices),
            float(np.abs(span.connection.import_price).mean()) or 1.0,
        )

    @cached_property
    def observation_names(self) -> tuple[str, ...]:
        own = [f"{device.name}.{figure}" for device in self.devices for figure in _FIGURES[device.kind]]
        ahead = [
            f"{name}+{lead}" for name in ("import_price", "net_load_kw") for lead in range(1, self.horizon)
        ]
        return (*_SITE_FIGURES, *(f"grid.{figure}" for figure in _GRID_FIGURES), *own, *ahead)

    @cached_property
    def gains_kw(self) -> Floats:
        """An action a asks for gains_kw * (a + offsets)."""
        return np.array(
            [-each.scale_kw if each.kind == "demand" else each.scale_kw for each in self.controlled]
        )

    @cached_property
    def offsets(self) -> Floats:
        return np.array([each.offset for each in self.controlled])

    def ahead(self, import_price: Floats, net_load_kw: Floats) -> Observation:
        """An observation with only its forecasts filled in, from arrays that begin now. Their last values repeat."""
        steps = np.minimum(np.arange(1, self.horizon), len(import_price) - 1)
        present = np.zeros(len(self.observation_names) - 2 * len(steps))
        parts = present, import_price[steps] / self.scale_price, net_load_kw[steps] / self.scale_kw
        return np.concatenate(parts).astype(np.float32)

    def observation(
        self,
        time: Sequence[float],
        steps: int,
        grid: Grid,
        offers: Iterable[Iterable[Offer]],
        ahead: Observation,
    ) -> Observation:
        """`time` is a row of `clock`, `steps` the horizon's length now, and `offers` those of each device."""
        peak_kw = min([charge.reached_kw for charge in grid.demand_charges], default=0.0)
        figures = [*time, min(steps / self.horizon, 1.0)]
        figures += [
            grid.import_price.item(0) / self.scale_price,
            grid.export_price.item(0) / self.scale_price,
        ]
        limits_kw = grid.import_kw.item(0), grid.export_kw.item(0), peak_kw
        figures += [min(each / self.scale_kw, 2.0) for each in limits_kw]
        for device, own in zip(self.devices, offers, strict=True):
            figures += _figures(device, own)
        observation = ahead.copy()
        observation[: len(figures)] = figures
        return np.maximum(np.minimum(observation, LARGEST, out=observation), -LARGEST, out=observation)

    def powers_kw(self, action: ArrayLike) -> list[float]:
        """What an action asks of each controlled device."""
        try:
            numbers = np.asarray(action, np.float64).reshape(len(self.controlled))
        except (TypeError, ValueError):
            numbers = np.full(len(self.controlled), np.nan)
        powers_kw: list[float] = (
            self.gains_kw * (np.maximum(np.minimum(numbers, 1), -1) + self.offsets)
        ).tolist()
        if math.isnan(sum(powers_kw)):
            names = ", ".join(device.name for device in self.controlled)
            raise InputError(f"The action is {action!r}. Give one number from -1 to 1 for each of: {names}.")
        return powers_kw


def clock(times: NDArray[np.datetime64]) -> list[list[float]]:
    """For each local time, the sine and cosine of its time of day, and whether it is a Saturday or a Sunday."""
    days = times.astype("datetime64[D]")
    angle = 2 * np.pi * ((times - days) / np.timedelta64(1, "D"))
    return np.column_stack([np.sin(angle), np.cos(angle), ~np.is_busday(days)]).tolist()  # type: ignore[no-any-return]


def _device(name: str, asset: str, part: str | None, offers: Sequence[Offer]) -> Device:
    """An action of 0 leaves a store at rest and a unit off, a load served and a renewable uncurtailed."""
    first = offers[0]
    if isinstance(first, Demand):
        scale_kw = float(first.power_kw.max()) or 1.0
        return Device(name, asset, part, "demand", scale_kw, 1.0, 1.0, first.shed_cost_per_kwh is not None)
    if isinstance(first, Supply):
        scale_kw = float(max(first.max_kw.max(), -first.min_kw.min())) or 1.0
        if first.commitment is not None:
            return Device(name, asset, part, "unit", scale_kw, 1.0, 0.0, True)
        free = bool((first.min_kw < first.max_kw).any())
        return Device(name, asset, part, "supply", scale_kw, 1.0, float(first.min_kw.min() >= 0), free)
    stores = [each for each in offers if isinstance(each, Store)]
    scale_kw = float(np.max(sum(np.maximum(each.charge_kw, each.discharge_kw) for each in stores)))
    scale_kwh = float(np.max(sum(each.max_kwh for each in stores)))
    return Device(
        name, asset, part, "store", min(scale_kw, first.shared_kw) or 1.0, scale_kwh or 1.0, 0.0, True
    )


def _figures(device: Device, offers: Iterable[Offer]) -> list[float]:
    """Those of `_FIGURES`, summed over the offers' first steps. `held` reaches 1 when a unit may switch again."""
    sums, scale_kw = [0.0] * len(_FIGURES[device.kind]), device.scale_kw
    for offer in offers:
        if isinstance(offer, Demand):
            sums[0] += offer.power_kw.item(0) / scale_kw
        elif isinstance(offer, Store):
            sums[0] += offer.start_kwh.item(0) / device.scale_kwh
            sums[1] += offer.charge_kw.item(0) / scale_kw
            sums[2] += 0.0 if offer.usual_kw is None else offer.usual_kw.item(0) / scale_kw
        else:
            sums[0] += offer.max_kw.item(0) / scale_kw
            if rules := offer.commitment:
                bound_hours = rules.min_up if rules.on else rules.min_down
                held = min(rules.held_hours / bound_hours, 1.0) if bound_hours else 1.0
                sums[1:] = rules.power_kw / scale_kw, rules.on, held
    return sums

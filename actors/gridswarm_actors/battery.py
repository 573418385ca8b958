"""A stationary battery."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from gridswarm.agents import Agent, Asset, Offer, SetPoint, Store, Window
from gridswarm.arrays import Floats
from gridswarm.inputs.span import Span
from gridswarm.inputs.spec import Limit, NonNegative, Share
from gridswarm.problems.microgrid.model.asset_keys import Faults, Shortfall, StorageKeys, in_order
from gridswarm.problems.microgrid.model.offers import gain_kwh


class BatteryKeys(StorageKeys):
    power_kw: NonNegative | None = None
    """The most that it takes or gives, at the bus."""
    capacity_kwh: Limit
    """The most that it holds. With .inf, energy is not tracked."""
    min_kwh: NonNegative = 0.0
    """Its reserve: it is never discharged below this."""
    initial_kwh: NonNegative = 0.0
    """What it holds at the start. If that is below the minimum, it gives nothing until it is back there."""
    final_kwh: NonNegative | None = None
    """The least that it holds at the end of the span. By default what it holds at the start."""
    charge_kw: NonNegative | None = None
    """The most that it takes, if not power_kw."""
    discharge_kw: NonNegative | None = None
    """The most that it gives, if not power_kw."""
    min_soc: Share | None = None
    """In place of min_kwh, as a share of the capacity."""
    initial_soc: Share | None = None
    """In place of initial_kwh, as a share of the capacity."""
    final_soc: Share | None = None
    """In place of final_kwh, as a share of the capacity."""
    self_discharge_per_hour: Annotated[Share, Field(le=0.5)] = 0.0
    """The share of its energy that it loses by itself in an hour."""
    backup_kwh: NonNegative = 0.0
    """Energy above the minimum that it keeps for an outage: it is given only to save a load, and refilled at once."""

    def level_kwh(self, name: str) -> float:
        """The `min`, `initial` or `final` level, whether it is given in kWh or as a state of charge."""
        share, energy_kwh = getattr(self, f"{name}_soc"), getattr(self, f"{name}_kwh")
        if share is not None:
            return float(share * self.capacity_kwh)
        return self.level_kwh("initial") if energy_kwh is None else float(energy_kwh)

    @property
    def limits_kw(self) -> tuple[float, float]:
        """The most that it takes, and that it gives."""
        taken, given = (self.power_kw if own is None else own for own in (self.charge_kw, self.discharge_kw))
        return taken or 0.0, given or 0.0

    def mistakes(self) -> Faults:
        if self.power_kw is None and None in (self.charge_kw, self.discharge_kw):
            yield (
                "power_kw",
                "is missing. Add it: the most that it takes or gives. Or give charge_kw and discharge_kw.",
            )
        for name in ("min", "initial", "final"):
            yield from in_order(self, f"{name}_kwh", "capacity_kwh")
            if getattr(self, f"{name}_soc") is not None and getattr(self, f"{name}_kwh"):
                yield f"{name}_soc", f"stands beside {name}_kwh. Keep one of them."
        for name in ("min_soc", "initial_soc", "final_soc", "self_discharge_per_hour", "backup_kwh"):
            if (
                math.isinf(self.capacity_kwh)
                and getattr(self, name) != BatteryKeys.model_fields[name].default
            ):
                yield name, "needs the energy to be tracked. Give a finite capacity_kwh, or drop it."

    def shortfalls(self, span: Span) -> Iterator[Shortfall]:
        if math.isfinite(self.capacity_kwh):
            kept = (1 - self.self_discharge_per_hour) ** (span.hours * np.arange(span.steps + 1))
            gained_kwh = self.limits_kw[0] * self.efficiency * span.hours * kept[:-1].sum()
            lacking_kwh = self.level_kwh("final") - self.level_kwh("initial") * kept[-1] - gained_kwh
            power = "power_kw" if self.charge_kw is None else "charge_kw"
            yield Shortfall(span.end_s, float(lacking_kwh), f"Raise {power}, or lower final_kwh.")


class Battery(Agent):
    """Stores energy, and loses a share of it each way. With h a step's hours, and powers in kW at the bus:

        E[t] = r E[t-1] + h (efficiency * charge[t] - discharge[t] / efficiency)      kWh at the step's end
        r = (1 - self_discharge_per_hour) ** h
        E[t] <= capacity_kwh,   E[t] >= min_kwh wherever discharge[t] > 0
        E[last step of the span] >= max(final_kwh, min_kwh)
        charge[t] <= charge_kw,  discharge[t] <= discharge_kw,  and never both in one step
        cost[t] = h (wear_per_kwh * discharge[t] + bid_per_kwh * (discharge[t] - charge[t]))

    A plan for the whole span must reach final_kwh. A controller reaches it if it can without shedding a load. On the
    same terms it brings a battery back up to min_kwh + backup_kwh, as soon as it can.
    """

    Keys = BatteryKeys

    def __init__(self, asset: Asset) -> None:
        super().__init__(asset)
        keys = self.keys
        self.stored_kwh: float = keys.level_kwh("initial")
        self._min_kwh: float = keys.level_kwh("min")
        self._final_kwh: float = keys.level_kwh("final")
        self._limits_kw: tuple[float, float] = keys.limits_kw
        self._retention: float = (1 - keys.self_discharge_per_hour) ** asset.span.hours
        # Only rounding can take it lower than this.
        self._lowest_kwh = min(self._min_kwh, self.stored_kwh) if self._retention == 1 else 0.0

    def offer(self, window: Window) -> dict[str, Offer]:
        keys, tracked = self.keys, math.isfinite(self.keys.capacity_kwh)
        stored_kwh = min(max(self.stored_kwh, self._lowest_kwh), keys.capacity_kwh)
        if tracked and window.actual and window.steps == self.asset.span.steps > 1:
            least_kwh = window.full(self._min_kwh)  # see battery_minimum.py
        elif self._retention == 1:
            least_kwh = window.full(min(self._min_kwh, stored_kwh))
        else:
            least_kwh = np.minimum(
                self._min_kwh, stored_kwh * self._retention ** np.arange(1, window.steps + 1)
            )
        target_kwh, shortfall_cost = self._targets(window, least_kwh[-1]) if tracked else (None, None)
        store = Store(
            charge_kw=window.full(self._limits_kw[0]),
            discharge_kw=window.full(self._limits_kw[1]),
            start_kwh=window.at_start(stored_kwh),
            min_kwh=least_kwh,
            max_kwh=window.full(keys.capacity_kwh),
            target_kwh=target_kwh,
            efficiency=keys.efficiency,
            wear_per_kwh=keys.wear_per_kwh,
            bid_per_kwh=keys.bid_per_kwh,
            emission_kg_per_kwh=keys.emission_kg_per_kwh,
            shortfall_cost_per_kwh=shortfall_cost,
            self_discharge_per_hour=keys.self_discharge_per_hour,
            final_kwh=self._final_kwh if tracked else None,
        )
        return {"power": store}

    def _targets(self, window: Window, least_kwh: float) -> tuple[Floats | None, float | Floats | None]:
        """The reserve, where its offer lets it be lower, and final_kwh where the span ends; and how firm they are."""
        reserve_kwh = min(self._min_kwh + self.keys.backup_kwh, self.keys.capacity_kwh)
        low, ends_span = least_kwh < reserve_kwh - 1e-9, window.stop >= self.asset.span.steps
        if not (low or ends_span):
            return None, None
        target_kwh = window.full(reserve_kwh if low else 0.0)
        if ends_span:
            target_kwh[-1] = max(self._final_kwh, reserve_kwh)
        if low:
            return target_kwh, np.full(window.steps, math.inf)
        return target_kwh, None if window.actual else math.inf

    def act(self, now: Window, asked: Mapping[str, SetPoint]) -> Mapping[str, SetPoint]:
        self.stored_kwh *= self._retention
        self.stored_kwh += gain_kwh(asked["power"].power_kw, now.hours, self.keys.efficiency)
        return asked

"""Making a step balance when the world differs from the plan."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from gridswarm.problems.microgrid.control.flexibility import Lever, levers_of
from gridswarm.problems.microgrid.model.horizon import Horizon, Weights
from gridswarm.problems.microgrid.model.offers import Demand, Part, SetPoint, Store, Supply

NOTHING_KW = 5e-7


class Intent(NamedTuple):
    """A plan's first step, and the demand or the most output that it counted on."""

    points: Mapping[Part, SetPoint]
    expected_kw: Mapping[Part, float]


class Allowance(NamedTuple):
    """The exchange that the feeder allows. It is passed only to serve a load that may not be shed."""

    import_kw: float = math.inf
    export_kw: float = math.inf

    def admits(self, exchange_kw: float) -> bool:
        return -self.export_kw - 2 * NOTHING_KW <= exchange_kw <= self.import_kw + 2 * NOTHING_KW


class Cover:
    """Starts from the plan, and moves as little as it can.

    A shortage is met by running units and the grid in merit order, stores down to their targets, import above
    the month's peak, stores down to their minimum, starting units, and last by shedding. A surplus goes to
    loads that were to be shed, to backing off units and import or exporting, to stores, and last is curtailed.
    """

    def __init__(self, now: Horizon, intent: Intent, weights: Weights, allowance: Allowance) -> None:
        self.now, self.levers, self._weights = now, levers_of(now, weights), weights
        connection = now.connection
        self._limits = float(connection.import_kw[0]), float(connection.export_kw[0])
        import_kw, export_kw = map(min, self._limits, allowance)
        prices = connection.first_values(weights)
        self._import = Lever(("grid", "import"), None, 0.0, import_kw, prices[0])
        self._export = Lever(("grid", "export"), None, -export_kw, 0.0, prices[1])
        self._joint_kw: dict[tuple[str, bool], float] = defaultdict(float)  # by asset, and whether it gives
        self._follow(intent)
        self._short_kw = -sum(lever.power_kw for lever in self._all())
        for _ in range(2):  # a unit that starts or stops may overshoot
            self._meet_shortage()
            self._place_surplus()

    @property
    def exchange_kw(self) -> float:
        return -sum(lever.power_kw for lever in self.levers.values())

    @property
    def export_room_kw(self) -> float:
        return self.exchange_kw - self._export.low

    def outweighs_import(self, lever: Lever) -> bool:
        """Whether, with emission counted, a supply is worse than the grid."""
        return self._weights.emission > 0 and lever.price > self._import.price

    def set_points(self) -> dict[Part, SetPoint]:
        return {part: lever.set_point() for part, lever in self.levers.items()}

    def _all(self) -> list[Lever]:
        return [*self.levers.values(), self._import, self._export]

    def _of(self, kind: type) -> list[Lever]:
        return [lever for lever in self.levers.values() if isinstance(lever.offer, kind)]

    def _follow(self, intent: Intent) -> None:
        for part, lever in self.levers.items():
            point, offer = intent.points.get(part), lever.offer
            if point is None:
                continue
            power_kw, expected_kw = point.power_kw, intent.expected_kw.get(part)
            lever.on = point.on if lever.may_switch else lever.on
            if isinstance(offer, Demand) and expected_kw is not None:
                power_kw = lever.low + max(expected_kw + power_kw, 0.0)
            elif isinstance(offer, Supply) and not lever.unit and expected_kw is not None:
                wanted = power_kw > 0 or lever.price <= self._import.price
                power_kw = lever.high if wanted and power_kw >= expected_kw - NOTHING_KW else power_kw
            lever.power_kw = lever.clipped(power_kw)
        for lever in self._of(Store):
            power_kw, lever.power_kw = lever.power_kw, 0.0
            self._set(lever, power_kw)
        planned_kw = -sum(point.power_kw for point in intent.points.values())
        for lever in (self._import, self._export):
            lever.power_kw = lever.clipped(planned_kw)

    def _set(self, lever: Lever, power_kw: float) -> None:
        """Move a lever, but a store only as far as the limit that it shares with others allows."""
        if isinstance(lever.offer, Store):
            self._joint_kw[lever.part[0], lever.power_kw > 0] -= abs(lever.power_kw)
            room_kw = max(lever.offer.shared_kw - self._joint_kw[lever.part[0], power_kw > 0], 0.0)
            power_kw = min(max(power_kw, -room_kw), room_kw)
            self._joint_kw[lever.part[0], power_kw > 0] += abs(power_kw)
        lever.power_kw = power_kw

    def _move(self, levers: Iterable[Lever], sign: int, limit_kw: float | None = None) -> None:
        """Raise the cheapest, or lower the dearest, while the imbalance lasts and keeps its sign."""
        for lever in sorted(levers, key=lambda each: sign * each.price):
            if lever.on and sign * self._short_kw > 0:
                wanted_kw = lever.power_kw + self._short_kw
                self._shift(lever, wanted_kw if limit_kw is None else min(wanted_kw, limit_kw), sign)

    def _shift(self, lever: Lever, wanted_kw: float, sign: int) -> None:
        before_kw, wanted_kw = lever.power_kw, lever.clipped(wanted_kw)
        if sign * (wanted_kw - before_kw) > 0:
            self._set(lever, wanted_kw)
            self._short_kw -= lever.power_kw - before_kw
        if abs(self._short_kw) < NOTHING_KW:
            self._short_kw = 0.0

    def _switch(self, lever: Lever) -> None:
        lever.on, lever.may_switch, before_kw = not lever.on, False, lever.power_kw
        lever.power_kw = lever.clipped(self._short_kw)
        self._short_kw -= lever.power_kw - before_kw

    def _room_kw(self) -> float:
        """The most new power that the site could place."""
        return self._short_kw + sum(lever.power_kw - lever.low for lever in self._all() if lever.on)

    def _meet_shortage(self) -> None:
        if self._short_kw < NOTHING_KW:
            return
        connection, allowed_kw = self.now.connection, self._import.high
        if connection.peak_charge_per_kw:
            self._import.high = min(allowed_kw, max(connection.peak_kw, self._import.power_kw))
        self._move([*self._of(Supply), self._export, self._import], 1)
        self._import.high = allowed_kw
        for lever in sorted(self._of(Store), key=lambda each: each.price):
            self._move([lever], 1, lever.target_kw)
        self._move([self._import], 1)
        self._move(self._of(Store), 1)
        for lever in sorted(self._of(Supply), key=lambda each: each.price):
            if self._short_kw > 0 and lever.may_switch and not lever.on and lever.low <= self._room_kw():
                self._switch(lever)
        self._move([lever for lever in self._of(Demand) if math.isfinite(lever.price)], 1)
        self._import.high = self._limits[0] if self._short_kw > 0 else allowed_kw
        self._move([self._import], 1)
        self._move(self._of(Demand), 1)

    def _place_surplus(self) -> None:
        if self._short_kw > -NOTHING_KW:
            return
        paying = [lever for lever in (self._import, self._export) if lever.price > 0]
        self._move(self._of(Demand), -1)
        self._move([*(lever for lever in self._of(Supply) if lever.unit), *paying], -1)
        self._move(self._of(Store), -1)
        self._move([*self._of(Supply), self._import, self._export], -1)
        for lever in sorted(self._of(Supply), key=lambda each: -each.price):
            if self._short_kw < 0 and lever.may_switch and lever.on:
                self._switch(lever)
        self._export.low = -self._limits[1] if self._short_kw < 0 else self._export.low
        self._move([self._export], -1)
        # Power has nowhere left to go. A rule breaks, and the audit says which.
        for lever in self._of(Supply):
            if self._short_kw < 0:
                lever.low = 0.0
                self._move([lever], -1)

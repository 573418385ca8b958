"""Making a step balance when the world differs from the plan."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from gridswarm.problems.microgrid.control.flexibility import Flexibility
from gridswarm.problems.microgrid.model.horizon import PlanningInput, Weights
from gridswarm.problems.microgrid.model.offers import Demand, Part, SetPoint, Store, Supply

NOTHING_KW = 5e-7


class PlannedStep(NamedTuple):
    """A plan's first step, and the demand or the most output that it counted on."""

    points: Mapping[Part, SetPoint]
    expected_kw: Mapping[Part, float]


def follow(options: Mapping[Part, Flexibility], planned: PlannedStep, import_price: float) -> None:
    """Set the options to a plan. Loads shed what was planned, and renewables that were not curtailed give all."""
    for part, point in planned.points.items():
        if (option := options.get(part)) is None:
            continue
        power_kw, expected_kw = point.power_kw, planned.expected_kw.get(part)
        option.on = point.on if option.may_switch else option.on
        if isinstance(option.offer, Demand) and expected_kw is not None:
            power_kw = option.low + max(expected_kw + power_kw, 0.0)
        elif isinstance(option.offer, Supply) and not option.unit and expected_kw is not None:
            wanted = power_kw > 0 or option.price <= import_price
            power_kw = option.high if wanted and power_kw >= expected_kw - NOTHING_KW else power_kw
        option.power_kw = option.clipped(power_kw)
        option.settle_run()


class ExchangeLimit(NamedTuple):
    """The exchange that the feeder allows. It is passed only to serve a load that may not be shed."""

    import_kw: float = math.inf
    export_kw: float = math.inf

    def admits(self, exchange_kw: float) -> bool:
        return -self.export_kw - 2 * NOTHING_KW <= exchange_kw <= self.import_kw + 2 * NOTHING_KW


class Balancer:
    """Starts from the options as they are set, and moves as little as it can to balance them.

    A shortage is met by running units and the grid in merit order, stores down to their targets, import above
    the month's peak, stores down to their minimum, starting units, and last by shedding. A surplus goes to
    loads that were to be shed, to backing off units and import or exporting, to stores, and last is curtailed.
    """

    def __init__(
        self,
        now: PlanningInput,
        options: dict[Part, Flexibility],
        planned_exchange_kw: float,
        weights: Weights,
        limit: ExchangeLimit,
    ) -> None:
        self.now, self.options, self._weights = now, options, weights
        connection = now.connection
        self._limits = float(connection.import_kw[0]), float(connection.export_kw[0])
        import_kw, export_kw = map(min, self._limits, limit)
        prices = connection.first_values(weights)
        self._import = Flexibility(("grid", "import"), None, 0.0, import_kw, prices[0])
        self._export = Flexibility(("grid", "export"), None, -export_kw, 0.0, prices[1])
        for option in (self._import, self._export):
            option.power_kw = option.clipped(planned_exchange_kw)
        self._joint_kw: dict[tuple[str, bool], float] = defaultdict(float)  # by asset, and whether it gives
        for option in self._of(Store):
            power_kw, option.power_kw = option.power_kw, 0.0
            self._set(option, power_kw)
        self._short_kw = -sum(option.power_kw for option in self._all())
        for _ in range(2):  # a unit that starts or stops may overshoot
            self._meet_shortage()
            self._place_surplus()
        for bank in options.values():
            if bank.power_kw < 0 and isinstance(bank.offer, Supply):
                self._burn_less(bank)

    @property
    def exchange_kw(self) -> float:
        return -sum(option.power_kw for option in self.options.values())

    @property
    def export_room_kw(self) -> float:
        return self.exchange_kw - self._export.low

    def outweighs_import(self, option: Flexibility) -> bool:
        """Whether, with emission counted, a supply is worse than the grid."""
        return self._weights.emission > 0 and option.price > self._import.price

    def set_points(self) -> dict[Part, SetPoint]:
        return {part: option.set_point() for part, option in self.options.items()}

    def _all(self) -> list[Flexibility]:
        return [*self.options.values(), self._import, self._export]

    def _of(self, kind: type) -> list[Flexibility]:
        return [option for option in self.options.values() if isinstance(option.offer, kind)]

    def _set(self, option: Flexibility, power_kw: float) -> None:
        """Move an offer, but a store only as far as the limit that it shares with others allows."""
        if isinstance(option.offer, Store) and option.offer.shared_kw < math.inf:
            self._joint_kw[option.part[0], option.power_kw > 0] -= abs(option.power_kw)
            room_kw = max(option.offer.shared_kw - self._joint_kw[option.part[0], power_kw > 0], 0.0)
            power_kw = min(max(power_kw, -room_kw), room_kw)
            self._joint_kw[option.part[0], power_kw > 0] += abs(power_kw)
        option.power_kw = power_kw

    def _move(self, options: Iterable[Flexibility], sign: int, limit_kw: float | None = None) -> None:
        """Raise the cheapest, or lower the dearest, while the imbalance lasts and keeps its sign."""
        for option in sorted(options, key=lambda each: sign * each.price):
            if option.on and sign * self._short_kw > 0:
                wanted_kw = option.power_kw + self._short_kw
                self._shift(option, wanted_kw if limit_kw is None else min(wanted_kw, limit_kw), sign)

    def _shift(self, option: Flexibility, wanted_kw: float, sign: int) -> None:
        before_kw, wanted_kw = option.power_kw, option.clipped(wanted_kw)
        if sign * (wanted_kw - before_kw) > 0:
            self._set(option, wanted_kw)
            self._short_kw -= option.power_kw - before_kw
        if abs(self._short_kw) < NOTHING_KW:
            self._short_kw = 0.0

    def _switch(self, option: Flexibility) -> None:
        option.on, option.may_switch, before_kw = not option.on, False, option.power_kw
        option.power_kw = option.clipped(self._short_kw)
        self._short_kw -= option.power_kw - before_kw

    def _room_kw(self) -> float:
        """The most new power that the site could place."""
        return self._short_kw + sum(option.power_kw - option.low for option in self._all() if option.on)

    def _meet_shortage(self) -> None:
        if self._short_kw < NOTHING_KW:
            return
        connection, allowed_kw = self.now.connection, self._import.high
        if connection.demand_charges:
            peak_kw = min(charge.reached_kw for charge in connection.demand_charges)
            self._import.high = min(allowed_kw, max(peak_kw, self._import.power_kw))
        self._move([*self._of(Supply), self._export, self._import], 1)
        self._import.high = allowed_kw
        for option in sorted(self._of(Store), key=lambda each: each.price):
            self._move([option], 1, option.target_kw)
        self._move([self._import], 1)
        self._move(self._of(Store), 1)
        for option in sorted(self._of(Supply), key=lambda each: each.price):
            if self._short_kw > 0 and option.may_switch and not option.on and option.low <= self._room_kw():
                self._switch(option)
        for option in self._of(Store):
            if self._short_kw > 0 and isinstance(option.offer, Store) and option.offer.unbroken:
                option.low = option.high = 0.0  # a run that was about to start waits
                self._shift(option, 0.0, 1)
        self._move([option for option in self._of(Demand) if math.isfinite(option.price)], 1)
        self._import.high = self._limits[0] if self._short_kw > 0 else allowed_kw
        self._move([self._import], 1)
        self._move(self._of(Demand), 1)

    def _burn_less(self, bank: Flexibility) -> None:
        """A load bank takes nothing that a supply or the grid could as well not give."""
        for option in sorted([*self._of(Supply), self._import], key=lambda each: -each.price):
            spare_kw = min(option.power_kw - max(option.low, 0.0), -bank.power_kw)
            if spare_kw > 0 and not option.unit and option.price >= bank.price:
                option.power_kw, bank.power_kw = option.power_kw - spare_kw, bank.power_kw + spare_kw

    def _place_surplus(self) -> None:
        if self._short_kw > -NOTHING_KW:
            return
        paying = [option for option in (self._import, self._export) if option.price > 0]
        self._move(self._of(Demand), -1)
        self._move([*(option for option in self._of(Supply) if option.unit), *paying], -1)
        self._move(self._of(Store), -1)
        self._move([*self._of(Supply), self._import, self._export], -1)
        for option in sorted(self._of(Supply), key=lambda each: -each.price):
            if self._short_kw < 0 and option.may_switch and option.on:
                self._switch(option)
        self._export.low = -self._limits[1] if self._short_kw < 0 else self._export.low
        self._move([self._export], -1)
        # Power has nowhere left to go. A rule breaks, and the audit says which.
        for option in self._of(Supply):
            if self._short_kw < 0:
                option.low = 0.0
                self._move([option], -1)

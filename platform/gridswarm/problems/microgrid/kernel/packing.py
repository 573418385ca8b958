"""From a horizon's offers to the kernels' arrays."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gridswarm.arrays import Flags, Floats, Records
from gridswarm.problems.microgrid.kernel import arrays
from gridswarm.problems.microgrid.kernel.arrays import SiteArrays
from gridswarm.problems.microgrid.model.commitment import steps_a_day, switching
from gridswarm.problems.microgrid.model.horizon import PlanningInput, Weights
from gridswarm.problems.microgrid.model.offers import Demand, Part, Store, Supply

SERVE_FIRST = 1e4
"""Where emission counts, a kWh shed weighs as much as this many typical ones supplied."""


@dataclass(frozen=True)
class Packed:
    site: SiteArrays
    units: list[Part]  # the first rows of site.units; a last one may be the connection's direction
    stores: list[Part]
    columns: dict[Part, list[int]]
    scales: Weights  # a typical cost and emission per kW and step


def pack(horizon: PlanningInput, ends: tuple[Weights, Weights]) -> Packed:
    """`ends` are the weights at blend 0 and blend 1; they are rescaled so that typical prices are near 1."""
    return _Packer(horizon).pack(ends)


class _Packer:
    def __init__(self, horizon: PlanningInput) -> None:
        self.horizon, self.hours = horizon, horizon.hours
        self.import_kw, self.export_kw = horizon.limits_kw()
        connection = horizon.connection
        # Where export pays more than import costs, the direction is a decision like a unit's state.
        self.two_way = (connection.export_price > connection.import_price) & (
            self.import_kw * self.export_kw > 0
        )
        self.switched = [part for part, supply in horizon.of(Supply).items() if supply.commitment]
        self.always = len(self.switched) + int(self.two_way.any())
        self.steps = np.zeros(horizon.steps, arrays.STEP)
        self.units = np.zeros(self.always, arrays.UNIT)
        self.units["level_gene"] = -1
        self.unit_steps = np.zeros((horizon.steps, self.always), arrays.UNIT_STEP)
        points = max((len(supply.fuel_curve) for supply in horizon.of(Supply).values()), default=0)
        self.bends = np.zeros((self.always, 2, points))
        self.segments: list[dict[str, object]] = []
        self.columns: dict[Part, list[int]] = {}
        self.genes = self.always + len(horizon.of(Store))

    def pack(self, ends: tuple[Weights, Weights]) -> Packed:
        horizon = self.horizon
        self._add_connection()
        for part, offer in horizon.offers.items():
            first = len(self.segments)
            if isinstance(offer, Demand):
                self._add_demand(offer)
            elif isinstance(offer, Supply):
                self._add_supply(part, offer)
            self.columns[part] = list(range(first, len(self.segments)))
        segments = np.zeros((horizon.steps, len(self.segments)), arrays.SEGMENT)
        for column, fields in enumerate(self.segments):
            for name, values in fields.items():
                segments[name][:, column] = values
        stores, store_steps = _pack_stores(horizon)
        scales = _scales(segments, stores)
        blends = np.array([_rescaled(weights, scales) for weights in ends])
        prices = (np.abs(segments["cost"]), self.steps["peak_price"], store_steps["shortfall_price"])
        dearest = max(float(each.max(initial=0.0)) for each in prices) / scales.cost
        site = SiteArrays(
            self.steps,
            segments,
            self.units,
            self.unit_steps,
            self.bends,
            stores,
            store_steps,
            _end_levels(horizon),
            *self._charges(),
            blends,
            shed_price=SERVE_FIRST if ends[1].emission else 0.0,
            penalty=max(1e7, 1e3 * dearest),
            typical_kw=float(np.mean(np.abs(self.steps["need"] - self.export_kw)) + self._store_kw()) or 1.0,
            day=steps_a_day(self.hours),
            genes=self.genes,
        )
        return Packed(site, self.switched, list(horizon.of(Store)), self.columns, scales)

    def _store_kw(self) -> float:
        return sum(float(store.charge_kw.mean()) for store in self.horizon.of(Store).values())

    def _segment(
        self, width: object, cost: Floats | float, emission: Floats | float, **others: object
    ) -> None:
        defaults = {"owner": self.always, "when": 1, "column": len(self.segments)}
        priced = {"width": width, "cost": cost * self.hours, "emission": emission * self.hours}
        self.segments.append(defaults | priced | others)

    def _add_fixed(self, power_kw: Floats, cost: Floats | float, emission: Floats | float) -> None:
        self.steps["need"] -= power_kw
        self.steps["cost"] += power_kw * cost * self.hours
        self.steps["emission"] += power_kw * emission * self.hours

    def _add_connection(self) -> None:
        connection, emission = self.horizon.connection, self.horizon.connection.emission_kg_per_kwh
        self.steps["reserve"], self.steps["peak_price"] = self.horizon.reserve_kw, connection.peak_prices()
        self.steps["cost"][0] += connection.fixed_cost
        self._add_fixed(-self.export_kw, connection.export_price, emission)
        owner = self.always - self.two_way
        self._segment(self.export_kw, connection.export_price, emission, owner=owner, when=~self.two_way)
        for role in (arrays.UNDER_CAP, arrays.OVER_CAP):
            self._segment(self.import_kw, connection.import_price, emission, owner=owner, role=role)
        if self.two_way.any():
            row = self.unit_steps[:, -1]
            row["least"] = row["most"] = self.export_kw
            row["cost"] = self.export_kw * connection.export_price * self.hours
            row["emission"] = self.export_kw * emission * self.hours
            row["may_run"], row["may_rest"] = self.two_way, 1
            row["on_until"] = row["off_until"] = np.arange(1, self.horizon.steps + 1)

    def _add_demand(self, demand: Demand) -> None:
        self.steps["need"] += demand.power_kw
        if demand.shed_cost_per_kwh is not None:
            self._segment(demand.power_kw, demand.shed_cost_per_kwh, 0.0, role=arrays.SHEDDING)

    def _add_supply(self, part: Part, supply: Supply) -> None:
        cost, emission = supply.cost_per_kwh, supply.emission_kg_per_kwh
        if supply.commitment is None:
            self._add_fixed(supply.min_kw, cost, emission)
            self._segment(supply.max_kw - supply.min_kw, cost, emission)
            return
        index, rules = self.switched.index(part), supply.commitment
        steps = switching(supply, rules, self.hours)
        limits = (steps.up_kw, steps.down_kw, steps.start_kw, steps.stop_kw, rules.power_kw)
        rates = (cost * self.hours, emission * self.hours)
        gene = self.genes if steps.ramped else -1
        self.units[index] = (rules.start_cost, rules.stop_cost, *limits, *rates, rules.on, gene)
        self.genes += steps.ramped
        row, paid_kw = self.unit_steps[:, index], supply.paid_kw(supply.min_kw)
        row["least"], row["most"] = supply.min_kw, supply.max_kw
        row["cost"] = (paid_kw * cost + rules.cost_per_hour) * self.hours
        row["emission"] = paid_kw * emission * self.hours
        for name in ("may_run", "may_rest", "on_until", "off_until", "tripped"):
            row[name] = getattr(steps, name)
        for offset, width, slope in self._stretches(index, supply):
            self._segment(
                width, cost * slope, emission * slope, offset=offset, owner=index, role=arrays.SPINNING
            )

    def _stretches(self, index: int, supply: Supply) -> list[tuple[object, object, float]]:
        """Start, width and fuel slope of a unit's segments. A merit order needs rising slopes: take the hull."""
        if not supply.fuel_curve:
            return [(supply.min_kw, supply.max_kw - supply.min_kw, 1.0)]
        hull = _lower_hull(supply.fuel_curve)
        given, paid = np.transpose(supply.fuel_curve)
        self.bends[index, :, : len(given)] = given, paid - np.interp(given, *np.transpose(hull))
        return [(x0, x1 - x0, (y1 - y0) / (x1 - x0)) for (x0, y0), (x1, y1) in pairwise(hull)]

    def _charges(self) -> tuple[Records, Flags, Records]:
        """The demand charges in order of time, the steps that each covers, and the periods that they form."""
        given = sorted(self.horizon.connection.demand_charges, key=lambda charge: charge.steps[0])
        charges, covers = (
            np.zeros(len(given), arrays.CHARGE),
            np.zeros((len(given), self.horizon.steps), bool),
        )
        periods: list[tuple[int, int, int, int]] = []
        self.steps["period"] = -1
        for index, charge in enumerate(given):
            first, stop, first_charge = int(charge.steps[0]), int(charge.steps[-1]) + 1, index
            most_kw = max(charge.reached_kw, self.import_kw[charge.steps].max())
            charges[index] = (charge.price_per_kw, charge.reached_kw, most_kw, first, stop)
            covers[index, charge.steps] = True
            if periods and first < periods[-1][1]:
                first, earlier_stop, first_charge, _ = periods.pop()
                stop = max(stop, earlier_stop)
            self.steps["period"][first:stop] = len(periods)
            periods.append((first, stop, first_charge, index + 1))
        return charges, covers, np.array(periods, arrays.PERIOD)


def _lower_hull(points: tuple[tuple[float, float], ...]) -> list[tuple[float, float]]:
    hull: list[tuple[float, float]] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) / (x1 - x0) < (y - y1) / (x - x1):
                break
            hull.pop()
        hull.append((x, y))
    return hull


def _pack_stores(horizon: PlanningInput) -> tuple[Records, Records]:
    offers, hours = horizon.of(Store), horizon.hours
    stores = np.zeros(len(offers), arrays.STORE)
    store_steps = np.zeros((horizon.steps, len(offers)), arrays.STORE_STEP)
    links: dict[str, int] = {}
    for index, ((asset, _), store) in enumerate(offers.items()):
        rates = [rate * hours for rate in (store.wear_per_kwh, store.bid_per_kwh, store.emission_kg_per_kwh)]
        efficiency = store.efficiency if store.tracked else 1.0
        stores[index] = (
            efficiency,
            store.retention(hours),
            *rates,
            store.shared_kw,
            links.setdefault(asset, index),
        )
        row = store_steps[:, index]
        row["charge"], row["discharge"] = store.charge_kw, store.discharge_kw
        if store.tracked:
            row["start"] = store.start_kwh / hours
            row["low"], row["high"] = _envelope(store, hours)
            if store.target_kwh is not None and store.shortfall_cost_per_kwh is not None:
                row["target"], row["shortfall_price"] = (
                    store.target_kwh / hours,
                    store.shortfall_prices() * hours,
                )
        else:
            row["low"], row["high"] = -store.discharge_kw, store.charge_kw
    return stores, store_steps


def _end_levels(horizon: PlanningInput) -> Floats:
    of_stores = [store.end_levels() for store in horizon.of(Store).values()]
    packed = np.zeros((len(of_stores), max(map(len, of_stores), default=0), 2))
    for index, levels in enumerate(of_stores):
        for place, (level_kwh, price) in enumerate(levels):
            packed[index, place] = level_kwh / horizon.hours, price * horizon.hours
    return packed


def _envelope(store: Store, hours: float) -> tuple[list[float], list[float]]:
    low, high = (store.floor_kwh(hours) / hours).tolist(), (store.max_kwh / hours).tolist()
    gain, loss = (
        (store.charge_kw * store.efficiency).tolist(),
        (store.discharge_kw / store.efficiency).tolist(),
    )
    kept = store.retention(hours)
    for step in np.flatnonzero(np.isnan(store.start_kwh))[::-1].tolist():
        low[step - 1] = max(low[step - 1], (low[step] - gain[step]) / kept)
        high[step - 1] = min(high[step - 1], (high[step] + loss[step]) / kept)
    return low, high


def _scales(segments: Records, stores: Records) -> Weights:
    used = (segments["width"] > 0) & (segments["role"] != arrays.SHEDDING)
    typical = []
    for name, of_stores in (("cost", "bid"), ("emission", "emission")):
        rates = np.abs(np.concatenate([segments[name][used], stores[of_stores]]))
        typical.append(float(rates[rates > 0].mean()) if rates.any() else 1.0)
    return Weights(*typical)


def _rescaled(weights: Weights, scales: Weights) -> tuple[float, float]:
    """Cost always counts a little, so that of two equally clean plans the cheaper one is taken."""
    total = weights.cost * scales.cost + weights.emission * scales.emission
    return max(weights.cost / total, 1e-7 / scales.cost), weights.emission / total

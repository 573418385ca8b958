"""From a horizon's offers to the kernels' arrays."""

from dataclasses import dataclass

import numpy as np

from gridswarm.arrays import Flags, Floats, Records
from gridswarm.problems.microgrid.kernel import arrays
from gridswarm.problems.microgrid.kernel.arrays import SiteArrays
from gridswarm.problems.microgrid.kernel.store_packing import pack_end_levels, pack_stores
from gridswarm.problems.microgrid.model.commitment import steps_a_day, switching, whole_steps
from gridswarm.problems.microgrid.model.horizon import PlanningInput, Weights
from gridswarm.problems.microgrid.model.offers import Commitment, Demand, Part, Store, Supply

SERVE_FIRST = 1e4
"""Where emission counts, a kWh shed weighs as much as this many typical ones supplied."""


@dataclass(frozen=True)
class Packed:
    site: SiteArrays
    units: list[Part]  # the first rows of site.units; a last one may be the connection's direction
    stores: list[Part]
    columns: dict[Part, slice]  # of site.segments
    scales: Weights  # a typical cost and emission per kW and step


def pack(horizon: PlanningInput, ends: tuple[Weights, Weights]) -> Packed:
    """`ends` are the weights at blend 0 and blend 1; they are rescaled so that typical prices are near 1."""
    return _Packer(horizon).pack(ends)


class _Packer:
    def __init__(self, horizon: PlanningInput) -> None:
        self.horizon, self.hours = horizon, horizon.hours
        self.import_kw, self.export_kw = horizon.limits_kw()
        connection, self.stores = horizon.connection, horizon.of(Store)
        # Where export pays more than import costs, the direction is a decision like a unit's state.
        self.two_way = (connection.export_price > connection.import_price) & (
            self.import_kw * self.export_kw > 0
        )
        self.switched = [part for part, supply in horizon.of(Supply).items() if supply.commitment]
        self.always = len(self.switched) + int(self.two_way.any())
        self.steps = np.zeros(horizon.steps, arrays.STEP)
        self.units = np.zeros(self.always, arrays.UNIT)
        self.unit_steps = np.zeros((horizon.steps, self.always), arrays.UNIT_STEP)
        self.bands: dict[int, list[float]] = {}  # the inner edges, by unit
        self.segments: list[dict[str, object]] = []
        self.genes = self.always + len(self.stores)

    def pack(self, ends: tuple[Weights, Weights]) -> Packed:
        horizon, columns = self.horizon, {}
        self._add_connection()
        for part, offer in horizon.offers.items():
            first = len(self.segments)
            if isinstance(offer, Demand):
                self._add_demand(offer)
            elif isinstance(offer, Supply):
                self._add_supply(part, offer)
            columns[part] = slice(first, len(self.segments))
        segments = self._segment_table()
        stores, store_steps = pack_stores(self.stores, horizon.steps, self.hours)
        used = segments["width"] > 0
        scales = _scales(segments, used, stores)
        prices = (np.abs(segments["cost"]), self.steps["peak_price"], store_steps["shortfall_price"])
        dearest = max(float(each.max(initial=0.0)) for each in prices) / scales.cost
        total_kw = np.abs(self.steps["need"] - self.export_kw).sum() + store_steps["charge"].sum()
        site = SiteArrays(
            self.steps,
            segments,
            self.units,
            self.unit_steps,
            self._band_edges(),
            stores,
            store_steps,
            pack_end_levels(self.stores, self.hours),
            *self._charges(),
            blends=np.array([_rescaled(weights, scales) for weights in ends]),
            shed_price=SERVE_FIRST if ends[1].emission else 0.0,
            penalty=max(1e7, 1e3 * dearest),
            typical_kw=float(total_kw) / horizon.steps or 1.0,
            day=steps_a_day(self.hours),
            genes=self.genes,
            gates=max(stores["gate"].tolist(), default=-1) + 1,
            convex=not (
                self.always or stores["unbroken"].any() or _waste_pays(self.steps, segments, used, stores)
            ),
        )
        return Packed(site, self.switched, list(self.stores), columns, scales)

    def _segment(
        self, width: object, cost: Floats | float, emission: Floats | float, **others: object
    ) -> None:
        self.segments.append({"width": width, "cost": cost, "emission": emission, **others})

    def _segment_table(self) -> Records:
        segments = np.zeros((self.horizon.steps, len(self.segments)), arrays.SEGMENT)
        fields = {name: segments[name] for name in arrays.SEGMENT.names or ()}
        fields["owner"][:], fields["when"][:], fields["column"][:] = (
            self.always,
            1,
            np.arange(len(self.segments)),
        )
        for column, given in enumerate(self.segments):
            for name, values in given.items():
                fields[name][:, column] = values
        fields["cost"] *= self.hours
        fields["emission"] *= self.hours
        return segments

    def _add_fixed(self, power_kw: Floats, cost: Floats | float, emission: Floats | float) -> None:
        if power_kw.any():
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
        if self.always > len(self.switched):
            self.units["level_gene"][-1], self.units["bands"][-1] = -1, 1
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
        index = self.switched.index(part)
        for offset, width, slope, hull in self._stretches(index, supply):
            self._segment(
                width,
                cost * slope,
                emission * slope,
                offset=offset,
                owner=index,
                role=arrays.SPINNING,
                hull=hull,
            )
        self._add_unit(index, supply, supply.commitment)

    def _add_unit(self, index: int, supply: Supply, rules: Commitment) -> None:
        steps = switching(supply, rules, self.hours)
        costs = (rules.start_cost, rules.stop_cost, steps.cold_extra)
        limits = (steps.up_kw, steps.down_kw, steps.start_kw, steps.stop_kw, rules.power_kw)
        memory = max(steps.cooling, whole_steps(max(rules.min_up, rules.min_down), self.hours))
        gene, bands = self.genes if steps.ramped else -1, 1 + len(self.bands.get(index, ()))
        self.units[index] = (*costs, *limits, rules.on, gene, steps.cooling, steps.hot_until, memory, bands)
        self.genes += steps.ramped
        row, paid_kwh = self.unit_steps[:, index], supply.paid_kw(supply.min_kw) * self.hours
        row["least"], row["most"] = supply.min_kw, supply.max_kw
        row["cost"] = paid_kwh * supply.cost_per_kwh + rules.cost_per_hour * self.hours
        row["emission"] = paid_kwh * supply.emission_kg_per_kwh
        for name in ("may_run", "may_rest", "on_until", "off_until", "tripped"):
            row[name] = getattr(steps, name)

    def _stretches(self, index: int, supply: Supply) -> list[tuple[object, object, float, float]]:
        """Start, width and fuel slope of a unit's segments, and the convex hull's slope there over their own."""
        if not supply.fuel_curve:
            return [(supply.min_kw, supply.max_kw - supply.min_kw, 1.0, 1.0)]
        given, paid = np.transpose(supply.fuel_curve)
        widths = np.diff(given)
        slopes = np.diff(paid) / widths
        hull = np.diff(np.interp(given, *np.transpose(_lower_hull(supply.fuel_curve)))) / widths
        self.bands[index] = given[1:-1][np.diff(slopes) < 0].tolist()
        return list(zip(given, widths, slopes, hull / np.where(slopes == 0, 1.0, slopes), strict=False))

    def _band_edges(self) -> Floats:
        edges = np.full((self.always, 2 + max(map(len, self.bands.values()), default=0)), np.inf)
        edges[:, 0] = -np.inf
        for index, inner in self.bands.items():
            edges[index, 1 : 1 + len(inner)] = inner
        return edges

    def _charges(self) -> tuple[Records, Flags, Records]:
        """The demand charges in order of time, the steps that each covers, and the periods that they form.

        Less than a week of a month joins its neighbour, since a store ties their caps closely.
        """
        given = sorted(self.horizon.connection.demand_charges, key=lambda charge: charge.steps[0])
        steps, week = self.horizon.steps, 7 * steps_a_day(self.hours)
        charges, covers = np.zeros(len(given), arrays.CHARGE), np.zeros((len(given), steps), bool)
        periods: list[tuple[int, int, int, int]] = []
        self.steps["period"] = -1
        for index, charge in enumerate(given):
            first, stop, first_charge = int(charge.steps[0]), int(charge.steps[-1]) + 1, index
            most_kw = max(charge.reached_kw, self.import_kw[charge.steps].max())
            charges[index] = (charge.price_per_kw, charge.reached_kw, most_kw, first, stop)
            covers[index, charge.steps] = True
            if periods and (first < periods[-1][1] or min(first - periods[-1][0], steps - first) < week):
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


def _waste_pays(steps: Records, segments: Records, used: Flags, stores: Records) -> bool:
    """Whether a store with losses could gain by charging and discharging at once, which it may not."""
    lossy = stores[stores["efficiency"] < 1]
    if not len(lossy):
        return False
    cost, emission = (segments[name][used].min(initial=np.inf) for name in ("cost", "emission"))
    return bool(steps["need"].min() < 0 or cost < lossy["bid"].max() or emission < lossy["emission"].max())


def _scales(segments: Records, used: Flags, stores: Records) -> Weights:
    supplying = used & (segments["role"] != arrays.SHEDDING)
    typical = []
    for name, of_stores in (("cost", "bid"), ("emission", "emission")):
        rates = np.abs(np.concatenate([segments[name][supplying], stores[of_stores]]))
        count = np.count_nonzero(rates)
        typical.append(float(rates.sum()) / count if count else 1.0)
    return Weights(*typical)


def _rescaled(weights: Weights, scales: Weights) -> tuple[float, float]:
    """Cost always counts a little, so that of two equally clean plans the cheaper one is taken."""
    total = weights.cost * scales.cost + weights.emission * scales.emission
    return max(weights.cost / total, 1e-7 / scales.cost), weights.emission / total

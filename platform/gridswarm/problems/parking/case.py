"""A parking scenario, read and checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridswarm.arrays import Floats, Ints
from gridswarm.grid.topology import radial_order
from gridswarm.inputs.messages import shown
from gridswarm.inputs.network.model import Network
from gridswarm.inputs.network.read import binding_limits, needs_base_voltage, read_network
from gridswarm.inputs.sources import Sources
from gridswarm.inputs.span import Span, make_span
from gridswarm.problems.case import Given, Outcome
from gridswarm.problems.parking.audit.verdict import audit, describe
from gridswarm.problems.parking.fleet import Slots, lay_stays
from gridswarm.problems.parking.model import OBJECTIVES, ParkingPlan, Setting
from gridswarm.problems.parking.read_plan import read_plan
from gridswarm.problems.parking.spec import LotsSpec, ParkingSpec
from gridswarm.problems.scenario import read_weights
from gridswarm.search.problem import Goal, Problem

SPEC = ParkingSpec

_MOST_STEPS = 1500


@dataclass(frozen=True)
class ParkingCase:
    weights: dict[str, float]
    setting: Setting
    slots: Slots

    def problem(self) -> Problem:
        from gridswarm.problems.parking.heuristic.problem import make_problem

        return make_problem(self.setting, self.slots, tuple(self.weights))

    def decode(self, candidate: Floats) -> ParkingPlan:
        from gridswarm.problems.parking.heuristic.problem import plan_of

        return plan_of(self.setting, self.slots, candidate)

    def read_plan(self, given: Given) -> ParkingPlan:
        return read_plan(self.setting, given)

    def audit(self, plan: ParkingPlan) -> Outcome:
        return audit(self.setting, plan)

    def describe(self, plan: ParkingPlan) -> dict[str, Any]:
        return describe(self.setting, plan)

    def bound(self, goal: Goal, plan: ParkingPlan | None) -> float | None:
        from gridswarm.problems.parking.bound import lower_bound

        return lower_bound(self.setting, self.slots, *goal.by_name(self.weights), plan)


def load(spec: ParkingSpec, sources: Sources) -> ParkingCase:
    weights = read_weights(spec, sources, OBJECTIVES)
    if spec.market is None and "cost" in weights:
        sources.refuse(
            ("market",), "is missing, and cost needs it. Add market.price, or minimise loss alone."
        )
    with sources.collecting():
        network = read_network(("network",), spec.network, sources, constant_power=True)
        limits = binding_limits(network, spec.network, spec.voltage, sources)
        if spec.lots.sizing == "load_density" and np.isnan(network.kv).any():
            sources.refuse(("lots", "sizing"), needs_base_voltage(network))
        sites = _sites(network, spec.lots, sources)
    with sources.collecting():
        span = make_span(spec.time, sources)
        _check_length(span, sources)
        slots = lay_stays(spec.fleet, span, sources)
        shape = _load_shape(spec, span, sources)
        price = sources.series(("market", "price"), spec.market.price, span, "price") if spec.market else None
    sources.finish()
    setting = Setting(
        span=span,
        days=spec.time.days,
        network=network,
        limits=limits,
        load_shape=shape,
        price_per_kwh=price,
        currency=spec.currency,
        fleet=spec.fleet,
        lots=spec.lots,
        sites=sites,
        distance_ohm=_distances(network, sites) if spec.lots.sizing == "load_density" else None,
    )
    return ParkingCase(weights, setting, slots)


def _check_length(span: Span, sources: Sources) -> None:
    if span.steps > _MOST_STEPS:
        sources.refuse(
            ("time",),
            f"has {span.steps:,} steps, and lots are planned on at most {_MOST_STEPS:,} that repeat. "
            "Give a typical day or week.",
        )


def _load_shape(spec: ParkingSpec, span: Span, sources: Sources) -> Floats:
    key, known = ("network", "load_shape"), len(sources.mistakes)
    shape = sources.series(key, spec.network.load_shape, span, "plain", minimum=0.0)
    if shape.max() > 0:
        return shape / float(shape.max())
    if len(sources.mistakes) == known:
        sources.refuse(key, "is 0 throughout, so it has no peak to scale to. Give a shape, or leave it out.")
    return shape


def _sites(network: Network, lots: LotsSpec, sources: Sources) -> Ints:
    """The buses that may take a lot, lateral by lateral, so that near numbers are near places."""
    allowed = ~network.is_source
    if lots.buses is not None:
        allowed = np.zeros_like(allowed)
        for place, name in enumerate(lots.buses):
            key, bus = ("lots", "buses", place), network.bus_index.get(name)
            if bus is None:
                sources.refuse(
                    key, f"is {shown(name)}, which is no bus of the network. Use an id from its file."
                )
            elif network.is_source[bus]:
                sources.refuse(key, f"is {shown(name)}, a source, on which no lot may stand. Remove it.")
            else:
                allowed[bus] = True
    open_to_lots = int(allowed.sum()) if lots.buses is None else len(set(lots.buses))
    if lots.count > open_to_lots:
        sources.refuse(
            ("lots", "count"),
            f"is {lots.count}, but each lot needs its own bus and {open_to_lots} may take one. Lower it.",
        )
    order, parent, _ = radial_order(network)
    path: dict[int, tuple[int, ...]] = {-1: ()}
    for each in order.tolist():
        path[each] = (*path[int(parent[each])], each)
    return np.array(sorted(np.flatnonzero(allowed).tolist(), key=path.__getitem__), np.int64)


def _distances(network: Network, sites: Ints) -> Floats:
    """The impedance of the shortest way from each site to each bus, over open branches too."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    ohm = np.maximum(np.abs(network.impedance_ohm), 1e-15)
    ends = np.sort([network.from_bus, network.to_bus], axis=0)
    shortest_first = np.argsort(ohm, kind="stable")
    kept = shortest_first[np.unique(ends[:, shortest_first], axis=1, return_index=True)[1]]
    graph = csr_array((ohm[kept], tuple(ends[:, kept].astype(np.int32))), shape=(len(network.buses),) * 2)
    return np.ascontiguousarray(dijkstra(graph, directed=False, indices=sites), float)

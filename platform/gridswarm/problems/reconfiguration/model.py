"""A reconfiguration scenario with its files read and its ids resolved."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Flags, Floats, Ints
from gridswarm.grid.reliability import Reliability
from gridswarm.grid.topology import island_faults, loop_faults, walk
from gridswarm.inputs.messages import listed
from gridswarm.inputs.network.model import Limits, Network
from gridswarm.inputs.network.read import binding_limits, needs_base_voltage
from gridswarm.inputs.sources import Sources
from gridswarm.inputs.spec import Key
from gridswarm.problems.reconfiguration.spec import GeneratorSpec, ReconfigurationSpec, ReliabilitySpec


class Generator(NamedTuple):
    name: str
    sites: Ints  # the buses at which it may stand
    min_kw: float
    max_kw: float
    cost_per_kwh: float


class SwitchPlan(NamedTuple):
    closed: Flags  # (branches,)
    buses: Ints  # (generators,)
    output_kw: Floats  # (generators,)
    may_loop: bool = False  # a state that is only evaluated, and so need not be radial


@dataclass(frozen=True)
class ReconfigurationData:
    network: Network
    limits: Limits
    switchable: Flags  # (branches,)
    max_operations: int | None
    generators: tuple[Generator, ...]
    substation_per_kwh: float | None  # None where the scenario has no prices
    switch_pair: float
    currency: str
    reliability: Reliability | None

    @property
    def as_given(self) -> SwitchPlan:
        """The switches as they stand, and each generator at its first bus and its least output."""
        buses = np.array([unit.sites[0] for unit in self.generators], dtype=np.int64)
        return SwitchPlan(self.network.closed, buses, np.array([unit.min_kw for unit in self.generators]))

    @property
    def nearest_radial(self) -> Flags:
        """A state with no loop that takes the fewest operations."""
        closed = self.network.closed
        return _spanning(self.network, closed & ~self.switchable, closed, self.switchable)


def resolve(spec: ReconfigurationSpec, network: Network, sources: Sources) -> ReconfigurationData:
    """Mistakes are recorded in `sources`."""
    if (unfed := walk(network, np.ones_like(network.closed))).unfed:
        sources.refuse(("network",), f"cannot be fed by any switching. {island_faults(network, unfed)[0]}")
    return ReconfigurationData(
        network=network,
        limits=binding_limits(network, spec.network, spec.voltage, sources),
        switchable=_switchable(spec, network, sources),
        max_operations=spec.switching.max_operations,
        generators=tuple(
            _generator(name, unit, spec.prices is not None, network, sources)
            for name, unit in spec.generators.items()
        ),
        substation_per_kwh=spec.prices.substation_per_kwh if spec.prices else None,
        switch_pair=spec.prices.switch_pair if spec.prices else 0.0,
        currency=spec.currency,
        reliability=_reliability(spec.reliability, network, sources) if spec.reliability else None,
    )


def unswitchable_faults(feeder: ReconfigurationData) -> list[str]:
    """The loops and islands that no switching can remove."""
    network, locked = feeder.network, feeder.network.closed & ~feeder.switchable
    forest = walk(network, feeder.nearest_radial | locked)
    return island_faults(network, forest) + loop_faults(network, forest)


def _spanning(network: Network, *wishes: Flags) -> Flags:
    """A state with no loop that closes what it can of each set of branches, in turn."""
    first_source = int(network.is_source.argmax())
    group = np.where(network.is_source, first_source, np.arange(len(network.buses))).tolist()

    def root(bus: int) -> int:
        while group[bus] != bus:
            group[bus] = group[group[bus]]
            bus = group[bus]
        return bus

    closed = np.zeros_like(network.closed)
    for branch in np.concatenate([np.flatnonzero(wish) for wish in wishes]):
        start, end = root(network.from_bus[branch]), root(network.to_bus[branch])
        if start != end:
            group[start], closed[branch] = end, True
    return closed


def _indices(key: Key, ids: list[str], index: dict[str, int], kind: str, sources: Sources) -> Ints:
    if unknown := [name for name in ids if name not in index]:
        sources.refuse(
            key, f"names {kind} {listed(unknown)}, which the network lacks. It has {listed(index, most=8)}."
        )
    return np.array([index[name] for name in dict.fromkeys(ids) if name in index], dtype=np.int64)


def _switchable(spec: ReconfigurationSpec, network: Network, sources: Sources) -> Flags:
    named, index = spec.switching.switchable, network.branch_index
    switchable = network.switchable.copy() if named is None else np.full(len(index), named == ["all"])
    if named and named != ["all"]:
        switchable[_indices(("switching", "switchable"), named, index, "branch", sources)] = True
    switchable[_indices(("switching", "locked"), spec.switching.locked, index, "branch", sources)] = False
    return switchable


def _generator(name: str, spec: GeneratorSpec, priced: bool, network: Network, sources: Sources) -> Generator:
    key = ("generators", name)
    if name in ("grid", "load", "losses", "switching"):
        sources.refuse(key, "has a name that the log gives to a row of its own. Rename it.")
    if spec.bus == ["any"]:
        sites = np.flatnonzero(~network.is_source)
    else:
        sites = _indices((*key, "bus"), spec.bus, network.bus_index, "bus", sources)
    if not spec.bus or (spec.bus == ["any"] and not len(sites)):
        sources.refuse((*key, "bus"), "names no bus that is not a source. Give one.")
    if at_source := [network.buses[bus] for bus in sites if network.is_source[bus]]:
        sources.refuse((*key, "bus"), f"names the source {listed(at_source)}. Choose a bus on a feeder.")
    if spec.min_kw > spec.max_kw:
        sources.refuse((*key, "min_kw"), f"is {spec.min_kw:g}, above max_kw ({spec.max_kw:g}). Lower it.")
    if priced and spec.cost_per_kwh is None:
        sources.refuse((*key, "cost_per_kwh"), "is missing, and the scenario has prices. Give one, or 0.")
    return Generator(name, sites, spec.min_kw, spec.max_kw, spec.cost_per_kwh or 0.0)


def _reliability(spec: ReliabilitySpec, network: Network, sources: Sources) -> Reliability:
    def ids(chosen: Flags) -> str:
        return listed(network.branch_ids(chosen), most=6)

    unrated = np.isnan(network.failures_per_year)
    unmeasured = unrated & np.isnan(network.length_km)
    if spec.failures_per_km_year is None and unrated.any():
        message = (
            f"is missing, and branch {ids(unrated)} has no failures_per_year. Give a rate, such as 0.065."
        )
        sources.refuse(("reliability", "failures_per_km_year"), message)
    if spec.ohm_per_km is None and unmeasured.any():
        message = f"is missing, and branch {ids(unmeasured)} has no length_km. Give one or the other."
        sources.refuse(("reliability", "ohm_per_km"), message)
    elif unmeasured.any() and np.isnan(network.kv).any():
        sources.refuse(("reliability", "ohm_per_km"), needs_base_voltage(network))
    if spec.switching > spec.repair:
        sources.refuse(
            ("reliability", "switching"), f"is longer than repair ({spec.repair:g} h). Shorten it."
        )
    ohm = np.abs(network.impedance_ohm.real)
    length_km = np.where(unmeasured, ohm / (spec.ohm_per_km or 1.0), network.length_km)
    failures = np.where(unrated, length_km * (spec.failures_per_km_year or 0.0), network.failures_per_year)
    return Reliability(failures, spec.repair, spec.switching, whole_feeder=spec.interrupts == "feeder")

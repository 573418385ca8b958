"""The power flow that audits use: complex currents in plain numpy, with nothing from the compiled sweep."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridswarm.arrays import Complexes, Flags, Floats
from gridswarm.errors import InputError
from gridswarm.grid.topology import Forest, island_faults, walk
from gridswarm.inputs.network.model import Network

if TYPE_CHECKING:
    from gridswarm.grid.meshed import MeshedNetwork

_SWEEPS = 120
_LAST_CHANGE_PU = 1e-12


@dataclass(frozen=True, eq=False)
class Flow:
    """Solved cases of one switch state. Arrays are (cases, buses) or (cases, branches); NaN if not converged."""

    network: Network
    closed: Flags  # (branches,)
    load_kw: Floats
    generation_kw: Floats
    demand_kva: Complexes  # load less generation
    voltage: Complexes
    series: Complexes  # the current in each branch's impedance, towards its to end

    @property
    def converged(self) -> Flags:
        return np.asarray(np.isfinite(self.voltage).all(axis=1))

    @cached_property
    def voltage_pu(self) -> Floats:
        return np.abs(self.voltage)

    @cached_property
    def end_kva(self) -> tuple[Complexes, Complexes]:
        """The power that enters each branch at its from end and at its to end."""
        network, half = self.network, self.network.charging / 2
        start, end = self.voltage[:, network.from_bus], self.voltage[:, network.to_bus]
        inner = start / network.tap
        closed = inner * (self.series + half * inner).conj(), end * (half * end - self.series).conj()
        stub_kva = network.stub.conj() * self.voltage_pu[:, network.live_bus] ** 2
        return (
            np.where(self.closed, closed[0], stub_kva * (network.live_bus == network.from_bus)),
            np.where(self.closed, closed[1], stub_kva * (network.live_bus == network.to_bus)),
        )

    @cached_property
    def branch_loss_kw(self) -> Floats:
        ends = self.end_kva[0].real + self.end_kva[1].real
        bare = self.closed & (self.network.charging.real == 0)  # where R I^2 is all, and has no rounding
        return np.where(bare, self.network.impedance.real * np.abs(self.series) ** 2, ends)

    @property
    def loss_kw(self) -> Floats:
        return np.asarray(self.branch_loss_kw.sum(axis=1))

    @cached_property
    def branch_kva(self) -> Floats:
        """The apparent power at the end where it is larger."""
        return np.maximum(np.abs(self.end_kva[0]), np.abs(self.end_kva[1]))

    @cached_property
    def current_a(self) -> Floats:
        """The current at the end where it is larger."""
        network = self.network
        kva_per_a = np.sqrt(3) * network.kv * self.voltage_pu
        at_from: Floats = np.abs(self.end_kva[0]) / kva_per_a[:, network.from_bus]
        at_to: Floats = np.abs(self.end_kva[1]) / kva_per_a[:, network.to_bus]
        return np.maximum(at_from, at_to)

    @cached_property
    def supply_kva(self) -> Complexes:
        """What each source gives; 0 at other buses."""
        network = self.network
        drawn = self.demand_kva + network.shunt.conj() * self.voltage_pu**2
        np.add.at(drawn.T, network.from_bus, self.end_kva[0].T)
        np.add.at(drawn.T, network.to_bus, self.end_kva[1].T)
        return np.where(network.is_source, drawn, 0)


def solve_flow(
    network: Network,
    load_kw: Floats | None = None,
    load_kvar: Floats | None = None,
    generation_kw: Floats | None = None,
    *,
    closed: Flags | None = None,
) -> Flow:
    """Loads replace the network's, and generation adds to it. Each is (cases, buses) or (buses,).

    Loops and held voltages go to Newton-Raphson. Raises InputError if a bus is unfed.
    """
    closed = network.closed if closed is None else closed
    forest = walk(network, closed)
    if forest.unfed:
        raise InputError(f"{network.name}: {island_faults(network, forest)[0]}")
    active, reactive, generated = np.broadcast_arrays(
        np.atleast_2d(network.load_kw if load_kw is None else load_kw),
        network.load_kvar if load_kvar is None else load_kvar,
        network.generation_kw + (0.0 if generation_kw is None else generation_kw),
    )
    demand = active - generated + 1j * (reactive - network.generation_kvar)
    voltage = np.full(demand.shape, np.nan, dtype=np.complex128)
    series = np.full((len(demand), len(closed)), np.nan, dtype=np.complex128)
    if forest.is_radial and not network.is_held.any():
        with np.errstate(all="ignore"):
            voltage, series = _sweep(network, closed, forest, demand)
    for case in np.flatnonzero(np.isnan(voltage).any(axis=1)):
        voltage[case], series[case] = _newton(network, closed, demand[case])
    return Flow(network, closed, active.copy(), generated.copy(), demand, voltage, series)


def meshed_network(
    network: Network, closed: Flags, demand_kva: Complexes, base_kva: float
) -> "MeshedNetwork":
    """The closed branches and the net demand, per unit on `base_kva`, for Newton-Raphson."""
    from gridswarm.grid.meshed import MeshedNetwork

    return MeshedNetwork(
        injection_pu=-demand_kva / base_kva,
        shunt_pu=_shunts(network, closed) / base_kva,
        set_pu=network.set_pu,
        is_source=network.is_source,
        set_angle_deg=network.set_angle_deg,
        from_bus=network.from_bus[closed],
        to_bus=network.to_bus[closed],
        impedance_pu=network.impedance[closed] * base_kva,
        charging_pu=network.charging[closed] / base_kva,
        tap=network.tap[closed],
    )


def _shunts(network: Network, closed: Flags) -> Complexes:
    """Each bus's own admittance to ground, with that of the open branches that hang on it."""
    shunt = network.shunt.copy()
    np.add.at(shunt, network.live_bus[~closed], network.stub[~closed])
    return shunt


def _newton(network: Network, closed: Flags, demand_kva: Complexes) -> tuple[Complexes, Complexes]:
    from gridswarm.grid.newton import solve_meshed

    base_kva = float(np.clip(np.abs(demand_kva).sum(), 1.0, 1e5))
    meshed = meshed_network(network, closed, demand_kva, base_kva)
    voltage, series = solve_meshed(meshed), np.zeros(len(closed), dtype=np.complex128)
    if voltage is None:
        return np.full_like(demand_kva, np.nan), series + np.nan
    series[closed] = (
        (voltage[meshed.from_bus] / meshed.tap - voltage[meshed.to_bus]) * meshed.series_pu * base_kva
    )
    return voltage, series


def _sweep(
    network: Network, closed: Flags, forest: Forest, demand_kva: Complexes
) -> tuple[Complexes, Complexes]:
    """Sum the currents towards the sources and the voltage drops away from them, until nothing changes."""
    fed = forest.order[network.is_source.sum() :]
    lines = forest.branch[fed]
    tap, along = network.tap[lines], network.to_bus[lines] == fed
    ratio = np.where(along, 1 / tap, tap)
    impedance = network.impedance[lines] * np.where(along, 1, np.abs(tap) ** 2)
    steps = list(
        zip(fed.tolist(), forest.parent[fed].tolist(), ratio.tolist(), impedance.tolist(), strict=True)
    )
    ground, half = _shunts(network, closed), network.charging[lines] / 2
    np.add.at(ground, network.from_bus[lines], half / np.abs(tap) ** 2)
    np.add.at(ground, network.to_bus[lines], half)

    demand = np.ascontiguousarray(demand_kva.T)
    voltage, current = np.zeros_like(demand), np.zeros_like(demand)
    held = network.set_pu * np.exp(1j * np.radians(network.set_angle_deg))
    voltage[network.is_source] = held[network.is_source, None]
    for _ in range(_SWEEPS):
        before = voltage.copy()
        for bus, parent, turns, ohms in steps:
            voltage[bus] = turns * voltage[parent] - ohms * current[bus]
        change = np.abs(voltage - before).max(axis=0)
        current = (demand / voltage).conj() + ground[:, None] * voltage
        for bus, parent, turns, _ohms in reversed(steps):
            current[parent] += turns.conjugate() * current[bus]
        if not (change > _LAST_CHANGE_PU).any():
            break
    series = np.zeros((len(demand_kva), len(closed)), dtype=np.complex128)
    series[:, lines] = current[fed].T * np.where(along, 1, -tap.conj())
    settled = (change <= _LAST_CHANGE_PU)[:, None]
    return np.where(settled, voltage.T, np.nan), np.where(settled, series, np.nan)

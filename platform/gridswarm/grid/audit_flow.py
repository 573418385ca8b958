"""The power flow that audits use: complex currents in plain numpy, with nothing from the compiled sweep.

A tree is solved by the ladder iteration (Shirmohammadi and others 1988). For bus j, its parent i and its children k:

    I_j = conj(S_j / V_j) + y_j V_j + sum_k conj(a_k) I_k            V_j = a_j V_i - z_j I_j

V: voltage in pu.    S: net demand in kVA.    I: the current that arrives, y: admittance to ground, and z: series
impedance, all per unit on 1 kVA.    a: the branch's complex ratio, 1 for a line.
Loops, parallel branches and held voltages go to Newton-Raphson.
"""

from dataclasses import dataclass, replace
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
    demand_kva: Complexes  # load less generation, at the solved voltages
    voltage: Complexes  # 0 at an unfed bus
    series: Complexes  # the current in each branch's impedance, towards its to end

    @property
    def converged(self) -> Flags:
        return np.asarray(np.isfinite(self.voltage).all(axis=1))

    @cached_property
    def voltage_pu(self) -> Floats:
        """NaN at an unfed bus."""
        return np.where(self.voltage == 0, np.nan, np.abs(self.voltage))

    @cached_property
    def end_kva(self) -> tuple[Complexes, Complexes]:
        """The power that enters each branch at its from end and at its to end."""
        network, half = self.network, self.network.charging / 2
        start, end = self.voltage[:, network.from_bus], self.voltage[:, network.to_bus]
        inner = start / network.tap
        closed = inner * (self.series + half * inner).conj(), end * (half * end - self.series).conj()
        stub_kva = network.stub.conj() * np.abs(self.voltage[:, network.live_bus]) ** 2
        return (
            np.where(self.closed, closed[0], stub_kva * (network.live_bus == network.from_bus)),
            np.where(self.closed, closed[1], stub_kva * (network.live_bus == network.to_bus)),
        )

    @cached_property
    def branch_loss_kw(self) -> Floats:
        ends = self.end_kva[0].real + self.end_kva[1].real
        bare = self.closed & (self.network.charging.real == 0)  # where R I^2 is all, and has no rounding
        loss_kw = np.where(bare, self.network.impedance.real * np.abs(self.series) ** 2, ends)
        return loss_kw * ~self.network.is_equivalent[self.network.to_bus]

    @cached_property
    def absorbed_kw(self) -> Floats:
        """(cases,) what is neither loss nor demand: the power that shunts and extended wards' impedances take."""
        network = self.network
        inner = np.where(network.is_equivalent[network.to_bus], network.impedance.real, 0.0)
        return np.asarray(np.abs(self.voltage) ** 2 @ network.shunt.real + np.abs(self.series) ** 2 @ inner)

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
        return np.fmax(at_from, at_to)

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
    load_scale: Floats | float = 1.0,
) -> Flow:
    """Loads replace the network's, and generation adds to it. Each is (cases, buses) or (buses,).

    `load_scale` is the factor, (cases, 1), by which the network's own loads were scaled: the part of them that
    depends on the voltage scales with it. Raises InputError if a bus with load or generation is unfed.
    """
    closed = network.closed if closed is None else closed
    forest = walk(network, closed)
    active, reactive, generated = np.broadcast_arrays(
        np.atleast_2d(network.load_kw if load_kw is None else load_kw),
        network.load_kvar if load_kvar is None else load_kvar,
        network.generation_kw + (0.0 if generation_kw is None else generation_kw),
    )
    demand = active - generated + 1j * (reactive - network.generation_kvar)
    if unfed := forest.unfed or [bus for bus in forest.idle if demand[:, bus].any()]:
        raise InputError(f"{network.name}: {island_faults(network, forest._replace(unfed=unfed))[0]}")
    scale = np.broadcast_to(load_scale, (len(demand), 1))
    voltage = np.full(demand.shape, np.nan, dtype=np.complex128)
    series = np.full((len(demand), len(closed)), np.nan, dtype=np.complex128)
    if forest.is_radial and not forest.parallel and not network.is_held.any():
        with np.errstate(all="ignore"):
            voltage, series = _sweep(network, closed, forest, demand, scale)
    for case in np.flatnonzero(np.isnan(voltage).any(axis=1)):
        voltage[case], series[case] = _newton(network, closed, forest, demand[case], float(scale[case, 0]))
    if network.depends_on_voltage:
        more = np.nan_to_num(_voltage_dependence(network, voltage, scale))
        active, demand = active + more.real, demand + more
    return Flow(network, closed, active.copy(), generated.copy(), demand, voltage, series)


def _voltage_dependence(network: Network, voltage: Complexes, scale: Floats) -> Complexes:
    """(cases, buses): what the loads draw beyond their power at 1 pu, in kVA."""
    pu = np.abs(voltage)
    return np.asarray(scale * (network.current_load * (pu - 1) + network.impedance_load * (pu**2 - 1)))


def meshed_network(
    network: Network, closed: Flags, demand_kva: Complexes, base_kva: float
) -> "MeshedNetwork":
    """The closed branches and the net demand, per unit on `base_kva`, for Newton-Raphson. Powers are constant."""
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


def _newton(
    network: Network, closed: Flags, forest: Forest, demand_kva: Complexes, scale: float
) -> tuple[Complexes, Complexes]:
    from gridswarm.grid.newton import solve_meshed

    base_kva = float(np.clip(np.abs(demand_kva).sum(), 1.0, 1e5))
    meshed = meshed_network(network, closed, demand_kva, base_kva)
    if network.depends_on_voltage:  # a load of constant impedance is a shunt
        as_shunt = scale * network.impedance_load / base_kva
        meshed = replace(
            meshed,
            injection_pu=meshed.injection_pu + as_shunt,
            shunt_pu=meshed.shunt_pu + as_shunt.conj(),
            current_load_pu=scale * network.current_load / base_kva,
        )
    # An unfed bus touches no fed one. As a source it drops out of the equations, and is set to 0 afterwards.
    idle = np.isin(np.arange(len(demand_kva)), forest.idle)
    meshed = replace(meshed, is_source=meshed.is_source | idle)
    voltage, series = solve_meshed(meshed), np.zeros(len(closed), dtype=np.complex128)
    if voltage is None:
        return np.full_like(demand_kva, np.nan), series + np.nan
    voltage[idle] = 0
    series[closed] = (
        (voltage[meshed.from_bus] / meshed.tap - voltage[meshed.to_bus]) * meshed.series_pu * base_kva
    )
    return voltage, series


def _sweep(
    network: Network, closed: Flags, forest: Forest, demand_kva: Complexes, scale: Floats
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

    demand, varies = np.ascontiguousarray(demand_kva.T), network.depends_on_voltage
    voltage, current = np.zeros_like(demand), np.zeros_like(demand)
    held = network.set_pu * np.exp(1j * np.radians(network.set_angle_deg))
    voltage[network.is_source] = held[network.is_source, None]
    for _ in range(_SWEEPS):
        before = voltage.copy()
        for bus, parent, turns, ohms in steps:
            voltage[bus] = turns * voltage[parent] - ohms * current[bus]
        change = np.abs(voltage - before).max(axis=0)
        drawn = demand + _voltage_dependence(network, voltage.T, scale).T if varies else demand
        current = (drawn / voltage).conj() + ground[:, None] * voltage
        for bus, parent, turns, _ohms in reversed(steps):
            current[parent] += turns.conjugate() * current[bus]
        if not (change > _LAST_CHANGE_PU).any():
            break
    series = np.zeros((len(demand_kva), len(closed)), dtype=np.complex128)
    series[:, lines] = current[fed].T * np.where(along, 1, -tap.conj())
    settled = (change <= _LAST_CHANGE_PU)[:, None]
    return np.where(settled, voltage.T, np.nan), np.where(settled, series, np.nan)

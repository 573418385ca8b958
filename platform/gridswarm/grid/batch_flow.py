"""Compiled power flows of radial networks, for a batch of loads."""

from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Flags, Floats
from gridswarm.grid.distflow import Work, solve
from gridswarm.grid.topology import radial_order
from gridswarm.grid.tree import ROOTS, Tree, empty_tree, grow_all, wiring_of
from gridswarm.inputs.network.model import Network
from gridswarm.jit.decorators import internal, kernel
from gridswarm.jit.simd import LANES, store


class Swept(NamedTuple):
    """Solved cases. Figures are NaN where a case has not converged."""

    voltage_pu: Floats  # (cases, buses)
    flow_kw: Floats  # (cases, buses) arriving over the feeding branch; at a source, its supply
    flow_kvar: Floats  # (cases, buses)
    loss_kw: Floats  # (cases,)
    converged: Flags  # (cases,)
    scratch: Floats  # (8, buses, LANES)


def empty_swept(cases: int, buses: int) -> Swept:
    size = 8 * buses * LANES
    memory = np.zeros(size + LANES)
    start = -memory.ctypes.data // 8 % LANES  # so that no row of lanes straddles two cache lines
    return Swept(
        voltage_pu=np.zeros((cases, buses)),
        flow_kw=np.zeros((cases, buses)),
        flow_kvar=np.zeros((cases, buses)),
        loss_kw=np.zeros(cases),
        converged=np.zeros(cases, dtype=np.bool_),
        scratch=memory[start : start + size].reshape(8, buses, LANES),
    )


def tree_of(network: Network) -> Tree:
    """Raises InputError unless the network is radial as it stands."""
    radial_order(network)
    tree = empty_tree(wiring_of(network))
    _lay_out(tree, network.closed.copy())
    return tree


@kernel
def _lay_out(tree: Tree, closed: Flags) -> None:
    grow_all(tree, closed)


@kernel
def sweep(tree: Tree, net_kw: Floats, net_kvar: Floats, swept: Swept) -> None:
    """Solve one tree for each row of net demand, (cases, buses) in kW and kvar, into `swept`."""
    rows = swept.scratch
    work, losses = Work(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6]), rows[7]
    for first in range(0, len(net_kw), LANES):
        for lane in range(LANES):
            case = min(first + lane, len(net_kw) - 1)
            for position in range(len(tree.order)):
                bus = np.uint64(tree.order[position])
                work.demand_kw[position, lane] = net_kw[case, bus]
                work.demand_kvar[position, lane] = net_kvar[case, bus]
        store(losses, 0, solve(tree, work))
        for lane in range(min(LANES, len(net_kw) - first)):
            solved = work.squared_pu[:, lane], work.kw[:, lane], work.kvar[:, lane]
            report(tree, solved, losses[0, lane], swept, first + lane)


@internal
def report(
    tree: Tree, solved: tuple[Floats, Floats, Floats], loss_kw: float, swept: Swept, case: int
) -> None:
    """Write one case's squared voltages, kW and kvar, which are by position, into `swept`, which is by bus."""
    squared_pu, kw, kvar = solved
    voltage_pu, flow_kw, flow_kvar = swept.voltage_pu[case], swept.flow_kw[case], swept.flow_kvar[case]
    swept.loss_kw[case], swept.converged[case] = loss_kw, np.isfinite(loss_kw)
    if not swept.converged[case]:
        for bus in range(len(kw)):
            voltage_pu[bus] = flow_kw[bus] = flow_kvar[bus] = np.nan
        return
    for position in range(len(kw)):
        at = np.uint64(tree.order[position])
        voltage_pu[at], flow_kw[at], flow_kvar[at] = squared_pu[position], kw[position], kvar[position]
    for position in range(len(kw) if tree.wiring.is_plain else tree.counts[ROOTS], len(kw)):
        charging = tree.wiring.far_ground[tree.link[position]] * squared_pu[position]
        flow_kw[tree.order[position]] -= charging.real
        flow_kvar[tree.order[position]] += charging.imag
    for bus in range(len(kw)):
        voltage_pu[bus] = np.sqrt(voltage_pu[bus])

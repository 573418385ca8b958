"""A transmission network, prepared for the compiled power flow that gives a dispatch its loss.

One flow is solved here by Newton-Raphson (grid/newton.py). The kernel starts from it and reuses the LU factors of its
Jacobian. To steer the descent, the loss is also given a curvature like Kron's B:

    B_ij = sum over branches of g Re(conj(dV_i) dV_j)

g: the branch's series conductance.    dV_i: the change in the voltage across it for one MW more from unit i.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridswarm.arrays import Complexes, Floats
from gridswarm.errors import InfeasibleError
from gridswarm.grid.audit_flow import meshed_network
from gridswarm.grid.meshed import MeshedNetwork
from gridswarm.grid.newton import jacobian, solve_meshed, unknowns
from gridswarm.problems.dispatch.model import Transmission
from gridswarm.problems.thermal.kernel.losses import Grid, Losses, SparseRows
from gridswarm.problems.thermal.pricing import mw

_TRIES = 30


def flow_losses(transmission: Transmission, limits_mw: Floats) -> Losses:
    """`limits_mw` is (2, units). Raises InfeasibleError if no flow is found from which to start."""
    network, unit_bus = transmission
    base_kva = max(float(np.abs(network.net_kw).sum()), 1.0)
    idle = meshed_network(network, network.closed, network.net_kw + 1j * network.net_kvar, base_kva)
    voltage = _first_flow(transmission, limits_mw, base_kva)
    admittance, free = idle.admittance(), unknowns(idle)
    factors = splu(jacobian(admittance, voltage)[free][:, free].tocsc())
    admittance.sort_indices()
    grid = Grid(
        base_mva=base_kva / 1000,
        unit_bus=unit_bus,
        conductance=_rows(admittance, admittance.data.real),
        susceptance=admittance.data.imag.copy(),
        given_pu=np.r_[idle.injection_pu.real, idle.injection_pu.imag],
        solved=np.r_[np.angle(voltage), np.abs(voltage)],
        equation=free[np.argsort(factors.perm_r)],
        unknown=free[np.argsort(factors.perm_c)],
        lower=_triangle(sparse.tril(factors.L, -1)),
        upper=_triangle(factors.U),
    )
    # The angles and magnitudes that a MW from each unit causes, and the currents that follow from them.
    changes = np.zeros((2 * len(voltage), len(unit_bus)))
    changes[free] = factors.solve((free[:, None] == unit_bus) / grid.base_mva)
    angles, magnitudes = np.split(changes, 2)
    shifts = voltage[:, None] * (1j * angles + magnitudes / np.abs(voltage)[:, None])
    return Losses(grid.base_mva * _loss_curvature(idle, shifts), np.zeros(0), 0.0, grid)


def _first_flow(transmission: Transmission, limits_mw: Floats, base_kva: float) -> Complexes:
    """The voltages with all units equally loaded, or failing that with the load shared in some other way."""
    network, (low, high) = transmission.network, limits_mw
    demand_mw, random = network.net_kw.sum() / 1000, np.random.default_rng(0)
    for attempt in range(_TRIES):
        room = (high - low) * (random.random(len(low)) ** 3 if attempt else 1.0)
        output_mw = np.clip(low + room * (demand_mw - low.sum()) / max(room.sum(), 1e-9), low, high)
        net_kw = network.net_kw - 1000 * np.bincount(transmission.unit_bus, output_mw, len(network.buses))
        meshed = meshed_network(network, network.closed, net_kw + 1j * network.net_kvar, base_kva)
        if (voltage_pu := solve_meshed(meshed)) is not None:
            return voltage_pu
    raise InfeasibleError(
        f"No feasible plan: the flow of {network.name} converged for none of {_TRIES} ways to share "
        f"{mw(demand_mw)}. Lower the demand, or check the impedances and their base."
    )


def _loss_curvature(network: MeshedNetwork, shifts: Complexes) -> Floats:
    """The loss of the added currents alone, per unit, for each pair of units."""
    drops = shifts[network.from_bus] / network.tap[:, None] - shifts[network.to_bus]
    return np.ascontiguousarray((drops.conj().T @ (network.series_pu.real[:, None] * drops)).real)


def _triangle(matrix: Any) -> SparseRows:
    rows = sparse.csr_array(matrix)
    rows.sort_indices()
    return _rows(rows, rows.data)


def _rows(matrix: Any, values: Floats) -> SparseRows:
    return SparseRows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), np.array(values))

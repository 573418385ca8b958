"""The Newton-Raphson power flow, in polar form (Tinney and Hart 1967). Held voltages have no reactive limits.

With the bus admittance matrix Y, complex voltages V and given injections S, all per unit, it drives the mismatch

    F(V) = V conj(Y V) - S + I (|V| - 1)          (I: loads of constant current, if there are any)

to zero: its real part at every bus but the sources, and its imaginary part where the voltage is not held. Each
step solves J [d angle, d |V|] = -F by sparse LU, where, with D = diag(V conj(Y V)) and C = diag(V) conj(Y diag(V)),

    dF / d angle = j (D - C)          dF / d |V| = (D + C) diag(1 / |V|) + diag(I)
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridswarm.arrays import Complexes, Floats
from gridswarm.grid.meshed import MeshedNetwork

_ITERATIONS = 40
_SUSPECT_PU = 0.5  # a flow with a lower voltage may be the equations' other solution
_LAST_STEP = 1e-8  # in pu and radians; what is left after such a step is about its square
_LONGEST_STEP = 0.7  # a longer one from a flat start tends to end on a low-voltage solution, or on none


def solve_meshed(network: MeshedNetwork) -> Complexes | None:
    """Each bus's voltage in pu, or None if a bus has no path to a source or the iteration does not converge."""
    angle = network.idle_angles()
    if np.isnan(angle).any():
        return None
    magnitude = np.nan_to_num(network.set_pu, nan=1.0)
    flow = _iterate(network, angle.copy(), magnitude.copy())
    if flow is not None and np.abs(flow).min() > _SUSPECT_PU:
        return flow
    second = _iterate(network, _dc_angles(network, angle), magnitude)
    return max(
        (each for each in (flow, second) if each is not None),
        key=lambda each: np.abs(each).min(),
        default=None,
    )


def _dc_angles(network: MeshedNetwork, idle: Floats) -> Floats:
    """The angles of the lossless linear flow, which shares out the phase shifts that stand in loops."""
    branches, free, stiffness = np.arange(len(network.tap)), network.free_angles, np.abs(network.series_pu)
    ends = np.r_[branches, branches], np.r_[network.from_bus, network.to_bus]
    signs = np.repeat([1.0, -1.0], len(branches))
    incidence = sparse.csc_array((signs, ends), shape=(len(branches), len(idle)))
    twist = np.angle(np.exp(1j * (incidence @ idle)) / network.tap)
    # Generation beyond the load is lost on the way, and would otherwise all flow into the source.
    active = network.injection_pu.real
    load = np.maximum(-active, 0.0)
    active = active - load * max(active.sum(), 0.0) / max(load.sum(), 1e-12)
    matrix = incidence[:, free].T @ sparse.diags_array(stiffness) @ incidence[:, free]
    step, angle = _solve(matrix, (active - incidence.T @ (stiffness * twist))[free]), idle.copy()
    angle[free] += 0.0 if step is None else step
    return angle


def _iterate(network: MeshedNetwork, angle: Floats, magnitude: Floats) -> Complexes | None:
    angles, magnitudes = network.free_angles, network.free_magnitudes
    admittance, free = network.admittance(), unknowns(network)
    for _ in range(_ITERATIONS):
        voltage = magnitude * np.exp(1j * angle)
        excess = voltage * (admittance @ voltage).conj() - network.injection_pu
        if network.current_load_pu is not None:
            excess += network.current_load_pu * (magnitude - 1)
        slopes = jacobian(admittance, voltage, network.current_load_pu)
        step = _solve(slopes[free][:, free], np.r_[excess.real, excess.imag][free])
        if step is None:
            return None
        length = np.abs(step).max(initial=0.0)
        step *= _LONGEST_STEP / max(length, _LONGEST_STEP)
        angle[angles] -= step[: len(angles)]
        magnitude[magnitudes] -= step[len(angles) :]
        if length < _LAST_STEP:
            return np.asarray(magnitude * np.exp(1j * angle)) if magnitude.min() > 0 else None
    return None


def unknowns(network: MeshedNetwork) -> Any:
    """The rows and columns of the whole Jacobian that the flow solves for."""
    return np.r_[network.free_angles, len(network.set_pu) + network.free_magnitudes]


def jacobian(admittance: Any, voltage: Complexes, current_load_pu: Complexes | None = None) -> Any:
    """How every bus's active and then reactive injection changes with every angle and then magnitude."""
    power = sparse.diags_array(voltage * (admittance @ voltage).conj())
    coupling = sparse.diags_array(voltage) @ (admittance @ sparse.diags_array(voltage)).conj()
    by_angle = 1j * (power - coupling)
    by_magnitude = (power + coupling) @ sparse.diags_array(1 / np.maximum(np.abs(voltage), 1e-12))
    if current_load_pu is not None:
        by_magnitude = by_magnitude + sparse.diags_array(current_load_pu)
    both = sparse.hstack([by_angle, by_magnitude], format="csr")
    return sparse.vstack([both.real, both.imag], format="csr")


def _solve(matrix: Any, right: Floats) -> Floats | None:
    if not len(right):
        return right
    try:
        step: Floats = splu(matrix.tocsc()).solve(right)
    except RuntimeError:  # singular
        return None
    return step if np.isfinite(step).all() else None

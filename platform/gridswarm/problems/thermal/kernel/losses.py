"""Transmission loss inside the kernels: none, Kron's formula, or an AC flow.

Kron:     loss = P' B P + B0' P + B00, with the units' outputs P in MW
AC flow:  loss = the sum over buses of Re(V conj(Y V)), times the base in MVA
"""

from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Floats, Ints
from gridswarm.jit.decorators import internal

_FLOW_ITERATIONS = 200
_FLOW_MISMATCH_PU = 1e-13
_ROUNDING = 1e-15


class SparseRows(NamedTuple):
    """A sparse matrix in compressed rows."""

    start: Ints
    column: Ints
    value: Floats


class Grid(NamedTuple):
    """An AC network, solved once. Other flows are found from there with the same Jacobian (the chord method).

    Vectors hold each bus's angle or active power, and then each bus's magnitude or reactive power.
    """

    base_mva: float
    unit_bus: Ints
    conductance: SparseRows
    susceptance: Floats  # in the places of `conductance`
    given_pu: Floats  # the injections without the units
    solved: Floats  # the voltages from which every flow starts
    equation: Ints  # the injection that each row of the factors balances
    unknown: Ints  # the voltage that each column of the factors corrects
    lower: SparseRows  # below its unit diagonal
    upper: SparseRows  # the diagonal first in each row


class Losses(NamedTuple):
    """With a grid, `quadratic` only approximates the loss's curvature. With no loss, it is empty."""

    quadratic: Floats
    linear: Floats
    constant_mw: float
    grid: Grid


def no_grid() -> Grid:
    indices, values = np.zeros(0, np.int64), np.zeros(0)
    empty = SparseRows(indices, indices, values)
    return Grid(1.0, indices, empty, values, values, values, indices, indices, empty, empty)


@internal
def restart_flow(grid: Grid, flow: Floats) -> None:
    """Forget earlier flows, so that a result depends on its own candidate alone."""
    for index in range(len(grid.solved)):
        flow[0, index] = grid.solved[index]


@internal
def loss_mw(losses: Losses, power_mw: Floats, flow: Floats) -> float:
    """The loss, or NaN if the flow does not converge. `flow` is (4, 2 x buses) of scratch, voltages first."""
    if len(losses.grid.solved):
        return _flow_loss_mw(losses.grid, power_mw, flow)
    total = losses.constant_mw
    for unit in range(len(losses.linear)):
        factor = losses.linear[unit] + losses.quadratic[unit, unit] * power_mw[unit]
        for other in range(unit):
            factor += 2 * losses.quadratic[unit, other] * power_mw[other]
        total += factor * power_mw[unit]
    return total


@internal
def _flow_loss_mw(grid: Grid, power_mw: Floats, flow: Floats) -> float:
    voltage, excess, step = flow[0], flow[1], flow[2]
    stiffest = 1.0
    for value in grid.susceptance:
        stiffest = max(stiffest, abs(value))
    for _ in range(_FLOW_ITERATIONS):
        loss_pu = _inject(grid, voltage, flow[3], excess)
        for unit in range(len(power_mw)):
            excess[grid.unit_bus[unit]] -= power_mw[unit] / grid.base_mva
        if not np.isfinite(loss_pu):
            break
        worst = 0.0
        for row in range(len(grid.equation)):
            step[row] = excess[grid.equation[row]]
            worst = max(worst, abs(step[row]))
        if worst < _FLOW_MISMATCH_PU + 8 * _ROUNDING * stiffest:
            return loss_pu * grid.base_mva
        _back_substitute(grid.lower, grid.upper, step)
        for row in range(len(grid.unknown)):
            voltage[grid.unknown[row]] -= step[row]
    restart_flow(grid, flow)
    return np.nan


@internal
def _inject(grid: Grid, voltage: Floats, parts: Floats, excess: Floats) -> float:
    """Set each injection's excess over what is given, and return the sum of the active injections."""
    buses, matrix = len(voltage) // 2, grid.conductance
    for bus in range(buses):
        parts[bus] = voltage[buses + bus] * np.cos(voltage[bus])
        parts[buses + bus] = voltage[buses + bus] * np.sin(voltage[bus])
    total = 0.0
    for bus in range(buses):
        real = imaginary = 0.0
        for entry in range(matrix.start[bus], matrix.start[bus + 1]):
            along, across = parts[matrix.column[entry]], parts[buses + matrix.column[entry]]
            real += matrix.value[entry] * along - grid.susceptance[entry] * across
            imaginary += matrix.value[entry] * across + grid.susceptance[entry] * along
        active = parts[bus] * real + parts[buses + bus] * imaginary
        excess[bus] = active - grid.given_pu[bus]
        excess[buses + bus] = parts[buses + bus] * real - parts[bus] * imaginary - grid.given_pu[buses + bus]
        total += active
    return total


@internal
def _back_substitute(lower: SparseRows, upper: SparseRows, step: Floats) -> None:
    size = len(lower.start) - 1
    for row in range(size):
        for entry in range(lower.start[row], lower.start[row + 1]):
            step[row] -= lower.value[entry] * step[lower.column[entry]]
    for row in range(size - 1, -1, -1):
        for entry in range(upper.start[row] + 1, upper.start[row + 1]):
            step[row] -= upper.value[entry] * step[upper.column[entry]]
        step[row] /= upper.value[upper.start[row]]

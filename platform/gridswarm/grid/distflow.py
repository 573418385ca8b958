"""The backward and forward sweep on the DistFlow equations, for one case or for eight at a time.

In a tree, angles drop out, and powers and squared voltages give the exact AC flow (Baran and Wu 1989). For the
branch from bus i to bus j, with the children k of j:

    l_j = (P_j^2 + Q_j^2) / v_j
    P_j = p_j + g_j v_j + sum_k (P_k + r_k l_k)
    Q_j = q_j - b_j v_j + sum_k (Q_k + x_k l_k)
    v_j = n_j v_i - 2 (r_j P_j + x_j Q_j) - (r_j^2 + x_j^2) l_j

P, Q: the power that arrives at j, in kW and kvar.    p, q: the net demand at j, which may depend on v_j.
v: squared voltage in pu.    l: squared current, and r + jx: series impedance, both per unit on 1 kVA.
g + jb: admittance to ground.    n: the squared ratio of a transformer, 1 for a line.    The loss is sum r l.

The backward pass sums the powers from the leaves at the last voltages; the forward pass renews the voltages.
"""

from typing import Any, NamedTuple

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.grid.tree import HELD, ROOTS, SIZE, Tree
from gridswarm.jit.decorators import internal, internal_inlined
from gridswarm.jit.simd import any_above, if_above, like, load, square_root, store

_SWEEPS = 100
_LAST_CHANGE = 1e-9  # in squared voltage
_COLLAPSED = 0.04  # the squared voltage at which a case is given up


class Work(NamedTuple):
    """By position in the tree: each array is (buses,) for one case, or (buses, LANES)."""

    demand_kw: Floats  # given
    demand_kvar: Floats  # given; at a held bus it is moved until the voltage is met
    kw: Floats  # leaving the feeding branch's impedance; at a source, all that it gives
    kvar: Floats
    squared_pu: Floats
    squared_current: Floats  # in the feeding branch's impedance
    drop: Floats  # of the squared voltage over it


@internal
def solve(tree: Tree, work: Work) -> Any:
    """Solve the flow in `work`, and return the loss in kW, or NaN where it does not converge.

    A lane that has settled keeps its voltages while the others go on, so it does not depend on them.
    """
    _start_flat(tree, work)
    moving, failed = like(work.kw, 1.0), like(work.kw, 0.0)
    for sweeps in range(_SWEEPS + 1):
        _backward(tree, work)
        if sweeps == _SWEEPS or not any_above(moving, 0.0):
            break
        change, lowest = _forward(tree, work, moving)
        for held in range(tree.counts[HELD]):
            change = _hold_voltage(tree, work, held, moving, change)
        failed = if_above(lowest, _COLLAPSED, failed, 1.0)
        moving = if_above(change, _LAST_CHANGE**2, moving, 0.0) * (1.0 - failed)
    return if_above(moving + failed, 0.0, np.nan, _loss_kw(tree, work))


@internal_inlined
def _start_flat(tree: Tree, work: Work) -> None:
    wiring = tree.wiring
    for position in range(tree.counts[ROOTS]):
        store(work.squared_pu, position, wiring.set_squared[tree.order[position]])
    for position in range(tree.counts[ROOTS], tree.counts[SIZE]):
        store(work.squared_pu, position, _no_load_voltage(tree, work, position))


@internal_inlined
def _no_load_voltage(tree: Tree, work: Work, position: int) -> Any:
    """The squared voltage that a bus would have if its branch carried nothing."""
    above = load(work.squared_pu, tree.up[np.uint64(position)])
    return above if tree.wiring.is_plain else above * tree.wiring.ratio[tree.link[position]]


@internal_inlined
def _backward(tree: Tree, work: Work) -> None:
    for position in range(tree.counts[SIZE]):
        store(work.kw, position, load(work.demand_kw, position))
        store(work.kvar, position, load(work.demand_kvar, position))
    for position in range(0 if tree.wiring.is_plain else tree.counts[SIZE]):
        squared, ground = load(work.squared_pu, position), tree.ground[position]
        store(work.kw, position, load(work.kw, position) + ground.real * squared)
        store(work.kvar, position, load(work.kvar, position) - ground.imag * squared)
    if tree.wiring.depends_on_voltage:
        _add_voltage_dependence(tree, work)
    for position in range(tree.counts[SIZE] - 1, tree.counts[ROOTS] - 1, -1):
        r, x = load(tree.resistance, position), load(tree.reactance, position)
        kw, kvar, up = load(work.kw, position), load(work.kvar, position), tree.up[np.uint64(position)]
        current = (kw * kw + kvar * kvar) * (1.0 / load(work.squared_pu, position))
        sent_kw, sent_kvar = kw + r * current, kvar + x * current
        store(work.squared_current, position, current)
        store(work.drop, position, r * (kw + sent_kw) + x * (kvar + sent_kvar))
        store(work.kw, up, load(work.kw, up) + sent_kw)
        store(work.kvar, up, load(work.kvar, up) + sent_kvar)


@internal_inlined
def _add_voltage_dependence(tree: Tree, work: Work) -> None:
    """What ZIP loads draw beyond their power at 1 pu. At a source that is constant, and left to the caller."""
    for position in range(tree.counts[ROOTS], tree.counts[SIZE]):
        bus, squared = tree.order[position], load(work.squared_pu, position)
        current, impedance = tree.wiring.current_load[bus], tree.wiring.impedance_load[bus]
        rise, squared_rise = square_root(squared) - 1.0, squared - 1.0
        store(
            work.kw, position, load(work.kw, position) + current.real * rise + impedance.real * squared_rise
        )
        store(
            work.kvar,
            position,
            load(work.kvar, position) + current.imag * rise + impedance.imag * squared_rise,
        )


@internal_inlined
def _forward(tree: Tree, work: Work, moving: Any) -> tuple[Any, Any]:
    """Renew the voltages. Returns the square of the largest change, and the lowest squared voltage."""
    change, lowest = like(work.kw, 0.0), like(work.kw, np.inf)
    for position in range(tree.counts[ROOTS], tree.counts[SIZE]):
        old = load(work.squared_pu, position)
        new = if_above(moving, 0.0, _no_load_voltage(tree, work, position) - load(work.drop, position), old)
        store(work.squared_pu, position, new)
        step = (new - old) * (new - old)
        change, lowest = if_above(step, change, step, change), if_above(new, lowest, lowest, new)
    return change, lowest


@internal_inlined
def _hold_voltage(tree: Tree, work: Work, held: int, moving: Any, change: Any) -> Any:
    """Move one generator's reactive power towards what meets every held voltage. Returns the new `change`."""
    more_kvar = like(work.kw, 0.0)
    for other in range(tree.counts[HELD]):
        position = tree.held[other]
        short = tree.wiring.set_squared[tree.order[position]] - load(work.squared_pu, position)
        more_kvar = more_kvar + tree.response[held, other] * short
        change = if_above(short * short, change, short * short, change)
    kvar = load(work.demand_kvar, tree.held[held])
    store(work.demand_kvar, tree.held[held], if_above(moving, 0.0, kvar - more_kvar, kvar))
    return change


@internal_inlined
def _loss_kw(tree: Tree, work: Work) -> Any:
    loss = like(work.kw, 0.0)
    for position in range(tree.counts[ROOTS], tree.counts[SIZE]):
        loss = loss + load(tree.resistance, position) * load(work.squared_current, position)
    for position in range(0 if tree.wiring.is_plain else tree.counts[SIZE]):
        loss = loss + tree.leak[position] * load(work.squared_pu, position)
    for held in range(tree.counts[HELD]):
        position = tree.held[held]
        if tree.wiring.is_equivalent[tree.order[position]]:
            loss = loss - load(tree.resistance, position) * load(work.squared_current, position)
    return loss

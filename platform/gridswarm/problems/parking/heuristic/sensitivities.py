"""The feeder's objectives and limits as a Taylor expansion in the lots' powers, for the quadratic subproblem.

f(P + dP) = f(P) + slope . dP + sum over lines of (2 r / V^2) (the dP that flows through the line)^2 / 2
"""

import numpy as np

from gridswarm.arrays import Floats, Ints
from gridswarm.grid.tree import Tree
from gridswarm.problems.parking.heuristic.decoder import Rules
from gridswarm.problems.parking.heuristic.scoring import LIMIT_KINDS, FeederArrays, Flows, empty_flows, solve
from gridswarm.problems.parking.heuristic.subproblem import Expansion

_NUDGE = 1e-4  # of a mean lot's chargers
_MARGIN = 1e-7  # limits curve away from their tangents: aim just inside, so that the steps end inside
_KEPT = 2  # of the limits of one kind that answer to the same lots


def expand(rules: Rules, feeder: FeederArrays, tree: Tree, flows: Flows, objectives: Floats) -> Expansion:
    """Slopes come from one more power flow for each lot, and curvature from the lines' resistance."""
    layout, nudge_kw = flows.layout, _NUDGE * rules.cars * rules.charger_kw / rules.lots
    nudged = empty_flows(rules)
    nudged.layout.site[:] = layout.site
    slope, excess = np.empty((*flows.totals.shape, rules.lots)), np.empty((rules.lots, *flows.excess.shape))
    for lot in range(rules.lots):
        nudged.layout.draw_kw[:] = layout.draw_kw
        nudged.layout.draw_kw[:, lot] += nudge_kw
        solve(rules, feeder, tree, nudged)
        slope[..., lot], excess[lot] = (nudged.totals - flows.totals) / nudge_kw, nudged.excess
    groups, group_of, on_path = _groups(tree, rules.site_bus[layout.site])
    bend = np.zeros((len(groups), len(rules.presence)))
    np.add.at(bend, group_of[on_path], (2 * feeder.resistance / flows.swept.voltage_pu**2).T[on_path])
    curvature = np.stack([bend * np.maximum(feeder.price_per_kw, 0), bend * rules.hours]).transpose(0, 2, 1)
    limits = _near_limits(rules, flows, (excess - flows.excess) / nudge_kw, group_of)
    return Expansion(objectives, slope, groups, curvature, *limits)


def _groups(tree: Tree, bus_of_lot: Ints) -> tuple[Floats, Ints, Ints]:
    """The sets of lots that share a line; the set at each bus's fork from them; the buses on their paths."""
    parent, beyond = tree.parent.tolist(), dict[int, tuple[int, ...]]()
    for lot, bus in enumerate(bus_of_lot.tolist()):
        while bus >= 0:
            beyond[bus], bus = (*beyond.get(bus, ()), lot), parent[bus]
    number = {lots: place for place, lots in enumerate(dict.fromkeys(beyond.values()))}
    groups, group_of = np.zeros((len(number), len(bus_of_lot))), [0] * len(parent)
    for lots, place in number.items():
        groups[place, list(lots)] = 1
    for bus in tree.order.tolist():
        group_of[bus] = number[beyond[bus]] if bus in beyond else group_of[parent[bus]] * (parent[bus] >= 0)
    return groups, np.array(group_of), np.array(list(beyond))


def _near_limits(rules: Rules, flows: Flows, slope: Floats, group_of: Ints) -> tuple[Ints, Floats, Floats]:
    """The limits that the lots could reach, less those behind a nearer one. `slope` is by lot first."""
    steepest = np.abs(slope).max(axis=0)
    swing_kw = rules.cars * rules.charger_kw + np.abs(flows.layout.draw_kw).sum(axis=1)[:, None, None]
    slot, kind, bus = np.nonzero(np.abs(flows.excess) < steepest * swing_kw)
    excess = flows.excess[slot, kind, bus] + _MARGIN
    family = (slot * LIMIT_KINDS + kind) * len(group_of) + group_of[bus]
    order = np.lexsort((-excess / steepest[slot, kind, bus], family))
    kept = order[np.arange(len(order)) - np.searchsorted(family[order], family[order]) < _KEPT]
    return slot[kept], excess[kept], slope[:, slot[kept], kind[kept], bus[kept]].T

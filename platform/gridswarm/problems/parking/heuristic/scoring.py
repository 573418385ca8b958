"""A layout's power flows, objectives and violation, and how they change with each lot's power and place."""

from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Complexes, Floats, Ints
from gridswarm.grid.batch_flow import Swept, empty_swept, sweep
from gridswarm.grid.tree import Tree
from gridswarm.jit.decorators import internal, kernel
from gridswarm.problems.parking.heuristic.decoder import Layout, Rules, decode, empty_layout

DIVERGED = 1e3
"""The violation of a step whose flow does not converge: more than any broken limit gives."""
LIMIT_KINDS = 4  # low voltage, high voltage, current, apparent power
_ROUNDING = 1e-9  # a voltage may be held at its very limit


class FeederArrays(NamedTuple):
    """The network in the slots. Arrays by bus describe the branch that feeds it, or else the source."""

    net_kw: Floats  # (slots, buses), without cars
    net_kvar: Floats
    price_per_kw: Floats  # (slots,), for a whole step
    idle: Floats  # cost and loss of the steps in which no car is connected
    lot_prices: Floats  # a kW of charging capacity, a kW of discharging capacity, a kWh discharged
    resistance: Floats  # (buses,), per unit on 1 kVA
    reactance: Floats
    far_ground: Complexes  # the branch's admittance to ground at the bus
    near_ground: Complexes  # and at its parent
    min_pu: Floats
    max_pu: Floats
    per_max_current: Floats  # (2, buses): one over the limit in kVA at 1 pu, at the bus and at its parent
    per_max_kva: Floats


class Flows(NamedTuple):
    """The state of the feeder under one layout."""

    layout: Layout
    net_kw: Floats  # (slots, buses)
    swept: Swept
    totals: Floats  # (2, slots): each slot's energy cost and loss
    excess: Floats  # (slots, kinds, buses): how far each limit is passed, in pu or as a share of the limit


def empty_flows(rules: Rules) -> Flows:
    slots, buses = len(rules.presence), len(rules.load_kw)
    excess = np.zeros((slots, LIMIT_KINDS, buses))
    return Flows(
        empty_layout(rules), np.zeros((slots, buses)), empty_swept(slots, buses), np.zeros((2, slots)), excess
    )


@kernel
def score(
    rules: Rules, feeder: FeederArrays, tree: Tree, candidates: Floats, flows: Flows, scores: Floats
) -> None:
    """Fill `scores`, shape (candidates, 3), with cost, loss and violation. `flows` keeps the last one's."""
    for row in range(len(candidates)):
        overfull = decode(rules, candidates[row], flows.layout)
        scores[row, 2] = overfull + solve(rules, feeder, tree, flows)
        scores[row, 0] = feeder.idle[0] + _lot_cost(rules, feeder.lot_prices, flows.layout.draw_kw)
        scores[row, 1] = feeder.idle[1]
        for slot in range(len(rules.presence)):
            scores[row, 0] += flows.totals[0, slot]
            scores[row, 1] += flows.totals[1, slot]


@kernel
def solve(rules: Rules, feeder: FeederArrays, tree: Tree, flows: Flows) -> float:
    """Solve every slot for `flows.layout`, and return the violation."""
    layout, net_kw, swept = flows.layout, flows.net_kw, flows.swept
    slots, buses = net_kw.shape
    for slot in range(slots):
        for bus in range(buses):
            net_kw[slot, bus] = feeder.net_kw[slot, bus]
        for lot in range(rules.lots):
            net_kw[slot, rules.site_bus[layout.site[lot]]] += layout.draw_kw[slot, lot]
    sweep(tree, net_kw, feeder.net_kvar, swept)
    violation = 0.0
    for slot in range(slots):
        supply_kw, loss_kw = 0.0, 0.0
        if swept.converged[slot]:
            violation += _fill_excess(feeder, tree.parent, swept, slot, flows.excess)
            loss_kw = swept.loss_kw[slot]
            for bus in range(buses):
                if tree.parent[bus] < 0:
                    supply_kw += swept.flow_kw[slot, bus]
        else:  # heavier loads count as further off, which gives a search a way back
            violation += DIVERGED
            for lot in range(rules.lots):
                violation += abs(layout.draw_kw[slot, lot]) / (rules.cars * rules.charger_kw)
            for bus in range(buses):
                supply_kw += net_kw[slot, bus]
                loss_kw += abs(net_kw[slot, bus])
        flows.totals[0, slot] = supply_kw * feeder.price_per_kw[slot]
        flows.totals[1, slot] = loss_kw * rules.hours
    return violation


@internal
def _fill_excess(feeder: FeederArrays, parent: Ints, swept: Swept, slot: int, excess: Floats) -> float:
    """Returns the sum, over the kinds of limit, of the worst breach."""
    low = high = current = power = 0.0
    for bus in range(excess.shape[2]):
        pu, kw, kvar = swept.voltage_pu[slot, bus], swept.flow_kw[slot, bus], swept.flow_kvar[slot, bus]
        parent_pu = swept.voltage_pu[slot, max(parent[bus], 0)]
        far, near = feeder.far_ground[bus] * pu**2, feeder.near_ground[bus] * parent_pu**2
        squared_current = ((kw + far.real) ** 2 + (kvar - far.imag) ** 2) / pu**2
        sent_kw = kw + far.real + feeder.resistance[bus] * squared_current + near.real
        sent_kvar = kvar - far.imag + feeder.reactance[bus] * squared_current - near.imag
        arriving, sent = np.sqrt(kw**2 + kvar**2), np.sqrt(sent_kw**2 + sent_kvar**2)
        at_bus = arriving / pu * feeder.per_max_current[0, bus]
        excess[slot, 0, bus] = feeder.min_pu[bus] - pu
        excess[slot, 1, bus] = pu - feeder.max_pu[bus]
        excess[slot, 2, bus] = max(at_bus, sent / parent_pu * feeder.per_max_current[1, bus]) - 1
        excess[slot, 3, bus] = max(arriving, sent) * feeder.per_max_kva[bus] - 1
        low, high = max(low, excess[slot, 0, bus] - _ROUNDING), max(high, excess[slot, 1, bus] - _ROUNDING)
        current, power = max(current, excess[slot, 2, bus]), max(power, excess[slot, 3, bus])
    return min(low + high + current + power, DIVERGED / 2)


@internal
def _lot_cost(rules: Rules, prices: Floats, draw_kw: Floats) -> float:
    total = 0.0
    for lot in range(rules.lots):
        charge_kw = discharge_kw = 0.0
        for slot in range(len(draw_kw)):
            rate_kw = draw_kw[slot, lot] / rules.presence[slot]
            charge_kw, discharge_kw = max(charge_kw, rate_kw), max(discharge_kw, -rate_kw)
            total += prices[2] * max(-draw_kw[slot, lot], 0.0) * rules.hours
        total += prices[0] * charge_kw + prices[1] * discharge_kw
    return total


@kernel
def move_estimates(
    resistance: Floats, tree: Tree, swept: Swept, weight: Floats, bus_of_lot: Ints, draw_kw: Floats
) -> Floats:
    """Shape (lots, buses): about how the weighted loss changes if a lot takes its schedule to another bus."""
    buses = len(resistance)
    added = np.zeros((len(bus_of_lot), buses))
    for lot in range(len(bus_of_lot)):
        carries = np.zeros(buses)
        bus = bus_of_lot[lot]
        while bus >= 0:
            carries[bus], bus = 1.0, tree.parent[bus]
        for bus in tree.order:
            if tree.parent[bus] >= 0:
                total = 0.0
                for slot in range(len(weight)):
                    own_kw = draw_kw[slot, lot]
                    other_kw = swept.flow_kw[slot, bus] - carries[bus] * own_kw
                    total += (
                        weight[slot] * own_kw * (2 * other_kw + own_kw) / swept.voltage_pu[slot, bus] ** 2
                    )
                added[lot, bus] = added[lot, tree.parent[bus]] + resistance[bus] * total
        here = added[lot, bus_of_lot[lot]]
        for bus in range(buses):
            added[lot, bus] -= here
    return added

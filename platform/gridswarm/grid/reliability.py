"""The energy that faults on a radial network keep from its loads, in plain code for audits.

    ENS = sum over closed branches of  rate (repair max(L - G, 0) + switching (min(L, G) + A))      kWh a year

rate: failures a year.    repair, switching: hours.    L, G: the load and the generation beyond the branch, in kW.
A: the other load that the fault interrupts until it is isolated: the rest of the feeder, or, as in Amini, Ghasemi
and Moshtagh (2021), only the load on the path to the source.
"""

from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Flags, Floats
from gridswarm.grid.topology import radial_order
from gridswarm.inputs.network.model import Network


class Reliability(NamedTuple):
    failures_per_year: Floats  # (branches,)
    repair_hours: float
    switching_hours: float
    whole_feeder: bool  # whether a fault interrupts all of its feeder, or only its path to the source


def energy_not_supplied(network: Network, closed: Flags, generation_kw: Floats, rules: Reliability) -> float:
    """In kWh a year. Load beyond a fault waits for the repair, but for what the generators there can carry."""
    order, parent, branch = radial_order(network, closed)
    fed = order[network.is_source.sum() :]
    load_beyond, generation_beyond = network.load_kw.copy(), generation_kw.copy()
    for bus in fed[::-1]:
        load_beyond[parent[bus]] += load_beyond[bus]
        generation_beyond[parent[bus]] += generation_beyond[bus]
    others = np.zeros(len(parent))  # the load that a fault interrupts, apart from what lies beyond it
    for bus in fed:
        above = parent[bus]
        if not network.is_source[above]:
            added = load_beyond[above] - load_beyond[bus] if rules.whole_feeder else network.load_kw[above]
            others[bus] = others[above] + added
    load, carried = load_beyond[fed], np.minimum(load_beyond, generation_beyond)[fed]
    kwh = rules.repair_hours * (load - carried) + rules.switching_hours * (carried + others[fed])
    return float(rules.failures_per_year[branch[fed]] @ kwh)

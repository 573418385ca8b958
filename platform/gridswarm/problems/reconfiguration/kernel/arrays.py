"""What the kernels know of a feeder and of a plan. Tables are structured arrays, to keep the tuples small."""

from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Flags, Floats, Ints, Records, record
from gridswarm.grid.distflow import Work
from gridswarm.grid.tree import Tree

BUS = record("net_kw net_kvar load_kw min_squared max_squared source_kva kva_per_a")
"""Voltage limits are squared, in pu; `kva_per_a` is sqrt(3) kV."""
BRANCH = record("resistance failures", "from_bus to_bus slot given fixed switchable first_rating ratings")
"""`slot` is the circuit that it heads, or -1; `given` and `fixed` are 1 if closed as given, and in every plan."""
RATING = record("max_a max_kva share_real share_imag circulating_real circulating_imag", "bus")
"""One branch's limits at one end, `bus`, of its connection. Its part of the flow is as in `Connections`."""
UNIT = record("min_kw max_kw price", "first_site sites output_gene site_gene")
HEAD = record(integers="source link branch")
"""A link out of a source. All that hangs on it is a circuit, whose flow and faults touch no other circuit."""

NODE = record("active reactive load_beyond net_beyond failures_beyond", "bus parent branch depth slot")
"""A bus in the plan's tree. `active` and `reactive` are the parts of the current that feeds it."""
CIRCUIT = record("loss ens violation collapse kw kvar load failures", "changed")
"""`changed` is the time of its last change. `collapse` is above 0 if its flow does not converge."""
SETTING = record("kw", "site bus seen")
SCORE = record("loss cost ens violation", "pairs")
OPTION = record("loss ens", "branch side rank")
"""A branch on a loop that could be opened, `rank` switches from the open point, and what that would change."""
TALLY = record(integers="spent budget clock staged thorough")


class Rules(NamedTuple):
    substation_price: float
    switch_pair: float
    repair_hours: float
    switching_hours: float
    max_pairs: int  # of branches closed that were open
    has_ens: bool  # whether the search needs it
    whole_feeder: bool
    has_ratings: bool  # on any branch


class Model(NamedTuple):
    buses: Records  # BUS
    branches: Records  # BRANCH
    ratings: Records  # RATING, grouped by the connection's lead
    units: Records  # UNIT
    heads: Records  # HEAD, by slot, grouped by source
    sites: Ints  # the units' buses, one unit after another, each in rising order
    free: Ints  # the branches that differ between plans: a candidate starts with a key for each
    columns: Ints  # which of loss, cost and ens each objective is
    rules: Rules


class State(NamedTuple):
    """A radial plan and all that is known of it."""

    closed: Flags
    settings: Records  # SETTING, by unit
    nodes: Records  # NODE, by bus
    circuits: Records  # CIRCUIT, by slot
    score: Records  # one SCORE


class Scratch(NamedTuple):
    staged: Records  # NODE: the buses of a trial, which enter the state if it is kept
    saved: Records  # two CIRCUIT: what a trial has overwritten
    generation_kw: Floats  # (buses,)
    sums: Floats  # (buses, 4)
    sides: Ints  # (2, buses): the buses of a loop, from each end of its open branch upwards
    options: Records  # OPTION
    seen: Ints  # (branches,) when each open branch's loop was last looked at
    numbers: Ints  # (3, max(buses, branches)) for the decoder
    tally: Records  # one TALLY


class Bench(NamedTuple):
    """A kernel's workspace: the fixed model, the plan at hand, and scratch arrays for its flows."""

    model: Model
    state: State
    tree: Tree
    work: Work
    scratch: Scratch


class Score(NamedTuple):
    loss: float
    cost: float
    ens: float
    violation: float
    pairs: int


class Aim(NamedTuple):
    """A goal over loss, cost and ens."""

    weights: tuple[float, float, float]
    caps: tuple[float, float, float]


def empty_state(model: Model) -> State:
    nodes = np.zeros(len(model.buses), NODE)
    nodes["parent"] = nodes["branch"] = nodes["slot"] = -1
    return State(
        closed=np.zeros(len(model.branches), dtype=np.bool_),
        settings=np.zeros(len(model.units), SETTING),
        nodes=nodes,
        circuits=np.zeros(len(model.heads), CIRCUIT),
        score=np.zeros(1, SCORE),
    )


def empty_bench(model: Model, tree: Tree) -> Bench:
    buses, branches = len(model.buses), len(model.branches)
    scratch = Scratch(
        staged=np.zeros(buses, NODE),
        saved=np.zeros(2, CIRCUIT),
        generation_kw=np.zeros(buses),
        sums=np.zeros((buses, 4)),
        sides=np.zeros((2, buses), dtype=np.int64),
        options=np.zeros(buses, OPTION),
        seen=np.zeros(branches, dtype=np.int64),
        numbers=np.zeros((3, max(buses, branches)), dtype=np.int64),
        tally=np.zeros(1, TALLY),
    )
    return Bench(model, empty_state(model), tree, Work(*np.zeros((7, buses))), scratch)

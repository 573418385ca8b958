"""The arrays that the kernels work on.

T is steps, K segments of the merit order, U switched units, S stores, J demand charges. Power is in kW. Prices are
per kW held for one step, and energy is in kW steps, so no kernel needs the step's length. A "value" is a weighted
sum of cost and emission, scaled so that a typical price is near 1.

A candidate holds, step by step, each unit's state, each store's power and each ramped unit's output; then a cap on
import for each demand charge; then two blends of cost and emission, and the share of the second in the dispatch.
"""

from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Flags, Floats, Ints, Records, record

STEP = record("need reserve cost emission peak_price", "period")
SEGMENT = record("width offset cost emission price hull", "owner when role column")
UNIT = record(
    "start_cost stop_cost cold_extra up down start_kw stop_kw previous",
    "initial level_gene cooling hot_until memory bands",
)
UNIT_STEP = record("least most cost emission", "may_run may_rest on_until off_until tripped")
STORE = record("efficiency retention wear bid emission shared", "link gate unbroken")
STORE_STEP = record("charge discharge start low high target shortfall_price", "barred")
CHARGE = record("price reached most", "first stop")
PERIOD = record("", "first stop first_charge stop_charge")

STEP_STATE = record("net cap")
UNIT_STATE = record("low high floor ceiling value", "on")
STORE_STATE = record("power energy", "charging")

PIECE = record("length slope kept", "step")
NODE = record("price flow", "parent loop has_child")
CAUTION = record("least_room", "no_loops")
MODE = record("value", "pieces running")
LABEL = record("value regret", "pieces running parent mode")

# A segment's role. Import is split at the step's cap, and pays the demand charges above it.
PLAIN, SPINNING, UNDER_CAP, OVER_CAP, SHEDDING = range(5)
# The first three columns of every merit order. Exporting less counts as supplying more.
EXPORT, IMPORT, PEAK_IMPORT = range(3)
# The columns of a score.
COST, EMISSION, SHED, VIOLATION = range(4)
BLEND_GENES = 3
ROUNDING_KW = 1e-7
SHORTFALL_SHARE = 0.5  # as in model/horizon.py, which kernels do not import so that its edits compile nothing

# The sizes of the joint move: see moves/joint.py.
JOINT_UNITS, JOINT_STEPS, MODES, BEAM, LABEL_PIECES, CLASSES, BUCKETS = 3, 768, 32, 64, 24, 216, 24


class SiteArrays(NamedTuple):
    """A horizon, packed. It never changes.

    A unit's switch binds it, or changes a start's cost, for at most `memory` steps. Stores with the same `link`
    share a limit, and `gate` numbers those limits that are finite, or is -1. From between `low` and `high`, a store
    can keep all its later limits. An `unbroken` store's run does not start in a step that is `barred`.
    """

    steps: Records  # (T,): `need` is what must be supplied when exporting at the limit
    segments: Records  # (T, K): usable while unit `owner` is in state `when`; owner U is always on
    units: Records  # (U,)
    unit_steps: Records  # (T, U): `cost` and `emission` are those at least output
    bands: Floats  # (U, bands + 1): the outputs between which a unit's fuel curve is convex
    stores: Records  # (S,)
    store_steps: Records  # (T, S)
    end_levels: Floats  # (S, levels, 2): energies, and the price of ending a unit below each
    charges: Records  # (J,): the demand charges, period by period
    covers: Flags  # (J, T): the steps in which each applies
    periods: Records  # runs of steps, mostly months, that no charge crosses; none without a charge
    blends: Floats  # (2, 2): the weights of cost and emission at blend 0 and at blend 1
    shed_price: float  # added to the value of shedding, so that load is served first
    penalty: float  # the value of one kW by which a rule is broken
    typical_kw: float
    day: int  # steps
    genes: int  # for each step
    gates: int
    convex: bool  # no unit is switched, and it never pays to waste energy in a store


class PlanArrays(NamedTuple):
    """A decoded candidate.

    Anywhere from `low` to `high` a unit keeps its ramps. `floor` and `ceiling` narrow that to one convex band of
    its fuel curve, and `value` is that of running at `floor`.
    """

    steps: Records  # (T,): `net` is the need less the stores' power
    units: Records  # (T, U + 1)
    stores: Records  # (T, S)
    links: Floats  # (T, S, 2): what the stores with that link give together, and what they take
    caps: (
        Floats  # (J,): the import that each demand charge is paid on; a step's cap is the least that applies
    )


class JointWork(NamedTuple):
    """Scratch space of moves/joint.py. A leading 2 is for the step before and this one."""

    units: Ints  # (JOINT_UNITS,): those that are replanned
    modes: Records  # (MODES,)
    mode_pieces: Records  # (MODES, pieces)
    labels: Records  # (2, BEAM + 1): the last is the one on trial
    label_pieces: Records  # (2, BEAM + 1, pieces)
    switched: Ints  # (2, BEAM + 1, JOINT_UNITS): the step of each unit's last switch
    slots: (
        Ints  # (3, CLASSES): each class's row in `scores`; each row's class; and its like with no unit held
    )
    scores: Floats  # (CLASSES + 1, BUCKETS): the last row is the best of all
    winners: Ints  # (CLASSES, BUCKETS)
    regrets: Floats  # (BEAM * MODES,)
    history: Ints  # (steps, BEAM): each label's parent * MODES + mode


class Work(NamedTuple):
    """Scratch space, so that kernels allocate nothing."""

    merit: Records  # (T, K): the segments, cheapest first
    weights: Floats  # (3,): of cost and emission, and the blend for which `merit` is sorted
    fills: Floats  # (T, K), by column
    unserved: Floats  # (T,): negative for a surplus
    noise: Floats  # (T,): added to the prices that stores see
    row: Floats  # (T,)
    queue: Records
    pieces: Records
    sums: Floats  # (3, 2, T + 1)
    came: Ints  # (3, T + 1)
    holds: Ints  # (U,)
    budget: Floats  # (1,): evaluations left
    nodes: Records  # (T * (1 + S + 2 gates),): see moves/flows.py
    route: Ints  # likewise
    caution: Records  # (1,), likewise
    cuts: Floats  # (cuts, n + 1), for the n charges of a period: see moves/caps.py
    tableau: Floats  # (1 + 2 n + cuts, n + 2)
    best_caps: Floats  # (n,)
    joint: JointWork


def new_plan(site: SiteArrays) -> PlanArrays:
    steps, stores = site.store_steps.shape
    units = np.zeros((steps, len(site.units) + 1), UNIT_STATE)
    units["on"][:, -1] = 1
    return PlanArrays(
        np.zeros(steps, STEP_STATE),
        units,
        np.zeros((steps, stores), STORE_STATE),
        np.zeros((steps, stores, 2)),
        np.zeros(len(site.charges)),
    )


def new_work(site: SiteArrays) -> Work:
    steps, columns = site.segments.shape
    pieces = columns + 7
    nodes = steps * (1 + len(site.stores) + 2 * site.gates)
    charges = max((stop - first for _, _, first, stop in site.periods.tolist()), default=0)
    cuts = 10 + 20 * charges
    return Work(
        merit=np.empty((steps, columns), SEGMENT),
        weights=np.full(3, np.nan),
        fills=np.zeros((steps, columns)),
        unserved=np.zeros(steps),
        noise=np.zeros(steps),
        row=np.zeros(steps),
        queue=np.empty(steps * pieces + site.end_levels.shape[1], PIECE),
        pieces=np.empty(pieces, PIECE),
        sums=np.zeros((3, 2, steps + 1)),
        came=np.zeros((3, steps + 1), np.int64),
        holds=np.zeros(len(site.units), np.int64),
        budget=np.zeros(1),
        nodes=np.empty(nodes, NODE),
        route=np.empty(nodes, np.int64),
        caution=np.zeros(1, CAUTION),
        cuts=np.empty((cuts, charges + 1)),
        tableau=np.empty((1 + 2 * charges + cuts, charges + 2)),
        best_caps=np.empty(charges),
        joint=_joint_work(steps, pieces, site.end_levels.shape[1]),
    )


def _joint_work(steps: int, pieces: int, end_levels: int) -> JointWork:
    return JointWork(
        units=np.empty(JOINT_UNITS, np.int64),
        modes=np.empty(MODES, MODE),
        mode_pieces=np.empty((MODES, pieces), PIECE),
        labels=np.empty((2, BEAM + 1), LABEL),
        label_pieces=np.empty((2, BEAM + 1, LABEL_PIECES + pieces + end_levels), PIECE),
        switched=np.empty((2, BEAM + 1, JOINT_UNITS), np.int64),
        slots=np.full((3, CLASSES), -1),
        scores=np.empty((CLASSES + 1, BUCKETS)),
        winners=np.empty((CLASSES, BUCKETS), np.int64),
        regrets=np.empty(BEAM * MODES),
        history=np.empty((min(steps, JOINT_STEPS), BEAM), np.int64),
    )

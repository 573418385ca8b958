"""The arrays that the kernels work on.

T is steps, K segments of the merit order, U switched units, S stores. Prices are per kW held for one step,
and energy is in kW steps, so no kernel needs the step's length.

A candidate holds, step by step, each unit's state, each store's power and each ramped unit's output; then a
cap on import for each month; then two blends of cost and emission, and the share of the second in the dispatch.
"""

from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Flags, Floats, Ints, Records, record

STEP = record("need reserve cost emission peak_price", "period")
SEGMENT = record("width offset cost emission price", "owner when role column")
UNIT = record("start_cost stop_cost up down start_kw stop_kw previous cost emission", "initial level_gene")
UNIT_STEP = record("least most cost emission", "may_run may_rest on_until off_until tripped")
STORE = record("efficiency retention wear bid emission shared", "link")
STORE_STEP = record("charge discharge start low high target shortfall_price")
CHARGE = record("price reached most", "first stop")
PERIOD = record("", "first stop first_charge stop_charge")

STEP_STATE = record("net cap")
UNIT_STATE = record("floor ceiling value", "on")
STORE_STATE = record("power energy", "charging")
PIECE = record("length slope kept", "step")

# A segment's role. Import is split at the month's cap, and pays the peak charge above it.
PLAIN, SPINNING, UNDER_CAP, OVER_CAP, SHEDDING = range(5)
# The first three columns of every merit order. Exporting less counts as supplying more.
EXPORT, IMPORT, PEAK_IMPORT = range(3)
# The columns of a score.
COST, EMISSION, SHED, VIOLATION = range(4)
BLEND_GENES = 3
ROUNDING_KW = 1e-7
SHORTFALL_SHARE = 0.5  # as in model/horizon.py, which kernels do not import so that its edits compile nothing


class SiteArrays(NamedTuple):
    """A horizon, packed. It never changes."""

    steps: Records  # (T,): `need` is what must be supplied when exporting at the limit
    segments: Records  # (T, K): usable while unit `owner` is in state `when`; owner U is always on
    units: Records  # (U,)
    unit_steps: Records  # (T, U): `cost` and `emission` are those at least output
    bends: Floats  # (U, 2, points): outputs, and the fuel there above the curve's convex hull
    stores: Records  # (S,): stores with the same `link` share a limit
    store_steps: Records  # (T, S): from between `low` and `high`, all later limits can be kept
    end_levels: (
        Floats  # (S, levels, 2): energies, and the price of each unit by which the plan ends below them
    )
    charges: Records  # (J,): the demand charges, period by period
    covers: Flags  # (J, T): the steps in which each applies
    periods: Records  # runs of steps, mostly months, that no charge crosses; none without a charge
    blends: Floats  # (2, 2): the weights of cost and emission at blend 0 and at blend 1
    shed_price: float  # added to the value of shedding, so that load is served first
    penalty: float  # the value of one kW by which a rule is broken
    typical_kw: float
    day: int  # steps
    genes: int  # for each step


class PlanArrays(NamedTuple):
    """A decoded candidate."""

    steps: Records  # (T,): `net` is the need less the stores' power
    units: (
        Records  # (T, U + 1): anywhere from `floor` to `ceiling`, a unit keeps its ramps; `value` is at floor
    )
    stores: Records  # (T, S)
    links: Floats  # (T, S, 2): what the stores with that link give together, and what they take
    caps: (
        Floats  # (J,): the import that each demand charge is paid on; a step's cap is the least that applies
    )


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
    came: Ints  # (2, T + 1)
    holds: Ints  # (U,)
    budget: Ints  # (1,): evaluations left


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
    return Work(
        merit=np.zeros((steps, columns), SEGMENT),
        weights=np.full(3, np.nan),
        fills=np.zeros((steps, columns)),
        unserved=np.zeros(steps),
        noise=np.zeros(steps),
        row=np.zeros(steps),
        queue=np.zeros(steps * (columns + 7) + site.end_levels.shape[1], PIECE),
        pieces=np.zeros(columns + 6, PIECE),
        sums=np.zeros((3, 2, steps + 1)),
        came=np.zeros((2, steps + 1), np.int64),
        holds=np.zeros(len(site.units), np.int64),
        budget=np.zeros(1, np.int64),
    )

"""Which kernels the search of some sites will call, so that they can be compiled ahead and side by side.

A move that is not foreseen here is compiled when a search first makes it. That costs time, and changes no result.
"""

import math
from collections.abc import Callable, Collection
from functools import cache, partial

import numpy as np

from gridswarm.jit.separate import load_separate
from gridswarm.jit.side_by_side import Piece
from gridswarm.problems.microgrid.heuristic.problem import MicrogridProblem
from gridswarm.problems.microgrid.kernel import local_search, scoring
from gridswarm.problems.microgrid.kernel.arrays import SiteArrays, new_plan, new_work
from gridswarm.problems.microgrid.kernel.bands import choose_bands
from gridswarm.problems.microgrid.kernel.decoder import decode, follow_ramps
from gridswarm.problems.microgrid.kernel.moves.caps import solve_caps
from gridswarm.problems.microgrid.kernel.moves.flows import solve_flows
from gridswarm.problems.microgrid.kernel.moves.joint import solve_jointly
from gridswarm.problems.microgrid.kernel.moves.kicks import ease_ramps
from gridswarm.problems.microgrid.kernel.moves.runs import place_run, shift_run
from gridswarm.problems.microgrid.kernel.ramps import solve_ramps, widen_corridor
from gridswarm.problems.microgrid.model.horizon import Connection, PlanningInput
from gridswarm.problems.microgrid.model.offers import Commitment, Store, Supply
from gridswarm.search.coordinator.loop import warm_up
from gridswarm.search.problem import Batch, Goal
from gridswarm.search.random import Stream, stream
from gridswarm.search.settings import SearchSettings


def _units(horizon: PlanningInput) -> list[Commitment]:
    return [supply.commitment for supply in horizon.of(Supply).values() if supply.commitment]


def _has_charges(horizon: PlanningInput) -> bool:
    return bool(horizon.connection.demand_charges)


def _has_flows(horizon: PlanningInput) -> bool:
    return len(horizon.of(Store)) > 1 or _has_charges(horizon)


def _has_runs(horizon: PlanningInput) -> bool:
    return any(store.unbroken for store in horizon.of(Store).values())


def _has_ramps(horizon: PlanningInput) -> bool:
    return any(min(u.ramp_up_kw_per_hour, u.ramp_down_kw_per_hour) < math.inf for u in _units(horizon))


def _has_curves(horizon: PlanningInput) -> bool:
    return any(len(supply.fuel_curve) > 2 for supply in horizon.of(Supply).values())


def _has_modes(horizon: PlanningInput) -> bool:
    """Whether something is on or off: a unit, a run, or, at unusual prices, a store's or the grid's direction."""
    buying, selling = horizon.connection.import_price, horizon.connection.export_price
    unusual = (np.minimum(buying, selling) < 0) | (selling > buying)
    return bool(_units(horizon) or _has_runs(horizon) or unusual.any())


_MOVES: dict[str, tuple[Callable[[PlanningInput], bool], list[Callable[..., object]]]] = {
    "planning stores together": (_has_flows, [solve_flows]),
    "unit commitment": (_has_modes, [solve_jointly]),
    "demand charges": (_has_charges, [solve_caps]),
    "ramps": (_has_ramps, [solve_ramps, follow_ramps, widen_corridor, ease_ramps]),
    "unbroken runs": (_has_runs, [place_run, shift_run]),
    "fuel curves": (_has_curves, [choose_bands]),
    "decoding plans": (lambda _: True, [decode]),
}


def search_pieces(
    horizons: Collection[PlanningInput] | None, weights: dict[str, float], settings: SearchSettings
) -> list[Piece]:
    """The local search, the moves that any of the sites needs (all, if `horizons` is None), and the islands."""
    moves = [
        Piece(name, partial(_load_moves, name))
        for name, (needs, _) in _MOVES.items()
        if horizons is None or any(map(needs, horizons))
    ]
    islands = Piece("the islands", partial(_load_islands, weights, settings))
    return [Piece("the local search", _load_search), *moves, islands, Piece("scoring plans", _load_scoring)]


def _empty_horizon() -> PlanningInput:
    nothing = np.zeros(1)
    return PlanningInput(1.0, Connection(nothing, nothing, nothing, nothing, nothing), {}, nothing)


@cache
def _empty_site() -> SiteArrays:
    return MicrogridProblem([_empty_horizon()], {"cost": 1.0}, False).arrays[0]


def _load_search() -> None:
    site = _empty_site()
    plan = new_plan(site)
    local_search.improve(site, new_work(site), plan, plan, np.zeros((0, 1)), 0, False, stream(0))


def _load_scoring() -> None:
    site = _empty_site()
    scoring.score(site, new_work(site), new_plan(site), np.zeros((0, 1)), np.zeros((0, 4)))


def _load_moves(name: str) -> None:
    site = _empty_site()
    examples: dict[str, object] = {"site": site, "work": new_work(site), "plan": new_plan(site)}
    examples |= {"random": stream(0), "genes": np.zeros(1)}
    for move in _MOVES[name][1]:
        load_separate(move.__module__, move.__name__, examples)


class _Unscored(MicrogridProblem):
    """A site at which every plan is as good as any other, so that a search calls only the islands' own kernels."""

    def evaluate(self, batch: Batch) -> None:
        batch.objectives[:] = batch.violation[:] = 0.0

    def improve(self, batch: Batch, goal: Goal, evaluations: int, random: Stream) -> int:
        self.evaluate(batch)
        return evaluations * len(batch.candidates)


def _load_islands(weights: dict[str, float], settings: SearchSettings) -> None:
    warm_up(_Unscored([_empty_horizon()], weights, False), settings)

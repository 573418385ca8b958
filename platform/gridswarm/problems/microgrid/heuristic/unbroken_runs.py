"""Choosing when each unbroken run starts, so that the search meets only stores that it can plan freely.

The site is first planned as if the runs could be broken. Each run is then tried at each of its starts, with the units
and the other stores as they are in that plan. In a short horizon the best few are tried with all else planned anew.
"""

import math
from dataclasses import replace

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.problems.microgrid.heuristic.encoding import SiteGenes
from gridswarm.problems.microgrid.heuristic.window import quick_plan
from gridswarm.problems.microgrid.kernel.arrays import COST, EMISSION, VIOLATION
from gridswarm.problems.microgrid.model.horizon import PlanningInput, Schedule, Weights
from gridswarm.problems.microgrid.model.offers import Part, Run, Store

_REPLANNED_STEPS = 200
_REPLANNED_STARTS = 4


def with_runs_placed(horizon: PlanningInput, weights: Weights) -> PlanningInput:
    """The horizon in which each run's store can charge at its chosen start, and at no other time."""
    stores = {part: store for part, store in horizon.of(Store).items() if store.unbroken}
    runs = [(part, run) for part, store in stores.items() for run in store.runs(horizon.hours)]
    if not runs:
        return horizon
    schedule, site = quick_plan(horizon, weights), SiteGenes(horizon, (weights, weights))
    for part, run in runs:
        trials = [_taking(schedule, part, run, start) for start in run.starts.tolist()]
        ranked = sorted(range(len(trials)), key=lambda each: plan_value(site, trials[each], weights))
        options = [_fixed(horizon, part, run, int(run.starts[each])) for each in ranked[:_REPLANNED_STARTS]]
        if horizon.steps > _REPLANNED_STEPS or len(options) == 1:
            horizon, schedule = options[0], trials[ranked[0]]
            continue
        plans = [(option, quick_plan(option, weights)) for option in options]
        horizon, schedule = min(plans, key=lambda plan: plan_value(site, plan[1], weights))
    return horizon


def plan_value(site: SiteGenes, schedule: Schedule, weights: Weights) -> float:
    """What the search makes of a plan; infinite if it breaks a rule."""
    scores = np.zeros((1, 4))
    site.score(site.encode(schedule)[None], scores)
    return math.inf if scores[0, VIOLATION] else float(np.dot(weights, scores[0, [COST, EMISSION]]))


def _laid(row: Floats, run: Run, start: int, sign: float) -> Floats:
    row = row.copy()
    row[run.steps] = 0.0
    row[start : start + len(run.profile_kw)] = sign * run.profile_kw
    return row


def _taking(schedule: Schedule, part: Part, run: Run, start: int) -> Schedule:
    return Schedule(schedule.power_kw | {part: _laid(schedule.power_kw[part], run, start, -1.0)}, schedule.on)


def _fixed(horizon: PlanningInput, part: Part, run: Run, start: int) -> PlanningInput:
    store = horizon.of(Store)[part]
    fixed = replace(store, charge_kw=_laid(store.charge_kw, run, start, 1.0))
    return replace(horizon, offers=horizon.offers | {part: fixed})

"""Turning several objectives f into one goal, whose optimum is a point of the Pareto front.

    weighted sum          minimise  sum_k s_k f_k / spread_k                for shares s that sum to 1
    epsilon-constraint    minimise  f_1   subject to  f_k <= cap_k, k > 1

`spread` is each objective's worst value on the front less its best. No weight is quite 0, so that ties go to a
plan that is not dominated. A gap is a box between known plans, in which the next capped search looks.
"""

import itertools
import math
import operator
from typing import NamedTuple, TypeAlias

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.search.archive import TIE_BREAK
from gridswarm.search.problem import Goal

Point: TypeAlias = tuple[float, ...]

_REACHES = (0.5, 0.95, 0.9999)  # how far across a gap the caps of its first, second and later searches lie


def weighted(shares: Floats, spread: Floats) -> Goal:
    """Weights on the scaled objectives, in the unit of the one that weighs most. None is quite zero."""
    lead = int(shares.argmax())
    return Goal.uncapped(np.maximum(shares / shares[lead], TIE_BREAK) * spread[lead] / spread)


def anchor(objective: int, spread: Floats) -> Goal:
    """The least of one objective, with ties broken by the others."""
    return weighted(np.eye(len(spread))[objective], spread)


def capped(caps: Floats, spread: Floats) -> Goal:
    """The least of the first objective, with the others under their caps."""
    return Goal(anchor(0, spread).weights, np.array([np.inf, *caps[1:]]))


def weight_sweep(count: int, points: int) -> list[Floats]:
    """Evenly spaced shares for so many objectives: at least `points` with the corners, which are left out."""
    steps = next(steps for steps in itertools.count(1) if math.comb(steps + count - 1, steps) >= points)
    picks = itertools.combinations_with_replacement(range(count), steps)
    shares = [np.bincount(pick, minlength=count) / steps for pick in picks]
    return [share for share in shares if share.max() < 1]


def cap_grid(count: int, points: int) -> list[Floats]:
    """Evenly spaced caps from 1 (worst) to 0 (best) on all but the first objective: `points` or more."""
    side = max(2, math.ceil(points ** (1 / (count - 1)) - 1e-9))
    grid = itertools.product(np.linspace(1, 0, side), repeat=count - 1)
    return [np.array([np.inf, *caps]) for caps in grid if 0 < sum(caps) < count - 1]


class Gap(NamedTuple):
    """A box in which a plan would be new to the front. With two objectives, it lies between neighbours."""

    corner: Point  # a new plan is under it in all objectives but the first
    upper: int  # the plan that the corner shuts out
    lower: int | None  # the best known plan under the corner


def gaps(objectives: Floats) -> list[Gap]:
    """Sweep a front in rising order of its first objective. Each plan splits the boxes that it falls into."""
    rows: list[Point] = [tuple(row[1:]) for row in objectives.tolist()]
    corners: dict[Point, int] = {(math.inf,) * len(rows[0]): 0}
    closed = []
    for row, point in enumerate(rows):
        split = [corner for corner in corners if all(map(operator.lt, point, corner))]
        closed += [Gap(corner, corners.pop(corner), row) for corner in split]
        parts = [(*old[:axis], point[axis], *old[axis + 1 :]) for old in split for axis in range(len(point))]
        for part in sorted(set(parts), reverse=True):
            if not any(all(map(operator.le, part, corner)) for corner in corners):
                corners[part] = row
    least = objectives.min(axis=0)[1:].tolist()
    unclosed = [Gap(key, row, None) for key, row in corners.items() if all(map(operator.lt, least, key))]
    return closed[1:] + unclosed


def gap_searches(objectives: Floats, tries: dict[Point, int], count: int) -> list[tuple[Floats, int]]:
    """Caps for the gaps most worth a search, each with the plan that they shut out. Counts them in `tries`.

    Wide gaps come first, and those that were seldom searched in vain. The first search of a gap aims at its
    middle, and later ones only just shut out what is known.
    """
    found = gaps(objectives)
    if not found:
        return []
    best, worst = objectives.min(axis=0), objectives.max(axis=0)
    spread = np.where(worst > best, worst - best, 1.0)
    nowhere = np.array([worst[0], *best[1:]])
    lows = np.array([nowhere if gap.lower is None else objectives[gap.lower] for gap in found])
    highs = np.array([(objectives[gap.upper, 0], *gap.corner) for gap in found])
    keys = [tuple(key) for key in np.hstack([lows, highs]).tolist()]
    tried = np.array([tries.get(key, 0) for key in keys])
    worth = np.linalg.norm((np.minimum(highs, worst) - lows) / spread, axis=1) / (1 + tried) ** 4
    discrete = len(found) > count and 2 * np.count_nonzero(tried) > len(found)  # most gaps outlive a search
    searches = []
    for index in np.argsort(-worth, kind="stable")[:count]:
        tries[keys[index]] = int(tried[index]) + 1
        reach = _REACHES[-1 if discrete else min(tried[index], len(_REACHES) - 1)]
        searches.append((lows[index] + reach * (highs[index] - lows[index]), found[index].upper))
    return searches

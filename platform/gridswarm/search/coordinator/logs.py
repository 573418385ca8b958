"""An epoch's rows of the `convergence` and `migrations` tables. A value is the weighted sum of objectives."""

import math

import numpy as np

from gridswarm.arrays import Columns, Floats
from gridswarm.jit.decorators import kernel
from gridswarm.search.coordinator.migration import Move
from gridswarm.search.island import Island


def convergence_rows(epoch: int, islands: list[Island], spent: list[int], weights: Floats) -> Columns:
    return {
        "epoch": [epoch] * len(islands),
        "island": list(range(len(islands))),
        "algorithm": [island.algorithm for island in islands],
        "evaluations": spent[: len(islands)],
        "best": [_mean_value(one.best.objectives, one.best.violation, weights) for one in islands],
        "mean": [_mean_value(one.members.objectives, one.members.violation, weights) for one in islands],
    }


def migration_rows(epoch: int, moves: list[Move], weights: Floats) -> Columns:
    return {
        "epoch": [epoch] * len(moves),
        "from_island": [move.from_island for move in moves],
        "to_island": [move.to_island for move in moves],
        "value": [_mean_value(move.objectives[None], np.array([move.violation]), weights) for move in moves],
        "accepted": [move.accepted for move in moves],
    }


@kernel
def _mean_value(objectives: Floats, violation: Floats, weights: Floats) -> float:
    """Over the feasible rows; NaN if there are none."""
    total, count = 0.0, 0
    for row in range(len(violation)):
        value = 0.0
        for column in range(len(weights)):
            value += weights[column] * objectives[row, column]
        if violation[row] <= 0 and math.isfinite(value):
            total += value
            count += 1
    return total / count if count else math.nan

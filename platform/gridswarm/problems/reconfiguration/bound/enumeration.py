"""The exact optimum of a feeder with few radial states, by solving them all."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from gridswarm.arrays import Flags, Floats
from gridswarm.problems.reconfiguration.model import ReconfigurationData
from gridswarm.search.problem import Batch, Goal

_BATCH = 2000


def count_states(loops: Floats, movable: Flags) -> float:
    """By Kirchhoff's theorem, det(B B'), where B is the matrix of loops over the branches that may open."""
    choices = loops[:, movable]
    choices = choices[np.count_nonzero(choices, axis=1) > 1]
    return float(np.exp(min(np.linalg.slogdet(choices @ choices.T)[1], 700.0)))


def best_of_all(
    feeder: ReconfigurationData, objectives: tuple[str, ...], goal: Goal, loops: Flags
) -> float | None:
    """None if no state meets the limits. `loops` is (ties, branches). Generators must be fixed."""
    from gridswarm.problems.reconfiguration.problem import build_problem

    problem, least = build_problem(feeder, objectives), np.inf
    on_loops = loops[:, problem.model.free]
    opened = _open_sets(on_loops[on_loops.any(axis=1)])
    while rows := list(islice(opened, _BATCH)):
        candidates = np.tile(problem.space.lower, (len(rows), 1))
        np.put_along_axis(candidates, np.array(rows, np.int64), 1.0, axis=1)
        batch = Batch.unscored(candidates, len(objectives))
        problem.evaluate(batch)
        allowed = (batch.violation == 0) & (batch.objectives <= goal.caps).all(axis=1)
        least = (batch.objectives[allowed] @ goal.weights).min(initial=least)
    return float(least) if np.isfinite(least) else None


def _open_sets(loops: Flags) -> Iterator[tuple[int, ...]]:
    """Every set of columns that breaks all the loops and no more."""

    def choose(rest: list[int], barred: int, chosen: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        # Loops are sets of bits. One branch of the first must open, which merges the others through it with it.
        first, others = rest[0], rest[1:]
        while left := first & ~barred:
            bit = left & -left
            barred |= bit
            more = (*chosen, bit.bit_length() - 1)
            if others:
                yield from choose([loop ^ first if loop & bit else loop for loop in others], barred, more)
            else:
                yield more

    masks = [sum(1 << column for column in np.flatnonzero(loop).tolist()) for loop in loops]
    return choose(masks, 0, ()) if masks else iter([()])

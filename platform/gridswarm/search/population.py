"""Scored candidates, and the one number by which they are compared."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Flags, Floats, Ints
from gridswarm.jit.decorators import internal_inlined, kernel
from gridswarm.search.problem import Batch, Goal

# A rank is the goal's value where every rule and cap holds. Otherwise it lies in a band far above.
HUGE = 1e90
OVER_CAP = 1e95
NOT_A_NUMBER = 1e300


class Population(NamedTuple):
    """A batch with its ranks: lower is better, and infinity marks a row that has not been scored."""

    candidates: Floats
    objectives: Floats
    violation: Floats
    ranks: Floats

    @property
    def size(self) -> int:
        return len(self.ranks)

    @property
    def batch(self) -> Batch:
        return Batch(self.candidates, self.objectives, self.violation)

    def rows(self, which: slice | Ints | Flags | list[int]) -> "Population":
        """A view for a slice, and otherwise a copy."""
        return Population(
            self.candidates[which], self.objectives[which], self.violation[which], self.ranks[which]
        )

    def copy(self) -> "Population":
        return Population(
            self.candidates.copy(), self.objectives.copy(), self.violation.copy(), self.ranks.copy()
        )

    def put(self, row: int, source: "Population", source_row: int) -> None:
        for mine, theirs in zip(self, source, strict=True):
            mine[row] = theirs[source_row]

    def ranked_for(self, goal: Goal) -> "Population":
        return self._replace(ranks=ranks_for(goal, self.objectives, self.violation))


def empty_pool(count: int, variables: int, objectives: int) -> Population:
    unscored = np.empty(count)
    unscored.fill(np.inf)
    return Population(np.zeros((count, variables)), np.zeros((count, objectives)), unscored.copy(), unscored)


def joined(pools: Sequence[Population]) -> Population:
    return Population(*(np.concatenate(parts) for parts in zip(*pools, strict=True)))


def ranks_for(goal: Goal, objectives: Floats, violation: Floats) -> Floats:
    ranks = np.empty(len(violation))
    rank_all(objectives, violation, goal.weights, goal.caps, ranks)
    return ranks


def rank_for(goal: Goal, objectives: Floats, violation: float) -> float:
    """The rank of one plan."""
    return float(ranks_for(goal, np.array([objectives]), np.array([violation]))[0])


def keep_unless_worse(batch: Batch, trial: Batch, goal: Goal) -> None:
    """Put the trial's rows in place of the batch's, but for those that rank worse."""
    old, new = (ranks_for(goal, each.objectives, each.violation) for each in (batch, trial))
    for kept, offered in zip(batch, trial, strict=True):
        kept[new <= old] = offered[new <= old]


@internal_inlined
def rank_of(objectives: Floats, row: int, violation: float, weights: Floats, caps: Floats) -> float:
    """One number that orders candidates as Deb's feasibility rules do; `objectives` is (count, objectives).

    It is 1e240 x violation if a rule is broken; else 1e140 x the relative excess over the caps, if there is
    one; else weights @ objectives.
    """
    if violation > 0:
        return 1e240 * min(max(violation, 1e-45), 1e45) if violation < np.inf else NOT_A_NUMBER / 2
    value = excess = 0.0
    for column in range(len(weights)):
        objective = objectives[row, column]
        value += weights[column] * objective
        if objective > caps[column]:
            excess += (objective - caps[column]) / (abs(caps[column]) + 1e-9)
    if not (abs(value) < np.inf and violation <= 0):
        return NOT_A_NUMBER
    if excess > 0:
        return 1e140 * min(max(excess, 1e-40), 1e40)
    return value if value < HUGE else HUGE * (1.0 + np.log(value / HUGE))


@kernel
def rank_all(objectives: Floats, violation: Floats, weights: Floats, caps: Floats, ranks: Floats) -> int:
    """Fill in the ranks, and return the first row that has the lowest."""
    best = 0
    for row in range(len(ranks)):
        ranks[row] = rank_of(objectives, row, violation[row], weights, caps)
        if ranks[row] < ranks[best]:
            best = row
    return best


@internal_inlined
def copy_row(target: Population, row: int, source: Population, source_row: int) -> None:
    for variable in range(source.candidates.shape[1]):
        target.candidates[row, variable] = source.candidates[source_row, variable]
    for column in range(source.objectives.shape[1]):
        target.objectives[row, column] = source.objectives[source_row, column]
    target.violation[row] = source.violation[source_row]
    target.ranks[row] = source.ranks[source_row]


@internal_inlined
def worst_row(ranks: Floats) -> int:
    worst = 0
    for row in range(len(ranks)):
        if ranks[row] >= ranks[worst]:
            worst = row
    return worst


@kernel
def as_costs(ranks: Floats) -> Floats:
    """Ranks, shape (count,), on a scale fit for sums: infeasible rows follow the worst feasible one, in order."""
    least, most = np.inf, -np.inf
    for rank in ranks:
        if rank < OVER_CAP:
            least, most = min(least, rank), max(most, rank)
    if least > most:
        least = most = 0.0
    spread = most - least if most > least else max(abs(most), 1.0)
    costs = np.empty(len(ranks))
    for row in range(len(ranks)):
        costs[row] = ranks[row]
        if ranks[row] >= OVER_CAP:
            ahead = 1
            for rank in ranks:
                ahead += OVER_CAP <= rank < ranks[row]
            costs[row] = most + spread * ahead / len(ranks)
    return costs

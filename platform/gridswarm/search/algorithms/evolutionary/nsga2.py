"""Non-dominated sorting genetic algorithm II.

After Deb and others (2002). Children come from the operators of operators.py. Parents and children are sorted
by their non-dominated front, and within a front by falling crowding distance:

    d_i = sum over objectives of (f(next) - f(previous)) / (f_max - f_min),   infinite at a front's ends

The better half survives. Given one goal instead of a front, it sorts by that goal alone. Objectives have shape
(members, objectives).
"""

from collections.abc import Callable

import numpy as np

from gridswarm.arrays import Floats, Ints
from gridswarm.jit.decorators import internal_inlined, kernel
from gridswarm.search.algorithms.evolutionary.operators import Rates, cross, mutate
from gridswarm.search.epoch import Epoch
from gridswarm.search.population import NOT_A_NUMBER, Population, joined


def run(epoch: Epoch) -> None:
    rates = Rates.of(epoch.settings.nsga2, len(epoch.lower))

    def ask(parents: Floats, standing: Floats, children: Floats) -> None:
        cross(parents, standing, children, rates, epoch.random)
        mutate(children, epoch.lower, epoch.upper, rates, epoch.random)

    evolve(epoch, 100, ask)


def evolve(epoch: Epoch, default_size: int, ask: Callable[[Floats, Floats, Floats], None]) -> None:
    """Parents and children compete together, and the better half survives, best first."""
    island = epoch.island
    size = epoch.members(default_size).size
    children = epoch.pool(size)
    island.members, standing = _survivors(island.members, size, island.whole_front)
    for _ in epoch.generations():
        ask(island.members.candidates, standing, children.candidates)
        epoch.score(children)
        island.members, standing = _survivors(joined([island.members, children]), size, island.whole_front)


def _survivors(pool: Population, size: int, whole_front: bool) -> tuple[Population, Floats]:
    values = pool.objectives if whole_front else pool.ranks[:, None].copy()
    standing = crowded_standing(values, np.where(pool.ranks < NOT_A_NUMBER, pool.violation, np.inf))
    order = np.argsort(standing, kind="stable")[:size]
    return pool.rows(order), standing[order]


def crowded_standing(objectives: Floats, violation: Floats) -> Floats:
    """Each row's front, from 0, plus 1 / (2 + its crowding distance). Lower is better."""
    fronts = front_numbers(objectives, violation)
    orders = np.array([np.lexsort((column, fronts)) for column in objectives.T])
    standing: Floats = fronts + 1 / (2 + crowding(objectives, fronts, orders))
    return standing


@kernel
def front_numbers(objectives: Floats, violation: Floats) -> Ints:
    """The fast non-dominated sort."""
    size = len(violation)
    beats = np.empty((size, size), np.bool_)
    beaten_by = np.zeros(size, np.int64)
    for row in range(size):
        for other in range(size):
            beats[row, other] = _dominates(objectives, violation, row, other)
            beaten_by[other] += beats[row, other]
    fronts, queue, queued = np.zeros(size, np.int64), np.empty(size, np.int64), 0
    for row in range(size):
        if beaten_by[row] == 0:
            queue[queued] = row
            queued += 1
    for place in range(size):
        row = queue[place]
        for other in range(size):
            if beats[row, other]:
                beaten_by[other] -= 1
                if beaten_by[other] == 0:
                    fronts[other], queue[queued] = fronts[row] + 1, other
                    queued += 1
    return fronts


@internal_inlined
def _dominates(objectives: Floats, violation: Floats, row: int, other: int) -> bool:
    if violation[row] > 0 or violation[other] > 0:
        return bool(violation[row] < violation[other])
    no_worse, better = True, False
    for column in range(objectives.shape[1]):
        no_worse &= objectives[row, column] <= objectives[other, column]
        better |= objectives[row, column] < objectives[other, column]
    return no_worse & better


@kernel
def crowding(objectives: Floats, fronts: Ints, orders: Ints) -> Floats:
    """`orders` has a row for each objective: all members, sorted by front and then by that objective."""
    size = len(fronts)
    distance = np.zeros(size)
    for column in range(len(orders)):
        first = 0
        for last in range(size):
            if last + 1 < size and fronts[orders[column, last + 1]] == fronts[orders[column, last]]:
                continue
            width = objectives[orders[column, last], column] - objectives[orders[column, first], column]
            distance[orders[column, first]] = distance[orders[column, last]] = np.inf
            for place in range(first + 1, last):
                above, under = orders[column, place + 1], orders[column, place - 1]
                share = (objectives[above, column] - objectives[under, column]) / width
                distance[orders[column, place]] += share if share > 0 else 0.0
            first = last + 1
    return distance

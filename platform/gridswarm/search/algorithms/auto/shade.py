"""`auto` for a problem with no local search: differential evolution that learns its rates, and restarts.

It follows L-SHADE (Tanabe and Fukunaga 2014). The mutant of member x is

    v = x + F (p - x) + F (a - b)

where p is among the best 15%, a is another member, and b a member or a replaced one. The trial takes each
variable from v with chance CR, and replaces x if it is no worse. F ~ Cauchy(m_F, 0.1) and CR ~ N(m_CR, 0.1)
are drawn about a remembered pair, which is renewed from the trials that gained d > 0:

    m_F = sum(d F^2) / sum(d F),    m_CR = sum(d CR) / sum(d)

The population shrinks linearly as the budget is spent, and starts anew once all its members are level.
Candidates have shape (members, variables).
"""

import numpy as np

from gridswarm.arrays import Floats, Ints
from gridswarm.jit.decorators import internal, kernel
from gridswarm.search.epoch import Epoch
from gridswarm.search.population import Population, as_costs, copy_row
from gridswarm.search.random import Stream, below, normal, uniform

_SMALLEST = 6
_HISTORY = 6
_LEADERS = 0.15


def run(epoch: Epoch) -> None:
    island = epoch.island
    epoch.members(_first_size(epoch), repair=True)
    history = epoch.remember("history", lambda: np.full((_HISTORY, 2), 0.5))
    life = epoch.remember("life", lambda: np.array([0, island.members.size]))  # evaluations and size at birth
    former = epoch.remember("former", island.members.candidates.copy)
    for _ in epoch.generations():
        members = island.members
        order = np.argsort(members.ranks, kind="stable")
        age = (island.spent - life[0]) / (island.budget - life[0])
        size = round(life[1] + (min(_SMALLEST, life[1]) - life[1]) * age)
        if size < members.size:
            island.members = members = members.rows(order[:size])
            order = np.arange(size)
        trials, rates = epoch.pool(members.size), np.empty((members.size, 2))
        ask(members.candidates, order, former, history, trials.candidates, rates, epoch.random)
        keep_inside(trials.candidates, members.candidates, epoch.lower, epoch.upper)
        epoch.score(trials, repair=True)
        if tell(members, trials, former, rates, history, epoch.random) and epoch.left > 20 * life[1]:
            life[0] = island.spent
            island.members = epoch.scattered(int(life[1]))
            former[:], history[:] = island.members.candidates, 0.5
            epoch.score(island.members, repair=True)


def _first_size(epoch: Epoch) -> int:
    """Large for many variables, but small enough for a few hundred generations."""
    return max(12, min(18 * len(epoch.lower), epoch.island.budget // 150, 400))


@kernel
def ask(
    members: Floats,
    order: Ints,
    former: Floats,
    history: Floats,
    trials: Floats,
    rates: Floats,
    random: Stream,
) -> None:
    """`former` holds members that were replaced. Rows of `history` and `rates` are (scale, crossover)."""
    size, variables = members.shape
    for row in range(size):
        slot = below(random, len(history))
        scale = rates[row, 0] = _scale_near(history[slot, 0], random)
        crossover = rates[row, 1] = min(max(history[slot, 1] + 0.1 * normal(random), 0.0), 1.0)
        leader = order[below(random, max(2, int(_LEADERS * size)))]
        ahead = (row + 1 + below(random, size - 1)) % size
        source = former if uniform(random) < 0.5 else members
        behind = (ahead + 1 + below(random, size - 1)) % size
        forced = below(random, variables)
        for variable in range(variables):
            value = members[row, variable]
            if uniform(random) < crossover or variable == forced:
                step = members[leader, variable] - value + members[ahead, variable] - source[behind, variable]
                value += scale * step
            trials[row, variable] = value


@internal
def _scale_near(centre: float, random: Stream) -> float:
    scale = 0.0
    while scale <= 0:
        scale = centre + 0.1 * np.tan(np.pi * (uniform(random) - 0.5))
    return min(scale, 1.0)


@kernel
def keep_inside(trials: Floats, parents: Floats, lower: Floats, upper: Floats) -> None:
    """A variable that left the box goes halfway from its parent to the wall."""
    for row in range(len(trials)):
        for variable in range(len(lower)):
            if trials[row, variable] < lower[variable]:
                trials[row, variable] = 0.5 * (lower[variable] + parents[row, variable])
            elif trials[row, variable] > upper[variable]:
                trials[row, variable] = 0.5 * (upper[variable] + parents[row, variable])


@kernel
def tell(
    members: Population, trials: Population, former: Floats, rates: Floats, history: Floats, random: Stream
) -> bool:
    """Keep the trials that are no worse, and learn from the better ones. True once all members are level."""
    size = len(members.ranks)
    both = np.empty(2 * size)
    for row in range(size):
        both[row], both[size + row] = members.ranks[row], trials.ranks[row]
    costs = as_costs(both)
    gains = scales = squares = crossovers = 0.0
    least, most = np.inf, -np.inf
    for row in range(size):
        if trials.ranks[row] < members.ranks[row]:
            gain = costs[row] - costs[size + row]
            gains += gain
            scales += gain * rates[row, 0]
            squares += gain * rates[row, 0] ** 2
            crossovers += gain * rates[row, 1]
            slot = below(random, size)
            for variable in range(former.shape[1]):
                former[slot, variable] = members.candidates[row, variable]
        if trials.ranks[row] <= members.ranks[row]:
            copy_row(members, row, trials, row)
        least, most = min(least, members.ranks[row]), max(most, members.ranks[row])
    if 0 < scales < np.inf:
        slot = below(random, len(history))
        history[slot, 0], history[slot, 1] = squares / scales, crossovers / gains
    return most - least <= 1e-13 * abs(least)

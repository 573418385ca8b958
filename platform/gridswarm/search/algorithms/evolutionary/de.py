"""Self-adaptive differential evolution (jDE).

It is DE/rand/1/bin with the rates of Brest and others (2006). For member x and three others a, b and c:

    u_j = a_j + F (b_j - c_j)   with chance CR, and for one random j;   u_j = x_j otherwise

u replaces x if it is no worse. Each member has its own F and CR, and now and then tries F ~ U(0.1, 1) or
CR ~ U(0, 1), which it keeps if the trial wins. Candidates have shape (members, variables), rates (members, 2).
"""

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.jit.decorators import internal, kernel
from gridswarm.search.epoch import Epoch
from gridswarm.search.population import Population, copy_row
from gridswarm.search.random import Stream, below, uniform


def run(epoch: Epoch) -> None:
    members, tuning = epoch.members(50), epoch.settings.de
    rates = epoch.remember("rates", lambda: np.tile([0.5, 0.9], (members.size, 1)))
    trials, tried = epoch.pool(members.size), rates.copy()
    for _ in epoch.generations():
        renew(rates, tried, tuning.renew_scale, tuning.renew_crossover, epoch.random)
        ask(members.candidates, tried, trials.candidates, epoch.lower, epoch.upper, epoch.random)
        epoch.score(trials)
        tell(members, trials, rates, tried)


@kernel
def renew(rates: Floats, tried: Floats, scale_chance: float, crossover_chance: float, random: Stream) -> None:
    """Each row holds a member's (scale, crossover). Now and then it tries new ones."""
    for row in range(len(rates)):
        tried[row, 0] = 0.1 + 0.9 * uniform(random) if uniform(random) < scale_chance else rates[row, 0]
        tried[row, 1] = uniform(random) if uniform(random) < crossover_chance else rates[row, 1]


@kernel
def ask(members: Floats, tried: Floats, trials: Floats, lower: Floats, upper: Floats, random: Stream) -> None:
    size, variables = members.shape
    for row in range(size):
        base = other_than(row, row, row, size, random)
        ahead = other_than(row, base, base, size, random)
        behind = other_than(row, base, ahead, size, random)
        forced = below(random, variables)
        for variable in range(variables):
            value = members[row, variable]
            if uniform(random) < tried[row, 1] or variable == forced:
                difference = members[ahead, variable] - members[behind, variable]
                value = members[base, variable] + tried[row, 0] * difference
            trials[row, variable] = min(max(value, lower[variable]), upper[variable])


@internal
def other_than(first: int, second: int, third: int, size: int, random: Stream) -> int:
    while True:
        row = below(random, size)
        if row != first and row != second and row != third:
            return row


@kernel
def tell(members: Population, trials: Population, rates: Floats, tried: Floats) -> None:
    """A trial that is no worse replaces its parent, and its rates live on with it."""
    for row in range(len(rates)):
        if trials.ranks[row] <= members.ranks[row]:
            copy_row(members, row, trials, row)
            rates[row, 0], rates[row, 1] = tried[row, 0], tried[row, 1]

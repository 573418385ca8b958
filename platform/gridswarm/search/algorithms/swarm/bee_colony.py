"""Artificial bee colony.

After Karaboga (2005). The members are food sources, shape (sources, variables). A bee at source x changes one
variable j, with another source y, and keeps the result if it is better:

    x_j <- x_j + U(-1, 1) (x_j - y_j)

Each source has one employed bee. Onlookers pick sources in proportion to 1 / (1 + f), or 1 - f where f < 0.
A source that has failed more than `limit` times is drawn anew. The bees of one phase fly together.
"""

import numpy as np

from gridswarm.arrays import Floats, Ints
from gridswarm.jit.decorators import kernel
from gridswarm.search.epoch import Epoch
from gridswarm.search.population import Population, as_costs, copy_row
from gridswarm.search.random import Stream, below, between, roulette


def run(epoch: Epoch) -> None:
    sources = epoch.members(25)
    failures = epoch.remember("failures", lambda: np.zeros(sources.size, np.int64))
    limit = epoch.settings.abc.limit or sources.size * len(epoch.lower)
    trials, employed = epoch.pool(sources.size), np.arange(sources.size)

    def visit(visited: Ints) -> None:
        ask(sources.candidates, visited, trials.candidates, epoch.lower, epoch.upper, epoch.random)
        epoch.score(trials)
        tell(sources, visited, trials, failures)

    for _ in epoch.generations():
        visit(employed)
        visit(onlookers(sources.ranks, epoch.random))
        exhausted = int(failures.argmax())
        if failures[exhausted] > limit and epoch.left:
            scout = epoch.scattered(1)
            epoch.score(scout)
            sources.put(exhausted, scout, 0)
            failures[exhausted] = 0


@kernel
def onlookers(ranks: Floats, random: Stream) -> Ints:
    """The source that each onlooker picks, with a chance in proportion to its nectar."""
    nectar = as_costs(ranks)
    for row in range(len(nectar)):
        nectar[row] = 1 / (1 + nectar[row]) if nectar[row] >= 0 else 1 - nectar[row]
    visited = np.empty(len(ranks), np.int64)
    for bee in range(len(ranks)):
        visited[bee] = roulette(random, nectar)
    return visited


@kernel
def ask(sources: Floats, visited: Ints, trials: Floats, lower: Floats, upper: Floats, random: Stream) -> None:
    """Move one variable of a source towards or away from another source."""
    size, variables = sources.shape
    for bee, source in enumerate(visited):
        for variable in range(variables):
            trials[bee, variable] = sources[source, variable]
        variable, partner = below(random, variables), (source + 1 + below(random, size - 1)) % size
        value = sources[source, variable]
        value += between(random, -1.0, 1.0) * (value - sources[partner, variable])
        trials[bee, variable] = min(max(value, lower[variable]), upper[variable])


@kernel
def tell(sources: Population, visited: Ints, trials: Population, failures: Ints) -> None:
    for bee, source in enumerate(visited):
        failures[source] += 1
        if trials.ranks[bee] < sources.ranks[source]:
            copy_row(sources, source, trials, bee)
            failures[source] = 0

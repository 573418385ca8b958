"""Real-coded genetic algorithm with elitism.

Parents win tournaments, and children come from simulated binary crossover and polynomial mutation, whose
equations are in operators.py. The children replace all members but the `survivors` best.
"""

import numpy as np

from gridswarm.arrays import Ints
from gridswarm.jit.decorators import kernel
from gridswarm.search.algorithms.evolutionary.operators import Rates, cross, mutate
from gridswarm.search.epoch import Epoch
from gridswarm.search.population import Population, copy_row


def run(epoch: Epoch) -> None:
    members, tuning = epoch.members(50), epoch.settings.ga
    rates = Rates.of(tuning, len(epoch.lower))
    children = epoch.pool(max(1, members.size - tuning.survivors))
    for _ in epoch.generations():
        cross(members.candidates, members.ranks, children.candidates, rates, epoch.random)
        mutate(children.candidates, epoch.lower, epoch.upper, rates, epoch.random)
        epoch.score(children)
        tell(members, np.argsort(members.ranks, kind="stable"), children)


@kernel
def tell(members: Population, order: Ints, children: Population) -> None:
    """The children replace the worst members, whether they are better or not."""
    for child in range(len(children.ranks)):
        if children.ranks[child] < np.inf:
            copy_row(members, order[len(order) - 1 - child], children, child)

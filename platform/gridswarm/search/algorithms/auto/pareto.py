"""`auto` for the front of a problem with no local search: NSGA-II's selection, with two kinds of children.

Crossover suits variables that act apart, and differential steps those that act together, so each makes half.
"""

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.search.algorithms.evolutionary import de, nsga2
from gridswarm.search.algorithms.evolutionary.operators import Rates, cross, mutate
from gridswarm.search.epoch import Epoch
from gridswarm.search.hyperparameters import GeneticTuning


def run(epoch: Epoch) -> None:
    rates = Rates.of(GeneticTuning(), len(epoch.lower))

    def ask(parents: Floats, standing: Floats, children: Floats) -> None:
        steps = np.tile([[0.5, 0.9], [0.5, 0.2]], (len(parents), 1))
        de.ask(parents, steps, children, epoch.lower, epoch.upper, epoch.random)
        crossed = children[len(children) // 2 :]
        cross(parents, standing, crossed, rates, epoch.random)
        mutate(crossed, epoch.lower, epoch.upper, rates, epoch.random)

    nsga2.evolve(epoch, max(12, min(epoch.island.budget // 100, 100)), ask)

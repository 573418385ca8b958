"""Particle swarm whose inertia follows fuzzy rules.

After Anvari-Moghaddam (2011). Particles move as in pso.py. After each generation the inertia w is corrected:

    w <- w + 0.1 sum(s_ij R_ij) / sum(s_ij),   s_ij = min(mu_i(normalised best fitness), mu_j(w))

mu are the triangular memberships of small, medium and large, and R is the table of rules.
"""

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.jit.decorators import internal, kernel
from gridswarm.search.algorithms.swarm.pso import ask, take_off, tell, unpacked
from gridswarm.search.epoch import Epoch
from gridswarm.search.population import as_costs

# Rows: small, medium and large normalised best fitness. Columns: small, medium and large inertia.
_RULES = np.array([[0.0, -1.0, -1.0], [1.0, 0.0, -1.0], [1.0, 0.0, -1.0]])
_CORRECTION = 0.1  # the largest change of inertia in one generation: a stand-in, like the triangles


def run(epoch: Epoch) -> None:
    tuning = epoch.settings.fsapso
    bests, swarm, flight = unpacked(*take_off(epoch, tuning))
    inertia = epoch.remember("inertia", lambda: np.array([tuning.inertia_start]))
    first_best = epoch.remember("first_best", lambda: bests.ranks.min(keepdims=True))
    least, most = sorted((tuning.inertia_end, tuning.inertia_start))
    for _ in epoch.generations():
        epoch.score(swarm)
        tell(bests, swarm)
        fitness = normalised_best(swarm.ranks, epoch.island.best.ranks[0], first_best[0])
        inertia[0] = corrected(inertia[0], fitness, least, most)
        ask(swarm.candidates, bests, flight, inertia[0])


@kernel
def normalised_best(ranks: Floats, best_so_far: float, first_best: float) -> float:
    """This generation's best, from 0 at the best so far to 1 at the first generation's best or beyond."""
    three = np.empty(3)
    three[0], three[1], three[2] = best_so_far, np.inf, first_best
    for rank in ranks:
        three[1] = min(three[1], rank)
    least, now, most = as_costs(three)
    return float(min((now - least) / (most - least), 1.0) if most > least else now > least)


@kernel
def corrected(inertia: float, fitness: float, least: float, most: float) -> float:
    """Each rule fires as strongly as its weaker premise, and the corrections are averaged by strength."""
    level = (inertia - least) / (most - least) if most > least else 0.0
    change = strength = 0.0
    for row in range(3):
        for column in range(3):
            fired = min(_triangle(fitness, row), _triangle(level, column))
            change += fired * _RULES[row, column]
            strength += fired
    return min(max(inertia + _CORRECTION * change / strength, least), most)


@internal
def _triangle(value: float, size: int) -> float:
    """The membership of small, medium or large, which peak at 0, 0.5 and 1."""
    return max(0.0, 1.0 - abs(2.0 * value - size))

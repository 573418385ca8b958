"""The real-coded operators that `ga` and `nsga2` share. u is uniform on [0, 1), and n a distribution index.

Simulated binary crossover (Deb and Agrawal 1995) of parents p and q, on each variable with chance 1/2:

    children = (p + q) / 2 +- b (p - q) / 2,   b = (2u)^(1/(n+1)) if u <= 1/2, else (2 - 2u)^(-1/(n+1))

Polynomial mutation (Deb and Goyal 1996):

    x <- x + d (upper - lower),   d = (2u)^(1/(n+1)) - 1 if u < 1/2, else 1 - (2 - 2u)^(1/(n+1))

Parents and children have shape (count, variables).
"""

from typing import NamedTuple

from gridswarm.arrays import Floats
from gridswarm.jit.decorators import internal, kernel
from gridswarm.search.hyperparameters import GeneticTuning
from gridswarm.search.random import Stream, below, uniform


class Rates(NamedTuple):
    tournament: int
    crossover: float
    mutation: float
    crossover_index: float
    mutation_index: float

    @classmethod
    def of(cls, tuning: GeneticTuning, variables: int) -> "Rates":
        mutation = 1 / max(variables, 2) if tuning.mutation is None else tuning.mutation
        return cls(
            tuning.tournament, tuning.crossover, mutation, tuning.crossover_index, tuning.mutation_index
        )


@kernel
def cross(parents: Floats, standing: Floats, children: Floats, rates: Rates, random: Stream) -> None:
    """Simulated binary crossover of parents that win tournaments, where the lower standing wins."""
    for first in range(0, len(children), 2):
        mother = _winner(standing, rates.tournament, random)
        father = _winner(standing, rates.tournament, random)
        crossed = uniform(random) < rates.crossover
        for variable in range(parents.shape[1]):
            one, other = parents[mother, variable], parents[father, variable]
            if crossed and uniform(random) < 0.5:
                middle = 0.5 * (one + other)
                half = 0.5 * (one - other) * spread_factor(uniform(random), rates.crossover_index)
                half = half if uniform(random) < 0.5 else -half
                one, other = middle + half, middle - half
            children[first, variable] = one
            if first + 1 < len(children):
                children[first + 1, variable] = other


@kernel
def mutate(children: Floats, lower: Floats, upper: Floats, rates: Rates, random: Stream) -> None:
    """Polynomial mutation, which also brings every variable back into the box."""
    for row in range(len(children)):
        for variable in range(len(lower)):
            value = children[row, variable]
            if uniform(random) < rates.mutation:
                width = upper[variable] - lower[variable]
                value += width * mutation_step(uniform(random), rates.mutation_index)
            children[row, variable] = min(max(value, lower[variable]), upper[variable])


@internal
def _winner(standing: Floats, entrants: int, random: Stream) -> int:
    winner = below(random, len(standing))
    for _ in range(entrants - 1):
        rival = below(random, len(standing))
        if standing[rival] < standing[winner]:
            winner = rival
    return winner


@internal
def spread_factor(draw: float, index: float) -> float:
    """How far apart the children are, where the parents are 1 apart."""
    return float((2 * draw if draw <= 0.5 else 0.5 / (1 - draw)) ** (1 / (index + 1)))


@internal
def mutation_step(draw: float, index: float) -> float:
    """From -1 to 1, as a share of the variable's range."""
    if draw < 0.5:
        return float((2 * draw) ** (1 / (index + 1)) - 1)
    return float(1 - (2 * (1 - draw)) ** (1 / (index + 1)))

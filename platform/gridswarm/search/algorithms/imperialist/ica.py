"""Imperialist competitive algorithm.

After Atashpaz-Gargari and Lucas (2007). Each variable of a colony x moves towards its imperialist m:

    x <- x + beta U(0, 1) (m - x)

With chance `revolution`, a colony then draws a tenth of its variables anew. The empires compete as empires.py
says. Countries and colonies have shape (count, variables).
"""

from gridswarm.arrays import Floats, Ints
from gridswarm.jit.decorators import kernel
from gridswarm.search.algorithms.imperialist.empires import rule
from gridswarm.search.epoch import Epoch
from gridswarm.search.population import Population
from gridswarm.search.random import Stream, below, between, uniform

_REVOLTING_VARIABLES = 0.1  # the share that a revolution draws anew


def run(epoch: Epoch) -> None:
    tuning = epoch.settings.ica

    def move(countries: Population, ruler: Ints, colonies: Ints) -> Population:
        moved = countries.rows(colonies)
        assimilate(moved.candidates, countries.candidates, ruler[colonies], tuning.beta, epoch.random)
        revolt(moved.candidates, epoch.lower, epoch.upper, tuning.revolution, epoch.random)
        epoch.score(moved)
        return moved

    rule(epoch, epoch.members(200), tuning, move)


@kernel
def assimilate(colonies: Floats, countries: Floats, rulers: Ints, beta: float, random: Stream) -> None:
    """Each variable goes its own random share of the way, which turns the colony off the straight line."""
    for row, ruler in enumerate(rulers):
        for variable in range(colonies.shape[1]):
            offset = countries[ruler, variable] - colonies[row, variable]
            colonies[row, variable] += beta * uniform(random) * offset


@kernel
def revolt(colonies: Floats, lower: Floats, upper: Floats, chance: float, random: Stream) -> None:
    """Also brings every variable back into the box."""
    variables = len(lower)
    for row in range(len(colonies)):
        for variable in range(variables):
            colonies[row, variable] = min(max(colonies[row, variable], lower[variable]), upper[variable])
        if uniform(random) < chance:
            for _ in range(max(1, int(_REVOLTING_VARIABLES * variables))):
                variable = below(random, variables)
                colonies[row, variable] = between(random, lower[variable], upper[variable])

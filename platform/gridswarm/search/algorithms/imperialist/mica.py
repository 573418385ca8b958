"""Modified imperialist competitive algorithm.

After Ghaderi and others. Each variable of a colony x moves towards its imperialist m and its empire's best
colony c:

    x <- x + U(0, 1) (beta_imperialist (m - x) + beta_colony (c - x))

The weakest colonies of each empire are drawn anew, and every country is repaired: moved to the plan that it
decodes to. The empires compete as empires.py says. Countries and colonies have shape (count, variables).
"""

import numpy as np

from gridswarm.arrays import Floats, Ints
from gridswarm.jit.decorators import kernel
from gridswarm.search.algorithms.imperialist.empires import rule
from gridswarm.search.epoch import Epoch
from gridswarm.search.population import Population
from gridswarm.search.random import Stream, between, uniform


def run(epoch: Epoch) -> None:
    tuning = epoch.settings.mica

    def move(countries: Population, ruler: Ints, colonies: Ints) -> Population:
        moved, rulers = countries.rows(colonies), ruler[colonies]
        betas = tuning.beta_imperialist, tuning.beta_colony
        order = np.argsort(moved.ranks, kind="stable")
        assimilate(moved.candidates, countries.candidates, rulers, order, *betas, epoch.random)
        np.clip(moved.candidates, epoch.lower, epoch.upper, out=moved.candidates)
        replace_weakest(
            moved.candidates, rulers, order, tuning.replaced, epoch.lower, epoch.upper, epoch.random
        )
        epoch.score(moved, repair=True)
        return moved

    rule(epoch, epoch.members(200, repair=True), tuning, move)


@kernel
def assimilate(
    colonies: Floats,
    countries: Floats,
    rulers: Ints,
    order: Ints,
    beta_imperialist: float,
    beta_colony: float,
    random: Stream,
) -> None:
    """Move towards the imperialist and the empire's best colony at once. `order` lists the best first."""
    best_colony = np.empty(len(countries), np.int64)
    for place in range(len(order) - 1, -1, -1):
        best_colony[rulers[order[place]]] = order[place]
    for place in range(len(order) - 1, -1, -1):  # the best colonies move last, once the others have seen them
        row = order[place]
        for variable in range(colonies.shape[1]):
            here = colonies[row, variable]
            way = beta_imperialist * (countries[rulers[row], variable] - here)
            way += beta_colony * (colonies[best_colony[rulers[row]], variable] - here)
            colonies[row, variable] = here + uniform(random) * way


@kernel
def replace_weakest(
    colonies: Floats, rulers: Ints, order: Ints, share: float, lower: Floats, upper: Floats, random: Stream
) -> None:
    """New countries take the place of the weakest colonies of each empire."""
    last = 0
    for ruler in rulers:
        last = max(last, ruler)
    quota = np.zeros(last + 1)
    for ruler in rulers:
        quota[ruler] += share
    for place in range(len(order) - 1, -1, -1):
        row = order[place]
        if quota[rulers[row]] >= 0.5:
            quota[rulers[row]] -= 1
            for variable in range(len(lower)):
                colonies[row, variable] = between(random, lower[variable], upper[variable])

"""What `ica` and `mica` share: founding empires, and their competition (Atashpaz-Gargari and Lucas 2007).

    total cost of an empire   T = f(imperialist) + colony_weight x mean f(colonies)
    its share of the power    P = (T_worst - T) / sum(T_worst - T)

In each generation the empire with the largest P - U(0, 1) takes the weakest colony of the weakest empire.
`ruler`, shape (countries,), holds each country's imperialist, and an imperialist rules itself.
"""

from collections.abc import Callable

import numpy as np

from gridswarm.arrays import Floats, Ints
from gridswarm.jit.decorators import kernel
from gridswarm.search.epoch import Epoch
from gridswarm.search.hyperparameters import IcaTuning, MicaTuning
from gridswarm.search.population import Population, as_costs, copy_row
from gridswarm.search.random import Stream, roulette, uniform

Move = Callable[[Population, Ints, Ints], Population]
"""From the countries, their rulers and the rows of the colonies, to the colonies' new places, scored."""


def rule(epoch: Epoch, countries: Population, tuning: IcaTuning | MicaTuning, move: Move) -> None:
    count = min(tuning.empires or max(1, countries.size // 10), countries.size // 2)
    order = np.argsort(countries.ranks, kind="stable")
    ruler = epoch.remember("ruler", lambda: found(countries.ranks, order, count, epoch.random))
    rows = np.arange(countries.size)
    for _ in epoch.generations():
        colonies = np.flatnonzero(ruler != rows)
        settle(countries, ruler, colonies, move(countries, ruler, colonies))
        compete(countries.ranks, ruler, tuning.colony_weight, epoch.random)


@kernel
def found(ranks: Floats, order: Ints, count: int, random: Stream) -> Ints:
    """The best countries become imperialists. Each gets a colony, and the rest go by their power."""
    costs = as_costs(ranks)
    power = np.empty(count)
    for place in range(count):
        power[place] = costs[order[count - 1]] - costs[order[place]]
    ruler = np.empty(len(ranks), np.int64)
    for place, country in enumerate(order):
        ruler[country] = order[place % count if place < 2 * count else roulette(random, power)]
    return ruler


@kernel
def settle(countries: Population, ruler: Ints, colonies: Ints, moved: Population) -> None:
    """The colonies take their new places. One that is better than its imperialist takes over the empire."""
    for row, colony in enumerate(colonies):
        if moved.ranks[row] < np.inf:
            copy_row(countries, colony, moved, row)
        old = ruler[colony]
        if countries.ranks[colony] < countries.ranks[old]:
            for country in range(len(ruler)):
                if ruler[country] == old:
                    ruler[country] = colony


@kernel
def total_costs(costs: Floats, ruler: Ints, colony_weight: float) -> Floats:
    """At each imperialist, its cost plus the weighted mean cost of its colonies. Elsewhere minus infinity."""
    sums, counts, totals = np.zeros(len(ruler)), np.zeros(len(ruler)), np.empty(len(ruler))
    for country in range(len(ruler)):
        if ruler[country] != country:
            sums[ruler[country]] += costs[country]
            counts[ruler[country]] += 1
    for country in range(len(ruler)):
        total = costs[country] + colony_weight * sums[country] / max(counts[country], 1.0)
        totals[country] = total if ruler[country] == country else -np.inf
    return totals


@kernel
def compete(ranks: Floats, ruler: Ints, colony_weight: float, random: Stream) -> None:
    """The weakest empire loses its weakest colony, and falls if that was its last.

    The winner is the rival whose share of the power, less a random number, is the largest.
    """
    totals = total_costs(as_costs(ranks), ruler, colony_weight)
    weakest, power = ruler[0], 0.0
    for empire in ruler:
        if totals[empire] > totals[weakest]:
            weakest = empire
    for country in range(len(ruler)):
        power += totals[weakest] - totals[country] if ruler[country] == country else 0.0
    winner, bid, lost, colonies = weakest, -np.inf, weakest, 0
    for country in range(len(ruler)):
        if ruler[country] == country and country != weakest:
            offer = ((totals[weakest] - totals[country]) / power if power > 0 else 0.0) - uniform(random)
            if offer > bid:
                winner, bid = country, offer
        elif ruler[country] == weakest and country != weakest:
            colonies += 1
            if lost == weakest or ranks[country] > ranks[lost]:
                lost = country
    ruler[lost] = winner
    if colonies <= 1:
        ruler[weakest] = winner

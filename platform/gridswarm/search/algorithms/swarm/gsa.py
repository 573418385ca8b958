"""Gravitational search.

After Rashedi, Nezamabadi-pour and Saryazdi (2009). Agent i, at x_i with value f_i, is pulled by the K heaviest:

    M_i = (f_worst - f_i) / sum_k (f_worst - f_k)
    a_i = G sum_k r M_k (x_k - x_i) / |x_k - x_i|,   G = G_0 exp(-decay t)
    v_i <- r v_i + a_i,   x_i <- x_i + v_i

Each r is uniform on [0, 1), t is the share of the budget spent, and K falls from all agents to 2% of them.
Distances are measured in hundredths of each variable's range, so that one gravity suits every unit.
Positions, velocities and pulls have shape (agents, variables).
"""

import math

import numpy as np

from gridswarm.arrays import Floats, Ints
from gridswarm.jit.decorators import fastmath, kernel
from gridswarm.search.epoch import Epoch
from gridswarm.search.hyperparameters import GsaTuning
from gridswarm.search.population import Population, as_costs
from gridswarm.search.random import Stream, uniform
from gridswarm.search.random_bulk import UNIT, Lanes, draws, new_lanes

_LAST_ATTRACTORS = 0.02  # the share of the agents that still attract at the end


def run(epoch: Epoch) -> None:
    agents = epoch.members(50)
    for _ in epoch.generations():
        fall(epoch, agents, epoch.settings.gsa)


def fall(epoch: Epoch, agents: Population, tuning: GsaTuning) -> None:
    """One generation, in which ever fewer of the heaviest agents attract the others."""
    velocity = epoch.remember("velocity", lambda: np.zeros_like(agents.candidates))
    attractors = max(1, round(agents.size * (1 - (1 - _LAST_ATTRACTORS) * epoch.progress)))
    pull = acceleration(epoch, agents, tuning, attractors)
    ask(agents.candidates, velocity, pull, epoch.lower, epoch.upper, epoch.random)
    epoch.score(agents)


def acceleration(epoch: Epoch, agents: Population, tuning: GsaTuning, attractors: int) -> Floats:
    unit = np.where(epoch.upper > epoch.lower, (epoch.upper - epoch.lower) / 100, 1.0)
    heaviest = np.argsort(agents.ranks, kind="stable")[:attractors]
    lanes = epoch.remember("lanes", lambda: new_lanes(epoch.random))
    pull = attraction(agents.candidates / unit, masses(agents.ranks), heaviest, lanes)
    return pull * (unit * (tuning.gravity * math.exp(-tuning.decay * epoch.progress)))


@kernel
def masses(ranks: Floats) -> Floats:
    """In proportion to each agent's lead over the worst, and 1 in all."""
    mass = as_costs(ranks)
    worst, total = -np.inf, 0.0
    for cost in mass:
        worst = max(worst, cost)
    for cost in mass:
        total += worst - cost
    for row in range(len(mass)):
        mass[row] = (worst - mass[row]) / total if total > 0 else 1 / len(mass)
    return mass


@fastmath
def attraction(positions: Floats, mass: Floats, heaviest: Ints, lanes: Lanes) -> Floats:
    """For each agent, the sum over the heaviest of random x mass x offset / distance."""
    size, variables = positions.shape
    pull = np.zeros((size, variables))
    for row in range(size):
        noise = draws(lanes, len(heaviest) * variables)
        for place, other in enumerate(heaviest):
            squares = 0.0
            for variable in range(variables):
                squares += (positions[other, variable] - positions[row, variable]) ** 2
            strength = UNIT * mass[other] / (np.sqrt(squares) + 1e-15)
            for variable in range(variables):
                offset = positions[other, variable] - positions[row, variable]
                pull[row, variable] += (
                    np.int32(noise[np.uint64(place * variables + variable)]) * strength * offset
                )
    return pull


@kernel
def ask(
    positions: Floats, velocity: Floats, pull: Floats, lower: Floats, upper: Floats, random: Stream
) -> None:
    for row in range(len(positions)):
        for variable in range(len(lower)):
            velocity[row, variable] = uniform(random) * velocity[row, variable] + pull[row, variable]
            moved = positions[row, variable] + velocity[row, variable]
            positions[row, variable] = min(max(moved, lower[variable]), upper[variable])

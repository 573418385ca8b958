"""Hybrid of particle swarm and gravitational search.

After Mirjalili and Hashim (2010). With the acceleration a of gsa.py, and the best candidate so far g:

    v <- w v + c1 r1 a + c2 r2 (g - x),   x <- x + v

w, r1 and r2 are uniform on [0, 1). Positions and velocities have shape (agents, variables).
"""

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.jit.decorators import kernel
from gridswarm.search.algorithms.swarm.gsa import acceleration
from gridswarm.search.epoch import Epoch
from gridswarm.search.random import Stream, uniform


def run(epoch: Epoch) -> None:
    agents, tuning = epoch.members(50), epoch.settings.psogsa
    velocity = epoch.remember("velocity", lambda: np.zeros_like(agents.candidates))
    for _ in epoch.generations():
        pull = acceleration(epoch, agents, tuning, agents.size)
        best = epoch.island.best.candidates[0]
        ask(agents.candidates, velocity, pull, best, tuning.c1, tuning.c2, epoch.random)
        np.clip(agents.candidates, epoch.lower, epoch.upper, out=agents.candidates)
        epoch.score(agents)


@kernel
def ask(
    positions: Floats, velocity: Floats, pull: Floats, best: Floats, c1: float, c2: float, random: Stream
) -> None:
    """v = w v + c1 r1 acceleration + c2 r2 (best - x), where w too is random."""
    for row in range(len(positions)):
        for variable in range(len(best)):
            speed = uniform(random) * velocity[row, variable] + c1 * uniform(random) * pull[row, variable]
            speed += c2 * uniform(random) * (best[variable] - positions[row, variable])
            velocity[row, variable] = speed
            positions[row, variable] += speed

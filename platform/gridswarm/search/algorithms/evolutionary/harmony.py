"""Improved harmony search.

After Mahdavi, Fesanghary and Damangir (2007). With chance HMCR a variable comes from a random harmony of the
memory, and otherwise it is drawn from its range. One from the memory is then adjusted with chance PAR:

    x <- x + bw U(-1, 1),   PAR = PAR_0 + (PAR_1 - PAR_0) t,   bw = bw_0 (bw_1 / bw_0)^t

t is the share of the budget spent. A new harmony replaces the worst if it is better. As many are improvised
at once as the memory holds, so both have shape (harmonies, variables).
"""

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.jit.decorators import kernel
from gridswarm.search.epoch import Epoch
from gridswarm.search.hyperparameters import HsTuning
from gridswarm.search.population import Population, copy_row, worst_row
from gridswarm.search.random import Stream, below, between, uniform


def run(epoch: Epoch) -> None:
    memory, tuning = epoch.members(20), epoch.settings.hs
    harmonies = epoch.pool(memory.size)
    box = np.array([epoch.lower, epoch.upper, np.minimum((epoch.upper - epoch.lower) / 100, 1.0)])
    for _ in epoch.generations():
        pitch_rate, bandwidth = schedule(tuning, epoch.progress)
        ask(
            memory.candidates,
            harmonies.candidates,
            box,
            tuning.memory_rate,
            pitch_rate,
            bandwidth,
            epoch.random,
        )
        epoch.score(harmonies)
        tell(memory, harmonies)


def schedule(tuning: HsTuning, progress: float) -> tuple[float, float]:
    """The pitch adjusting rate, which rises linearly, and the bandwidth, which falls exponentially."""
    pitch_rate = tuning.pitch_start + (tuning.pitch_end - tuning.pitch_start) * progress
    return pitch_rate, tuning.bandwidth_start * (tuning.bandwidth_end / tuning.bandwidth_start) ** progress


@kernel
def ask(
    memory: Floats,
    harmonies: Floats,
    box: Floats,
    memory_rate: float,
    pitch_rate: float,
    bandwidth: float,
    random: Stream,
) -> None:
    """The rows of `box` are lower, upper, and the unit of the bandwidth."""
    for row in range(len(harmonies)):
        for variable in range(memory.shape[1]):
            if uniform(random) < memory_rate:
                value = memory[below(random, len(memory)), variable]
                if uniform(random) < pitch_rate:
                    value += bandwidth * box[2, variable] * between(random, -1.0, 1.0)
            else:
                value = between(random, box[0, variable], box[1, variable])
            harmonies[row, variable] = min(max(value, box[0, variable]), box[1, variable])


@kernel
def tell(memory: Population, harmonies: Population) -> None:
    for row in range(len(harmonies.ranks)):
        worst = worst_row(memory.ranks)
        if harmonies.ranks[row] < memory.ranks[worst]:
            copy_row(memory, worst, harmonies, row)

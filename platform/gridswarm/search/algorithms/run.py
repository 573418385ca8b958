"""One island's epoch, by whichever algorithm the island has."""

import os

from gridswarm.search.algorithms.ask_tell import ask_and_tell
from gridswarm.search.epoch import Epoch, Returned, Task, Turn
from gridswarm.search.settings import ALGORITHMS


def run_epoch(task: Task, turn: Turn) -> Returned:
    """The island given stays as it is, so a lost epoch can be run again.

    An entry point is a class with `ask` and `tell`. Ours are functions of the epoch instead, so that their
    compiled loops make no call to Python between the two.
    """
    epoch, algorithm = Epoch(task, turn), ALGORITHMS.load(turn.island.algorithm)
    if isinstance(algorithm, type):
        ask_and_tell(algorithm, epoch)
    else:
        algorithm(epoch)
    epoch.prune()
    return Returned(epoch.island, os.getpid(), epoch.cut_short)

"""A search is a row of stages, each of which sets the islands a goal. One objective takes one stage."""

from typing import NamedTuple, Protocol

import numpy as np

from gridswarm.arrays import Floats, State
from gridswarm.search.archive import Front
from gridswarm.search.island import Island
from gridswarm.search.population import Population
from gridswarm.search.problem import Goal


class Stage(NamedTuple):
    goals: list[Goal]  # one for each island
    starts: list[Floats]  # likewise
    evaluations: int  # over all islands
    together: bool = True  # the goals are one and the same, so the stage has epochs with migrations between
    keep_found: bool = False
    whole_front: bool = False


class Answer(NamedTuple):
    plan: Population  # one row
    goal: Goal | None
    front: Front | None


class StageSequence(Protocol):
    """Decides the stages, and makes the answer out of what they found."""

    @property
    def budget(self) -> int: ...

    def next_stage(self, left: int) -> Stage | None:
        """The next stage, which spends from 1 to `left` evaluations; None if there is no more to do."""

    def collect(self, islands: list[Island]) -> None:
        """Take note of what the islands found in the stage that has ended."""

    def answer(self) -> Answer: ...

    def state(self) -> State: ...

    def restore(self, state: State) -> None: ...


def dealt(starts: Floats, islands: int) -> list[Floats]:
    """The same starts for every island, but each with another one first."""
    firsts = [island % max(len(starts), 1) for island in range(islands)]
    return [np.concatenate((starts[first:], starts[:first])) for first in firsts]


class OneGoal:
    """The weighted sum of the objectives, as they are."""

    def __init__(
        self, weights: Floats, budget: int, islands: int, starts: Floats, nothing: Population
    ) -> None:
        self.budget = budget
        self._goal = Goal.uncapped(weights)
        self._stage = Stage([self._goal] * islands, dealt(starts, islands), budget)
        self._best = nothing

    def next_stage(self, left: int) -> Stage | None:
        return self._stage if left == self.budget else None

    def collect(self, islands: list[Island]) -> None:
        self._best = min((island.best for island in islands), key=lambda best: best.ranks[0]).copy()

    def answer(self) -> Answer:
        return Answer(self._best, self._goal, None)

    def state(self) -> State:
        return {"best": list(self._best)}

    def restore(self, state: State) -> None:
        self._best = Population(*state["best"]).copy()

"""An island: one population, its algorithm's memory and its random state, all as plain arrays."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridswarm.arrays import Floats, State
from gridswarm.search.population import Population
from gridswarm.search.problem import Goal
from gridswarm.search.random import Stream


@dataclass
class Island:
    algorithm: str
    goal: Goal
    budget: int  # evaluations for this goal
    random: Stream
    starts: Floats  # candidates that take the first places of the first population
    members: Population  # whom migration acts on; empty before the first epoch
    best: Population  # one row: the best seen for the goal
    found: Population | None = None  # if kept, the non-dominated candidates among all that it has scored
    whole_front: bool = False  # members compete by dominance, not for the goal
    memory: dict[str, Any] = field(default_factory=dict)  # the algorithm's own: arrays, or a dict of state
    spent: int = 0

    def copy(self) -> "Island":
        return replace(
            self,
            goal=Goal(self.goal.weights.copy(), self.goal.caps.copy()),
            random=self.random.copy(),
            members=self.members.copy(),
            best=self.best.copy(),
            memory={name: array.copy() for name, array in self.memory.items()},
        )

    def state(self) -> State:
        copy = self.copy()
        pools = {"members": list(copy.members), "best": list(copy.best), "goal": list(copy.goal)}
        return vars(copy) | pools | {"found": None if self.found is None else list(self.found)}

    @classmethod
    def restored(cls, state: State) -> "Island":
        arrays: State = {
            "goal": Goal(*state["goal"]),
            "random": np.asarray(state["random"], np.uint64),
            "members": Population(*state["members"]),
            "best": Population(*state["best"]),
            "found": None if state["found"] is None else Population(*state["found"]),
        }
        return cls(**(state | arrays)).copy()

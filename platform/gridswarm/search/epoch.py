"""One island's work between two migrations. Every evaluation passes through here, and is counted."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from gridswarm.arrays import Floats
from gridswarm.jit.decorators import kernel
from gridswarm.search.archive import non_dominated, sampled
from gridswarm.search.island import Island
from gridswarm.search.population import Population, empty_pool, joined, rank_all
from gridswarm.search.problem import Batch, Budget, Compiled, Improvable, Problem, Repairable
from gridswarm.search.random import Stream, between
from gridswarm.search.settings import SearchSettings

_PRUNE_AFTER = 64  # batches
_MOST_FOUND = 500


class Task(NamedTuple):
    """What all islands of a search share."""

    problem: Problem
    settings: SearchSettings
    effort: Budget
    lower: Floats
    upper: Floats
    improvable: bool
    repairable: bool

    @classmethod
    def of(cls, problem: Problem, settings: SearchSettings) -> "Task":
        space = problem.space
        lower, upper = np.array(space.lower, np.float64), np.array(space.upper, np.float64)
        abilities = hasattr(problem, "improve"), hasattr(problem, "repair")
        return cls(problem, settings, problem.effort, lower, upper, *abilities)


class Turn(NamedTuple):
    """An island, and when its epoch ends: with the generation that reaches `until` evaluations."""

    island: Island
    until: int
    seconds: float | None = None


class Returned(NamedTuple):
    island: Island
    process: int
    cut_short: bool  # by the clock


class Epoch:
    """What one of our algorithms works with: a copy of the island, and counted ways to evaluate candidates."""

    def __init__(self, task: Task, turn: Turn) -> None:
        self.task, self.settings = task, task.settings
        self.lower, self.upper = task.lower.copy(), task.upper.copy()
        self.island = turn.island.copy()
        self.random = self.island.random
        self.until = turn.until
        self._deadline = None if turn.seconds is None else time.monotonic() + turn.seconds
        self.cut_short = False
        self._seen: list[Population] = []

    @property
    def left(self) -> int:
        return self.island.budget - self.island.spent

    @property
    def progress(self) -> float:
        return self.island.spent / self.island.budget

    def compiled_generations(self, size: int) -> tuple[int, int, Floats] | None:
        """How many whole generations of `size` a kernel may run by itself, with the problem's compiled evaluation.

        None if the problem has none, or if Python must see each generation. The caller adds to `island.spent`.
        """
        problem, island = self.task.problem, self.island
        if (
            island.found is not None
            or self._deadline is not None
            or not hasattr(problem, "compiled_evaluation")
        ):
            return None
        evaluation = cast(Compiled, problem).compiled_evaluation()
        count = max(min(-((island.spent - self.until) // size), self.left // size), 0)
        return evaluation and (min(count, self.settings.interval or count), *evaluation)

    def generations(self, generation: int = 0) -> Iterator[int]:
        """Counts generations on until the epoch ends: by evaluations, by `search.interval` or by the clock."""
        island, interval, deadline, until = self.island, self.settings.interval, self._deadline, self.until
        while island.spent < until and generation != interval:
            yield generation
            generation += 1
            if deadline is not None and time.monotonic() > deadline:
                self.cut_short = True
                return

    def remember(self, name: str, initial: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        """An array that lasts from epoch to epoch."""
        if name not in self.island.memory:
            self.island.memory[name] = initial()
        remembered: NDArray[Any] = self.island.memory[name]
        return remembered

    def pool(self, count: int) -> Population:
        return empty_pool(count, len(self.lower), len(self.island.goal.weights))

    def scattered(self, count: int) -> Population:
        pool = self.pool(count)
        scatter(pool.candidates, self.lower, self.upper, self.random)
        return pool

    def first_population(self, count: int) -> Population:
        """The island's starts, then random candidates; not yet scored."""
        pool, starts = self.scattered(count), self.island.starts[:count]
        pool.candidates[: len(starts)] = starts
        return pool

    def members(self, default_size: int, *, repair: bool = False) -> Population:
        """The population, drawn and scored if this is the island's first epoch."""
        if not self.island.members.size:
            self.island.members = self.first_population(self.settings.population or default_size)
            self.score(self.island.members, repair=repair)
        return self.island.members

    def score(self, pool: Population, *, repair: bool = False) -> None:
        """Evaluate and rank as many rows as the budget allows. The others get an infinite rank."""
        if pool.size > self.left:
            pool.ranks[self.left :] = pool.violation[self.left :] = np.inf
            pool = pool.rows(slice(self.left))
        if not pool.size:
            return
        if repair and self.task.repairable:
            cast(Repairable, self.task.problem).repair(pool.batch)
        else:
            self.task.problem.evaluate(pool.batch)
        self._record(pool, pool.size)

    def improve(self, pool: Population, evaluations_each: int) -> None:
        """Run the problem's local search on every row. The caller keeps within `left`."""
        problem = cast(Improvable, self.task.problem)
        spent = problem.improve(pool.batch, self.island.goal, evaluations_each, self.random)
        self._record(pool, int(spent))

    def evaluate(self, pool: Population, batch: Batch) -> int:
        """A cheaper `score` that does not rank the rows. The caller ranks them, and calls `note_best`.

        `batch` is the pool's own. Returns how many rows were evaluated.
        """
        island, count = self.island, len(pool.ranks)
        if island.found is None and island.spent + count <= island.budget:
            self.task.problem.evaluate(batch)
            island.spent += count
            return count
        count = min(count, self.left)
        self.score(pool)
        return count

    def note_best(self, pool: Population, row: int) -> None:
        if pool.ranks[row] < self.island.best.ranks[0]:
            self.island.best.put(0, pool, row)

    def prune(self) -> None:
        """Add what was scored since the last call to the island's non-dominated candidates."""
        if self.island.found is not None and self._seen:
            self.island.found = sampled(non_dominated(joined([self.island.found, *self._seen])), _MOST_FOUND)
            self._seen.clear()

    def _record(self, pool: Population, spent: int) -> None:
        island = self.island
        island.spent += spent
        self.note_best(pool, rank_all(pool.objectives, pool.violation, *island.goal, pool.ranks))
        if island.found is not None:
            self._seen.append(pool.copy())
            if len(self._seen) >= _PRUNE_AFTER:
                self.prune()


@kernel
def scatter(candidates: Floats, lower: Floats, upper: Floats, random: Stream) -> None:
    """Fill `candidates`, shape (count, variables), with points drawn uniformly from the box."""
    for row in range(len(candidates)):
        for variable in range(len(lower)):
            candidates[row, variable] = between(random, lower[variable], upper[variable])

"""The local search under a cap on cost or emission.

Kicks at some price on the capped objective propose which units run. With those fixed, the problem is convex but
for the stores' directions: bisection finds the two prices that bracket the cap, and a mix of their plans meets it.
"""

from typing import NamedTuple, Protocol

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.problems.microgrid.heuristic.encoding import SiteGenes
from gridswarm.problems.microgrid.model.horizon import Weights
from gridswarm.search.population import rank_for
from gridswarm.search.problem import Batch, Goal
from gridswarm.search.random import Stream, uniform

_BISECTIONS = 12
_MIXES = 5


class WeightedProblem(Protocol):
    """What this search needs of `MicrogridProblem`."""

    sites: list[SiteGenes]
    scales: Weights
    objectives: tuple[str, ...]

    def evaluate(self, batch: Batch) -> None: ...

    def descend(
        self, candidates: Floats, weights: Weights, budget: int, switch: bool, random: Stream
    ) -> int: ...

    def mix(self, first: Floats, second: Floats, share: float) -> Floats: ...


class _Tried(NamedTuple):
    rank: float
    violation: float
    over: float  # by how much the tightest cap is passed; negative under it
    candidate: Floats
    objectives: Floats


def improve_under_caps(
    problem: WeightedProblem, batch: Batch, goal: Goal, evaluations: int, random: Stream
) -> int:
    """Improve a scored batch in place, and return the evaluations spent."""
    spent = 0
    for index in range(len(batch.candidates)):
        search = _CappedSearch(problem, goal, evaluations, random)
        search.note(batch.candidates[index].copy(), batch.objectives[index].copy(), batch.violation[index])
        best = search.run()
        batch.candidates[index], batch.objectives[index] = best.candidate, best.objectives
        batch.violation[index] = best.violation
        spent += evaluations - search.left
    return spent


class _CappedSearch:
    def __init__(self, problem: WeightedProblem, goal: Goal, evaluations: int, random: Stream) -> None:
        self.problem, self.goal, self.left, self.random = problem, goal, evaluations, random
        self.best: _Tried | None = None
        self.descent = sum(3 * site.packed.site.genes + 2 for site in problem.sites)
        self.scales = np.array([getattr(problem.scales, name) for name in problem.objectives])
        self.capped = int(np.argmax(np.isfinite(goal.caps) / (goal.weights * self.scales + 1e-300)))

    def run(self) -> _Tried:
        """`pull` runs from the goal's own weights, at 0, to the capped objective alone, at 1."""
        assert self.best is not None
        pull = self._polish(self.best.candidate) if uniform(self.random) < 0.5 else uniform(self.random)
        while self.left > self.descent:
            nearby = pull + (2 * uniform(self.random) - 1) * uniform(self.random) ** 2
            pull = (
                min(max(nearby, 0.0), 1.0)
                if (self.best.objectives <= self.goal.caps).all()
                else (1 + pull) / 2
            )
            budget = max(int(self.descent * 20 ** uniform(self.random)), self.descent)
            proposed = self._solve(
                self.best.candidate, pull, min(budget, max(self.left // 3, self.descent)), True
            )
            pull = self._polish(proposed.candidate)
        return self.best

    def note(self, candidate: Floats, objectives: Floats, violation: float) -> _Tried:
        over = float((objectives - self.goal.caps)[self.capped] / self.scales[self.capped])
        tried = _Tried(
            rank_for(self.goal, objectives, violation), float(violation), over, candidate, objectives
        )
        if self.best is None or tried.rank < self.best.rank:
            self.best = tried
        return tried

    def _score(self, candidate: Floats) -> _Tried:
        batch = Batch.unscored(candidate[None], len(self.scales))
        self.problem.evaluate(batch)
        self.left -= 1
        return self.note(candidate, batch.objectives[0], batch.violation[0])

    def _solve(self, start: Floats, pull: float, budget: int, switch: bool) -> _Tried:
        weights = (1 - pull) * self.goal.weights / (self.goal.weights @ self.scales)
        weights[self.capped] += pull / self.scales[self.capped]
        named = Weights.of(Goal.uncapped(weights).by_name(self.problem.objectives)[0])
        candidate = start.copy()
        self.left -= self.problem.descend(candidate[None], named, budget, switch, self.random)
        return self._score(candidate)

    def _polish(self, candidate: Floats) -> float:
        """Meet the cap with the candidate's units, and return the pull at which that happens."""
        low, high = 0.0, 1.0
        above = under = None
        for _ in range(_BISECTIONS):
            if self.left <= self.descent + _MIXES * (above is not None and under is not None):
                break
            # Once one side has held for three halvings, its very end is tried.
            stuck = high - low < 0.2 and (above is None or under is None)
            pull = (1.0 if under is None else 0.0) if stuck else (low + high) / 2
            tried = self._solve(candidate, pull, self.descent, False)
            candidate = tried.candidate
            if tried.over > 0:
                low, above = pull, tried
            else:
                high, under = pull, tried
            if low == high:
                break
        if above is not None and under is not None:
            self._meet(above, under)
        return (low + high) / 2

    def _meet(self, above: _Tried, under: _Tried) -> None:
        """False position on the share of the plan that is under the cap, aiming just below it."""
        margin = 1e-10 * abs(self.goal.caps[self.capped] / self.scales[self.capped])
        low, high = (0.0, above.over + margin), (1.0, under.over + margin)
        for _ in range(min(_MIXES, self.left)):
            if high[1] > -margin:
                return
            share = low[0] + (high[0] - low[0]) * low[1] / (low[1] - high[1])
            over = self._score(self.problem.mix(above.candidate, under.candidate, share)).over + margin
            if over > margin:
                low, high = (share, over), (high[0], high[1] * (0.5 if low[0] else 1.0))
            else:
                high = (share, over)

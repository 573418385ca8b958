"""Sites' horizons as a problem for the search."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.problems.microgrid.heuristic.budget import span_effort
from gridswarm.problems.microgrid.heuristic.encoding import SiteGenes
from gridswarm.problems.microgrid.heuristic.epsilon_constraint import improve_under_caps
from gridswarm.problems.microgrid.kernel.arrays import BLEND_GENES, COST, EMISSION, SHED, VIOLATION
from gridswarm.problems.microgrid.model.horizon import SHED_KG_PER_KWH, PlanningInput, Schedule, Weights
from gridswarm.search.population import keep_unless_worse
from gridswarm.search.problem import Batch, Budget, Goal, Space
from gridswarm.search.random import Stream

_COLUMNS = {"cost": COST, "emission": EMISSION}


class MicrogridProblem:
    """A candidate is the sites' genes, one site after another.

    With `traded_off`, a candidate also says how it weighs cost against emission; otherwise `weights` do.
    Without an `effort`, the budget is that for a whole span, with the local search or for a named algorithm.
    """

    def __init__(
        self,
        horizons: Sequence[PlanningInput],
        weights: dict[str, float],
        traded_off: bool,
        effort: Budget | None = None,
        local_search: bool = True,
    ) -> None:
        self._arguments = (list(horizons), weights, traded_off)
        self.objectives, self.traded_off = tuple(weights), traded_off
        fixed = Weights.of(weights)
        ends = (Weights(1.0, 0.0), Weights(0.0, 1.0)) if traded_off else (fixed, fixed)
        self.sites = [SiteGenes(horizon, ends) for horizon in horizons]
        self.arrays = [site.packed.site for site in self.sites]
        self.effort = effort or span_effort(self.arrays, local_search, not traded_off)
        edges = np.cumsum([0, *(len(site.space.lower) for site in self.sites)]).tolist()
        self._slices = list(map(slice, edges, edges[1:]))
        self.space = Space(*map(np.concatenate, zip(*(site.space for site in self.sites), strict=True)))
        self.scales = Weights(*np.mean([site.packed.scales for site in self.sites], axis=0).tolist())
        self._columns = [_COLUMNS[name] for name in weights]
        self._shed_kg = SHED_KG_PER_KWH * horizons[0].hours

    def __reduce__(self) -> tuple[Any, ...]:
        # Packing again is quicker than sending the scratch arrays, and gives numba the types that it knows.
        return type(self), (*self._arguments, self.effort)

    def evaluate(self, batch: Batch) -> None:
        scores = np.zeros((len(batch.candidates), 4))
        for site, genes in zip(self.sites, self._slices, strict=True):
            site.score(np.ascontiguousarray(batch.candidates[:, genes]), scores)
        scores[:, EMISSION] += self._shed_kg * scores[:, SHED]
        batch.objectives[:] = scores[:, self._columns]
        batch.violation[:] = scores[:, VIOLATION]

    def improve(self, batch: Batch, goal: Goal, evaluations: int, random: Stream) -> int:
        self.evaluate(batch)
        count = len(batch.candidates)
        if evaluations < 2 + len(self.sites):
            return count
        if self.traded_off and np.isfinite(goal.caps).any():
            return count + improve_under_caps(self, batch, goal, evaluations - 1, random)
        trial = Batch(*(part.copy() for part in batch))
        weights = Weights.of(goal.by_name(self.objectives)[0])
        spent = self.descend(trial.candidates, weights, evaluations - 2, True, random)
        self.evaluate(trial)
        keep_unless_worse(batch, trial, goal)
        return 2 * count + spent

    def descend(self, candidates: Floats, weights: Weights, budget: int, switch: bool, random: Stream) -> int:
        """Run each site's local search on its share of the budget, in place. Returns the evaluations spent."""
        spent, convex = 0, [site.convex for site in self.arrays]
        # A convex site needs one descent, so the others share the rest.
        each = budget // len(convex) if all(convex) else (budget - sum(convex)) // convex.count(False)
        for site, place, solved in zip(self.sites, self._slices, convex, strict=True):
            share = 1 if solved and not all(convex) else max(each, 1)
            genes = np.ascontiguousarray(candidates[:, place])
            spent += site.improve(genes, weights, share, switch, random)
            candidates[:, place] = genes
        return min(spent, budget * len(candidates))

    def mix(self, first: Floats, second: Floats, share: float) -> Floats:
        """A candidate between two that have the same units on."""
        mixed = first + share * (second - first)
        for place in self._slices:
            mixed[place][-BLEND_GENES:] = first[place][-BLEND_GENES], second[place][-BLEND_GENES], share
        return mixed

    def decode(self, candidate: Floats) -> list[Schedule]:
        return [site.decode(candidate[genes]) for site, genes in zip(self.sites, self._slices, strict=True)]

    def encode(self, schedules: Sequence[Schedule]) -> Floats:
        return np.concatenate([site.encode(plan) for site, plan in zip(self.sites, schedules, strict=True)])

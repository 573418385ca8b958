"""Small problems with known answers, which count what they are asked to evaluate."""

import numpy as np

from gridswarm.search.problem import Budget, Space
from gridswarm.search.random import below


def sphere(x):
    return ((x - 1.0) ** 2).sum(axis=1)


def rastrigin(x):
    return ((x - 1.0) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.0))).sum(axis=1)


def rosenbrock(x):
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)


class Box:
    """Functions of a batch, over a cube."""

    effort = Budget(8000)

    def __init__(self, *functions, variables=5, lower=-5.0, upper=5.0, violation=None):
        self.functions, self.violation = functions, violation
        self.objectives = tuple("fghij"[: len(functions)])
        self.space = Space(np.full(variables, lower), np.full(variables, upper))
        self.counted = 0

    def evaluate(self, batch):
        assert ((batch.candidates >= self.space.lower) & (batch.candidates <= self.space.upper)).all()
        self.counted += len(batch.candidates)
        for column, function in enumerate(self.functions):
            batch.objectives[:, column] = function(batch.candidates)
        batch.violation[:] = self.violation(batch.candidates) if self.violation else 0.0


class Choices:
    """Pick one of four options in each slot; the options' figures add up. It has a local search."""

    effort = Budget(1200, epochs=3, descent=20)

    def __init__(self, objectives=1, slots=5, seed=0):
        self.figures = np.random.default_rng(seed).integers(1, 60, (slots, 4, objectives)).astype(float)
        self.objectives = tuple("fghij"[:objectives])
        self.space = Space(np.zeros(slots), np.full(slots, 3.0))
        self.counted = 0

    def totals(self, picks):
        return self.figures[np.arange(len(self.figures)), np.rint(picks).astype(int)].sum(axis=-2)

    def evaluate(self, batch):
        self.counted += len(batch.candidates)
        batch.objectives[:], batch.violation[:] = self.totals(batch.candidates), 0.0

    def improve(self, batch, goal, evaluations, random):
        def rank(picks):
            totals = self.totals(picks)
            return np.maximum(totals - goal.caps, 0).sum(), totals @ goal.weights

        for picks in batch.candidates:
            best = rank(picks)
            for _ in range(evaluations - 1):
                trial = picks.copy()
                for _ in range(1 + below(random, 3)):
                    trial[below(random, len(picks))] = below(random, 4)
                if (tried := rank(trial)) <= best:
                    picks[:], best = trial, tried
        self.evaluate(batch)
        self.counted += len(batch.candidates) * (evaluations - 1)
        return len(batch.candidates) * evaluations

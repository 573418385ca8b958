"""Searches in this process, with no job around them."""

import numpy as np

from gridswarm.search.coordinator.loop import Search
from gridswarm.search.executor import InlineExecutor
from gridswarm.search.problem import Batch, Goal
from gridswarm.search.settings import SearchSettings

LEAST = Goal.uncapped(np.ones(1))


def scored(problem, candidates):
    batch = Batch(candidates, np.zeros((len(candidates), len(problem.objectives))), np.zeros(len(candidates)))
    problem.evaluate(batch)
    return batch


def drawn(problem, count, seed=0, corners=False):
    """Random candidates. With `corners`, the first two are the ends of the box."""
    candidates = np.random.default_rng(seed).uniform(*problem.space, (count, len(problem.space.lower)))
    if corners:
        candidates[:2] = problem.space[:count]
    return candidates


def scattered(problem, count, **options):
    return scored(problem, drawn(problem, count, **options))


def begin(problem, *, seed=0, weights=None, executor=None, starts=None, bound=None, **settings):
    weights = np.ones(len(problem.objectives)) if weights is None else np.array(weights, float)
    executor = executor or InlineExecutor()
    return Search(problem, SearchSettings(**settings), weights, (seed,), executor, starts=starts, bound=bound)


def finish(search):
    """The result, and each table's rows as dicts."""
    tables = {"convergence": [], "migrations": []}
    while not search.done:
        for name, columns in search.advance().items():
            tables[name] += [
                dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
            ]
    return search.result(), tables


def solve(problem, **options):
    search = begin(problem, **options)
    while not search.done:
        search.advance()
    return search.result()


def solve_case(case, seed=0, **settings):
    """The result of a search, and its plan."""
    result = solve(case.problem(), seed=seed, weights=list(case.weights.values()), **settings)
    return result, case.decode(result.candidate)

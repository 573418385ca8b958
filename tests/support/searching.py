"""Searches in this process, with no job around them."""

import numpy as np

from gridswarm.search.driver import Search
from gridswarm.search.executor import InlineExecutor
from gridswarm.search.problem import Goal
from gridswarm.search.settings import SearchSettings

LEAST = Goal.uncapped(np.ones(1))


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

"""A linear program whose limits move with a few parameters, solved again and again from its last basis.

    f(p) = min c.x    with    l + L p <= x <= u + U p    and    a + A p <= M x <= b + B p

f is convex in p. The dual values at a solution give a subgradient g, so that f(q) >= f(p) + g.(q - p) for all q.
The matrices L, U, A and B are found by building the program at a few values of p, and comparing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np

from gridswarm.arrays import Flags, Floats, Ints
from gridswarm.problems.milp import Model, Program, linear_solver, run_highs

_SAME = 1e-9


class NotParametricError(Exception):
    """The programs differ in more than their numbers."""


class Optimum(NamedTuple):
    value: float
    subgradient: Floats  # (parameters,)
    values: Floats  # of the variables
    duals: Floats  # of the rows


class ParametricProgram:
    """`points` are a base, that base with each parameter moved in turn, and one more point as a check.

    Integrality is dropped, and so is a row whose coefficients change. Both only relax the program. If the check
    shows that a limit or a cost does not move as above, `is_relaxation` is False, and f is only an estimate.
    """

    def __init__(self, points: Floats, programs: Sequence[Program]) -> None:
        models = [program.assembled(relaxed=True) for program in programs]
        base = models[0]
        if any(
            not (np.array_equal(each.rows, base.rows) and np.array_equal(each.columns, base.columns))
            for each in models
        ):
            raise NotParametricError
        if any(len(each.cost) != len(base.cost) or each.limits.shape != base.limits.shape for each in models):
            raise NotParametricError
        varying = _varying_rows(models)
        models = [_normalised(model, varying) for model in models]
        dropped = _varying_rows(models)
        limits = np.array([_limits(model, dropped) for model in models])
        with np.errstate(invalid="ignore"):
            changes = np.where(limits == limits[0], 0.0, limits - limits[0])
        if not np.isfinite(changes).all():
            raise NotParametricError
        self._moving = np.flatnonzero(changes.any(axis=0))
        steps = np.diag(points[1:-1] - points[0])
        self._slopes = changes[1:-1, self._moving] / np.where(steps == 0, 1.0, steps)[:, None]
        self._base, self._limits, self._size = points[0], limits[0], len(base.cost)
        self.is_relaxation = bool(
            np.allclose(self._at(points[-1]), limits[-1], rtol=1e-7, atol=1e-6)
            and all(np.allclose(each.cost, base.cost, rtol=_SAME, atol=0) for each in models)
        )
        row_limits = self._limits[2 * self._size :].reshape(2, -1)
        self._highs = linear_solver(models[0]._replace(limits=row_limits).keeping(~dropped[base.rows]))
        self._columns = np.unique(self._moving[self._moving < 2 * self._size] % self._size).astype(np.int32)
        rows = self._moving[self._moving >= 2 * self._size] - 2 * self._size
        self._rows = np.unique(rows % row_limits.shape[1]).astype(np.int32)

    def set_cost(self, variables: Ints, costs: Floats) -> None:
        self._highs.changeColsCost(len(variables), variables.astype(np.int32), costs)

    def solve(self, point: Floats) -> Optimum | None:
        """None where the program has no solution, or the limit on work is reached."""
        limits, highs = self._at(point), self._highs
        columns = limits[: 2 * self._size].reshape(2, -1)[:, self._columns]
        rows = limits[2 * self._size :].reshape(2, -1)[:, self._rows]
        if (columns[0] > columns[1] + 1e-6).any():
            return None
        highs.changeColsBounds(len(self._columns), self._columns, columns[0], columns.max(axis=0))
        highs.changeRowsBounds(len(self._rows), self._rows, *np.ascontiguousarray(rows))
        run_highs(highs)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = highs.getSolution()
        reduced, duals = np.array(solution.col_dual), np.array(solution.row_dual)
        # A positive dual value belongs to the lower limit, and a negative one to the upper.
        prices = np.concatenate(
            [side(each, 0) for each in (reduced, duals) for side in (np.maximum, np.minimum)]
        )
        subgradient = (self._slopes * prices[self._moving]).sum(axis=1)
        return Optimum(highs.getObjectiveValue(), subgradient, np.array(solution.col_value), duals)

    def _at(self, point: Floats) -> Floats:
        limits = self._limits.copy()
        limits[self._moving] += ((point - self._base)[:, None] * self._slopes).sum(axis=0)
        return np.asarray(limits)


def _varying_rows(models: list[Model]) -> Flags:
    base = models[0]
    differs = ~np.isclose([each.values for each in models], base.values, rtol=_SAME, atol=0).all(axis=0)
    return np.asarray(np.bincount(base.rows, differs, base.limits.shape[1]) > 0)


def _normalised(model: Model, rows: Flags) -> Model:
    """With these rows divided by their largest coefficient, so that x / p <= 1 becomes x <= p."""
    scale = np.where(rows, model.largest_in_rows(), 1.0)
    return model._replace(values=model.values / scale[model.rows], limits=model.limits / scale)


def _limits(model: Model, dropped: Flags) -> Floats:
    lower, upper = np.where(dropped, [[-np.inf], [np.inf]], model.limits)
    return np.concatenate([model.lower, model.upper, lower, upper])

"""A user's own function as a problem."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridswarm.arrays import Flags, Floats
from gridswarm.errors import InputError
from gridswarm.search.problem import Batch, Budget, Space

Function = Callable[[Floats], Any]

_ALMOST_HALF = 0.499  # whole numbers are sought in a box this much wider, so that the ends get a fair share


@dataclass(frozen=True)
class FunctionProblem:
    function: Function
    constraints: tuple[Function, ...]  # each holds where all its values are at most 0
    lower: Floats
    upper: Floats
    integer: Flags
    vectorized: bool
    objectives: tuple[str, ...] = ()

    @property
    def space(self) -> Space:
        margin = _ALMOST_HALF * self.integer
        return Space(self.lower - margin, self.upper + margin)

    @property
    def effort(self) -> Budget:
        return Budget(evaluations=min(20_000 + 5_000 * len(self.lower), 500_000))

    def decode(self, candidates: Floats) -> Floats:
        """The points that the function is given, as a new array."""
        return np.where(self.integer, np.rint(candidates) + 0.0, candidates)

    def evaluate(self, batch: Batch) -> None:
        values = self.call(self.function, batch.candidates, "function")
        if values.shape[1] != len(self.objectives):
            raise InputError(
                f"function returned {len(self.objectives)} values for one point and {values.shape[1]} for "
                "another. Return one for each objective, every time."
            )
        violation = np.zeros(len(values))
        for constraint in self.constraints:
            violation += np.maximum(self.call(constraint, batch.candidates, "a constraint"), 0.0).sum(axis=1)
        batch.objectives[:] = values
        batch.violation[:] = np.where(
            np.isfinite(values).all(axis=1) & ~np.isnan(violation), violation, np.inf
        )

    def call(self, function: Function, candidates: Floats, role: str) -> Floats:
        """A row of values for each candidate. The function may change the points that it is given."""
        points = self.decode(candidates)
        if not self.vectorized:
            return _numbers([_own(function(point)) for point in points], role).reshape(len(points), -1)
        returned = function(points)
        values = _numbers(returned, role)
        if isinstance(returned, tuple | list) and values.ndim == 2:
            values = values.T
        if values.ndim not in (1, 2) or len(values) != len(points):
            raise InputError(
                f"{role} returned shape {values.shape} for points of shape {points.shape}. With "
                "vectorized=True, return an array with a row for each point, or a tuple of its columns."
            )
        return values.reshape(len(points), -1)


def _own(value: object) -> object:
    """A function may return the same array or list every time, with new contents."""
    return value.copy() if isinstance(value, np.ndarray | list) else value


def _numbers(returned: object, role: str) -> Floats:
    try:
        values = np.asarray(returned)
    except ValueError:
        raise InputError(
            f"{role} returned rows of unequal length. Return as many numbers every time."
        ) from None
    if values.dtype.kind == "b" and role != "function":
        raise InputError(f"{role} returned True or False. Return a number that is at most 0 where it holds.")
    if values.dtype.kind in "biuf" and values.size:
        return values.astype(np.float64)
    try:
        if values.dtype.kind == "O":  # fractions, decimals, and whole numbers past 64 bits
            return np.array([float(value) for value in values.flat]).reshape(values.shape)
    except (TypeError, ValueError):
        pass
    odd = next((value for value in values.ravel().tolist() if not isinstance(value, int | float)), "nothing")
    raise InputError(f"{role} returned {odd!r}. Return a real number, or a sequence of them.")

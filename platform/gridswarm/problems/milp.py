"""Linear and mixed-integer programs, written as arrays and solved by HiGHS under a limit on work."""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple, TypeAlias

import highspy
import numpy as np
from numpy.typing import ArrayLike

from gridswarm.arrays import Floats, Ints

Terms: TypeAlias = Sequence[tuple[ArrayLike, ArrayLike]]
"""Pairs of coefficients and variable indices. An index of -1 is no term, and repeated indices add up."""

_STATUS = highspy.HighsModelStatus
_STOPPED = (_STATUS.kSolutionLimit, _STATUS.kIterationLimit, _STATUS.kInterrupt, _STATUS.kObjectiveTarget)


class Solved(NamedTuple):
    values: Floats | None  # the best solution found
    objective: float  # its value, or infinity
    bound: float | None  # no solution is below this
    infeasible: bool  # proven to have no solution
    duals: Floats | None = None  # of a linear program: the optimum's change per unit of each row's limit
    nodes: int = 0  # how many the branch and bound used


class Program:
    """A minimisation. It can be solved, extended and solved again."""

    def __init__(self) -> None:
        self.size = 0
        self.rows = 0
        self.constant = 0.0  # added to the objective and the bound
        self._columns: list[Floats] = [np.zeros((4, 0))]  # lower, upper, cost, integer
        self._limits: list[Floats] = [np.zeros((2, 0))]
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._costs: list[tuple[Ints, Floats]] = []

    def variables(
        self,
        shape: int | tuple[int, ...],
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        cost: ArrayLike = 0.0,
        integer: ArrayLike = False,
    ) -> Ints:
        """Add variables, and return their indices in that shape. The arguments broadcast to it."""
        block = np.array(
            [np.broadcast_to(part, shape).ravel() for part in (lower, upper, cost, integer)], float
        )
        self._columns.append(block)
        self.size += block.shape[1]
        return np.arange(self.size - block.shape[1], self.size).reshape(shape)

    def add_cost(self, terms: Terms) -> None:
        """Add the terms to the objective."""
        for coefficients, indices in terms:
            self._costs.append(_present(coefficients, indices))

    def constrain(self, terms: Terms, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Ints:
        """Add a row for each element of the shape that all arguments broadcast to; return their indices."""
        parts = [lower, upper, *(part for term in terms for part in term)]
        shape = np.broadcast_shapes(*map(np.shape, parts))
        rows = self._add_rows(shape, lower, upper)
        for coefficients, indices in terms:
            values = np.broadcast_to(np.asarray(coefficients, float), shape)
            columns = np.broadcast_to(np.asarray(indices, np.int64), shape)
            kept = columns >= 0
            self._entries.append((rows[kept], columns[kept], values[kept]))
        return rows

    def constrain_sum(self, terms: Terms, lower: float = -np.inf, upper: float = np.inf) -> int:
        """Add one row that sums all elements of all terms; return its index."""
        row = int(self._add_rows((), lower, upper))
        for coefficients, indices in terms:
            columns, values = _present(coefficients, indices)
            self._entries.append((np.full(len(columns), row), columns, values))
        return row

    def solve(
        self,
        *,
        nodes: int,
        gap: float,
        start: Floats | None = None,
        relaxed: bool = False,
        checks: int | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Solved:
        """Solve to a relative `gap` in at most `nodes` nodes; `relaxed` drops integrality.

        `start` is a known solution. Where it is NaN, HiGHS tries to complete it. A search for integers
        also ends, with the bound that it has by then, once HiGHS has looked at its limits `checks` times.
        It does so at repeatable points, in the root's rounds of cuts as well as at each node.
        """
        if self.size == 0:
            return self._solve_empty()
        highs = highspy.Highs()
        settings = {"output_flag": False, "threads": 1, "mip_max_nodes": nodes, "mip_rel_gap": gap}
        for name, value in (settings | dict(options or {})).items():
            if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise ValueError(f"HiGHS does not take the option {name} = {value!r}.")
        mixed = self._pass(highs, relaxed)
        if checks is not None and mixed:
            looks = count(1)
            highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(next(looks) >= checks))
        if start is not None and mixed:
            known = np.flatnonzero(~np.isnan(start)).astype(np.int32)
            highs.setSolution(len(known), known, np.asarray(start, float)[known])
        if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == _STATUS.kNotset:
            # HiGHS has one pool of threads per process, and refuses to run if another caller sized it.
            highs.setOptionValue("threads", 0)
            highs.run()
        return _result(highs, mixed)

    def _add_rows(self, shape: tuple[int, ...], lower: ArrayLike, upper: ArrayLike) -> Ints:
        block = np.array([np.broadcast_to(part, shape).ravel() for part in (lower, upper)], float)
        self._limits.append(block)
        self.rows += block.shape[1]
        return np.arange(self.rows - block.shape[1], self.rows).reshape(shape)

    def _solve_empty(self) -> Solved:
        lower, upper = np.hstack(self._limits)
        if (lower > 0).any() or (upper < 0).any():
            return Solved(None, np.inf, None, True)
        return Solved(np.zeros(0), self.constant, self.constant, False, np.zeros(self.rows))

    def _matrix(self) -> tuple[Ints, Ints, Floats]:
        """Row starts, columns and values, with repeated entries added up and zeros dropped."""
        nothing = (np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        rows, columns, values = map(np.concatenate, zip(nothing, *self._entries, strict=True))
        cells, cell_of = np.unique(rows * self.size + columns, return_inverse=True)
        sums = np.bincount(cell_of, values, len(cells))
        cells, sums = cells[sums != 0], sums[sums != 0]
        return np.searchsorted(cells // self.size, np.arange(self.rows + 1)), cells % self.size, sums

    def _pass(self, highs: Any, relaxed: bool) -> bool:
        """Hand the model to HiGHS, and say whether it has integers."""
        lower, upper, cost, integer = np.hstack(self._columns)
        for columns, values in self._costs:
            np.add.at(cost, columns, values)
        row_lower, row_upper = np.hstack(self._limits)
        starts, columns, values = self._matrix()
        kinds = ((integer > 0) & (not relaxed)).astype(np.int32)
        row_wise, minimise = 2, 1
        status = highs.passModel(
            *(self.size, self.rows, len(values), row_wise, minimise, self.constant),
            *(cost, lower, upper, row_lower, row_upper),
            *(starts.astype(np.int32), columns.astype(np.int32), values.astype(float), kinds),
        )
        if status == highspy.HighsStatus.kError or any(np.isnan(part).any() for part in (cost, values)):
            raise ValueError("HiGHS refused the program: a coefficient or limit is NaN or too large.")
        return bool(kinds.any())


def _present(coefficients: ArrayLike, indices: ArrayLike) -> tuple[Ints, Floats]:
    values, columns = np.broadcast_arrays(np.asarray(coefficients, float), np.asarray(indices, np.int64))
    return columns[columns >= 0], values[columns >= 0]


def _result(highs: Any, mixed: bool) -> Solved:
    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    if status == _STATUS.kInfeasible:
        return Solved(None, np.inf, None, True)
    optimal = status == _STATUS.kOptimal
    if not optimal and status not in _STOPPED:
        return Solved(None, np.inf, None, False)
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(solution.col_value) if found else None
    objective = float(info.objective_function_value) if found else np.inf
    if mixed:
        bound = min(float(info.mip_dual_bound), objective)
        nodes = int(info.mip_node_count)
        return Solved(values, objective, bound if np.isfinite(bound) else None, False, nodes=nodes)
    if optimal and found:
        return Solved(values, objective, objective, False, np.array(solution.row_dual))
    return Solved(values, objective, None, False)

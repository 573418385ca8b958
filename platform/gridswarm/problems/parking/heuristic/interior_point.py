"""A compiled interior-point method (Mehrotra's predictor and corrector, 1992) for small convex quadratic models.

    minimise f[0](x)    subject to    A x + b <= 0    and    f[k](x) <= 0 for k >= 1

Each f is a convex quadratic. A cap on cost or loss is such a constraint, and HiGHS takes only linear ones; the
iterations are also charged to the search's budget. That is why this solver is our own.

The variables of a schedule touch only their neighbours in time, so the Newton matrix is a band with a border,
and is factored within its skyline. No BLAS is used: the result is the same on any number of threads.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Floats, Ints
from gridswarm.jit.decorators import fastmath, internal, kernel

_TOLERANCE = 1e-9


class AffineRows(NamedTuple):
    """Sparse and affine: row i is `constant[i]` plus `value * x[variable]` over `start[i]:start[i + 1]`."""

    start: Ints
    variable: Ints
    value: Floats
    constant: Floats


class Quadratics(NamedTuple):
    """Function k is `constant[k] + slope[k] @ x + curvature[k] @ squares(x) ** 2 / 2`."""

    constant: Floats  # (functions,)
    slope: Floats  # (functions, variables)
    curvature: Floats  # (functions, squares), none negative


class Skyline(NamedTuple):
    """The lower half of a symmetric matrix: entry (i, j) is `entry[offset[i] + j]`, for j from `first[i]`."""

    first: Ints
    offset: Ints
    entry: Floats


@kernel
def minimise(
    limits: AffineRows, squares: AffineRows, functions: Quadratics, x: Floats, most: int
) -> tuple[int, Floats]:
    """Move x to the least of function 0 with every limit and every other function at or below 0.

    Returns the iterations made, at most `most`, and the multipliers of the other functions.
    """
    size, linear, caps = len(x), len(limits.constant), len(functions.constant) - 1
    count = linear + caps
    matrix = _skyline(limits, squares, size, caps)
    slack, dual, excess = np.ones(count), np.ones(count), np.zeros(count)
    slack_step, dual_step, centre = np.zeros(count), np.zeros(count), np.zeros(count)
    gradient, step = np.zeros(size), np.zeros(size + caps)
    for iteration in range(most):
        _assemble(limits, squares, functions, x, slack, dual, matrix, gradient, excess)
        gap, worst = 0.0, 0.0
        for row in range(count):
            gap += slack[row] * dual[row] / count
            worst = max(worst, abs(excess[row]))
            centre[row] = slack[row] * dual[row]
        if not gap > _TOLERANCE**1.5 or max(gap, worst / 10) < _TOLERANCE:
            return iteration, dual[linear:]
        _factor(matrix, size)
        length = _direction(
            limits, matrix, gradient, excess, centre, slack, dual, step, slack_step, dual_step
        )
        predicted = 0.0
        for row in range(count):
            predicted += (slack[row] + length * slack_step[row]) * (dual[row] + length * dual_step[row])
        target = gap * (predicted / count / gap) ** 3
        for row in range(count):
            centre[row] += min(4 * length, 1.0) ** 2 * slack_step[row] * dual_step[row] - target
        length = _direction(
            limits, matrix, gradient, excess, centre, slack, dual, step, slack_step, dual_step
        )
        if not length > 1e-10:
            return iteration + 1, dual[linear:]
        for column in range(size):
            x[column] += length * step[column]
        for row in range(count):
            slack[row] += length * slack_step[row]
            dual[row] += length * dual_step[row]
    return most, dual[linear:]


@cache
def load_kernels() -> None:
    """Compile now, or read the cache, by solving for nothing."""
    rows = AffineRows(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    minimise(rows, rows, Quadratics(np.zeros(1), np.zeros((1, 0)), np.zeros((1, 0))), np.zeros(0), 0)


@kernel
def _skyline(limits: AffineRows, squares: AffineRows, size: int, caps: int) -> Skyline:
    first, offset = np.zeros(size + caps, np.int64), np.zeros(size + caps, np.int64)
    for column in range(size):
        first[column] = column
    for rows in (limits, squares):
        for row in range(len(rows.constant)):
            least = size
            for at in range(rows.start[row], rows.start[row + 1]):
                least = min(least, rows.variable[at])
            for at in range(rows.start[row], rows.start[row + 1]):
                first[rows.variable[at]] = min(first[rows.variable[at]], least)
    used = 0
    for column in range(size + caps):
        offset[column] = used - first[column]
        used += column - first[column] + 1
    return Skyline(first, offset, np.zeros(used))


@kernel
def _assemble(
    limits: AffineRows,
    squares: AffineRows,
    functions: Quadratics,
    x: Floats,
    slack: Floats,
    dual: Floats,
    matrix: Skyline,
    gradient: Floats,
    excess: Floats,
) -> None:
    """Fill the Newton matrix, the Lagrangian's gradient, and each limit's value plus its slack."""
    size, linear, entry = len(x), len(limits.constant), matrix.entry
    for at in range(len(entry)):
        entry[at] = 0.0
    roots, bend = np.zeros(len(squares.constant)), np.zeros(len(squares.constant))
    _apply(squares, x, roots)
    _apply(limits, x, excess)
    for column in range(size):
        gradient[column] = 0.0
        entry[matrix.offset[column] + column] = 1e-10
    for function in range(len(functions.constant)):
        row = linear + function - 1
        weight = dual[row] if function else 1.0
        slope, value = functions.slope[function].copy(), functions.constant[function]
        for column in range(size):
            value += slope[column] * x[column]
        for square in range(len(roots)):
            curvature, root = functions.curvature[function, square], roots[square] + squares.constant[square]
            value += curvature * root**2 / 2
            bend[square] += weight * curvature
            for at in range(squares.start[square], squares.start[square + 1]):
                slope[squares.variable[at]] += curvature * root * squares.value[at]
        for column in range(size):
            gradient[column] += weight * slope[column]
        if function:
            border = size + function - 1
            for column in range(size):
                entry[matrix.offset[border] + column] = slope[column]
            entry[matrix.offset[border] + border] = -slack[row] / dual[row]
            excess[row] = value + slack[row]
    stiffness = np.zeros(linear)
    for row in range(linear):
        excess[row] += limits.constant[row] + slack[row]
        stiffness[row] = dual[row] / slack[row]
        for at in range(limits.start[row], limits.start[row + 1]):
            gradient[limits.variable[at]] += dual[row] * limits.value[at]
    _add_outer(squares, bend, matrix)
    _add_outer(limits, stiffness, matrix)


@internal
def _apply(rows: AffineRows, x: Floats, out: Floats) -> None:
    """Each row's linear part at x."""
    for row in range(len(rows.constant)):
        total = 0.0
        for at in range(rows.start[row], rows.start[row + 1]):
            total += rows.value[at] * x[rows.variable[at]]
        out[row] = total


@internal
def _add_outer(rows: AffineRows, weight: Floats, matrix: Skyline) -> None:
    index, value, entry = rows.variable, rows.value, matrix.entry
    for row in range(len(weight)):
        for one in range(rows.start[row], rows.start[row + 1]):
            scaled, offset = weight[row] * value[one], matrix.offset[index[one]]
            for other in range(rows.start[row], rows.start[row + 1]):
                if index[other] <= index[one]:
                    entry[offset + index[other]] += scaled * value[other]


@fastmath
def _dot(entry: Floats, one: int, other: Floats, two: int, count: int) -> float:
    total = 0.0
    for at in range(count):
        total += entry[np.uint64(one + at)] * other[np.uint64(two + at)]
    return total


@internal
def _factor(matrix: Skyline, size: int) -> None:
    """L D L' in place, with 1 / D on the diagonal. A pivot lost to rounding freezes its variable."""
    first, offset, entry = matrix
    for row in range(len(first)):
        here = offset[row]
        for column in range(first[row], row):
            begin = max(first[row], first[column])
            entry[here + column] -= _dot(entry, here + begin, entry, offset[column] + begin, column - begin)
        pivot = entry[here + row]
        for column in range(first[row], row):
            scaled = entry[here + column] * entry[offset[column] + column]
            pivot -= scaled * entry[here + column]
            entry[here + column] = scaled
        entry[here + row] = 1 / pivot if row >= size or pivot > 1e-15 * entry[here + row] else 0.0


@internal
def _solve(matrix: Skyline, vector: Floats) -> None:
    first, offset, entry = matrix
    for row in range(len(first)):
        vector[row] -= _dot(entry, offset[row] + first[row], vector, first[row], row - first[row])
    for row in range(len(first)):
        vector[row] *= entry[offset[row] + row]
    for row in range(len(first) - 1, -1, -1):
        for column in range(first[row], row):
            vector[column] -= entry[offset[row] + column] * vector[row]


@internal
def _direction(
    limits: AffineRows,
    matrix: Skyline,
    gradient: Floats,
    excess: Floats,
    centre: Floats,
    slack: Floats,
    dual: Floats,
    step: Floats,
    slack_step: Floats,
    dual_step: Floats,
) -> float:
    """Fill the Newton steps that would lower each slack times its dual by `centre`; return how far to go."""
    size, linear = len(gradient), len(limits.constant)
    for column in range(size):
        step[column] = -gradient[column]
    for row in range(linear):
        push = (dual[row] * excess[row] - centre[row]) / slack[row]
        for at in range(limits.start[row], limits.start[row + 1]):
            step[limits.variable[at]] -= push * limits.value[at]
    for row in range(linear, len(slack)):
        step[size + row - linear] = centre[row] / dual[row] - excess[row]
    _solve(matrix, step)
    _apply(limits, step, slack_step)
    shrink = 0.995
    for row in range(len(slack)):
        if row < linear:
            slack_step[row] = -excess[row] - slack_step[row]
            dual_step[row] = -(centre[row] + dual[row] * slack_step[row]) / slack[row]
        else:
            dual_step[row] = step[size + row - linear]
            slack_step[row] = -(centre[row] + slack[row] * dual_step[row]) / dual[row]
        if not np.isfinite(slack_step[row] + dual_step[row]):
            return 0.0
        shrink = max(shrink, -slack_step[row] / slack[row], -dual_step[row] / dual[row])
    return 0.995 / shrink

"""The interior-point solver, on problems with known solutions."""

import numpy as np
import pytest
from scipy import sparse

from gridswarm.problems.parking.heuristic.interior_point import AffineRows, Quadratics, minimise


def affine(matrix, constant):
    rows = sparse.csr_array(np.array(matrix, float))
    return AffineRows(
        rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data, np.array(constant, float)
    )


def quadratics(constant, slope, curvature):
    return Quadratics(*(np.array(part, float) for part in (constant, slope, curvature)))


def test_it_solves_hock_and_schittkowskis_problem_35():
    # 9 - 8a - 6b - 4c + (a + b)^2 + (a + c)^2 + b^2, with a + b + 2c <= 3 and none negative.
    limits = affine([[1, 1, 2], *-np.eye(3)], [-3, 0, 0, 0])
    squares = affine([[1, 1, 0], [1, 0, 1], [0, 1, 0]], [0, 0, 0])
    x = np.full(3, 0.5)
    iterations, _ = minimise(limits, squares, quadratics([9], [[-8, -6, -4]], [[2, 2, 2]]), x, 50)
    assert iterations < 50
    assert x == pytest.approx([4 / 3, 7 / 9, 4 / 9], abs=1e-6)


def test_a_quadratic_cap_binds_with_the_multiplier_that_calculus_gives():
    # The least of -3a - 4b on the unit disc is at (3, 4) / 5, where the gradient is 2.5 times that of a^2 + b^2.
    box = affine([*np.eye(2), *-np.eye(2)], [-10] * 4)
    functions = quadratics([0, -1], [[-3, -4], [0, 0]], [[0, 0], [2, 2]])
    x = np.zeros(2)
    _, multipliers = minimise(box, affine(np.eye(2), [0, 0]), functions, x, 50)
    assert x == pytest.approx([0.6, 0.8], abs=1e-6)
    assert multipliers == pytest.approx([2.5], abs=1e-5)

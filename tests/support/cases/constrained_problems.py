"""Problems with equalities from the CEC 2006 set (Liang and others 2006): arguments of `minimize`, and optimum.

The functions take one point, or with `.T` many. The optima are those at the set's tolerance of 1e-4.
"""

import numpy as np


def _g13_equalities(x):
    return (x**2).sum(axis=0) - 10, x[1] * x[2] - 5 * x[3] * x[4], x[0] ** 3 + x[1] ** 3 + 1


def _g05_equalities(x):
    return (
        1000 * np.sin(-x[2] - 0.25) + 1000 * np.sin(-x[3] - 0.25) + 894.8 - x[0],
        1000 * np.sin(x[2] - 0.25) + 1000 * np.sin(x[2] - x[3] - 0.25) + 894.8 - x[1],
        1000 * np.sin(x[3] - 0.25) + 1000 * np.sin(x[3] - x[2] - 0.25) + 1294.8,
    )


_G14 = np.array([-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179])


def _g14_equalities(x):
    return (
        x[0] + 2 * x[1] + 2 * x[2] + x[5] + x[9] - 2,
        x[3] + 2 * x[4] + x[5] + x[6] - 1,
        x[2] + x[6] + x[7] + 2 * x[8] + x[9] - 1,
    )


CEC_2006 = {
    "g03": (
        lambda x: -1e5 * x.prod(axis=0),
        [(0, 1)] * 10,
        lambda x: (x**2).sum(axis=0) - 1,
        None,
        -1.0005001,
    ),
    "g05": (
        lambda x: 3 * x[0] + 1e-6 * x[0] ** 3 + 2 * x[1] + 2e-6 / 3 * x[1] ** 3,
        [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2,
        _g05_equalities,
        lambda x: abs(x[2] - x[3]) - 0.55,
        5126.4967140,
    ),
    "g11": (lambda x: x[0] ** 2 + (x[1] - 1) ** 2, [(-1, 1)] * 2, lambda x: x[1] - x[0] ** 2, None, 0.7499),
    "g13": (
        lambda x: np.exp(x.prod(axis=0)),
        [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3,
        _g13_equalities,
        None,
        0.0539415,
    ),
    "g14": (
        lambda x: _G14 @ x + (x * np.log(x / x.sum(axis=0))).sum(axis=0),
        [(1e-9, 10)] * 10,
        _g14_equalities,
        None,
        -47.7648885,
    ),
    "g15": (
        lambda x: 1000 - x[0] ** 2 - 2 * x[1] ** 2 - x[2] ** 2 - x[0] * x[1] - x[0] * x[2],
        [(0, 10)] * 3,
        lambda x: ((x**2).sum(axis=0) - 25, 8 * x[0] + 14 * x[1] + 7 * x[2] - 56),
        None,
        961.7150223,
    ),
}


def vectorized_arguments(name):
    function, bounds, equalities, constraints, _ = CEC_2006[name]
    return {
        "function": lambda x: function(x.T),
        "bounds": bounds,
        "equalities": lambda x: equalities(x.T),
        "constraints": constraints and (lambda x: constraints(x.T)),
        "vectorized": True,
    }

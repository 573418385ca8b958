"""Moving points onto equality constraints, h(x) = 0, which a random step almost never meets.

An equality holds where |h| <= tolerance, as in the CEC 2006 test set. A point outside that band takes the
shortest Newton step to its nearer edge (the repair of Takahama and Sakai 2006):

    x <- x - J' (J J')^-1 r,   r = h - clip(h, -tolerance, tolerance)

Variables are measured as shares of their ranges. The Jacobian J comes from forward differences, and then follows
Broyden's (1965) update J <- J + (dh - J dx) dx' / dx'dx, which costs no call. Whole-number variables do not move.
Each point's path depends on that point alone, so a batch gives what its rows give one by one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridswarm.arrays import Flags, Floats

_MOST_STEPS = 16
_MOST_JACOBIANS = 4  # for one point
_INSIDE = 0.99  # the share of the tolerance that a step aims at, so that the last one lands within it
_DIFFERENCE = 1e-7  # of a variable's range
_NEARLY_LINEAR = 0.2  # the largest relative change of a gradient across the box

Residuals = Callable[[Floats], Floats]
"""From points (count, variables) to the values of the equalities (count, equalities)."""


@dataclass(frozen=True)
class Projection:
    lower: Floats
    upper: Floats
    movable: Flags
    tolerance: float
    shared: Floats | None = None
    """For nearly linear equalities, such as a power balance, the Jacobian from which every point starts."""

    def fitted(self, residuals: Residuals, probes: Floats) -> "Projection":
        """With a shared Jacobian, if the equalities have much the same one at all the `probes`."""
        with np.errstate(all="ignore"):
            jacobians = self._jacobians(residuals, probes, residuals(probes))
        mean = jacobians.mean(axis=0)
        change = np.linalg.norm(jacobians - mean, axis=2).max(axis=0)
        return (
            replace(self, shared=mean)
            if (change < _NEARLY_LINEAR * np.linalg.norm(mean, axis=1)).all()
            else self
        )

    def project(self, residuals: Residuals, points: Floats) -> tuple[Floats, Floats]:
        """The points, moved as near to the equalities as the steps took them, and the equalities' values there."""
        points, values = points.copy(), residuals(points)
        rows = np.flatnonzero(self._worth_moving(values))
        if len(rows) and self.movable.any():
            points[rows], values[rows] = self._newton(residuals, points[rows], values[rows])
        return points, values

    def _newton(self, residuals: Residuals, points: Floats, values: Floats) -> tuple[Floats, Floats]:
        """A step that brings a point no nearer is taken back. The next is shorter, and has a new Jacobian."""
        count, widths = len(points), self.upper - self.lower
        jacobians, renewals = np.zeros((count, values.shape[1], len(widths))), np.zeros(count, np.int64)
        jacobians[:] = 0.0 if self.shared is None else self.shared
        stale, exact = np.full(count, self.shared is None), np.zeros(count, np.bool_)
        lengths, rows = np.ones(count), np.arange(count)
        for _ in range(_MOST_STEPS):
            if len(new := rows[stale[rows]]):
                jacobians[new], exact[new] = self._jacobians(residuals, points[new], values[new]), True
                renewals[new] += 1
            here, slopes, old = points[rows], jacobians[rows], values[rows]
            step = self._step(here, slopes, self._excess(old)) * lengths[rows, None]
            there = np.clip(here + step * widths, self.lower, self.upper)
            found = residuals(there)
            nearer = self._distance(found, slopes) < self._distance(old, slopes)
            moved = ((there - here) / np.where(widths > 0, widths, 1.0))[nearer]
            miss = (found - old)[nearer] - (slopes[nearer] * moved[:, None]).sum(axis=2)
            kept, undone = rows[nearer], rows[~nearer]
            squares = np.maximum((moved**2).sum(axis=1), 1e-300)
            jacobians[kept] += miss[:, :, None] * (moved / squares[:, None])[:, None]
            points[kept], values[kept] = there[nearer], found[nearer]
            stale[kept], exact[kept], lengths[kept] = False, False, 1.0
            stale[undone] = ~exact[undone]
            lengths[undone] *= np.where(exact[undone], 0.3, 1.0)
            hopeful = (lengths[rows] > 0.01) & (renewals[rows] + stale[rows] <= _MOST_JACOBIANS)
            if not len(rows := rows[self._worth_moving(values[rows]) & hopeful]):
                break
        return points, values

    def _step(self, points: Floats, jacobians: Floats, excess: Floats) -> Floats:
        """The shortest step, in shares of the ranges, but with no variable that would leave by its bound."""
        step = _least_norm(jacobians, -excess)
        blocked = ((points <= self.lower) & (step < 0)) | ((points >= self.upper) & (step > 0))
        return _least_norm(jacobians * ~blocked[:, None], -excess) if blocked.any() else step

    def _jacobians(self, residuals: Residuals, points: Floats, values: Floats) -> Floats:
        """Shape (count, equalities, variables), per share of each range. Differences are taken into the box."""
        jacobians = np.zeros((*values.shape, points.shape[1]))
        for variable in np.flatnonzero(self.movable):
            low, high = self.lower[variable], self.upper[variable]
            shares = np.where(points[:, variable] < (low + high) / 2, _DIFFERENCE, -_DIFFERENCE)
            shifted = points.copy()
            shifted[:, variable] += shares * (high - low)
            jacobians[:, :, variable] = (residuals(shifted) - values) / shares[:, None]
        return np.where(np.isfinite(jacobians), jacobians, 0.0)

    def _excess(self, values: Floats) -> Floats:
        return values - np.clip(values, -_INSIDE * self.tolerance, _INSIDE * self.tolerance)

    def _distance(self, values: Floats, jacobians: Floats) -> Floats:
        """Each equality's excess over the length of its gradient, so that their units do not matter."""
        distance: Floats = (np.abs(self._excess(values)) / _lengths(jacobians)).sum(axis=1)
        return distance

    def _worth_moving(self, values: Floats) -> Flags:
        return np.asarray((np.abs(values) > self.tolerance).any(axis=1) & np.isfinite(values).all(axis=1))


def _lengths(jacobians: Floats) -> Floats:
    lengths = np.sqrt((jacobians**2).sum(axis=2))
    return np.where(lengths > 0, lengths, 1.0)


def _least_norm(jacobians: Floats, changes: Floats) -> Floats:
    """For each point the shortest dx with J dx = changes. A small ridge lets equalities repeat one another."""
    lengths = _lengths(jacobians)
    rows = jacobians / lengths[:, :, None]
    gram = rows @ rows.transpose(0, 2, 1) + 1e-12 * np.eye(rows.shape[1])
    step: Floats = (rows * np.linalg.solve(gram, (changes / lengths)[:, :, None])).sum(axis=1)
    return np.nan_to_num(step)

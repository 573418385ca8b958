"""The hypervolumes of a study's fronts, all in one box for each problem, so that they can be compared.

Over all fronts found for a problem, let lo and hi be each objective's least and greatest value. A front's
hypervolume is the share that it dominates of the box from lo to the reference point hi + 0.1 (hi - lo).
"""

from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Columns, Floats
from gridswarm.jobs.study.design import StudyPlan
from gridswarm.results.run import Run
from gridswarm.search.archive import hypervolume, reference_point


class Hypervolumes(NamedTuple):
    volumes: Floats  # (trials,), NaN where there is none
    references: dict[int, dict[str, float]]  # by the number of each setting that has fronts


def common_hypervolumes(plan: StudyPlan, run: Run, trials: Columns) -> Hypervolumes:
    """A trial with one plan and no front, by method `sum`, counts as a front of that plan."""
    volumes = trials["hypervolume"].copy()
    references: dict[int, dict[str, float]] = {}
    if "front" not in run.tables:
        return Hypervolumes(volumes, {})
    fronts, settings = run.columns("front"), list(plan.settings())
    edges = np.searchsorted(fronts["trial"], np.arange(plan.trials + 1))
    has_front, stored = ~np.isnan(volumes), np.diff(edges) > 0
    for numbers in plan.problems():
        rows = (np.array(numbers)[:, None] * len(plan.seeds) + np.arange(len(plan.seeds))).ravel()
        rows = rows[trials["status"][rows] == "done"]
        # A study that began before fronts were stored, and was resumed, lacks its first ones.
        if not has_front[rows].any() or (has_front & ~stored)[rows].any():
            continue
        names = list(plan.load(numbers[0], settings[numbers[0]]).case.weights)
        points = [
            np.column_stack([fronts[name][edges[row] : edges[row + 1]] for name in names])
            if stored[row]
            else np.array([[trials[name][row] for name in names]])
            for row in rows
        ]
        everything = np.concatenate(points)
        volumes[rows] = [hypervolume(front, everything) for front in points]
        reference = dict(zip(names, reference_point(everything).tolist(), strict=True))
        references |= dict.fromkeys(numbers, reference)
    return Hypervolumes(volumes, references)

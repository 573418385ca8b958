"""The step of a series, and how long each of its rows lasts."""

import numpy as np

from gridswarm.arrays import Ints
from gridswarm.inputs.time_zones import DAY_S

MONTH_S = 31 * DAY_S
_ROUND_STEPS_S = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 3600])
_SETTLED = 12
"""After this many equal distances between rows, the step has changed; fewer are gaps."""


def distances_s(times_s: Ints) -> Ints:
    """The seconds from each distinct time to the next."""
    ordered_s = np.sort(times_s, kind="stable")
    changes_s = ordered_s[1:] - ordered_s[:-1]
    return changes_s[changes_s > 0]


def usual_step(times_s: Ints) -> int:
    """The commonest distance between times, or 0 if there is only one time. Any month counts as 31 days."""
    changes_s = distances_s(times_s)
    changes_s = np.where(changes_s >= DAY_S - 3600, (changes_s + DAY_S // 2) // DAY_S * DAY_S, changes_s)
    changes_s[(changes_s >= 28 * DAY_S) & (changes_s <= MONTH_S)] = MONTH_S
    lengths_s, counts = np.unique(changes_s, return_counts=True)
    return int(lengths_s[counts.argmax()]) if len(counts) else 0


def steadied(times_s: Ints) -> Ints:
    """Times without the few seconds by which a logger's clock wanders."""
    changes_s = distances_s(times_s)
    if not len(changes_s):
        return times_s
    middle_s = np.median(changes_s)
    step_s = int(_ROUND_STEPS_S[np.abs(_ROUND_STEPS_S - middle_s).argmin()])
    phases_s = (times_s - times_s[0] + step_s // 2) % step_s - step_s // 2
    if abs(middle_s - step_s) > step_s / 10 or not phases_s.any():
        return times_s
    phase_s = (int(times_s[0] + np.median(phases_s)) + step_s // 2) % step_s - step_s // 2
    phase_s = 0 if abs(phase_s) <= step_s / 10 else phase_s
    steady_s = (times_s - phase_s + step_s // 2) // step_s * step_s + phase_s
    near = np.abs(steady_s - times_s).max() <= min(step_s / 5, 180)
    return steady_s if near and len(distances_s(steady_s)) == len(changes_s) else times_s


def lengths_s(times_s: Ints, step_s: int, *, fixed: bool) -> Ints:
    """How long each row lasts, given rising times. Unless `fixed`, the step may change along the way."""
    changes_s = np.diff(times_s)
    steps_s = np.full(len(times_s), step_s)
    if step_s >= DAY_S:
        steps_s[:-1] = np.where(changes_s <= step_s + 3600, changes_s, step_s)
    elif not fixed and len(changes_s):
        firsts = np.append(0, np.flatnonzero(np.diff(changes_s)) + 1)
        settled = (np.diff(firsts, append=len(changes_s)) >= _SETTLED) & (
            changes_s[firsts] <= max(3600, step_s)
        )
        if len(firsts := firsts[settled]):
            latest = np.searchsorted(firsts, np.arange(len(times_s)), side="right") - 1
            steps_s = changes_s[firsts[np.maximum(latest, 0)]]
    return np.asarray(np.minimum(steps_s, np.append(changes_s, steps_s[-1])))


def month_length_s(within_s: int) -> int:
    month = np.datetime64(within_s, "s").astype("datetime64[M]")
    return int(((month + 1).astype("datetime64[s]") - month.astype("datetime64[s]")).astype(np.int64))


def is_regular(times_s: Ints, row_lengths_s: Ints) -> bool:
    """Whether rows keep to a step, gaps aside."""
    if len(times_s) < 3 or row_lengths_s.max() >= DAY_S - 3600:
        return True
    changes_s, own_s = np.diff(times_s), row_lengths_s[:-1]
    on_grid = (changes_s % own_s == 0) & (own_s == row_lengths_s[1:])
    return bool(on_grid.mean() >= 0.8 and (changes_s == own_s).mean() >= 0.3)

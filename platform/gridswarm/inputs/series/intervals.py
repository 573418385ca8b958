"""Values that hold over intervals of time: their gaps, and their means over other intervals."""

from dataclasses import dataclass, replace

import numpy as np

from gridswarm.arrays import Flags, Floats, Ints
from gridswarm.inputs import size_limits


@dataclass(frozen=True)
class Intervals:
    """Values over intervals, in order and without overlap. Times are seconds since 1970; NaN is no value."""

    starts_s: Ints
    ends_s: Ints
    values: Floats
    rows: Ints
    """The row of the table that each came from, or -1."""

    def __len__(self) -> int:
        return len(self.values)

    def take(self, chosen: Ints | Flags) -> "Intervals":
        return Intervals(self.starts_s[chosen], self.ends_s[chosen], self.values[chosen], self.rows[chosen])

    def unbroken(self) -> "Intervals":
        """These intervals, with one of NaN inserted in each stretch of time that none covers."""
        after = np.flatnonzero(self.starts_s[1:] > self.ends_s[:-1]) + 1
        return Intervals(
            np.insert(self.starts_s, after, self.ends_s[after - 1]),
            np.insert(self.ends_s, after, self.starts_s[after]),
            np.insert(self.values, after, np.nan),
            np.insert(self.rows, after, -1),
        )

    def overlaps(self, from_s: Ints, to_s: Ints) -> tuple[Ints, Ints, Ints]:
        """Each window and interval that overlap: the index of both, and the seconds in common."""
        first = np.searchsorted(self.ends_s, from_s, side="right")
        counts = np.searchsorted(self.starts_s, to_s, side="left") - first
        window = np.repeat(np.arange(len(from_s)), counts)
        own = np.arange(len(window)) - np.repeat(np.cumsum(counts) - counts - first, counts)
        shared_s = np.minimum(self.ends_s[own], to_s[window]) - np.maximum(self.starts_s[own], from_s[window])
        return window, own, shared_s

    def gaps(self) -> list[tuple[int, int]]:
        """The first and the last index of each run of NaN."""
        edges = np.flatnonzero(np.diff(np.isnan(self.values), prepend=False, append=False))
        return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))

    def filled(self, how: str | float, step_s: int, within_s: tuple[int, int]) -> "Intervals":
        """Without NaN: `how` is linear, previous or a value. Gaps `within_s` are filled a step at a time."""
        known = ~np.isnan(self.values)
        if not isinstance(how, str):
            return replace(self, values=np.where(known, self.values, how))
        if how == "previous":
            latest = np.maximum.accumulate(np.where(known, np.arange(len(self)), known.argmax()))
            return replace(self, values=self.values[latest])
        parts = self._cut_gaps(step_s, *within_s)
        line = np.interp(
            parts.starts_s + parts.ends_s, (self.starts_s + self.ends_s)[known], self.values[known]
        )
        return replace(parts, values=np.where(np.isnan(parts.values), line, parts.values))

    def _cut_gaps(self, step_s: int, from_s: int, to_s: int) -> "Intervals":
        cuts, step_s = [self.starts_s], max(step_s, (to_s - from_s) // size_limits.STEPS)
        for index in np.flatnonzero(self.rows < 0):
            start_s, end_s = int(self.starts_s[index]), int(self.ends_s[index])
            first_s = start_s + max(0, from_s - start_s) // step_s * step_s
            cuts.append(np.arange(first_s, min(end_s, to_s + step_s), step_s))
        starts_s = np.unique(np.concatenate(cuts))
        whole = self.take(np.searchsorted(self.starts_s, starts_s, side="right") - 1)
        return replace(whole, starts_s=starts_s, ends_s=np.append(starts_s[1:], self.ends_s[-1]))


def in_sequence(values: Floats, start_s: int, step_s: int) -> Intervals:
    """Values that follow each other at equal steps."""
    edges_s = start_s + step_s * np.arange(len(values) + 1, dtype=np.int64)
    return Intervals(edges_s[:-1], edges_s[1:], values, np.arange(len(values)))


@dataclass(frozen=True)
class Windows:
    """Stretches of a file's time, `from_s` to `to_s`, each with the step of the span that it supplies."""

    steps: Ints
    from_s: Ints
    to_s: Ints

    def touch(self, from_s: Ints, to_s: Ints) -> Flags:
        """Which of these stretches of time overlap any window."""
        begun = np.searchsorted(np.sort(self.from_s), to_s, side="left")
        return np.asarray(begun > np.searchsorted(np.sort(self.to_s), from_s, side="right"))

    def means(self, source: Intervals, step_s: int) -> Floats:
        """Resample `source` to the steps, keeping its energy.

            mean[k] = sum over i of value[i] * overlap[i, k] / step_s

        where overlap[i, k] is the seconds that interval i shares with the windows of step k.
        """
        window, own, shared_s = source.overlaps(self.from_s, self.to_s)
        step, values = self.steps[window], source.values[own]
        # Summing differences from a step's first value leaves a constant exactly as it is.
        first = values[np.flatnonzero(np.diff(step, prepend=-1))]
        return first + np.bincount(step, (values - first[step]) * shared_s) / step_s

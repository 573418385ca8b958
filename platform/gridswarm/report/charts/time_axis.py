"""The steps of a run on the local clock, and the views in which a long run is shown."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridswarm.arrays import Floats, Ints
from gridswarm.inputs import time_zones
from gridswarm.report.charts.chart import Trace, axis, label

_MOST_STEPS = 1500
_MOST_DAYS = 16
_MOST_DAILY_MEANS = 120


@dataclass(frozen=True)
class View:
    """A stretch of steps, cut into bins whose means are drawn."""

    suffix: str  # of the figure's name
    words: str  # for its title
    edges: Ints  # the first step of each bin, and the step after the last
    local_ms: Floats  # at each edge
    zone: str

    def means(self, values: Floats) -> Floats:
        """Of the values that are not NaN, in each bin."""
        shown, starts = values[self.edges[0] : self.edges[-1]], self.edges[:-1] - self.edges[0]
        known = np.add.reduceat(np.isfinite(shown).astype(float), starts)
        return np.where(
            known > 0, np.add.reduceat(np.nan_to_num(shown), starts) / np.maximum(known, 1), np.nan
        )

    def stairs(self, name: str, values: Floats, line: dict[str, Any], **options: Any) -> Trace:
        means = self.means(values)
        if np.isnan(means).any():  # a stair before a gap needs an end of its own
            points = {"x": self.local_ms.repeat(2)[1:-1], "y": means.repeat(2)}
            return {"name": label(name), "mode": "lines", "line": line} | points | options
        shape = {"mode": "lines", "line": line | {"shape": "hv"}}
        return {"name": label(name), "x": self.local_ms, "y": np.append(means, means[-1])} | shape | options

    def levels(self, name: str, values: Floats, line: dict[str, Any], **options: Any) -> Trace:
        """For values that hold at each step's end."""
        if (np.diff(self.edges) > 1).any():
            return self.stairs(name, values, line, **options)
        return {
            "name": label(name),
            "x": self.local_ms[1:],
            "y": self.means(values),
            "mode": "lines",
            "line": line,
        } | options

    def axis(self) -> dict[str, Any]:
        return time_axis(self.zone, self.local_ms)


def time_axis(zone: str, local_ms: Floats) -> dict[str, Any]:
    return axis(f"Time, {zone}", type="date", range=[float(local_ms[0]), float(local_ms[-1])])


def _utc_edges_s(starts_us: Floats, hours: Floats) -> Ints:
    return np.append(starts_us / 1e6, starts_us[-1] / 1e6 + hours[-1] * 3600).round().astype(np.int64)


def local_edges_ms(starts_us: Floats, hours: Floats, zone: str) -> Floats:
    """Each step's start and the last one's end. The hour that autumn repeats shares its width with the one before."""
    utc_s = _utc_edges_s(starts_us, hours)
    local_s = time_zones.to_local(zone, utc_s)
    new = np.append(True, local_s[1:] > np.maximum.accumulate(local_s)[:-1])
    return np.asarray(np.interp(utc_s, utc_s[new], local_s[new]) * 1000)


def views(
    starts_us: Floats, hours: Floats, zone: str, load_kw: Floats, powers_kw: Floats | None = None
) -> list[View]:
    """The whole run; or if that is too long to read, its means and then the days around its highest load.

    Given `powers_kw`, shape (assets, steps), also the week in which their means are nearest to those of the run.
    """
    utc_s, steps = _utc_edges_s(starts_us, hours), len(starts_us)
    day = time_zones.to_local(zone, utc_s[:-1]) // time_zones.DAY_S
    local_ms = local_edges_ms(starts_us, hours, zone)

    def view(suffix: str, words: str, edges: Ints) -> View:
        return View(suffix, words, edges, local_ms[edges], zone)

    days = int(day[-1] - day[0]) + 1
    if steps <= _MOST_STEPS and days <= _MOST_DAYS:
        return [view("", "", np.arange(steps + 1))]
    period, bins = ("hourly", utc_s[:-1] // 3600) if days <= _MOST_DAYS else ("daily", day)
    if days > _MOST_DAILY_MEANS:
        period, bins = "weekly", (day - day[0]) // 7
    length = min(round(7 * 24 / hours[0]), _MOST_STEPS // 2, steps)
    first = min(max(int(load_kw.argmax()) - length // 2, 0), steps - length)
    typical = []
    if powers_kw is not None:
        weeks_kw = (
            np.abs(powers_kw[:, : steps - steps % length]).reshape(len(powers_kw), -1, length).mean(axis=2)
        )
        week = int(np.abs(weeks_kw - weeks_kw.mean(axis=1, keepdims=True)).sum(axis=0).argmin())
        typical = [view("-typical", ", a typical week", week * length + np.arange(length + 1))]
    return [
        *typical,
        view("", f", {period} means", np.append(np.unique(bins, return_index=True)[1], steps)),
        view("-peak", ", around the highest load", np.arange(first, first + length + 1)),
    ]

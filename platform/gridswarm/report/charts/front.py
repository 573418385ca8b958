"""The front, for each pair of objectives, with its compromise marked."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from gridswarm.arrays import Columns
from gridswarm.report.charts.chart import BLUE, INK, RED, Chart, Trace, axis, layout, text
from gridswarm.report.wording import objective_label
from gridswarm.results.run import Run

_BASELINE_SYMBOLS = ("square-open", "diamond-open", "triangle-up-open")
_DOTS = {"mode": "markers", "hoverinfo": "x+y+text"}


def front_charts(run: Run) -> Iterator[Chart]:
    if "front" not in run.tables or not run.summary:
        return
    front, summary = run.columns("front"), run.summary
    names = [name for name in summary["weights"] if name in front]
    for pair in combinations(names, 2):
        baselines = list(_baselines(front, summary["baselines"], pair))
        caption = "No plan that was found beats one of these in every objective."
        if any(trace["visible"] is not True for trace in baselines):
            caption += " A baseline that lies far off is hidden: click it in the legend."
        x, y = (axis(objective_label(name, summary["units"])) for name in pair)
        suffix, words = ("", "") if len(names) == 2 else ("-{}-{}".format(*pair), ": {} and {}".format(*pair))
        data = [*_plans(front, *pair), *baselines]
        yield Chart(f"front{suffix}", f"The front{words}", caption, data, layout(x, y, 400))


def _plans(front: Columns, first: str, second: str) -> list[Trace]:
    x, y, chosen = front[first], front[second], front["chosen"].astype(bool)
    notes = np.array([f"point {at}, membership {each:.3f}" for at, each in enumerate(front["membership"])])
    dot, star = {"color": BLUE, "size": 8}, {"color": RED, "size": 18, "symbol": "star"}
    return [
        _DOTS | {"name": "plans on the front", "x": x, "y": y, "text": notes, "marker": dot},
        _DOTS | {"name": "compromise", "x": x[chosen], "y": y[chosen], "text": notes[chosen], "marker": star},
    ]


def _baselines(front: Columns, baselines: dict[str, Any], pair: tuple[str, str]) -> Iterator[Trace]:
    for (title, values), symbol in zip(baselines.items(), _BASELINE_SYMBOLS, strict=False):
        if any(values.get(name) is None for name in pair):
            continue
        near = all(abs(values[name] - front[name].mean()) <= 3 * np.ptp(front[name]) for name in pair)
        marker = {"color": INK, "size": 11, "symbol": symbol, "line": {"width": 2}}
        place = {"x": [values[pair[0]]], "y": [values[pair[1]]], "text": text(title), "name": text(title)}
        yield _DOTS | place | {"marker": marker, "visible": near or len(front["point"]) < 2 or "legendonly"}

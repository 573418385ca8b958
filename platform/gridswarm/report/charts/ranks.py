"""A study's contenders by mean rank, and the test of each pair."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridswarm.report.charts.chart import BLUE, INK, ORANGE, SKY, Chart, axis, layout, name_axis, text
from gridswarm.report.wording import SIGNIFICANT


def rank_charts(comparisons: list[dict[str, Any]]) -> Iterator[Chart]:
    """One figure for each key: its last comparison, which is the one over all settings."""
    for key, found in {each["key"]: each for each in comparisons}.items():
        names = sorted(found["ranks"], key=found["ranks"].get)
        places, ranks = np.arange(len(names)), [found["ranks"][name] for name in names]
        bars = {"type": "bar", "orientation": "h", "x": ranks, "y": places, "marker": {"color": BLUE}}
        bars |= {"text": [f"{rank:.2f}" for rank in ranks], "hoverinfo": "x"}
        across = name_axis("Chance that the row beats the column", names, domain=[0.36, 1])
        down = name_axis(key, names, range=[len(names) - 0.5, -0.5])
        frame = layout(
            axis("Mean rank (1 is best)", domain=[0, 0.3]), down, 150 + 34 * len(names), xaxis2=across
        )
        test = "" if found["friedman_p"] is None else f" Friedman's p is {found['friedman_p']:.2g}."
        caption = (
            f"Over {found['blocks']:,} matched trials of each.{test} A star marks a pair that differs by "
            f"Wilcoxon's test at {SIGNIFICANT:.0%}, after Holm's correction."
        )
        data = [bars | {"showlegend": False}, _pairs(names, found["pairs"])]
        yield Chart(f"ranks-{key}", f"Ranks and tests of {key}", caption, data, frame)


def _pairs(names: list[str], pairs: list[dict[str, Any]]) -> dict[str, Any]:
    chance = np.full((len(names), len(names)), np.nan)
    cells, notes = ([[""] * len(names) for _ in names] for _ in range(2))
    for pair in pairs:
        first, second = names.index(pair["first"]), names.index(pair["second"])
        for row, column, wins in ((first, second, pair["a12"]), (second, first, 1 - pair["a12"])):
            chance[row, column] = wins
            cells[row][column] = f"{wins:.2f}" + "*" * (pair["p_holm"] < SIGNIFICANT)
            notes[row][column] = text(f"{names[row]} against {names[column]}: p = {pair['p_holm']:.2g}")
    colours = {
        "colorscale": [[0, ORANGE], [0.5, "#F5F6F8"], [1, SKY]],
        "zmin": 0,
        "zmax": 1,
        "showscale": False,
    }
    words = {
        "text": cells,
        "texttemplate": "%{text}",
        "textfont": {"color": INK},
        "hovertext": notes,
        "hoverinfo": "text",
    }
    return {"type": "heatmap", "z": chance, "xaxis": "x2", "xgap": 2, "ygap": 2} | colours | words

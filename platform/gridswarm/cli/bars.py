"""A small bar chart in text."""

import sys

from gridswarm.report.wording import figure

_PLOT_ROWS = 6


def _blocks() -> str:
    """From an empty cell to a full one, in what the terminal can show."""
    return " ▁▂▃▄▅▆▇█" if "utf" in (sys.stdout.encoding or "").lower() else " ___---##"


def plot(values: list[float | None]) -> list[str]:
    """Bars from the lowest value up. A place without a value stays empty."""
    known = [value for value in values if value is not None]
    if len(known) < 2:
        return []
    blocks = _blocks()
    lowest, highest, levels = min(known), max(known), len(blocks) - 1
    scale = (_PLOT_ROWS * levels - 1) / (highest - lowest) if highest > lowest else 0
    heights = [0 if value is None else 1 + round((value - lowest) * scale) for value in values]
    labels = {_PLOT_ROWS - 1: figure(highest), 0: figure(lowest)}
    return [
        f"  {labels.get(row, ''):>12} |"
        + "".join(blocks[min(max(height - row * levels, 0), levels)] for height in heights)
        for row in reversed(range(_PLOT_ROWS))
    ]

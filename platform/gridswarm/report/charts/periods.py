"""Thermal units' output and commitment, period by period."""

from collections.abc import Iterator

import numpy as np

from gridswarm.report.charts.chart import INK, Chart, Trace, axis, faded, kind_colour, layout, name_axis, text
from gridswarm.report.charts.dispatch_data import Asset, Dispatch, by_kind


def period_charts(dispatch: Dispatch) -> Iterator[Chart]:
    units = [asset for asset in dispatch.assets if _is_unit(asset)]
    if len(units) < 2:
        return
    scale, unit = (1000.0, "MW") if dispatch.load_kw(dispatch.assets).max() >= 1e4 else (1.0, "kW")
    if len(dispatch.steps) == 1:
        yield _outputs(units, scale, unit)
    else:
        yield _periods(dispatch, units, scale, unit)
        yield _commitment(dispatch, units, scale, unit)


def _is_unit(asset: Asset) -> bool:
    """Not a load, and not a row that only carries a cost."""
    has_power = np.nan_to_num(asset.power_kw).any() or np.isfinite(asset.available_kw).any()
    return asset.kind not in ("load", "losses") and bool(has_power)


def _outputs(units: list[Asset], scale: float, unit: str) -> Chart:
    names, colours = [asset.name for asset in units], [kind_colour(asset.kind) for asset in units]
    bars = {
        "type": "bar",
        "x": np.arange(len(units)),
        "hovertext": list(map(text, names)),
        "hoverinfo": "y+text+name",
    }
    available = np.array([asset.available_kw[0] for asset in units]) / scale
    output = np.array([asset.power_kw[0] for asset in units]) / scale
    data = [bars | {"name": "output", "y": output, "marker": {"color": colours}}]
    if np.isfinite(available).any():
        data.insert(
            0,
            bars
            | {
                "name": "available",
                "y": available,
                "marker": {"color": [faded(each, 0.25) for each in colours]},
            },
        )
    frame = layout(name_axis("Unit", names), axis(f"Power, {unit}"), barmode="overlay")
    return Chart(
        "dispatch", "Output by unit", "Each unit's output, within the most that it could give.", data, frame
    )


def _periods(dispatch: Dispatch, units: list[Asset], scale: float, unit: str) -> Chart:
    periods = dispatch.steps + 1
    data: list[Trace] = [
        {
            "type": "bar",
            "name": text(asset.name),
            "x": periods,
            "y": asset.power_kw / scale,
            "marker": {"color": kind_colour(asset.kind)},
        }
        for asset in by_kind(units)
    ]
    load = dispatch.load_kw(dispatch.assets) / scale
    data.append(
        {
            "name": "load",
            "x": periods,
            "y": load,
            "mode": "lines+markers",
            "line": {"color": INK, "shape": "hvh"},
        }
    )
    frame = layout(_period_axis(dispatch), axis(f"Power, {unit}"), barmode="relative", hovermode="x unified")
    return Chart("dispatch", "Supply by period", "Output by kind of unit, against the load.", data, frame)


def _commitment(dispatch: Dispatch, units: list[Asset], scale: float, unit: str) -> Chart:
    output = np.array([asset.power_kw for asset in units]) / scale
    cells = {
        "type": "heatmap",
        "x": dispatch.steps + 1,
        "y": np.arange(len(units)),
        "z": np.where(output > 0, output, np.nan),
    }
    look = {
        "colorscale": [[0, "#D5DAE0"], [1, INK]],
        "zmin": 0,
        "colorbar": {"title": {"text": f"Output, {unit}"}},
        "ygap": 1,
    }
    names = name_axis("Unit", [asset.name for asset in units], autorange="reversed")
    frame = layout(_period_axis(dispatch) | {"showgrid": False}, names, min(140 + 18 * len(units), 900))
    return Chart(
        "commitment",
        "Output by unit and period",
        "A blank cell is a unit that is off.",
        [cells | look | {"hoverinfo": "x+z"}],
        frame,
    )


def _period_axis(dispatch: Dispatch) -> dict[str, object]:
    return axis("Period", dtick=-(-len(dispatch.steps) // 24))

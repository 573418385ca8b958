"""Ramps and prohibited zones: reading them, and the outputs that they leave."""

import re

import numpy as np

from gridswarm.inputs.messages import printable, shown
from gridswarm.inputs.sources import Sources
from gridswarm.inputs.tables.table import Table
from gridswarm.problems.dispatch.model import Restrictions
from gridswarm.problems.thermal.system import Ranges
from gridswarm.problems.thermal.units import Units, numbers, refuse_rows

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_ZONE = re.compile(
    rf"[\s,;|]*{_NUMBER}\s*(?:\.\.\.?|-|\u2013|\u2026)\s*{_NUMBER}(?=[\s;|]|,(?!\d)|$)[\s,;|]*"
)
_NO_ZONES = ("", "-", "none", "na", "n/a", "#n/a", "nan", "null")


def read_restrictions(table: Table, units: Units, sources: Sources) -> Restrictions:
    initial = numbers(table, sources, "initial_mw", np.nan)
    unread = bool(sources.mistakes) and table.has("initial_mw") and np.isnan(initial).all()
    ramps = {name: numbers(table, sources, name, np.inf) for name in ("ramp_up_mw", "ramp_down_mw")}
    for name, ramp in ramps.items():
        refuse_rows(
            table, sources, units, ramp < 0, f"{name} is {{ramp}}, below 0. Give 0 or more.", ramp=ramp
        )
    adrift = np.isnan(initial) & np.isfinite(np.fmin(*ramps.values())) & (not unread)
    refuse_rows(
        table, sources, units, adrift, "it has a ramp limit but no initial_mw. Give both, or neither."
    )
    refuse_rows(
        table, sources, units, initial < 0, "initial_mw is {start}, below 0. Give 0 or more.", start=initial
    )
    cells = table.texts("prohibited_mw") if table.has("prohibited_mw") else [""] * len(table)
    zones = [_zones(cell, table, row, units, sources) for row, cell in enumerate(cells)]
    return Restrictions(initial, ramps["ramp_up_mw"], ramps["ramp_down_mw"], zones)


def _zones(cell: str, table: Table, row: int, units: Units, sources: Sources) -> Ranges:
    def refuse(message: str) -> None:
        sources.mistakes.append(table.mistake(row, f"{printable(units.names[row])}: {message}"))

    if cell.lower() in _NO_ZONES:
        return []
    if _ZONE.sub("", cell):
        refuse(f"prohibited_mw is {shown(cell)}. Write zones like 185..225 305..335.")
        return []
    zones = [
        (float(low.replace(",", ".")), float(high.replace(",", "."))) for low, high in _ZONE.findall(cell)
    ]
    least, most, kept = float(units.min_mw[row]), float(units.max_mw[row]), []
    for low, high in sorted(zones):
        zone = f"the zone {low:g}..{high:g}"
        said, limits = f"{table.path.name}: {units.names[row]}: {zone}", f"the limits {least:g}..{most:g}"
        if low >= high:
            refuse(f"{zone} does not rise. Put its lower end first.")
        elif low < least and high > most:
            refuse(f"{zone} forbids every output within {limits}. Narrow it, or take out the unit.")
        elif high <= least or low >= most:
            sources.note(f"{said} lies outside {limits}, and has no effect.")
        else:
            # The zone keeps its ends: cut off at a limit, it would allow the limit itself, as it does its edges.
            kept.append((low, high))
            if low < least or high > most:
                left = f"at least {high:g}" if low < least else f"at most {low:g}"
                sources.note(
                    f"{said} reaches outside {limits}, and is trimmed to them. The unit gives {left} MW."
                )
    return kept


def allowed_ranges(units: Units, restrictions: Restrictions, unit: int) -> Ranges:
    """Empty if the ramps let the unit reach no allowed output."""
    low, high, initial = float(units.min_mw[unit]), float(units.max_mw[unit]), restrictions.initial_mw[unit]
    if not np.isnan(initial):
        low = max(low, float(initial - restrictions.ramp_down_mw[unit]))
        high = min(high, float(initial + restrictions.ramp_up_mw[unit]))
    ranges = []
    for start, end in restrictions.zones[unit]:
        ranges.append((low, min(start, high)))
        low = max(low, end)
    # A ramp that ends on a limit or a zone's edge may overshoot it by rounding.
    return [(start, max(start, end)) for start, end in [*ranges, (low, high)] if start <= end + 1e-9]

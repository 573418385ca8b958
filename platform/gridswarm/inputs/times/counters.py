"""Rows without dates: they count from the start, in the order of any column that numbers them."""

from dataclasses import replace

import numpy as np

from gridswarm.arrays import Floats, Ints
from gridswarm.errors import InputError
from gridswarm.inputs.cell_text import TIME_WORDS
from gridswarm.inputs.data_spec import SeriesFile
from gridswarm.inputs.messages import shown
from gridswarm.inputs.tables.table import Table
from gridswarm.inputs.times.column_detection import Role
from gridswarm.inputs.times.columns import TimeColumns
from gridswarm.inputs.times.timeline import Timeline

_SECONDS_IN = {"hour": 3600, "minute": 60, "second": 1}


def counted_rows(table: Table, columns: TimeColumns, spec: SeriesFile, values: Floats) -> Timeline:
    step_s = round((spec.step or 1) * 3600)
    rows = np.arange(len(table))
    role = next(iter(columns.parts.values()), None)
    numbers = table.values(role.index)[0] if role and table.kind(role.index) == "number" else np.zeros(0)
    numbered = np.abs(numbers) < 1e9
    distinct = np.unique(numbers[numbered])
    if role is None or len(distinct) < 2:
        return Timeline(rows, _places(table) * step_s, step_s, "none")
    if (~numbered & ~np.isnan(values)).any():
        raise table.not_numbers(role.index, rows[~numbered & ~np.isnan(values)])
    distances = np.diff(distinct)
    unit = float(distances[distances < 1.5 * distances.min()].mean())
    if not spec.step:
        step_s = _step_s(table, role, unit)
    places = np.rint(np.minimum((numbers[numbered] - distinct[0]) / unit, 1e9))
    changes = np.diff(places)
    if (changes < 0).any() and ((changes == 1) | (changes == -places.max())).all() and places.max() > 1:
        places = np.arange(len(places), dtype=np.float64)  # The numbers start again, as hours do every day.
    return Timeline(rows[numbered], places.astype(np.int64) * step_s, step_s, "none", [role.index])


def _places(table: Table) -> Ints:
    """Each row's period, from 0, in a file without times. An empty row is a gap, unless one follows every row."""
    empty_above = np.searchsorted(table.source.empty_lines, table.source.lines)
    if len(table) > 2 and (np.diff(empty_above) == 1).all():
        return np.arange(len(table))
    if empty_above[0]:
        message = (
            "The first row of data is empty, and rows count from the start. Give its value, or remove it."
        )
        raise InputError(replace(table.mistake(0, message), line=table.source.empty_lines[0]))
    return np.arange(len(table)) + empty_above


def _step_s(table: Table, role: Role, unit: float) -> int:
    """How long a row lasts, if the column that numbers them rises by `unit`."""
    if role.words <= TIME_WORDS and unit != 1:
        message = f"{shown(table.columns[role.index])} rises by {unit:g} a row, in no named unit."
        raise InputError(table.mistake(None, f"{message} Set `step` to how long a row lasts, such as 15min."))
    seconds = unit * _SECONDS_IN[role.part] if role.part in _SECONDS_IN else 3600
    return int(np.clip(round(seconds / 60) * 60 if seconds > 50 else round(seconds), 1, 1e8))

"""Finds the columns of arrival, departure and energy in a table of stays."""

import re
from dataclasses import dataclass

from gridswarm.errors import InputError, Mistake
from gridswarm.inputs.cell_text import TIME_WORDS, words_of
from gridswarm.inputs.data_spec import StaysFile
from gridswarm.inputs.messages import listed, shown
from gridswarm.inputs.tables.header_units import column_unit
from gridswarm.inputs.tables.table import Table
from gridswarm.inputs.times.column_detection import Role, role_of
from gridswarm.inputs.times.columns import TimeColumns, combined, named_columns

# Words for the car's coming and going rank above those that may mean the charging alone.
_ARRIVE = (
    r"arriv|plug ?(ged)? ?in|(?<!dis)connect|ankunft|aankomst|llegada|entry",
    r"start|begin|debut|inicio|\b(in|from|von)\b",
)
_LEAVE = (
    r"leav|depart|plug ?(ged)? ?out|unplug|disconnect|abfahrt|vertrek|salida|exit",
    r"\bend|stop|\b(out|to|bis|fin)\b",
)
_WISHES = (
    r"request|planned|expected|estimated|done|modified|max|capacity|battery|\bper\b|meter (start|stop|end)"
)
_HINTS = TIME_WORDS | {
    "arrive",
    "arrival",
    "leave",
    "departure",
    "connect",
    "disconnect",
    "plugin",
    "plugout",
    "stop",
}


@dataclass(frozen=True)
class StayColumns:
    arrive: TimeColumns
    leave: TimeColumns
    energy: int


def find_stay_columns(table: Table, spec: StaysFile) -> StayColumns:
    table.require_rows()
    roles = [role for index in range(len(table.columns)) if (role := role_of(table, index, _HINTS))]
    roles = [role for role in roles if role.part in ("moment", "date", "clock")]
    found, mistakes = [], list[Mistake]()
    for names, patterns, key in ((spec.arrive, _ARRIVE, "arrive"), (spec.leave, _LEAVE, "leave")):
        try:
            found.append(named_columns(table, names) if names else _times(table, roles, patterns, key))
        except InputError as error:
            mistakes += error.mistakes
    try:
        energy = table.index(spec.energy) if spec.energy else _energy(table)
    except InputError as error:
        mistakes += error.mistakes
    if mistakes:
        raise InputError(mistakes)
    return StayColumns(found[0], found[1], energy)


def _spelt(table: Table, index: int) -> str:
    return " ".join(words_of(table.columns[index]))


def _times(table: Table, roles: list[Role], patterns: tuple[str, str], key: str) -> TimeColumns:
    roles = [role for role in roles if not re.search(_WISHES, _spelt(table, role.index))]
    for pattern in patterns:
        fitting = [role for role in roles if re.search(pattern, _spelt(table, role.index))]
        moments = [role for role in fitting if role.part == "moment"]
        moments = [role for role in moments if role.absolute] or moments
        if len(moments) > 1:
            names = listed((shown(table.columns[role.index]) for role in moments), "or")
            raise InputError(table.mistake(None, f"Several columns could be meant. Set `{key}` to {names}."))
        if fitting and all(role.part == "clock" for role in fitting):
            fitting += [role for role in roles if role.part == "date"][:1]
        if fitting:
            parts = combined(moments or fitting).parts
            return TimeColumns({part: role for part, role in parts.items() if part != "end"})
    names = listed(map(shown, table.columns))
    message = f"No column of times says when cars {key}. Set `{key}` to one: the columns are {names}."
    raise InputError(table.mistake(None, message))


def _energy(table: Table) -> int:
    numbers = [index for index in range(len(table.columns)) if table.kind(index) == "number"]
    fitting = [
        index
        for index in numbers
        if ((unit := column_unit(table, index)) and unit.measure == "energy")
        or re.search(r"energ|verbrauch|consumption", _spelt(table, index))
    ]
    fitting = [index for index in fitting if not re.search(_WISHES, _spelt(table, index))] or fitting
    if len(fitting) != 1:
        names = (
            listed((shown(table.columns[index]) for index in fitting or numbers), "or") or "a column of kWh"
        )
        cause = "Several columns could hold" if fitting else "No column plainly holds"
        raise InputError(table.mistake(None, f"{cause} the energy of a stay. Set `energy` to {names}."))
    return fitting[0]

"""EPW weather files, whose columns the format fixes and the file does not name."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from gridswarm.inputs.files import Decoded
from gridswarm.inputs.formats.delimited import read_delimited
from gridswarm.inputs.formats.sheet import HeaderHint, Sheet

_NAMES = {0: "year", 1: "month", 2: "day", 3: "hour", 4: "minute", 6: "temperature"}
_NAMES |= {13: "ghi", 14: "dni", 15: "dhi", 20: "wind_direction", 21: "wind_speed"}
_UNITS = {6: "°C", 13: "Wh/m2", 14: "Wh/m2", 15: "Wh/m2", 21: "m/s"}
_MISSING = {6: r"99\.9", 13: "9999", 14: "9999", 15: "9999", 20: "999", 21: "999"}
_ZONE_FIELD = 8


def looks_like_epw(text: str) -> bool:
    return text.startswith("LOCATION,") and "\nDATA PERIODS," in text[:100_000]


def read_epw(path: Path, decoded: Decoded) -> list[Sheet]:
    head, _, rest = decoded.text.partition("\nDATA PERIODS,")
    rows = "\n" * (head.count("\n") + 2) + rest.partition("\n")[2]
    sheets = read_delimited(path, decoded._replace(text=rows), HeaderHint(line=0))
    for sheet in sheets:
        sheet.names = [_NAMES.get(index, "") for index in range(len(sheet.names))]
        sheet.format, sheet.subtitles, sheet.empty_lines = "EPW", dict(_UNITS), []
        sheet.remarks = [f"time zone: {hours}" for hours in head.split(",")[_ZONE_FIELD : _ZONE_FIELD + 1]]
        sheet.column = partial(_without_codes, sheet.column)
    return sheets


def _without_codes(column: Callable[[int], str], index: int) -> str:
    """A column with blanks in place of the numbers, such as 9999, by which EPW marks a missing value."""
    return (
        re.sub(rf"(?m)^ *{_MISSING[index]}\.?0* *$", "", column(index))
        if index in _MISSING
        else column(index)
    )

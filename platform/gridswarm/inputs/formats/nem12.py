"""NEM12, the Australian market's file of interval meter data (AEMO's Meter Data File Format).

A number in front of each row says which record it is:

    100  header: NEM12, when it was made, sender, receiver
    200  a channel: NMI, its configuration, register, NMI suffix, data stream, serial number, unit, minutes
    300  a day of that channel: date, 1440 / minutes values, quality, and remarks
    400  the quality of some of that day's intervals: first, last, quality
    500  details of a transaction, which hold no values
    900  the end

The NMI names the connection point. Its suffix names the channel: E1 is energy from the grid, B1 energy to
it, Q1 and K1 reactive energy. Interval 1 starts at midnight in market time, which is UTC+10 all year.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridswarm.inputs import size_limits
from gridswarm.inputs.cell_text import kind_of
from gridswarm.inputs.files import refusal
from gridswarm.inputs.formats.channels import Readings, channel_sheet
from gridswarm.inputs.formats.rows import Row, check_size, extent, is_comment
from gridswarm.inputs.formats.sheet import Sheet
from gridswarm.inputs.messages import shown
from gridswarm.inputs.time_zones import DAY_S

_MARKET_TIME = "UTC+10:00"
_FLAG = re.compile(r"[AEFNSV](\d\d)?", re.IGNORECASE)
_QUALITIES = {"E": "estimated", "F": "substituted", "S": "substituted", "N": "null"}
_UNITS = {
    f"{prefix}{unit}".lower(): f"{prefix}{unit}"
    for prefix in ("", "k", "M")
    for unit in ("Wh", "W", "varh", "var", "VAh", "VA")
}
_AGAIN = "Correct it, or download the file again."


class _Channel(NamedTuple):
    nmi: str
    suffix: str
    unit: str
    minutes: int


def looks_like_nem12(rows: list[Row]) -> bool:
    """By its header or, since some retailers leave that out, by a channel's record followed by a day's."""
    heads = ["|".join(cell.strip() for cell in row[:2]).upper() for row in rows[:30] if extent(row)]
    return re.search(r"(?m)^100\|NEM1[23]$|^200\|.+\n300\|(19|20)\d{6}$", "\n".join(heads)) is not None


def read_nem12(path: Path, rows: Iterable[tuple[Row, int]]) -> Sheet:
    """`rows` are the file's, each with its line."""
    reader = _Reader(path)
    for row, line in rows:
        if extent(row) and not is_comment(row):
            reader.add([cell.strip() for cell in row], line)
    # A site's load comes first, which is the channel that `inspect` shows unasked.
    days = sorted(reader.days, key=lambda day: not day.channel.startswith("E"))
    for day in days:
        if "null" in day.qualities:  # The zeros of null data were never measured.
            day.values[:] = ["" if q == "null" else v for v, q in zip(day.values, day.qualities, strict=True)]
    sheet = channel_sheet(path, days, "NEM12", utc=False)
    sheet.zone, sheet.faults = _MARKET_TIME, reader.faults
    if reader.last_record != "900":
        sheet.notes.append("the closing 900 record is absent, so the file may have been cut short.")
    return sheet


@dataclass
class _Reader:
    path: Path
    days: list[Readings] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    last_record: str = ""
    channel: _Channel | None = None
    intervals: int = 0

    def add(self, row: Row, line: int) -> None:
        record = row[0]
        if record == "100" and "".join(row[1:2]).upper() == "NEM13":
            message = "This is NEM13, which holds a meter's totals months apart."
            raise refusal(self.path, f"{message} Ask for interval data, in NEM12.", line)
        if record == "200":
            self.channel = self._channel(row, line)
        elif record == "300" and self.channel:
            self._day(self.channel, row, line)
        elif record == "400" and self.last_record in ("300", "400"):
            self._qualities(row, line)
        elif record in ("100", "900"):
            self.channel = None
        elif record in ("300", "400"):
            message = f"This {record} record has no {int(record) - 100} record above it."
            raise refusal(self.path, f"{message} {_AGAIN}", line)
        elif record != "500":
            if sum(kind_of(cell) == "number" for cell in row) < 12 and not self.channel:
                return  # A title or a footer.
            message = f"The row starts with {shown(record)}, which is no record of NEM12."
            raise refusal(self.path, f"{message} {_AGAIN}", line)
        self.last_record = record

    def _channel(self, row: Row, line: int) -> _Channel:
        _, nmi, _, register, suffix, _, _, unit, minutes = (row + [""] * 9)[:9]
        length = re.fullmatch(r"0*([1-9][0-9]{0,3})([.,]0+)?", minutes)
        if not length or 1440 % int(length[1]):
            message = f"The interval length, the ninth cell, is {shown(minutes)}."
            raise refusal(self.path, f"{message} Give minutes that divide a day, such as 5 or 30.", line)
        name = (suffix or register).upper() or "value"
        return _Channel(nmi, name, _UNITS.get(unit.lower(), unit), int(length[1]))

    def _day(self, channel: _Channel, row: Row, line: int) -> None:
        count = 1440 // channel.minutes
        self.intervals += count
        check_size(self.path, self.intervals, 1)
        edges_s = self._midnight_s(row, line) + 60 * channel.minutes * np.arange(count + 1)
        values, flag = row[2 : 2 + count], "".join(row[2 + count : 3 + count])
        if not _FLAG.fullmatch(flag):
            found = next((n for n, cell in enumerate(row[2:]) if _FLAG.fullmatch(cell)), extent(row) - 2)
            if found != count:
                self.faults[line] = (
                    f"The day has {found} values before its quality flag, but intervals of {channel.minutes} "
                    f"minutes make {count}. {_AGAIN}"
                )
                values = [""] * count
        qualities = [_QUALITIES.get(flag[:1].upper(), "")] * count
        self.days.append(
            Readings(*channel[:3], edges_s[:-1], edges_s[1:], values, qualities, np.full(count, line))
        )

    def _midnight_s(self, row: Row, line: int) -> int:
        written = "".join(row[1:2])
        with suppress(ValueError):
            day = date.fromisoformat(written)
            if size_limits.FIRST_YEAR <= day.year <= size_limits.LAST_YEAR:
                return (day - date(1970, 1, 1)).days * DAY_S
        raise refusal(self.path, f"The date is {shown(written)}. Write it like 20240131.", line)

    def _qualities(self, row: Row, line: int) -> None:
        qualities = self.days[-1].qualities
        found = re.fullmatch(rf"([0-9]{{1,4}}) ([0-9]{{1,4}}) ({_FLAG.pattern})", " ".join(row[1:4]).upper())
        if not found or not 1 <= int(found[1]) <= int(found[2]) <= len(qualities):
            self.faults[int(self.days[-1].lines[0])] = (
                f"The 400 record in line {line} does not give a first and a last of this day's "
                f"{len(qualities)} intervals, and their quality. {_AGAIN}"
            )
            return
        first, last = int(found[1]) - 1, int(found[2])
        qualities[first:last] = [_QUALITIES.get(found[3][0], "")] * (last - first)

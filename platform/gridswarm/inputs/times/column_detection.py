"""What each column of a table may have to do with time, judged by its name and a sample of its cells."""

import re
from dataclasses import dataclass

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.inputs.cell_text import TIME_WORDS, words_of
from gridswarm.inputs.tables.table import Table, per_table
from gridswarm.inputs.times.dates import DateError
from gridswarm.inputs.times.patterns import month_number
from gridswarm.inputs.times.stated_zones import column_zones
from gridswarm.inputs.times.timestamps import Stamps, read_stamps


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


START_WORDS = _words(
    "start starts starting begin beginning from von ab beginn debut inicio inizio van fra hb"
)
END_WORDS = _words("end ends ending ended endtime hourending to until till bis ende fin fine tot til he")
_BOOKKEEPING = _words("created modified updated published publish issued retrieved downloaded sunrise sunset")
_PARTS = {
    "year": _words("year yr yyyy yy jahr annee an ano anno jaar ar rok 年"),
    "month": _words("month mo mon mm monat mois mes mese maand 月"),
    "day": _words("day dy dd da tag jour dia giorno dag 日"),
    "yearday": _words("doy dayofyear yday julianday"),
    "hour": _words(
        "hour hours hr hh h he hb hhmm stunde heure hora ora uur godzina timme time hourending 時"
    ),
    "minute": _words("minute minutes min mi mn minuto minuut 分"),
    "second": _words("second seconds sec"),
    "period": _words(
        "period periodo periode sp interval slot quarter isp ptu halfhour step timestep t block"
    ),
}
_FILLERS = START_WORDS | _words(
    "end ending of the local lst utc gmt cet cest est delivery settlement trading market opr operating "
    "number no nr num index id"
)


@dataclass(frozen=True)
class Role:
    """Which part of a row's time the column at `index` gives."""

    index: int
    part: str
    """moment, date or clock for times in text; year, month, day, yearday, hour and so on for numbers."""
    words: frozenset[str]
    absolute: bool = False
    """Whether its times carry an offset, or are said to be in UTC."""
    varies: bool = True

    @property
    def is_end(self) -> bool:
        return bool(self.words & END_WORDS) and not self.words & START_WORDS

    @property
    def rank(self) -> tuple[bool, ...]:
        """Lower for the column more likely to say when a row's value holds."""
        return bool(self.words & _BOOKKEEPING), not self.varies, not self.absolute, self.is_end


def role_of(
    table: Table, index: int, hints: frozenset[str] = TIME_WORDS, *, named: bool = False
) -> Role | None:
    """The column's part in the time, if any. Numbers count only under a name with one of `hints`, or if `named`."""
    name, kind, sample = table.columns[index], table.kind(index), table.sample(index)
    words = frozenset(words_of(name))
    part = _part_named(name)
    if kind == "missing":
        return None
    if part == "month" and kind == "text" and all(map(month_number, sample)):
        return Role(index, part, words)
    unnamed = index == 0 and re.fullmatch(r"column 1|index|x|Unnamed: 0", name) and len(table.columns) > 1
    hinted = named or bool(words & (hints | START_WORDS | END_WORDS)) or re.search("(?i)time|date|yymm", name)
    if kind == "time" or hinted or part or unnamed:
        try:
            readings = [read_stamps("\n".join(sample), order) for order in ("day_first", "month_first")]
        except DateError:
            return Role(index, "moment", words)  # Reading the whole column reports it.
        stamps = max(readings, key=lambda reading: reading.known.sum())
        found = _spelt_part(stamps, kind, sample)
        if found and (found != "clock" or kind == "time" or part or words & TIME_WORDS):
            absolute = stamps.absolute or column_zones(table, index) == ("UTC",)
            return Role(index, found, words, absolute, len(set(sample)) > 1)
    if kind == "number" and (part or words & TIME_WORDS or named):
        return Role(index, part or "hour", words) if part or named or words <= TIME_WORDS else None
    return None


@per_table
def _roles_by_name(table: Table) -> dict[int, Role]:
    indices = (index for index in range(len(table.columns)) if index not in table.source.channels)
    return {index: role for index in indices if (role := role_of(table, index))}


def roles_of(table: Table, values: int | None) -> list[Role]:
    """The role of every column that has one, by its name or else by its numbers and its neighbours."""
    roles = {index: role for index, role in _roles_by_name(table).items() if index != values}
    if not {role.part for role in roles.values()} & {"moment", "date"}:
        for index, part in _calendar_by_content(table, values).items():
            roles[index] = Role(index, part, frozenset(words_of(table.columns[index])), part == "moment")
    parts = {role.part: role.index for role in roles.values()}
    after = max(parts.get("date", -2), parts.get("day", -2)) + 1
    unused = 0 <= after < len(table.columns) and after != values and after not in roles
    if unused and not parts.keys() & {"moment", "clock", "hour", "period"}:
        numbers = _leading_numbers(table, after)
        dates_repeat = len(set(table.head(200).cells(after - 1))) < len(numbers) / 2
        if dates_repeat and (np.abs(np.diff(numbers)) == 1).mean() > 0.8 and numbers.max() <= 300:
            roles[after] = Role(after, "hour", frozenset(words_of(table.columns[after])))
    return list(roles.values())


def _leading_numbers(table: Table, index: int) -> Floats:
    """The whole numbers that a column starts with; none if it holds anything else."""
    cells = [cell.strip() for cell in table.text(index)[:5000].split("\n")[:200][:-1]]
    return np.array(
        cells if all(re.fullmatch(r"[0-9]{1,13}", cell) for cell in cells) else [], dtype=np.float64
    )


def _calendar_by_content(table: Table, values: int | None) -> dict[int, str]:
    """Among the first columns: evenly rising Unix times, or a year, a month and a day side by side."""
    columns = [
        _leading_numbers(table, n) if n != values else np.zeros(0) for n in range(min(8, len(table.columns)))
    ]

    def within(index: int, lowest: float, highest: float) -> bool:
        numbers = columns[index] if index < len(columns) else np.zeros(0)
        return len(numbers) > 10 and lowest <= numbers.min() and numbers.max() <= highest

    for index, numbers in enumerate(columns):
        if (within(index, 6e8, 4e9) or within(index, 6e11, 4e12)) and np.median(
            np.abs(np.diff(numbers))
        ) >= 60:
            return {index: "moment"} if (np.diff(numbers) % 60 == 0).all() else {}
        if within(index, 1950, 2100) and within(index + 1, 1, 12) and within(index + 2, 1, 31):
            return {index: "year", index + 1: "month", index + 2: "day"} if len(set(numbers)) <= 2 else {}
    return {}


def _spelt_part(stamps: Stamps, kind: str, sample: list[str]) -> str | None:
    if 2 * stamps.known.sum() <= len(sample):
        return "moment" if kind == "time" else None
    if kind == "number":
        years = 1970 + stamps.day[stamps.known] / 365.25
        if not stamps.has_year or years.min() < 1975 or years.max() > 2100:
            return None
    if not stamps.has_date:
        return "clock"
    clocks_s = np.unique(stamps.clock_s[stamps.known])
    return "moment" if stamps.absolute or clocks_s.any() else "date"


def _part_named(name: str) -> str | None:
    words = words_of(re.sub(r"[\[(].*?[\])]", "", name))
    if found := re.fullmatch(
        r"(?i)(?:elapsed|time|t|elapsed.time)[\W_]+(s|sec|seconds|min|minutes|h|hours)\W?", name
    ):
        return {"s": "second", "m": "minute", "h": "hour"}[found[1][0].lower()]
    core = [word for word in words if word not in _FILLERS] or list(words)
    if core == ["hour", "day"]:
        return "hour"
    if core == ["day", "year"]:
        return "yearday"
    return next((part for part, names in _PARTS.items() if "".join(core) in names), None)

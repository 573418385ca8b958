"""The ways to spell a time. Each is recognised by a cell's shape, in which every digit is a 9."""

import re
from dataclasses import dataclass, field, replace
from functools import lru_cache

from gridswarm.inputs.cell_text import words_of
from gridswarm.inputs.times.zone_words import ABBREVIATIONS

# English, German, French, Spanish, Italian, Dutch, Portuguese and the Nordic languages.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco marts",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<day>99?)(?:st|nd|rd|th|er)?"
_DATES = [
    re.compile(pattern)
    for pattern in (
        r"(?P<year>9999)(?:[-/._ 年]|\. )(?P<month>99?)(?:[-/._ 月]|\. )(?P<day>99?)[日.]?(?!9)",
        r"(?P<one>99?)(?P<mark>[-/._ ]|\. )(?P<two>99?)(?P=mark)(?P<year>9999)\.?(?!9)",
        r"(?P<one>99?)(?P<mark>[-/.])(?P<two>99?)(?P=mark)(?P<year>99)(?!9)",
        r"(?P<year>9999)(?P<month>99)(?P<day>99)",
        rf"(?P<year>9999)[-/ ]{_NAME}[-/ ](?P<day>99?)(?!9)",
        rf"{_DAY}[-./ ]*(?:de )?{_NAME}[-,/ ]*(?:de )?(?P<year>9999|99)(?!9)",
        rf"{_NAME}[- ]+{_DAY}[-, ]+(?P<year>9999)(?!9)",
        rf"{_DAY}[-./ ]*{_NAME}",
        rf"{_NAME} +{_DAY}(?!9)",
        r"(?P<one>99?)(?P<mark>[-/.])(?P<two>99?)\.?(?=[ t]+9)",
        r"(?P<year>9999)[-/m](?P<month>99)$",
        rf"{_NAME}[- ](?P<year>9999)$",
    )
]
_HALF = r"\s*(?P<half>[ap])\.? ?m\.?"
_CLOCKS = (
    rf"(?P<hour>99?)[ab]?[:h.-](?P<minute>99)(?:[:.-](?P<second>99)(?:[.,](?P<tenths>9)9*)?)?(?:{_HALF})?",
    r"(?P<hour>99)(?P<minute>99)(?P<second>99)?",
    rf"(?:he ?|h)?(?P<hour>99?)(?:{_HALF})?",
)
_ZONE = (
    r"(?:\s*(?:uhr|hrs|h)\b)?\s*\(?(?P<word>[a-z]{1,5}|\*)?\s*"
    r"(?:(?P<sign>[-+])(?P<offset_hour>99?)(?::?(?P<offset_minute>99))?)?\)?"
    r"(?:\s*[\[(]?[a-z]+[a-z_/ ]*[\])]?)?"
)
_AFTER_DATE = [re.compile(rf"(?:[t_:]|,? +(?:at |um |- )?|,|-|){clock}{_ZONE}") for clock in _CLOCKS]
_ALONE = [re.compile(clock + _ZONE) for clock in _CLOCKS]
_BEFORE_DATE = re.compile(rf"{_CLOCKS[0]},? +")
_YEAR_LAST = re.compile(
    rf"[a-z]{{3}} {_NAME} +{_DAY} {_CLOCKS[0]}(?: (?P<word>[a-z]{{3,4}}))? (?P<year>9999)"
)
_WEEKDAY = re.compile(r"[^\W\d_]{2,10}\.?,? +")
_BETWEEN = re.compile(r"\s*(?:[-\u2013\u2014~/]|->|\bto\b|\bbis\b)\s*")
_NO_ZONE = ("", "dst", "*", "x")
_NUMBERS = {"serial": r"9{5}(?:[.,]9+)?", "epoch": r"(?:9{9,10}|9{13}|9{16}|9{19})(?:\.9+)?"}


@dataclass(frozen=True)
class Spelling:
    places: dict[str, tuple[int, int]] = field(default_factory=dict)
    """Where each field's digits are. `one` and `two` are day and month, in an order yet to be found."""
    month: int = 0
    """The month, if it is given by name."""
    mark: str = ""
    """What parts `one` from `two`."""
    half: str = ""
    """The a of a.m., or the p of p.m."""
    sign: int = 0
    """The sign of the offset from UTC, or 0 if there is none."""
    word: str = ""
    """The abbreviation of a zone."""
    number: str = ""
    """For a time that is one number: serial (a spreadsheet's days) or epoch (Unix time)."""
    end: "Spelling | None" = None
    """The second half of "start - end"."""


def month_number(name: str) -> int:
    """1 to 12 for a month's name or the start of it, and 0 for anything else."""
    word = "".join(words_of(name))
    found = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if len(word) >= 3 and any(each.startswith(word) for each in names.split())
    ]
    return found[0] if len(found) == 1 else 0


@lru_cache(maxsize=4096)
def spelling_of(shape: str, *, ranges_first: bool = False, ten_digits: str = "epoch") -> Spelling | None:
    """How to read cells of this shape, or None if they are not times.

    00:00-01:00 is a range if `ranges_first`, and else a time with an offset. `ten_digits` is epoch or hour.
    """
    text = shape.lower()
    start, end = len(text) - len(text.lstrip(" \t'")), len(text.rstrip())
    if len(text) != len(shape) or not 0 < end - start <= 100:
        return None
    for number, pattern in _NUMBERS.items():
        if re.fullmatch(pattern, text[start:end]) and (
            end - start != 10 or "." in text or ten_digits == "epoch"
        ):
            return Spelling({"number": (start, end)}, number=number)
    single = _single(text, start, end)
    if (
        single
        and not (ranges_first and single.sign < 0)
        and not re.fullmatch(r"99?(:99)*-99?(:99)*", text[start:end])
    ):
        return single
    for between in _BETWEEN.finditer(text, start, end):
        first, second = _single(text, start, between.start()), _single(text, between.end(), end)
        if first and second and _pair(first.places, second.places):
            return replace(first, end=second)
    return single


def _pair(start: dict[str, tuple[int, int]], end: dict[str, tuple[int, int]]) -> bool:
    """Whether two times can be the ends of one range: the second may leave out the date, but no more."""
    return ("hour" in start) == ("hour" in end) and all(
        name in start for name in ("year", "day", "one") if name in end
    )


def _single(text: str, start: int, end: int) -> Spelling | None:
    before = _WEEKDAY.match(text, start, end) or _BEFORE_DATE.match(text, start, end)
    for position, lead in [(start, []), *([(before.end(), [before])] if before else [])]:
        for date in filter(None, (pattern.match(text, position, end) for pattern in _DATES)):
            clocks = [pattern.fullmatch(text, date.end(), end) for pattern in _AFTER_DATE]
            for rest in [[]] if date.end() == end else [[clock] for clock in clocks if clock]:
                if spelling := _spelling([*lead, date, *rest]):
                    return spelling
    if (unix := _YEAR_LAST.fullmatch(text, start, end)) and (spelling := _spelling([unix])):
        return spelling
    alone = (_spelling([clock]) for pattern in _ALONE if (clock := pattern.fullmatch(text, start, end)))
    return next(filter(None, alone), None)


def _spelling(matches: list[re.Match[str]]) -> Spelling | None:
    found = {
        name: (text, match.span(name))
        for match in matches
        for name, text in match.groupdict().items()
        if text
    }
    texts = {name: text for name, (text, _) in found.items()}
    month, word = month_number(texts.get("name", "")), texts.get("word", "")
    if ("name" in texts and not month) or not (word in _NO_ZONE or word.upper() in ABBREVIATIONS):
        return None
    return Spelling(
        {name: place for name, (text, place) in found.items() if text[0] == "9"},
        month,
        texts.get("mark", ""),
        texts.get("half", ""),
        {"+": 1, "-": -1}.get(texts.get("sign", ""), 0),
        "" if word in _NO_ZONE else word.upper(),
    )

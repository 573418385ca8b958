"""What a cell's text looks like, before anything is known of its column."""

import re
import unicodedata
from functools import lru_cache

MISSING = frozenset(
    (
        "",
        "-",
        "--",
        "---",
        "\u2013",
        "\u2014",
        ".",
        "..",
        "...",
        "?",
        "*",
        "na",
        "n/a",
        "n.a.",
        "n/e",
        "n.e.",
        "nd",
    )
) | {"n/d", "nan", "-nan", "nat", "null", "none", "missing", "#n/a", "#nv", "<na>", "\\n", "k.a.", "no data"}

_TIME_WORDS = (
    "time times date datetime timestamp stamp ts dt epoch unix utc gmt datum zeit zeitstempel zeitpunkt "
    "uhrzeit fecha data hora heure horodate tijd tid dato dags aika czas datahora datumtijd "
    "日時 日付 年月日 时间 日期"
)
TIME_WORDS = frozenset(_TIME_WORDS.split())

TRUTH = {"true": 1.0, "yes": 1.0, "wahr": 1.0, "false": 0.0, "no": 0.0, "falsch": 0.0}

_NUMBER = re.compile(r"[-+\u2212\u2013(']?[$€£]?\s?-?[.,]?\d[\d.,'\u2019\s]*([eE][-+]?\d+)?\s?[-)%$€£]?")
_TIME = re.compile(
    r"\d:\d\d|^\d{1,4}([-/. 年])\d\d?(\1|月)\d|^\d{4}-\d\d$|^\d{8}T\d"
    r"|^\d\d?[-. ]*[^\W\d]{3,9}[-., ]*\d{2,4}\b"
    r"|^(\w+,? )?[^\W\d]{3,9}\.? \d\d?(st|nd|rd|th)?,? \d{4}"
)
_LABELLED = re.compile(r"[^\W\d]{2}.*: |#")


def kind_of(cell: str) -> str:
    """What a cell seems to hold: "missing", "number", "time" or "text"."""
    text = cell.strip()
    if text.lower() in MISSING:
        return "missing"
    if len(text) > 80 or _LABELLED.match(text):
        return "text"
    if _TIME.search(text) and not re.fullmatch(r"\d{1,3}([. ]\d{3})+(,\d+)?", text):
        return "time" if len(re.findall(r"[^\W\d]{4,}", text)) <= 2 else "text"
    return "number" if _NUMBER.fullmatch(text) and ".." not in text else "text"


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """A name normalised for comparison: in lower case, with single spaces and one Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """The lower-case words of a name, without accents: HourEnding gives hour and ending."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return tuple(word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+", plain))

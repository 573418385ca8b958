"""The pieces that messages about input are made of."""

import difflib
from collections.abc import Iterable


def printable(text: str) -> str:
    """`text` with its control characters spelt out, so that it cannot steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def shown(value: object) -> str:
    """A user's value as a message quotes it."""
    if value is None:
        return "empty"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "a block of keys"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, float):
        return f"{value:.12g}"
    text = repr(value)
    return text if len(text) <= 90 else f"{text[:86]}...{text[-1]}"


def listed(names: Iterable[object], last: str = "and", most: int = 24) -> str:
    """Names as a sentence lists them: a, b and c."""
    words = [printable(str(name)) for name in names]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `name` is most likely a slip for."""
    by_lower = {each.lower(): each for each in known}
    close = difflib.get_close_matches(name.lower(), by_lower, 1, cutoff)
    return by_lower[close[0]] if close else None


def advice(name: object, known: Iterable[str], otherwise: str | None = None) -> str:
    """The sentence that follows an unknown name: the likeliest slip, or else `otherwise`, or else the choice."""
    names = list(known)
    if near := nearest(str(name), names):
        return f"Did you mean {printable(near)}?"
    return otherwise or f"Use {listed(names, 'or')}."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    """A length of time, such as 4 d 8 h 10 min."""
    parts, left = [], round(seconds)
    for name, size in (("d", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        count, left = divmod(left, size)
        if count:
            parts.append(f"{count} {name}")
    return " ".join(parts) or "0 s"

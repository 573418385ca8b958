"""An OpenEI utility rate record's JSON: finding the record, and its fields under all their spellings.

API versions 3 to 8 write names in lower case or camel case, and the database's own export has names of its own.
"""

import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridswarm.errors import InputError, Mistake
from gridswarm.inputs import size_limits
from gridswarm.inputs.files import decode, read_bytes, refusal, unpack
from gridswarm.inputs.messages import advice, counted, listed, printable, shown

_SPELLINGS = {
    "ratename": "name",
    "utilityname": "utility",
    "demandrateunits": "demandrateunit",
    "flatdemandunits": "flatdemandunit",
    "coincidentrateunits": "coincidentrateunit",
    "coincidentsched": "coincidentrateschedule",
    "demandreactpwrcharge": "demandreactivepowercharge",
}
_ENDINGS = {"strux": "structure", "sched": "schedule", "keyvals": "attrs"}
_DOWNLOAD = "Download the record from OpenEI with format=json and detail=full."


def _usual(name: str) -> str:
    plain = name.strip().lower().replace("_", "")
    plain = _SPELLINGS.get(plain, plain)
    for short, full in _ENDINGS.items():
        plain = plain.removesuffix(short) + full if plain.endswith(short) else plain
    return plain


class Fields:
    """One JSON object. Each field is taken once, so that those which nothing took can be named."""

    def __init__(self, path: Path, block: dict[str, Any], place: str = "") -> None:
        self.path, self.place = path, place
        self._left: dict[str, Any] = {}
        self._written: dict[str, str] = {}
        for written, value in block.items():
            if value not in (None, "", [], {}):
                name = _usual(written)
                if self._left.setdefault(name, value) is not value and self._left[name] != value:
                    raise self.mistake(
                        self.name(name), f"differs from {printable(written)}. Keep one of them."
                    )
                self._written[name] = written

    def name(self, field: str) -> str:
        """The field as the file writes it."""
        return printable(self.place + self._written.get(field, field))

    def mistake(self, place: str, message: str) -> InputError:
        return InputError(Mistake(f"{place} {message}", printable(str(self.path))))

    def has(self, field: str) -> bool:
        return field in self._written

    def left(self) -> list[str]:
        return list(self._left)

    def take(self, field: str) -> Any:
        return self._left.pop(field, None)

    def number(self, field: str) -> float | None:
        value = self.take(field)
        return None if value is None else self.as_number(self.name(field), value)

    def as_number(self, place: str, value: object) -> float:
        if isinstance(value, int | float | str) and not isinstance(value, bool):
            with suppress(ValueError, OverflowError):
                if math.isfinite(number := float(value)):
                    return number
        raise self.mistake(place, f"is {shown(value)}. Give a number, with a decimal point and no unit.")

    def as_list(self, place: str, value: object, length: int, each: str) -> list[Any]:
        if not isinstance(value, list) or len(value) != length:
            found = f"has {counted(len(value), 'item')}" if isinstance(value, list) else f"is {shown(value)}"
            raise self.mistake(place, f"{found}. Give a list of {length}, one for each {each}.")
        return value

    def by_month(self, field: str) -> list[tuple[str, Any]]:
        """A list of twelve, each with its place; nothing if the field is absent."""
        value, name = self.take(field), self.name(field)
        values = [] if value is None else self.as_list(name, value, 12, "month")
        return [(f"{name}[{month}]", each) for month, each in enumerate(values)]


def open_record(path: Path, label: str | None) -> Fields:
    """The file's one record, or the one with this label or name."""
    found = _parse(path, decode(path, unpack(path, read_bytes(path, size_limits.JSON_BYTES))).text)
    if isinstance(found, str):
        found = _parse(path, found)
    if isinstance(found, dict):
        found = next((value for name, value in found.items() if _usual(name) == "items"), found)
    blocks = found if isinstance(found, list) else [found]
    if not blocks or not all(isinstance(block, dict) for block in blocks):
        raise refusal(path, f"The file holds no utility rate record. {_DOWNLOAD}")
    if label is None and len(blocks) == 1:
        return Fields(path, blocks[0])
    names = [
        [str(value) for name, value in each.items() if _usual(name) in ("label", "name")] for each in blocks
    ]
    chosen = [block for block, own in zip(blocks, names, strict=True) if label in own]
    if len(chosen) == 1:
        return Fields(path, chosen[0])
    if label is not None and not chosen:
        known = [name for own in names for name in own]
        raise refusal(path, f"No record has the label or name {shown(label)}. {advice(label, known)}")
    choice = listed((" / ".join(own) for own in names if label is None or label in own), "or", 8)
    count = counted(len(chosen or blocks), "record")
    raise refusal(path, f"The file holds {count}. Choose one with the tariff's `label`: {choice}.")


def _parse(path: Path, text: str) -> Any:
    def unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        block = dict(pairs)
        for name, value in pairs:
            if block[name] is not value and block[name] != value:
                raise refusal(path, f"{printable(name)} is given twice, with different values. Keep one.")
        return block

    try:
        return json.loads(text, object_pairs_hook=unrepeated)
    except json.JSONDecodeError as error:
        raise refusal(path, f"This is not valid JSON ({error.msg}). {_DOWNLOAD}", error.lineno) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise refusal(
            path, f"The JSON is nested too deeply or holds an endless number. {_DOWNLOAD}"
        ) from None

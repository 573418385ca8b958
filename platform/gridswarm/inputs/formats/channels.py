"""The one table that NEM12, Green Button and OMIE files become: a row for each interval of each channel.

A channel is one measured quantity, such as a meter's import. Each has a column, which is blank in the rows of
the others, since channels may differ in their times, steps and units.
"""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gridswarm.arrays import Ints
from gridswarm.inputs.files import refusal
from gridswarm.inputs.formats.rows import check_size
from gridswarm.inputs.formats.sheet import CHANNEL, METER, QUALITY, Sheet, Stored, column_text
from gridswarm.inputs.units import Unit, parse_unit


@dataclass(frozen=True)
class Readings:
    """Some intervals of one channel of one meter. The lists and arrays have an item for each interval."""

    meter: str
    channel: str
    unit: str
    starts_s: Ints
    ends_s: Ints
    values: list[str]
    qualities: list[str]
    """How each value was come by, such as estimated; blank if it was measured."""
    lines: Ints


def channel_sheet(path: Path, blocks: list[Readings], format_name: str, *, utc: bool) -> Sheet:
    """The table of all `blocks`. Their times are seconds since 1970: in UTC, or else on the local clock."""
    blocks = _in_one_unit([block for block in blocks if block.values])
    if not blocks:
        raise refusal(
            path, f"The {format_name} file holds no interval readings. Download a period that has some."
        )
    channels = list(dict.fromkeys(block.channel for block in blocks))
    labels = {CHANNEL: "channel", "unit": "unit"} | ({METER: "meter"} if any(b.meter for b in blocks) else {})
    names = ["start", "end", *channels, *labels, QUALITY]
    check_size(path, sum(len(block.values) for block in blocks), len(names))
    stored = {
        index: Stored(np.concatenate(edges_s).astype("datetime64[s]"), utc)
        for index, edges_s in enumerate(([b.starts_s for b in blocks], [b.ends_s for b in blocks]))
    }

    def cells(block: Readings, index: int) -> list[str]:
        if index < 2 + len(channels):
            return block.values if block.channel == names[index] else [""] * len(block.values)
        if names[index] == QUALITY:
            return block.qualities
        return [getattr(block, labels[names[index]])] * len(block.values)

    def column(index: int) -> str:
        if index in stored:
            return stored[index].text()
        return "\n".join(column_text(cells(block, index)) for block in blocks)

    sheet = Sheet(names, column, np.concatenate([block.lines for block in blocks]), format_name)
    return replace(sheet, stored=stored.get, channels=range(2, 2 + len(channels)))


def _in_one_unit(blocks: list[Readings]) -> list[Readings]:
    """A new meter may count a channel in Wh where the old one counted kWh. The channel keeps its first unit."""
    units = {text: parse_unit(text) for text in {block.unit for block in blocks}}
    firsts: dict[tuple[str, str], Unit | None] = {}
    converted = []
    for block in blocks:
        own = units[block.unit]
        first = firsts.setdefault((block.meter, block.channel), own)
        if own and first and own != first and own.measure == first.measure in ("energy", "power"):
            power = round(math.log10(own.factor / first.factor))
            converted.append(replace(block, unit=first.text, values=times_ten_to(block.values, power)))
        else:
            converted.append(block)
    return converted


def times_ten_to(values: list[str], power: int) -> list[str]:
    """Numbers as text, with `power` added to their exponent. Unlike multiplying, this rounds nothing."""

    def moved(value: str) -> str:
        digits, _, exponent = value.lower().partition("e")
        if not digits[-1:].isdigit() or not re.fullmatch(r"([-+]?[0-9]{1,3})?", exponent):
            return value
        return f"{digits}e{int(exponent or 0) + power}"

    return list(map(moved, values)) if power else values

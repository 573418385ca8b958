"""Green Button XML, in which North American utilities give meter data (the NAESB ESPI standard).

The file is an Atom feed. Its entries point at each other with links:

    UsagePoint (a meter) -> MeterReading -> ReadingType (unit, power of ten, direction of flow)
                                         -> IntervalBlock -> IntervalReading (Unix start, seconds, value)

    quantity = value * 10 ** powerOfTenMultiplier, in the unit that `uom` numbers

The parser streams, and refuses a document type declaration, so no entity is ever expanded or fetched.
"""

import re
from bisect import bisect_left
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.parsers import expat

import numpy as np

from gridswarm.inputs import size_limits
from gridswarm.inputs.files import refusal
from gridswarm.inputs.formats.channels import Readings, channel_sheet, times_ten_to
from gridswarm.inputs.formats.rows import check_size
from gridswarm.inputs.formats.sheet import Sheet
from gridswarm.inputs.messages import counted, duration, shown
from gridswarm.inputs.time_zones import DAY_S

_KINDS = ("usagepoint", "meterreading", "readingtype", "intervalblock")
_FLOWS = {
    "": "delivered",
    "0": "delivered",
    "1": "delivered",
    "19": "received",
    "4": "net",
    "20": "both ways",
}
_MEASURES = {
    "72": ("Wh", ""),
    "38": ("W", "demand"),
    "73": ("varh", "reactive"),
    "63": ("var", "reactive demand"),
    "71": ("VAh", "apparent"),
    "61": ("VA", "apparent demand"),
    "": ("", ""),
}
"""The unit of each `uom` that measures electric energy or power, and what it adds to a channel's name."""
_ELECTRICITY = ("", "0", "1", "2")
"""The codes of `commodity`: not given, or metered on the secondary or the primary side."""
_REGISTERS = ("1", "2", "3", "9")
"""The codes of `accumulationBehaviour` for a meter's running total."""
_QUALITIES = {"7": "edited", "8": "estimated", "9": "estimated", "10": "questionable", "12": "projected"}
_LATEST_S = (size_limits.LAST_YEAR - 1970) * 365 * DAY_S
_AGAIN = "Download the file again, or as CSV."


@dataclass
class _Entry:
    """An entry of the feed: its links by relation, and its title."""

    links: dict[str, list[str]] = field(default_factory=dict)
    title: str = ""

    def hrefs(self, *relations: str) -> list[str]:
        return [href for relation in relations for href in self.links.get(relation, [])]


@dataclass
class _Resource:
    """One of `_KINDS`, with the text of the elements inside it by their names."""

    line: int
    position: int
    """Where in the file it starts, which may be all one line."""
    entry: _Entry
    texts: dict[str, str] = field(default_factory=dict)
    readings: list[tuple[int, dict[str, str]]] = field(default_factory=list)


def looks_like_green_button(text: str) -> bool:
    return text[:2000].lstrip().startswith("<") and bool(
        re.search(r"naesb\.org/espi|<(\w+:)?IntervalReading\b", text[:200_000])
    )


class _Feed:
    """Gathers the resources of `_KINDS`. Namespaces and the case of names vary, and are ignored."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.resources: dict[str, list[_Resource]] = {kind: [] for kind in _KINDS}
        self._entry = _Entry()
        self._open: list[dict[str, str] | None] = [None]
        """For each open element, where the text of those inside it goes."""
        self._text: list[str] = []
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        skipped = text[: text.index("<")].count("\n")
        try:
            parser.Parse("\n" * skipped + re.sub(r"\A\s*(<\?xml\s[^>]*>)?", "", text), True)
        except expat.ExpatError as error:
            message = f"This is not valid XML ({expat.ErrorString(error.code)}). {_AGAIN}"
            raise refusal(path, message, error.lineno) from None

    def _refuse_doctype(self, *_: object) -> None:
        message = "The XML has a DOCTYPE, whose entities are never expanded or fetched. Remove it."
        raise refusal(self.path, message, self._parser.CurrentLineNumber)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name, line, texts = tag.rpartition(":")[2].lower(), self._parser.CurrentLineNumber, self._open[-1]
        if len(self._open) > size_limits.NESTING:
            message = f"The XML is nested deeper than the limit of {size_limits.NESTING}. {_AGAIN}"
            raise refusal(self.path, message, line)
        if name == "entry":
            self._entry = _Entry()
        elif name == "link":
            # One file may have both absolute and relative links.
            href = re.sub(r"^.*/resource/|^\w+://[^/]*", "", attributes.get("href", "").strip()).strip("/")
            self._entry.links.setdefault(attributes.get("rel", ""), []).append(href)
        elif name in _KINDS:
            self.resources[name].append(
                _Resource(line, self._parser.CurrentByteIndex, self._entry, texts := {})
            )
        elif name == "intervalreading" and self.resources["intervalblock"]:
            self.resources["intervalblock"][-1].readings.append((line, texts := {}))
        self._open.append(texts)
        self._text.clear()

    def _end(self, tag: str) -> None:
        name, text, texts = tag.rpartition(":")[2].lower(), "".join(self._text).strip(), self._open.pop()
        if text and texts is not None:
            texts.setdefault(name, text)
        elif name == "title":
            self._entry.title = " ".join(text.split())
        self._text.clear()


class _Links:
    """Finds the resource that an entry belongs to, and the reading type of a block."""

    def __init__(self, feed: _Feed) -> None:
        self._feed = feed
        self.by_order = False
        """Whether any owner was found by the order of the entries, for want of a link."""
        blocks = [block.position for block in feed.resources["intervalblock"]]
        self._lead = {kind: _lead_their_blocks(feed.resources[kind], blocks) for kind in _KINDS[:3]}
        self._one_type = len({repr(each.texts) for each in feed.resources["readingtype"]}) == 1
        self._by_href: dict[str, dict[str, list[_Resource]]] = {kind: {} for kind in _KINDS}
        for kind in _KINDS[:3]:
            # Some feeds repeat a resource for every day.
            distinct = {repr((each.entry, each.texts)): each for each in feed.resources[kind]}
            for resource in distinct.values():
                for href in set(resource.entry.hrefs("self", "related")) - {""}:
                    self._by_href[kind].setdefault(href, []).append(resource)

    def _linked(self, kind: str, hrefs: list[str]) -> list[_Resource]:
        """The resources of `kind` under the first of `hrefs` that leads to any."""
        return next((found for href in hrefs if (found := self._by_href[kind].get(href))), [])

    def owner(self, kind: str, resource: _Resource) -> _Resource | None:
        """An owner links to its children, and their paths usually continue its own."""
        paths = [href[:2000].split("/") for href in resource.entry.hrefs("self", "up")[:4]]
        found = self._linked(kind, ["/".join(path[:n]) for path in paths for n in range(len(path), 0, -1)])
        found = found or self._linked(kind, resource.entry.hrefs("related")) or self._feed.resources[kind]
        return found[0] if len(found) == 1 else self._last_above(kind, resource)

    def _last_above(self, kind: str, resource: _Resource) -> _Resource | None:
        candidates = self._feed.resources[kind]
        count = bisect_left(candidates, resource.position, key=lambda each: each.position)
        if not count or not self._lead[kind]:
            return None
        self.by_order = True
        return candidates[count - 1]

    def reading_type(self, block: _Resource) -> _Resource:
        reading = self.owner("meterreading", block)
        hrefs = [*(reading.entry.hrefs("related", "self") if reading else []), *block.entry.hrefs("related")]
        found = (
            self._feed.resources["readingtype"][:1] if self._one_type else self._linked("readingtype", hrefs)
        )
        if not found or any(each.texts != found[0].texts for each in found):
            if above := self._last_above("readingtype", block):
                return above
            message = "No link says which ReadingType gives the unit and direction of this IntervalBlock."
            raise refusal(self._feed.path, f"{message} {_AGAIN}", block.line)
        return found[0]


def _lead_their_blocks(resources: list[_Resource], blocks: list[int]) -> bool:
    """Whether each resource is followed by blocks, at the positions `blocks`, before the next one comes."""
    firsts = [bisect_left(blocks, resource.position) for resource in resources]
    return firsts[:1] == [0] and bool((np.diff([*firsts, len(blocks)]) > 0).all())


def read_green_button(path: Path, text: str) -> list[Sheet]:
    """The electricity channels of every usage point."""
    if len(text) > size_limits.JSON_BYTES:
        limit = f"{size_limits.JSON_BYTES / 1e6:,.0f} MB"
        raise refusal(path, f"The XML is larger than the limit of {limit}. Download a shorter period.")
    feed = _Feed(path, text)
    links, meters = _Links(feed), _meter_names(feed.resources["usagepoint"])
    blocks, others = [], 0
    for block in (each for each in feed.resources["intervalblock"] if each.readings):
        kind = links.reading_type(block)
        point = links.owner("usagepoint", links.owner("meterreading", block) or block)
        electric = kind.texts.get("commodity", "") in _ELECTRICITY and kind.texts.get("uom", "") in _MEASURES
        if electric and (point is None or point.texts.get("kind", "0") == "0"):
            blocks.append(_readings(path, block, kind, meters.get(id(point), "")))
        else:
            others += len(block.readings)
    left_out = f"{counted(others, 'reading')} of gas, water or other things than electric energy and power"
    if others and not blocks:
        raise refusal(path, f"The file holds only {left_out}. Download the electricity meter's data.")
    check_size(path, sum(len(block.values) for block in blocks), 1)
    blocks = sorted(_apart_by_step(blocks), key=lambda block: block.channel != "delivered")
    sheet = channel_sheet(path, blocks, "Green Button", utc=True)
    sheet.decimal_mark = "point"
    if links.by_order:
        sheet.notes.append(
            "links are missing, so readings go with the meter and the reading type above them."
        )
    if others:
        sheet.notes.append(f"{left_out} left out.")
    return [sheet]


def _meter_names(points: list[_Resource]) -> dict[int, str]:
    """By each usage point's `id()`: its title, or else the end of its link, or else its number."""
    hrefs = ["".join(point.entry.hrefs("self")[:1]) for point in points]
    distinct = len({href or id(point) for href, point in zip(hrefs, points, strict=True)})
    choices = ([point.entry.title for point in points], [href.rpartition("/")[2] for href in hrefs], hrefs)
    names = next(
        (each for each in choices if all(each) and len(set(each)) == distinct),
        [str(number) for number in range(1, len(points) + 1)],
    )
    return dict(zip(map(id, points), names, strict=True))


def _readings(path: Path, block: _Resource, kind: _Resource, meter: str) -> Readings:
    def whole(name: str, text: str, lowest: int, highest: int, line: int) -> int:
        found = re.fullmatch(r"([-+]?[0-9]{1,12})(\.0*)?", text)
        if not found or not lowest <= int(found[1]) <= highest:
            message = f"{name} is {shown(text)}, not a whole number from {lowest:,} to {highest:,}."
            raise refusal(path, f"{message} {_AGAIN}", line)
        return int(found[1])

    starts_s, ends_s = [], list[int]()
    for line, texts in block.readings:
        # A reading without a period of its own follows the one before it.
        start = texts.get("start") or (str(ends_s[-1]) if ends_s else block.texts.get("start", ""))
        length = texts.get("duration") or kind.texts.get("intervallength", "")
        starts_s.append(whole("start", start, 0, _LATEST_S, line))
        ends_s.append(starts_s[-1] + whole("duration", length, 0, 400 * DAY_S, line))
    power = whole("powerOfTenMultiplier", kind.texts.get("poweroftenmultiplier", "0"), -12, 12, kind.line)
    flow, (unit, measure) = kind.texts.get("flowdirection", ""), _MEASURES[kind.texts.get("uom", "")]
    register = "register" * (kind.texts.get("accumulationbehaviour") in _REGISTERS and not measure)
    usual = kind.texts.get("defaultquality", "")
    return Readings(
        meter,
        " ".join(filter(None, [_FLOWS.get(flow, f"flow {flow[:8]}"), measure, register])),
        unit,
        np.array(starts_s),
        np.array(ends_s),
        times_ten_to([texts.get("value", "") for _, texts in block.readings], power),
        [_QUALITIES.get(texts.get("quality", usual), "") for _, texts in block.readings],
        np.array([line for line, _ in block.readings]),
    )


def _apart_by_step(blocks: list[Readings]) -> list[Readings]:
    """Sums by the day or the bill that cover finer readings get a channel of their own, lest both count."""
    steps_s = [int(np.median(block.ends_s - block.starts_s)) for block in blocks]
    steps_s = [
        step_s if step_s < DAY_S - 3600 else DAY_S if step_s < 2 * DAY_S else 31 * DAY_S for step_s in steps_s
    ]
    groups: dict[tuple[str, str], dict[int, list[Readings]]] = {}
    for block, step_s in zip(blocks, steps_s, strict=True):
        groups.setdefault((block.meter, block.channel), {}).setdefault(step_s, []).append(block)
    parted: list[Readings] = []
    for (_, channel), by_step in groups.items():
        finer_s = np.zeros(0, dtype=np.int64)
        for step_s, own in sorted(by_step.items()):
            covered = sum(
                int(np.sum(np.searchsorted(finer_s, each.ends_s) - np.searchsorted(finer_s, each.starts_s)))
                for each in own
            )
            if covered > 1:
                per = "bill" if step_s > DAY_S else "day" if step_s == DAY_S else duration(step_s)
                parted += [replace(each, channel=f"{channel} per {per}") for each in own]
            else:
                parted += own
                finer_s = np.sort(np.concatenate([finer_s, *(each.starts_s for each in own)]))
    return parted

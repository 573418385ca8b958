"""Finds the table among a file's rows: titles above it, its header, comments in it, and its footer."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise, zip_longest
from pathlib import Path

import numpy as np

from gridswarm.inputs.cell_text import TIME_WORDS, TRUTH, folded, kind_of, words_of
from gridswarm.inputs.files import refusal
from gridswarm.inputs.formats.nem12 import looks_like_nem12, read_nem12
from gridswarm.inputs.formats.omie import looks_like_omie, read_omie
from gridswarm.inputs.formats.rows import (
    DATA,
    Chunk,
    ColumnTexts,
    Row,
    check_size,
    extent,
    filled,
    is_comment,
)
from gridswarm.inputs.formats.sheet import HeaderHint, Sheet
from gridswarm.inputs.units import parse_unit

_TOTAL = re.compile(r"(?i)(grand )?(totals?|totale|totaal|sum|summe|somme|suma|gesamt)\b\W*")
_STATISTIC = re.compile(r"(?i)(average|avg|mean|mittelwert|min|max|minimum|maximum)\b\W*")
_FIXED_LAYOUTS = ((looks_like_nem12, read_nem12), (looks_like_omie, read_omie))
"""Formats whose rows are no plain table, whether they come as text or in a workbook: a test and a reader."""


@dataclass(frozen=True)
class _Body:
    """What the data rows look like."""

    kinds: dict[int, str]
    """The columns that hold numbers or times, in order."""
    width: int

    @property
    def timed(self) -> bool:
        return "time" in self.kinds.values()

    def data_cells(self, row: Row) -> int:
        return sum(kind_of(row[index]) in DATA for index in self.kinds if index < len(row))

    def has_key(self, row: Row) -> bool:
        """Whether the row has a number or time where the data rows have their first."""
        index, kind = next(iter(self.kinds.items()))
        return index < len(row) and kind_of(row[index]) == kind and not is_comment(row)

    def fits(self, row: Row) -> bool:
        texts = sum(kind_of(row[index]) == "text" for index in self.kinds if index < len(row))
        return self.has_key(row) and 2 * texts < len(self.kinds) and 2 * len(row) > self.width

    def could_head(self, row: Row) -> bool:
        count = filled(row)
        wide = count >= min(self.width, max(2, 0.6 * self.width)) or (
            self.width == 2 and count == 1 and len(row) == 2 and not row[0].strip()
        )
        truths = sum(row[index].strip().lower() in TRUTH for index in self.kinds if 0 < index < len(row))
        return wide and 2 * (self.data_cells(row) + truths) < len(self.kinds)


def _names_time(row: Row) -> bool:
    return any(
        TIME_WORDS.intersection(words_of(cell)) and len(cell) < 30 and ":" not in cell[-1:] for cell in row
    )


def _find_body(rows: list[Row]) -> _Body | None:
    sample = [row for row in rows if not is_comment(row) and any(kind_of(cell) in DATA for cell in row[:40])]
    if not sample:
        return None
    weights = Counter[int]()
    for row in sample:
        weights[len(row)] += filled(row)
    usual = weights.most_common(1)[0][0]
    sample = [row for row in sample if len(row) == usual]
    sample = sample[len(sample) // 3 :][:: max(1, len(sample) // 30)]
    kinds = {}
    for index, cells in enumerate(zip(*sample, strict=True)):
        counts = Counter(map(kind_of, cells))
        kind = max(DATA, key=counts.__getitem__)
        if counts[kind] > counts["text"]:
            kinds[index] = kind
    return _Body(kinds, sorted(map(extent, sample))[len(sample) // 2]) if kinds else None


def _is_unit(cell: str) -> bool:
    return bool(re.fullmatch(r"[\[(].*[\])]", cell.strip()) or parse_unit(cell))


def _is_subtitle(row: Row, above: Row) -> bool:
    """Whether `row` adds units or the like to the names in the row above."""
    cells = [cell.strip() for cell in row if cell.strip()]
    units = sum(map(_is_unit, cells))
    if (_names_time(row) and not _names_time(above)) or any(
        kind_of(cell) in DATA for cell in above if ":" in cell
    ):
        return False
    if _names_time(above) and not row[0].strip() and above[0].strip():
        return True
    poorer = len(set(cells)) < len({cell.strip() for cell in above} - {""})
    mostly_units = 2 * units >= len(cells) or (units > 0 and _names_time(above))
    return extent(above) >= extent(row) and filled(above) >= len(cells) and (mostly_units or poorer)


def _find_header(rows: list[Row], body: _Body | None, wanted: str | None) -> tuple[int | None, int]:
    """The index of the header row, if there is one, and of the first row of data."""
    used = [index for index, row in enumerate(rows) if filled(row)]
    if body is None:
        header = max(used, key=lambda index: (not is_comment(rows[index]), filled(rows[index])))
        return header, header + 1
    fitting = (
        index for index in used if body.fits(rows[index]) and filled(rows[index]) >= min(2, body.width)
    )
    start = next(fitting, used[-1])
    above = [index for index in used if index < start]
    named = [
        index for index in above if body.could_head(rows[index]) and not _alike(rows[index], rows[start])
    ]
    named = [index for index in named if not is_comment(rows[index])] or [
        index for index in named if extent(rows[index]) >= body.width
    ]
    if not named:
        return _unusual_header(rows, body, above, start)
    header = named[-1]
    while header - 1 in named and _is_subtitle(rows[header], rows[header - 1]):
        header -= 1
    holding = [index for index in named if wanted and folded(wanted) in map(folded, rows[index])]
    if holding and header not in holding and (body.width == 1 or extent(rows[holding[-1]]) >= body.width):
        header = holding[-1]
    first = (header if body.width == 1 else named[-1]) + 1
    while first < start and body.width > 1 and _heads_too(rows[first], body):
        first += 1
    return header, first


def _alike(row: Row, data: Row) -> bool:
    """Whether two rows start with names that differ only in their numbers, as L1 and L2 do."""
    return any(map(str.isdigit, row[0])) and re.sub(r"\d+", "9", row[0]) == re.sub(r"\d+", "9", data[0])


def _heads_too(row: Row, body: _Body) -> bool:
    """Whether a row between the names and the first full row of data belongs to the header, as units do."""
    if any(kind_of(cell) in DATA for cell in row):
        return False
    return (
        not row
        or not row[0].strip()
        or body.timed
        or any(map(_is_unit, row))
        or not any(map(str.isalnum, row[0]))
    )


def _unusual_header(rows: list[Row], body: _Body, above: list[int], start: int) -> tuple[int | None, int]:
    """As `_find_header`, for a file whose column names are numbers or times, too few, or absent."""
    plain = [index for index in above if not is_comment(rows[index])]
    if plain:
        row = rows[plain[-1]]
        if extent(row) >= body.width or (filled(row) > 1 and all(kind_of(cell) not in DATA for cell in row)):
            return plain[-1], plain[-1] + 1
    kinds = set(map(kind_of, rows[start]))
    all_times = [kind_of(cell) == "time" for cell in rows[start][1:]].count(True) > 2
    return (
        (start, start + 1)
        if "text" in kinds and ("time" not in kinds or all_times) and not plain
        else (None, start)
    )


def _footer_start(rows: list[Row], body: _Body | None) -> int:
    """The index from which the rows are no longer the table's."""
    if body is None:
        return len(rows)
    end = len(rows)
    while end and not (body.has_key(rows[end - 1]) and not _is_total(rows[end - 1], body)):
        end -= 1
    for index in range(end, len(rows)):
        if _is_total(rows[index], body) or _is_prose(
            rows[index], body, index > 0 and not filled(rows[index - 1])
        ):
            return index
    return len(rows)


def _first_cell(row: Row) -> str:
    return next((cell.strip() for cell in row if cell.strip()), "")


def _is_total(row: Row, body: _Body) -> bool:
    return bool(_TOTAL.fullmatch(_first_cell(row)) or (body.timed and _STATISTIC.fullmatch(_first_cell(row))))


def _is_prose(row: Row, body: _Body, after_blank: bool) -> bool:
    """Whether a row below the data is a remark, and not a row with a name and blank cells."""
    first, key = _first_cell(row), next(iter(body.kinds))
    if kind_of(first) != "text" or body.data_cells(row) > (len(body.kinds) // 2 if key == 0 else 0):
        return False
    alone = filled(row) == 1 and body.width > 1 and (body.timed or len(row) < body.width)
    return after_blank or alone or re.search(r"\s\S+\s|[:©]|^[-=*_]{4}", first) is not None


def _given_header(path: Path, lines: Sequence[int], line: int) -> tuple[int | None, int]:
    if line == 0:
        return None, 0
    if line not in lines:
        raise refusal(
            path, f"`header` is {line}, but no row of the first {len(lines)} starts there. Correct it."
        )
    return lines.index(line), lines.index(line) + 1


def _but_last(first: Chunk, rest: Iterator[Chunk], columns: ColumnTexts) -> tuple[list[Row], list[int]]:
    """Add all chunks to `columns` but the last two, whose rows and lines are returned: a footer may be there."""
    held = [first]
    for chunk in rest:
        held.append(chunk)
        if len(held) > 2:
            columns.add(*held.pop(0))
    return [row for rows, _ in held for row in rows], [line for _, lines in held for line in lines]


def lay_out(path: Path, chunks: Iterable[Chunk], hint: HeaderHint, format_name: str) -> Sheet | None:
    """The table in these rows, or None if they are all empty."""
    rest = iter(chunks)
    first, lines = next((chunk for chunk in rest if any(map(filled, chunk[0]))), ([], []))
    rows = list(first)
    if not rows:
        return None
    check_size(path, 1, max(map(len, rows)))
    if hint.line is None:
        for fits, read in _FIXED_LAYOUTS:
            if fits(rows):
                return read(
                    path, (row for each in chain([(rows, lines)], rest) for row in zip(*each, strict=True))
                )
        body = _find_body(rows)
        header, start = _find_header(rows, body, hint.column)
    else:
        header, start = _given_header(path, lines, hint.line)
        body = _find_body(rows[start:])
    names = [""] * max(map(extent, rows[start:])) if header is None else rows[header]
    columns = ColumnTexts(path, None if header is None else names, max(1, len(names)))
    tail, tail_lines = _but_last((rows[start:], lines[start:]), rest, columns)
    end = _footer_start(tail, body)
    while end and not filled(tail[end - 1]):
        end -= 1
    columns.add(tail[:end], tail_lines[:end])
    subtitles = _subtitles([] if header is None else rows[header + 1 : start])
    sheet = Sheet(
        _column_names(names, subtitles),
        columns.texts().__getitem__,
        np.concatenate([np.zeros(0, dtype=np.int64), *columns.lines]),
        format_name,
        header_line=None if header is None else lines[header],
        remarks=[
            *_remarks(rows[: start if header is None else header]),
            *_remarks(tail[end:]),
            *columns.comments[:50],
        ],
        subtitles=subtitles,
        empty_lines=columns.empty_lines,
        faults=columns.faults,
    )
    dropped = [
        line for row, line in zip(tail[end:], tail_lines[end:], strict=True) if body and body.data_cells(row)
    ]
    if dropped:
        sheet.notes.append(f"line {dropped[0]} and what follows it were read as a footer, not as data.")
    return sheet


def _subtitles(rows: list[Row]) -> dict[int, str]:
    cells = zip_longest(*rows, fillvalue="")
    return {index: text for index, each in enumerate(cells) if (text := " ".join(" ".join(each).split()))}


def _column_names(row: Row, subtitles: dict[int, str]) -> list[str]:
    """A name that is repeated, or left out as in merged cells, is completed from the rows below it."""
    names = [" ".join(name.split()) for name in row] or [""]
    names[0] = names[0].lstrip("# ") or names[0]
    counts, latest, completed = Counter(names), "", []
    for index, name in enumerate(names):
        latest = name or latest
        partial = index in subtitles and (not name or counts[name] > 1)
        completed.append(f"{latest} {subtitles[index]}".strip() if partial else name)
    return completed


def _remarks(rows: list[Row]) -> list[str]:
    """Each row as a line. Settings given as a row of names over a row of values get a line each."""
    remarks = [", ".join(filter(None, row)) for row in rows if filled(row)]
    for names, values in pairwise(rows):
        if (
            filled(names) > 2
            and extent(values) <= extent(names)
            and all(kind_of(n) not in DATA for n in names)
        ):
            remarks += [f"{name}: {value}" for name, value in zip(names, values, strict=False)]
    return remarks

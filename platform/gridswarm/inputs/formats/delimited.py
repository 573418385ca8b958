"""CSV and similar text, with cells separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterator
from itertools import accumulate, islice, tee
from pathlib import Path

import numpy as np

from gridswarm.inputs.cell_text import kind_of
from gridswarm.inputs.files import Decoded, refusal
from gridswarm.inputs.formats.find_table import lay_out
from gridswarm.inputs.formats.rows import CHUNK_ROWS, Chunk, EvenRows, Row
from gridswarm.inputs.formats.sheet import HeaderHint, Sheet

_SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    " ": "spaces",
    "\x1f": "one column",
}
_BLOCK = 1 << 16


def read_delimited(path: Path, decoded: Decoded, hint: HeaderHint) -> list[Sheet]:
    text = decoded.text
    if "#" in text:  # A quote in a comment opens nothing.
        text = re.sub(r"(?m)^# .*", lambda comment: comment[0].replace('"', "'"), text)
    if '="' in text:  # ="0012" keeps a spreadsheet from changing a cell.
        text = re.sub(r'(?m)(?<![^\n\t,;|])=(?="[^"\n]*"(?:$|[\t,;|]))', "", text)
    sheet = _read(path, text, decoded.encoding, hint)
    if sheet and (inner := _wrapped_text(sheet)):
        sheet = _read(path, inner, decoded.encoding, hint)
    return [sheet] if sheet else []


def _read(path: Path, text: str, encoding: str, hint: HeaderHint) -> Sheet | None:
    separator = _separator(text)
    sheet = lay_out(path, _chunks(path, text, separator), hint, f"text, {encoding}, {_SEPARATORS[separator]}")
    if sheet is None:
        return None
    if (
        separator == " "
        and not sheet.channels
        and len(sheet.lines)
        and not sheet.column(len(sheet.names) - 1).strip()
    ):
        message = "Spaces part the cells, and the header has more words than the rows have cells."
        raise refusal(path, f"{message} Put quotes around names with spaces.", sheet.header_line)
    sheet.decimal_hint = None if separator == ";" else "point"
    return sheet


def _wrapped_text(sheet: Sheet) -> str | None:
    """The original text, if a spreadsheet took each of its lines for one cell and saved it so."""
    name, rows = sheet.names[0], sheet.column(0)[:5000].split("\n")[:3]
    if any(sheet.names[1:]) or not any(all(0 < name.count(s) <= row.count(s) for row in rows) for s in ",;"):
        return None
    return "\n" * ((sheet.header_line or 1) - 1) + f"{name}\n{sheet.column(0)}"


def _block(text: str, start: int) -> str:
    """Some whole lines from `start` on, without the last one's end."""
    return text[start : text.find("\n", start + _BLOCK) + 1 or len(text)].removesuffix("\n")


def _lines(text: str, start: int = 0) -> Iterator[str]:
    while start < len(text):
        block = _block(text, start)
        yield from [line + "\n" for line in block.split("\n")]
        start += len(block) + 1


def _split(line: str, separator: str) -> Row:
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _separator(text: str) -> str:
    """Detect the separator: the one under which the most cells are valid numbers and times."""
    lines = [line.rstrip("\n")[:4000] for line in islice(_lines(text), CHUNK_ROWS) if line.strip()]
    if lines and (declared := re.fullmatch(r'"?sep=([\t;|,])"?', lines[0])):
        return declared[1]
    lines = [line for line in lines if not line.startswith("#")] or lines
    sample = lines[:: max(1, len(lines) // 40)]

    def score(separator: str) -> tuple[int, int]:
        rows = [row for line in sample if len(row := _split(line, separator)) > 1]
        cells = [cell for row in rows for cell in row]
        whole = sum(kind_of(cell) != "text" for cell in cells if "\t" not in cell)
        return whole - 3 * sum(bool(re.search(r"\d\"?[\t;|]|[\t;|]\"?\d", cell)) for cell in cells), len(rows)

    best = max("\t;|,", key=score)
    words = [line for line in lines if kind_of(line.strip('"')) == "text"]
    if best == "," and words and len(words) < len(lines) and not any("," in line for line in words):
        commas = [line for line in lines if "," in line]
        if all(re.fullmatch(r"\s*[-+]?[\d. ]+,\d+\s*", line) for line in commas):
            return "\x1f"
    if score(best)[0] <= 0 < score(" ")[0] and len({len(_split(line, " ")) for line in sample[-20:]}) == 1:
        return " "
    return best if score(best)[1] else "\x1f"


def _chunks(path: Path, text: str, separator: str) -> Iterator[Chunk]:
    start, line = 0, 1
    while start < len(text):
        block = _block(text, start)
        if start and separator != " " and (even := _even_rows(block, separator)):
            yield even, range(line, line + len(even))
            start, line = start + len(block) + 1, line + len(even)
        else:
            lines, taken = tee(_lines(text, start))
            chunk, count = _parsed(path, lines, separator, line)
            yield chunk
            start, line = start + sum(map(len, islice(taken, count))), line + count


def _even_rows(block: str, separator: str) -> EvenRows | None:
    """The block's rows if it needs no parser: they are equally wide, and quote no cell or every one."""
    if len(block) > 2 and block[0] == block[-1] == '"' and "\x1f" not in block:
        quotes, block = block.count('"'), block[1:-1].replace('"\n"', "\n").replace(f'"{separator}"', "\x1f")
        separator = "\x1f"
        if quotes != 2 * (block.count("\n") + block.count(separator) + 1):
            return None
    if '"' in block:
        return None
    content = np.frombuffer(f"{block}\n".encode("ascii", "replace"), dtype=np.uint8)
    breaks = content[(content == ord(separator)) | (content == ord("\n"))]
    widths = np.diff(np.flatnonzero(breaks == ord("\n")), prepend=-1)
    if (widths != widths[0]).any():
        return None
    return EvenRows(block.replace("\n", separator).split(separator), int(widths[0]))


def _parsed(path: Path, lines: Iterator[str], separator: str, first: int) -> tuple[Chunk, int]:
    """The next rows, which start on line `first`, and how many lines they take."""
    if separator == " ":
        # A unit in brackets belongs to the name before it.
        lines = (re.sub(r"(?<=\w) (?=[\[(])", "\xa0", line).strip(" \n") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows = list(islice(reader, CHUNK_ROWS))
    except csv.Error:
        message = "A cell here or above runs on for too long. Look for a quote that is never closed."
        raise refusal(path, message, first + reader.line_num - 1) from None
    if reader.line_num == len(rows):
        return (rows, range(first, first + len(rows))), reader.line_num
    starts = list(accumulate((1 + "".join(row).count("\n") for row in rows[:-1]), initial=first))
    for row, line in zip(rows, starts, strict=True):
        if any(_swallows_rows(cell, separator, len(row)) for cell in row):
            raise refusal(path, "A quote opens here and takes in the rows below. Close or remove it.", line)
    return (rows, starts), reader.line_num


def _swallows_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a quoted cell holds what look like whole rows of data, because its quote was never closed."""
    later = [line.split(separator) for line in cell.split("\n")[1:]]
    return any(
        len(row) >= width and any(kind_of(part) in ("number", "time") for part in row) for row in later
    )

"""Workbooks: xlsx, xlsm, xlsb, xls and ods. Only stored values are read; no formula or macro runs."""

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from gridswarm.errors import InputError
from gridswarm.inputs import size_limits
from gridswarm.inputs.cell_text import folded
from gridswarm.inputs.files import refusal
from gridswarm.inputs.formats.find_table import lay_out
from gridswarm.inputs.formats.rows import CHUNK_ROWS, Chunk
from gridswarm.inputs.formats.sheet import HeaderHint, Sheet
from gridswarm.inputs.messages import listed, shown

_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def read_workbook(path: Path, content: bytes, name: str | None, hint: HeaderHint) -> list[Sheet]:
    """The sheet of that name, or else every visible sheet that holds anything."""
    try:
        if content.startswith(b"PK"):
            _check_extent(path, content)
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            sheets = [_sheet(path, book, each, hint) for each in _names(path, book, name)]
    except InputError:
        raise
    except BaseException as error:
        # A panic of the Rust reader has no class that could be imported, and is no Exception.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        message = f"The workbook is damaged or locked ({error}). Save it again, without a password."
        raise refusal(path, message) from None
    return [sheet for sheet in sheets if sheet]


def _check_extent(path: Path, content: bytes) -> None:
    """Refuse a sheet that spans too many cells: it is loaded whole, so one stray cell could take all memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.namelist():
            if "worksheets/" not in member or not member.endswith(".xml"):
                continue
            rows, letters, rest = 0, set[bytes](), b""
            with archive.open(member) as stream:
                while block := stream.read(1 << 22):
                    cells = re.findall(rb"""\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>/]*>""", rest + block)
                    letters.update(column for column, _ in cells)
                    rows, rest = max([rows, *(int(row) for _, row in cells)]), block[-200:]
            width = max(
                (sum((c % 32) * 26**n for n, c in enumerate(name[::-1])) for name in letters), default=0
            )
            if rows * width > size_limits.SHEET_CELLS:
                raise refusal(
                    path,
                    f"A sheet spans {rows:,} rows by {width:,} columns, above the limit of "
                    f"{size_limits.SHEET_CELLS:,} cells. Delete stray cells, or save the table as CSV.",
                )


def _names(path: Path, book: CalamineWorkbook, name: str | None) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if name is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    names = [sheet.name for sheet in sheets]
    if matches := [each for each in names if folded(each) == folded(name)]:
        return matches[:1]
    raise refusal(path, f"There is no sheet {shown(name)}. Set `sheet` to {listed(names, 'or')}.")


def _sheet(path: Path, book: CalamineWorkbook, name: str, hint: HeaderHint) -> Sheet | None:
    cells = book.get_sheet_by_name(name)
    if cells.start is None:
        return None
    written: set[int] = set()
    sheet = lay_out(path, _chunks(iter(cells.to_python(skip_empty_area=False)), written), hint, "workbook")
    if sheet:
        sheet.name, sheet.decimal_hint = name, None
        if not (sheet.channels and written):  # Channels are not where their cells were.
            sheet.typed = frozenset(range(len(sheet.names))) - written
    return sheet


def _chunks(rows: Iterator[list[Any]], written: set[int]) -> Iterator[Chunk]:
    """The rows as text. `written` gathers the columns that hold a number typed in as text."""
    first = 1
    while chunk := list(islice(rows, CHUNK_ROWS)):
        written.update(
            index
            for row in chunk
            for index, cell in enumerate(row)
            if type(cell) is str and re.fullmatch(r"[-+\d\s]*[.,][\d.,\s]+", cell)
        )
        yield [[_text(cell) for cell in row] for row in chunk], range(first, first + len(chunk))
        first += len(chunk)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)

"""Parquet files. Columns of numbers and of timestamps keep their stored values, and never become text."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gridswarm.inputs import size_limits
from gridswarm.inputs.files import refusal, too_large
from gridswarm.inputs.formats.rows import check_size
from gridswarm.inputs.formats.sheet import Sheet, Stored, column_text

_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def read_parquet(path: Path, content: bytes) -> list[Sheet]:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        schema, metadata = file.schema_arrow, file.metadata
        fields = [field for field in schema if not pa.types.is_nested(field.type)]
        names = [field.name for field in fields]
        unpacked = sum(metadata.row_group(n).total_byte_size for n in range(metadata.num_row_groups))
    except (pa.ArrowException, OSError, ValueError) as error:
        raise refusal(path, f"The Parquet file is damaged ({error}). Write it again.") from None
    check_size(path, metadata.num_rows, len(fields))
    if unpacked > size_limits.UNPACKED_BYTES:
        raise too_large(path)

    def converted(index: int, convert: Any) -> Iterator[Any]:
        rows = 0
        try:
            for batch in file.iter_batches(batch_size=4096, columns=[names[index]], use_threads=False):
                rows += len(batch)
                yield convert(batch.column(0))
            if rows != metadata.num_rows:
                raise ValueError("it has not one value for each row")
        except (pa.ArrowException, OSError, ValueError, IndexError) as error:
            message = f"Column {names[index]!r} cannot be read ({error}). Write the file again."
            raise refusal(path, message) from None

    @cache
    def stored(index: int) -> Stored | None:
        kind = fields[index].type
        if metadata.num_rows <= 0 or not (_is_number(kind) or pa.types.is_timestamp(kind)):
            return None
        return Stored(np.concatenate(list(converted(index, _array))), bool(getattr(kind, "tz", None)))

    def column(index: int) -> str:
        # Whole numbers may be ids, which can have more digits than a float holds.
        if not pa.types.is_integer(fields[index].type) and (values := stored(index)):
            return values.text()
        parts, size = [], 0
        for part in converted(index, _text):
            parts.append(part)
            if (size := size + len(part)) > size_limits.UNPACKED_BYTES:
                raise too_large(path)
        return "\n".join(parts)

    sheet = Sheet(names, column, np.arange(metadata.num_rows) + 1, "Parquet", "row", stored=stored)
    sheet.typed = frozenset(index for index, field in enumerate(fields) if _is_number(field.type))
    for index, field in enumerate(fields):
        if unit := (field.metadata or {}).get(b"unit"):
            sheet.subtitles[index] = unit.decode(errors="replace")
    return [sheet]


def _is_number(kind: Any) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind))


def _array(cells: Any) -> Any:
    if pa.types.is_decimal(cells.type):
        return np.array([np.nan if cell is None else float(cell) for cell in cells.to_pylist()])
    if not pa.types.is_timestamp(cells.type):
        return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    times = cells.view(pa.timestamp(cells.type.unit)).to_numpy(zero_copy_only=False)
    half_second = np.timedelta64(_TICKS_A_SECOND[cells.type.unit] // 2, cells.type.unit)
    return (times + half_second).astype("datetime64[s]")


def _text(cells: Any) -> str:
    if pa.types.is_duration(cells.type):  # A time of day, as pandas keeps it.
        ticks = cells.view(pa.int64()).to_pylist()
        seconds = [tick and round(tick / _TICKS_A_SECOND[cells.type.unit]) for tick in ticks]
        return "\n".join(
            "" if s is None else f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds
        )
    return column_text([cell or "" for cell in cells.cast(pa.string()).to_pylist()])

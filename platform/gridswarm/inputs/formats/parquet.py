"""Parquet files."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gridswarm.inputs import size_limits
from gridswarm.inputs.files import refusal, too_large
from gridswarm.inputs.formats.rows import check_size
from gridswarm.inputs.formats.sheet import Sheet, column_text


def read_parquet(path: Path, content: bytes) -> list[Sheet]:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        schema, metadata = file.schema_arrow, file.metadata
    except (pa.ArrowException, OSError, ValueError) as error:
        raise refusal(path, f"The Parquet file is damaged ({error}). Write it again.") from None
    fields = [field for field in schema if not pa.types.is_nested(field.type)]
    check_size(path, metadata.num_rows, len(fields))
    if (
        sum(metadata.row_group(n).total_byte_size for n in range(metadata.num_row_groups))
        > size_limits.UNPACKED_BYTES
    ):
        raise too_large(path)

    def column(index: int) -> str:
        name = fields[index].name
        parts, size = [], 0
        try:
            for batch in file.iter_batches(batch_size=4096, columns=[name], use_threads=False):
                parts.append(_text(batch.column(0)))
                if (size := size + len(parts[-1])) > size_limits.UNPACKED_BYTES:
                    raise too_large(path)
        except (pa.ArrowException, OSError) as error:
            raise refusal(path, f"Column {name!r} cannot be read ({error}). Write the file again.") from None
        return "\n".join(parts)

    sheet = Sheet(
        [field.name for field in fields], column, np.arange(metadata.num_rows) + 1, "Parquet", "row"
    )
    sheet.typed = frozenset(
        index
        for index, field in enumerate(fields)
        if pa.types.is_floating(field.type) or pa.types.is_decimal(field.type)
    )
    for index, field in enumerate(fields):
        if unit := (field.metadata or {}).get(b"unit"):
            sheet.subtitles[index] = unit.decode(errors="replace")
    return [sheet]


def _text(cells: Any) -> str:
    if pa.types.is_timestamp(cells.type) and cells.type.tz:
        return "\n".join(cell and f"{cell}Z" for cell in _strings(cells.view(pa.timestamp(cells.type.unit))))
    return column_text(_strings(cells))


def _strings(cells: Any) -> list[str]:
    return [cell or "" for cell in cells.cast(pa.string()).to_pylist()]

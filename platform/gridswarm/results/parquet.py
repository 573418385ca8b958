"""Columns to Parquet and back.

Arrow arrays are built from their buffers, and read through them, because pyarrow's own conversions import
pandas or pyarrow.compute, which would be a large part of a small job's time.
"""

import json
from collections.abc import Sequence
from itertools import chain, groupby
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from gridswarm.arrays import Columns, Flags, Floats, Ints
from gridswarm.results.schemas import Kind, Schema

Batch: TypeAlias = Columns | pa.Table
"""Rows of one table: plain columns, or what `to_arrow` made of them."""

_TYPES = {
    "integer": pa.int64(),
    "number": pa.float64(),
    "flag": pa.bool_(),
    "text": pa.string(),
    "time": pa.timestamp("us", tz="UTC"),
}
_PANDAS_TYPES: dict[str, dict[str, Any]] = {
    "integer": {"pandas_type": "int64", "numpy_type": "Int64", "metadata": None},
    "number": {"pandas_type": "float64", "numpy_type": "float64", "metadata": None},
    "flag": {"pandas_type": "bool", "numpy_type": "boolean", "metadata": None},
    "text": {"pandas_type": "unicode", "numpy_type": "object", "metadata": None},
    "time": {"pandas_type": "datetimetz", "numpy_type": "datetime64[us]", "metadata": {"timezone": "UTC"}},
}


def row_count(columns: Batch) -> int:
    if isinstance(columns, pa.Table):
        return len(columns)
    lengths = {len(values) for values in columns.values()}
    if len(lengths) > 1:
        raise ValueError(f"columns differ in length: { ({name: len(v) for name, v in columns.items()}) }")
    return lengths.pop() if lengths else 0


def joined(batches: Sequence[Columns]) -> Columns:
    """All the batches' rows as one. A column that a batch leaves out is null there."""
    columns: Columns = {}
    for name in dict.fromkeys(name for batch in batches for name in batch):
        pieces: list[Any] = [batch[name] if name in batch else [None] * row_count(batch) for batch in batches]
        alike = all(isinstance(piece, np.ndarray) and piece.dtype == pieces[0].dtype for piece in pieces)
        columns[name] = np.concatenate(pieces) if alike else [value for piece in pieces for value in piece]
    return columns


def to_arrow(schema: Schema, batches: Sequence[Columns]) -> pa.Table:
    """All the batches' rows in Arrow, with the columns that any of them has. The others are null in a batch.

    This is the costly half of writing, so the process that makes the rows may do it.
    """
    given = {name for batch in batches for name in batch}
    _require_known(schema, given)
    counted = [(batch, row_count(batch)) for batch in batches]
    arrays = {
        name: _array(
            column.kind, [batch[name] if name in batch else [None] * rows for batch, rows in counted]
        )
        for name, column in schema.items()
        if name in given
    }
    return pa.Table.from_arrays(list(arrays.values()), list(arrays))


def encode(schema: Schema, batches: Sequence[Batch], currency: str) -> bytes:
    """One Parquet file of all the batches' rows, in order. A column that a batch leaves out is null there."""
    fields = []
    for name, column in schema.items():
        unit = column.unit.replace("{currency}", currency or "currency")
        metadata = {"description": column.description, "unit": unit}
        fields.append(pa.field(name, _TYPES[column.kind], metadata=metadata))
    tables: list[pa.Table] = []
    for in_arrow, alike in groupby(batches, lambda batch: isinstance(batch, pa.Table)):
        run = list(alike)
        tables += run if in_arrow else [to_arrow(schema, run)]
    _require_known(schema, {name for table in tables for name in table.column_names})
    columns = [_column(tables, field) for field in fields]
    whole = pa.Table.from_arrays(
        columns, schema=pa.schema(fields, metadata={"pandas": _pandas_types(schema)})
    )
    sink = pa.BufferOutputStream()
    pq.write_table(whole, sink, compression="zstd")
    return bytes(sink.getvalue())


def _require_known(schema: Schema, names: set[str]) -> None:
    if unknown := names - schema.keys():
        raise ValueError(f"columns {sorted(unknown)} are not among {list(schema)}")


def _column(tables: Sequence[pa.Table], field: pa.Field) -> pa.ChunkedArray:
    """One column of all the tables, end to end, without a copy."""
    nulls = pa.nulls(max(map(len, tables), default=0), field.type)
    chunks: list[pa.Array] = []
    for table in tables:
        present = table.schema.get_field_index(field.name) >= 0
        chunks += table[field.name].chunks if present else [nulls.slice(0, len(table))]
    return pa.chunked_array(chunks, field.type)


def _pandas_types(schema: Schema) -> str:
    """Without these, fastparquet drops the time zone, and each engine has its own way with nulls."""
    columns = [
        {"name": name, "field_name": name, **_PANDAS_TYPES[each.kind]} for name, each in schema.items()
    ]
    return json.dumps({"index_columns": [], "column_indexes": [], "columns": columns})


def decode(files: Sequence[bytes], columns: Sequence[str] | None = None, coded: bool = False) -> pa.Table:
    """`coded` gives text as dictionaries, for `labels`."""
    tables = [_open(file, coded).read(columns, use_threads=False) for file in files]
    return pa.concat_tables(tables, promote_options="default")


def _open(file: bytes, coded: bool) -> pq.ParquetFile:
    plain = pq.ParquetFile(pa.BufferReader(file))
    texts = [field.name for field in plain.schema_arrow if coded and pa.types.is_string(field.type)]
    return pq.ParquetFile(pa.BufferReader(file), read_dictionary=texts) if texts else plain


def to_columns(table: pa.Table) -> Columns:
    """Numpy arrays. Null is NaN among numbers, NaT among times, and None among text and flags."""
    return {name: _numpy(table[name].combine_chunks()) for name in table.column_names}


def _numpy(array: pa.Array) -> NDArray[Any]:
    if pa.types.is_string(array.type) or (pa.types.is_boolean(array.type) and array.null_count):
        return np.array(array.to_pylist(), dtype=object)
    values, valid = _laid_out(array)
    if pa.types.is_timestamp(array.type):
        return np.where(valid, values.view("datetime64[us]"), np.datetime64("NaT", "us"))
    return np.where(valid, values, np.nan) if array.null_count else values.copy()


def numbers(column: pa.ChunkedArray) -> Floats:
    """NaN where null. Flags are 0 or 1, and times are microseconds since 1970."""
    values, valid = _laid_out(column.combine_chunks())
    return np.where(valid, values, np.nan)


def labels(column: pa.ChunkedArray) -> tuple[Ints, list[str]]:
    """Each row's place among a coded column's distinct texts, and those, in order of appearance. Null is ""."""
    known: dict[str, int] = {}
    places = [np.zeros(0, np.int64)]
    for chunk in column.chunks:
        texts = [*chunk.dictionary.to_pylist(), ""]
        codes, valid = _laid_out(chunk.indices)
        codes = np.where(valid, codes, len(texts) - 1)
        place_of = np.zeros(len(texts), np.int64)
        for code in codes[np.sort(np.unique(codes, return_index=True)[1])].tolist():
            place_of[code] = known.setdefault(texts[code], len(known))
        places.append(place_of[codes])
    return np.concatenate(places), list(known)


def _laid_out(array: pa.Array) -> tuple[NDArray[Any], Flags]:
    """The values of an array of fixed width, and which of them are not null."""
    valid, data = array.buffers()
    rows = slice(array.offset, array.offset + len(array))
    if pa.types.is_boolean(array.type):
        values = _flags(data or b"")[rows]
    else:
        dtype = f"{'f' if pa.types.is_floating(array.type) else 'i'}{array.type.byte_width}"
        values = np.frombuffer(data or b"", dtype, rows.stop)[rows]
    return values, _flags(valid)[rows] if array.null_count else np.ones(len(array), np.bool_)


def _array(kind: Kind, pieces: list[Any]) -> pa.Array:
    if kind == "text":
        lists = (piece.tolist() if _holds_text(piece) else piece for piece in pieces)
        return _texts(list(chain.from_iterable(lists)))
    parts = [_values(kind, piece) for piece in pieces or [[]]]
    values, valid = (np.concatenate(side) for side in zip(*parts, strict=True))
    data = _bits(values) if kind == "flag" else pa.py_buffer(values)
    return pa.Array.from_buffers(_TYPES[kind], len(values), [_bits(valid), data])


def _holds_text(piece: Any) -> bool:
    return isinstance(piece, np.ndarray) and piece.dtype.kind in "OU"


def _values(kind: Kind, piece: Any) -> tuple[NDArray[Any], Flags]:
    """The piece's values as Arrow lays them out, and which of them are not null."""
    if kind == "time":
        times = np.asarray(piece, dtype="datetime64[us]")
        return times.view(np.int64), ~np.isnat(times)
    given = np.asarray(piece)
    floats = given.astype(np.float64)
    valid = ~np.isnan(floats)
    if kind == "number":
        return floats, valid
    exact = given if given.dtype.kind in "iub" else np.where(valid, floats, 0)
    return exact.astype(np.bool_ if kind == "flag" else np.int64), valid


def _texts(values: list[Any]) -> pa.Array:
    """Names repeat from row to row, so each distinct text is encoded once."""
    if not set(map(type, values)) <= {str, type(None)}:  # 1, 1.0 and True are one key, but three texts
        values = [None if value is None or value != value else str(value) for value in values]
    encoded = {text: (text or "").encode(errors="replace") for text in set(values)}
    texts = list(map(encoded.__getitem__, values))
    offsets = np.zeros(len(texts) + 1, np.int32)
    np.cumsum(np.fromiter(map(len, texts), np.int32, len(texts)), out=offsets[1:])
    valid = _bits(np.array([value is not None for value in values])) if None in encoded else None
    buffers = [valid, pa.py_buffer(offsets), pa.py_buffer(b"".join(texts))]
    return pa.Array.from_buffers(pa.string(), len(texts), buffers)


def _flags(bits: pa.Buffer) -> NDArray[Any]:
    return np.unpackbits(np.frombuffer(bits, np.uint8), bitorder="little").view(np.bool_)


def _bits(flags: Flags) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))

"""A day's rows, encoded where they are made, and put in one order however the sites were shared out.

That order is by step, then by the site's place in the scenario, then as the site gave them.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gridswarm.arrays import Columns, Ints
from gridswarm.results import parquet
from gridswarm.results.schemas import SCHEMAS

_STEP_SHIFT = 32  # a row's rank has its step in the high bits, and its site's number in the low ones
_COMPRESSED_FROM_BYTES = 10_000_000


class Rows(NamedTuple):
    table: pa.Table
    ranks: Ints

    def __reduce__(self) -> tuple[Any, ...]:
        """Many rows travel compressed, since a message is copied several times on its way."""
        sink, large = pa.BufferOutputStream(), self.table.nbytes > _COMPRESSED_FROM_BYTES
        options = pa.ipc.IpcWriteOptions(compression="zstd" if large else None, use_threads=False)
        with pa.ipc.new_stream(sink, self.table.schema, options=options) as stream:
            stream.write_table(self.table)
        return _received, (sink.getvalue().to_pybytes(), self.ranks)


def _received(stream: bytes, ranks: Ints) -> Rows:
    options = pa.ipc.IpcReadOptions(use_threads=False)
    return Rows(pa.ipc.open_stream(stream, options=options).read_all(), ranks)


def encoded(tables: Mapping[int, Mapping[str, Columns]], keep: Collection[str] | None) -> dict[str, Rows]:
    """The rows of several sites, given by the sites' numbers, as one Arrow table for each name in `keep`."""
    batches: dict[str, list[Columns]] = {}
    ranks: dict[str, list[Ints]] = {}
    for number, own in tables.items():
        for name, columns in own.items():
            if keep is None or name in keep:
                steps = columns["step"] if "step" in columns else np.zeros(parquet.row_count(columns))
                batches.setdefault(name, []).append(columns)
                ranks.setdefault(name, []).append((np.asarray(steps, np.int64) << _STEP_SHIFT) + number)
    return {
        name: Rows(parquet.to_arrow(SCHEMAS[name], batches[name]), np.concatenate(ranks[name]))
        for name in batches
    }


def joined(shares: Iterable[Mapping[str, Rows]]) -> dict[str, Rows]:
    """Each table's rows from all the shares, end to end and without a copy."""
    pieces: dict[str, list[Rows]] = {}
    for share in shares:
        for name, rows in share.items():
            pieces.setdefault(name, []).append(rows)
    return {
        name: Rows(
            pa.concat_tables([piece.table for piece in pieces[name]], promote_options="default"),
            np.concatenate([piece.ranks for piece in pieces[name]]),
        )
        for name in sorted(pieces)
    }


def merged(shares: Iterable[Mapping[str, Rows]]) -> dict[str, pa.Table]:
    """Each table's rows from all the shares, in order."""
    return {name: _in_order(*rows) for name, rows in joined(shares).items()}


def _in_order(table: pa.Table, ranks: Ints) -> pa.Table:
    if (ranks[1:] >= ranks[:-1]).all():
        return table
    order = np.argsort(ranks, kind="stable").astype(np.int64, copy=False)
    # From its buffer, since pyarrow's own conversion of an array imports pandas.
    return table.take(pa.Array.from_buffers(pa.int64(), len(order), [None, pa.py_buffer(order)]))

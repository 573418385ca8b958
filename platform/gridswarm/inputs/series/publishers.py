"""What some publishers' files mean, though only their documentation says so."""

import numpy as np

from gridswarm.inputs.formats.sheet import Stored
from gridswarm.inputs.tables.table import Table
from gridswarm.inputs.times.columns import read_columns

_DWD_RADIATION = (
    "FG_LBERG",
    "FD_LBERG",
    "ATMO_LBERG",
    "FG_STRAHL",
    "FD_STRAHL",
    "ATMO_STRAHL",
    "GS_10",
    "DS_10",
)


def with_dwd_conventions(table: Table) -> Table:
    """The German weather service gives radiation in J/cm2, and its hourly sums by true solar time.

    MESS_DATUM is then the end of the solar hour in UTC, which drifts by a minute every few days.
    """
    if not table.has("MESS_DATUM"):
        return table
    units = {table.index(name): "J/cm2" for name in _DWD_RADIATION if table.has(name)}
    if not table.has("MESS_DATUM_WOZ"):
        return table.edited({}, units)
    index = table.index("MESS_DATUM")
    ends = read_columns(table, [index], None)[0]
    if not ends.known.all():
        return table.edited({}, units)
    ends_s = ends.local_s
    lengths_s = np.diff(ends_s, prepend=0)
    starts_s = ends_s - np.where(np.abs(lengths_s - 3600) <= 120, lengths_s, 3600)
    edges = (Stored(each.astype("datetime64[s]"), utc=True).text().split("\n") for each in (starts_s, ends_s))
    note = "MESS_DATUM is read as the end, in UTC, of an hour of true solar time, as the DWD defines it."
    if note not in table.notes:
        table.notes.append(note)
    return table.edited({index: "\n".join(map("/".join, zip(*edges, strict=True)))}, units)

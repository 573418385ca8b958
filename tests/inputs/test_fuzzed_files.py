"""Seeded damage to files of every format ends in a result or a clear refusal, and in nothing else.

GRIDSWARM_FUZZ sets the number of damaged files of each kind.
"""

import gzip
import io
import json
import os
import random
import re
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gridswarm.errors import InputError
from gridswarm.inputs.tables.read import read_table
from gridswarm.jobs.inspect import inspect
from support import meter_files as meters
from support.reading import periods, series, stays, write

ROUNDS = int(os.environ.get("GRIDSWARM_FUZZ", "10"))
TIMES = np.datetime64("2024-10-26T00:00") + np.arange(72) * np.timedelta64(1, "h")
TOKENS = [
    *(
        "",
        " ",
        "0",
        "-1",
        "25",
        "100",
        "200",
        "300",
        "400",
        "900",
        "9999",
        "-9999",
        "1e999",
        "1e308",
        "nan",
        "9" * 30,
    ),
    *(
        "1,5",
        "1.234",
        '"',
        "#",
        "\n",
        "\t",
        ";",
        ",",
        "<",
        "&",
        "{",
        "[]",
        "null",
        "true",
        "V",
        "kWh",
        "(MW)",
        "é",
        "٣",
        "²",
    ),
    *(
        "24:00",
        "99:99",
        "00:00",
        "PM",
        "Z",
        "+25:00",
        "CET",
        "1970-01-01",
        "2200-12-31",
        "1900-01-01",
        "31/02/2024",
        "1704067200",
    ),
]


def rows(head, row):
    return "\n".join([head, *(row(time.item(), n) for n, time in enumerate(TIMES))])


TEXTS = {
    path.name: path.read_text("utf-8")
    for path in sorted((Path(__file__).parents[1] / "data" / "files").iterdir())
    if path.suffix in (".csv", ".txt", ".xml")
}
TEXTS |= {
    "nem12": meters.nem12(
        meters.nem12_channel("E1", {20241026: 1, 20241027: "1," * 24 + "V,,"}, minutes=60),
        "400,1,24,S14,,",
        meters.nem12_channel("E1", {20241028: 9}, unit="Wh", minutes=240),
        meters.nem12_channel("B1", {20241027: 2}, minutes=240),
    ),
    "green button": meters.green_button(
        meters.usage_point(1, "House"),
        meters.meter_reading(1, 1, [1, 2, 3], powerOfTenMultiplier=-3),
        meters.meter_reading(1, 2, [6], 86400),
    ),
    "omie report": meters.omie_report("27/10/2024", range(1, 26)),
    "omie list": meters.omie_list("2024;10;27", 25),
    "offsets": rows("time,load (kW)", lambda t, n: f"{t:%Y-%m-%dT%H:%M}+01:00,{n % 7}.5"),
    "ranges": rows("MTU (UTC);EUR/MWh", lambda t, n: f"{t:%d.%m.%Y %H:%M} - {t:%d.%m.%Y %H}:59;{n % 7},5"),
    "words": rows("Date\tTime\tkW", lambda t, n: f"{t:%b %d, %Y}\t{t:%I:%M %p}\t{n % 7}"),
    "numbered": rows("Date,Hour Ending,MW", lambda t, n: f"{t:%m/%d/%Y},{t.hour + 1},{n % 7}"),
    "unix": rows("ts value", lambda t, n: f"{1729900800 + 3600 * n} {n % 7}"),
    "counted": rows("hour,kW", lambda t, n: f"{n + 1},{n % 7}"),
    "days": "Date,"
    + ",".join(map(str, range(1, 25)))
    + "".join(f"\n2024-10-{d}" + ",1" * 24 for d in (26, 27, 28)),
    "epw": rows(
        "LOCATION,A,B,C,D,1,50,8,1.0,99\nDATA PERIODS,1,1,Data",
        lambda t, n: f"{t:%Y,%m,%d},{t.hour + 1},60,x" + ",5" * 18,
    ),
    "json records": json.dumps({"data": [{"time": f"{t}Z", "kw": n % 7} for n, t in enumerate(TIMES)]}),
    "json lists": json.dumps({"hourly": {"time": TIMES.astype(str).tolist(), "kw": [1, 2] * 36}}),
}


def packed():
    book, workbook, parquet = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in [("time", "kW"), *((time.item(), 1.5) for time in TIMES)]:
        book.active.append(row)
    book.save(workbook)
    columns = {"time": TIMES.astype("datetime64[ms]"), "kw": np.arange(72.0) % 7, "node": ["a"] * 72}
    pq.write_table(pa.table(columns), parquet, compression=None)
    return {
        "xlsx": workbook.getvalue(),
        "parquet": parquet.getvalue(),
        "gzip": gzip.compress(TEXTS["offsets"].encode(), mtime=0),
    }


def damaged_text(text, chance):
    for _ in range(chance.choice((1, 1, 2, 5))):
        how = chance.choice(("cell", "cell", "word", "word", "line"))
        parts = re.split({"cell": r"([,;\t\n<>])", "word": r"(\W)", "line": r"(?<=\n)"}[how], text)
        at = chance.randrange(min(len(parts), chance.choice((30, len(parts)))))
        token, own = chance.choice(TOKENS), parts[at]
        text = "".join(
            chance.choice(
                [
                    [*parts[:at], token, *parts[at + 1 :]],
                    [*parts[:at], token, *parts[at + 1 :]],
                    [token if part == own else part for part in parts],
                    [*parts[:at], own, *parts[at:]],
                    [*parts[:at], *parts[at + chance.choice((1, 2, 40, 10_000)) :]],
                    [*parts[:at], *reversed(parts[at:])] if how == "line" else parts,
                ]
            )
        )
    return text


def read_in_every_way(folder, content, chance):
    path = write(folder, content)
    keys = chance.choice(
        [{}, {}, {"repeated": "sum"}, {"stamps": "end"}, {"cumulative": True}, {"step": "1h"}]
    )
    spec, time = {"file": path.name}, {"start": "2024-10-27", "zone": "Europe/Berlin"}

    def whole_table():
        table = read_table(path)
        assert all(len(table.cells(n)) == len(table) for n in range(len(table.columns)))
        spec["column"] = table.columns[-1] if not table.source.channels else table.columns[2]

    def inspected():
        found = inspect(path, zone="Europe/Berlin", **keys)
        json.dumps(found.summary, allow_nan=False)
        assert found.starts is None or (np.diff(found.starts) >= np.timedelta64(0)).all()
        time["start"] = (found.summary["first_start"] or "2024-10-27")[:10]

    def on_span():
        assert np.isfinite(series(folder, spec | keys | {"fill": "linear"}, "plain", **time)[0]).all()

    for read in (
        whole_table,
        inspected,
        on_span,
        lambda: periods(folder, spec),
        lambda: stays(folder, {"file": path.name}, **time),
    ):
        try:
            read()
        except InputError as error:
            refusal = str(error)
        else:
            continue
        assert re.search(r"data\.csv|series|stays|time\.start", refusal), refusal


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", TEXTS)
def test_damaged_text_is_read_or_refused(tmp_path, name):
    for seed in range(ROUNDS):
        chance = random.Random(f"{name} {seed}")
        read_in_every_way(tmp_path, damaged_text(TEXTS[name], chance), chance)


@pytest.mark.parametrize("name", ["xlsx", "parquet", "gzip"])
def test_damaged_bytes_are_read_or_refused(tmp_path, name):
    whole = packed()[name]
    for seed in range(ROUNDS):
        chance, content = random.Random(f"{name} {seed}"), bytearray(whole)
        for _ in range(chance.choice((1, 3))):
            content[chance.randrange(len(content))] = chance.randrange(256)
        read_in_every_way(tmp_path, bytes(content), chance)

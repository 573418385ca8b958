"""Bad rows outside the span, clock changes, impossible sessions, prices without a unit, and stored types."""

import re
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gridswarm.errors import InputError
from gridswarm.inputs.network.spec import plain_id
from gridswarm.inputs.tables.read import read_table
from gridswarm.jobs.inspect import inspect
from support.reading import series, stays, write

FILE = {"file": "data.csv"}


def hours(first, count):
    return [datetime.fromisoformat(first) + timedelta(hours=n) for n in range(count)]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("row", "says"),
    [
        ("2024-01-16 0x:00,1", "not a time"),
        ("2024-01-16 00:00,-9999", "may mark a missing value"),
        ("2024-01-16 00:00,1,estimated", "has 3 cells"),
        ("2024-01-16 00:00,1\n2024-01-16 00:00,2", "two different values"),
    ],
)
def test_a_bad_row_stops_only_a_span_that_needs_it(tmp_path, row, says, order):
    rows = [f"{time:%Y-%m-%d %H:%M},1" for time in hours("2024-01-15", 72)]
    rows[24] = row
    write(tmp_path, "\n".join(["time,kW", *rows[::order]]))
    for start in ("2024-01-15", "2024-01-17"):
        values, notes = series(tmp_path, FILE, start=start)
        assert values == [1] * 24
        assert ["outside the span" in note for note in notes] == [True]
    for keys, start in (({}, "2024-01-16"), ({"year": 2024}, "2025-01-16")):
        with pytest.raises(InputError, match=says):
            series(tmp_path, FILE | {"fill": 0} | keys, start=start)


def test_a_value_in_the_skipped_hour_casts_doubt_on_the_summer_unless_it_is_padding(tmp_path):
    rows = [f"{time:%Y-%m-%d %H:%M},1" for time in hours("2024-03-30", 72)]
    text = "\n".join(["time,kW", *rows])
    write(tmp_path, text)
    assert series(tmp_path, FILE, start="2024-03-30", zone="Europe/Berlin")[0] == [1] * 24
    with pytest.raises(InputError, match="does not exist in Europe/Berlin"):
        series(tmp_path, FILE, start="2024-04-01", zone="Europe/Berlin")
    write(tmp_path, text.replace("31 02:00,1", "31 02:00,0"))
    assert series(tmp_path, FILE, start="2024-04-01", zone="Europe/Berlin")[0] == [1] * 24


def test_an_autumn_hour_of_ordinary_energy_is_not_taken_for_two(tmp_path):
    write(tmp_path, "\n".join(["time,kWh", *(f"{time},1" for time in hours("2024-11-03", 24))]))
    with pytest.raises(InputError, match=r"clock change.*`fill: 0`"):
        series(tmp_path, FILE, start="2024-11-03", zone="America/Denver")


@pytest.mark.parametrize("by_register", [False, True])
def test_two_registers_are_added_in_each_of_the_doubled_hours(tmp_path, by_register):
    rows = [
        f"{register},2024-10-27 {hour:02}:00,{scale * (n + 1)}"
        for n, hour in enumerate((0, 1, 2, 2, 3))
        for register, scale in (("a", 1), ("b", 10))
    ]
    text = "\n".join(["register,time,kW", *(sorted(rows) if by_register else rows)])
    assert inspect(write(tmp_path, text), zone="Europe/Berlin", repeated="sum").values.tolist() == [
        11,
        22,
        33,
        44,
        55,
    ]


def test_a_value_of_where_that_no_row_has_is_noted(tmp_path):
    write(tmp_path, "\n".join(["time,rate,kW", *(f"{time},night,1" for time in hours("2024-01-15", 24))]))
    values, notes = series(tmp_path, FILE | {"where": {"rate": ["day", "night"]}})
    assert values == [1] * 24
    assert "no row has 'day'" in notes[0]


@pytest.mark.parametrize(
    ("currency", "price", "asked"),
    [
        ("EUR", 80, True),
        ("$", 40, True),
        ("NOK", 600, True),
        ("JPY", 12_000, True),
        ("EUR", 0.3, False),
        ("EUR cent", 30, False),
        ("NOK", 4, False),
        ("JPY", 30, False),
        ("KRW", 150, False),
        ("", 80, False),
    ],
)
def test_a_price_without_a_unit_is_asked_for_it_only_if_absurd_per_kwh(tmp_path, currency, price, asked):
    write(tmp_path, "price\n" + f"{price}\n" * 24)
    if asked:
        with pytest.raises(InputError, match=r"names no unit.*Set `unit`"):
            series(tmp_path, FILE, "price", currency=currency)
    else:
        assert series(tmp_path, FILE, "price", currency=currency)[0] == [price] * 24
    assert series(tmp_path, FILE | {"unit": "/kWh"}, "price", currency=currency)[0] == [price] * 24


def test_radiation_sums_are_said_to_be_ends_perhaps(tmp_path):
    write(tmp_path, "\n".join(["time,sun (J/cm2)", *(f"{time},1" for time in hours("2024-01-14", 72))]))
    assert "Set `stamps`" in series(tmp_path, FILE, "W/m2")[1][0]
    assert series(tmp_path, FILE | {"stamps": "end"}, "W/m2")[1] == []


@pytest.mark.parametrize(
    ("unit", "kg_per_kwh"), [("gCO₂eq/kWh", 0.4), ("kg/MWh", 0.4), ("lb/MWh", 0.181436948)]
)
def test_emission_factors_are_converted(tmp_path, unit, kg_per_kwh):
    write(tmp_path, f"intensity ({unit})\n" + "400\n" * 24)
    assert series(tmp_path, FILE, "kg/kWh")[0] == pytest.approx([kg_per_kwh] * 24)


GOOD_STAYS = ["2024-01-15 08:00,2024-01-15 12:00,5", "2024-02-15 08:00,2024-02-15 12:00,6"]


@pytest.mark.parametrize(
    ("row", "says"),
    [
        ("2024-03-20 22:00,2024-03-20 06:00,9", "1 of 3 stays is impossible.*after midnight"),
        ("2024-03-20 22:00,2023-03-20 23:00,9", "1 of 3 stays is impossible.*mistyped"),
        ("2024-03-20 22:00,2024-03-20 23:00,9000", "over 1,500 kW.*Wh"),
        ("2024-03-20 22:00,2024-03-20 23:00,-9", "negative energy"),
        ("2024-03-20 22:00,still charging,9", "1 row with no readable time.*line 4"),
        ("2024-03-40 22:00,2024-03-20 23:00,9", "1 row with no readable time.*line 4"),
    ],
)
def test_an_impossible_session_outside_the_span_is_counted_with_its_cause(tmp_path, row, says):
    write(tmp_path, "\n".join(["arrive,leave,kwh", *GOOD_STAYS, row]))
    found, notes = stays(tmp_path, FILE)
    assert found.energy_kwh.tolist() == [5]
    assert any(re.search(says, note) for note in notes)


@pytest.mark.parametrize("row", ["2024-01-15 09:00,soon,9", "2024-01-15 9h61,2024-01-15 13:00,9"])
def test_an_unreadable_session_that_may_be_in_the_span_is_an_error(tmp_path, row):
    write(tmp_path, "\n".join(["arrive,leave,kwh", GOOD_STAYS[0], row, GOOD_STAYS[1]]))
    with pytest.raises(InputError, match=r":3: .*not a time"):
        stays(tmp_path, FILE)


def test_parquet_keeps_its_types(tmp_path):
    times = hours("2024-01-15", 3)
    columns = {
        "time": pa.array([1705276800e3 + 3600e3 * n for n in range(3)]),
        "single": pa.array([0.1, None, -999.9], pa.float32()),
        "money": pa.array([Decimal("1.234")] * 3),
        "id": [2**60 + n for n in range(3)],
    }
    pq.write_table(pa.table(columns), path := tmp_path / "a.parquet")
    found = inspect(path, "single", missing=[-999.9])
    assert found.starts.tolist() == times
    assert np.array_equal(found.values, [np.float32(0.1), np.nan, np.nan], equal_nan=True)
    assert inspect(path, "money", where={"id": str(2**60 + 1)}, step="1h").values.tolist() == [1.234]
    columns = {"date": [t.date() for t in times], "time": [t - times[0] for t in times], "kw": [1, 2, 3]}
    pq.write_table(pa.table(columns), path)
    assert inspect(path, zone="UTC").starts.tolist() == times


def test_an_xls_workbook_gives_its_dates_and_numbers():
    """The file has a title, then 24 hours from 15 January 2024 as date cells, with the hour and a half in kW."""
    found = inspect(Path(__file__).parents[1] / "data" / "load.xls", zone="UTC")
    assert found.starts.tolist() == hours("2024-01-15", 24)
    assert (found.values.tolist(), found.summary["unit"]) == ([hour + 0.5 for hour in range(24)], "kW")


def test_ids_in_a_spreadsheets_scientific_format_are_whole_numbers(tmp_path):
    cells = read_table(write(tmp_path, "bus,kw\n7E+00,1\n1.20E+01,1\n7E1,1\n1.5E+00,1")).texts("bus")
    assert list(map(plain_id, cells)) == ["7", "12", "7E1", "1.5E+00"]

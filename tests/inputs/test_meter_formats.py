"""NEM12, Green Button and OMIE files, with several channels, meters, units and steps."""

import numpy as np
import openpyxl
import pytest

from gridswarm.errors import InputError
from gridswarm.jobs.inspect import inspect
from support.meter_files import (
    SPAIN,
    green_button,
    meter_reading,
    nem12,
    nem12_channel,
    omie_list,
    omie_report,
    usage_point,
)
from support.reading import series, write

MAY = {"start": "2024-05-01", "zone": "Australia/Brisbane"}
FILE = {"file": "data.csv"}
SOLAR_HOME = nem12(
    nem12_channel("B1", {20240501: 250}, unit="WH", minutes=15),
    nem12_channel("E1", {20240501: 0.5, 20240502: 1}, unit="KWH"),
    "500,O,S01,20240503000000,",
    nem12_channel("Q1", {20240501: 9}, unit="KVARH"),
)


def figures(path, column=None, **keys):
    summary = inspect(path, column, **keys).summary
    return tuple(summary[key] for key in ("rows", "step_minutes", "first_start", "sum", "unit"))


def test_each_nem12_channel_has_its_own_step_and_unit_in_market_time(tmp_path):
    path = write(tmp_path, SOLAR_HOME)
    assert figures(path) == figures(path, "e1") == (96, 30, "2024-04-30T14:00:00Z", 72, "kWh")
    assert figures(path, "B1") == (96, 15, "2024-04-30T14:00:00Z", 24_000, "Wh")
    assert series(tmp_path, FILE | {"column": "B1"}, **MAY) == ([1] * 24, [])
    with pytest.raises(InputError, match="Set `column` to 'E1', 'B1' or 'Q1'"):
        series(tmp_path, FILE, **MAY)
    with pytest.raises(InputError, match="is in kvarh"):
        series(tmp_path, FILE | {"column": "Q1"}, **MAY)


def test_nem12_keeps_market_time_under_a_scenarios_summer_time(tmp_path):
    path = write(tmp_path, nem12(nem12_channel("E1", {20240114: 1, 20240115: 2})))
    assert series(tmp_path, FILE, zone="Australia/Sydney")[0] == [2] + [4] * 23
    assert (
        "in UTC+10:00, but are read in Australia/Perth"
        in inspect(path, zone="Australia/Perth").summary["notes"][0]
    )


def test_a_new_meter_may_change_a_channels_step_and_unit(tmp_path):
    write(
        tmp_path,
        nem12(
            nem12_channel("E1", {20240501: 1.5}), nem12_channel("E1", {20240502: 500}, unit="Wh", minutes=5)
        ),
    )
    assert series(tmp_path, FILE, days=2, **MAY)[0] == pytest.approx([3] * 24 + [6] * 24)


def test_several_nmis_are_chosen_or_added_but_never_merged_unasked(tmp_path):
    write(tmp_path, nem12(*(nem12_channel("E1", {20240501: 1}, nmi) for nmi in ("A1", "B2"))))
    with pytest.raises(InputError, match=r"meters 'A1' and 'B2'.*`where: \{meter: 'A1'\}`"):
        series(tmp_path, FILE, **MAY)
    assert series(tmp_path, FILE | {"where": {"meter": "B2"}}, **MAY)[0] == [2] * 24
    assert series(tmp_path, FILE | {"repeated": "sum"}, **MAY)[0] == [4] * 24
    write(
        tmp_path,
        nem12(nem12_channel("E1", {20240501: 1}), nem12_channel("E1", {20240501: 1}, "B2", minutes=5)),
    )
    with pytest.raises(InputError, match="intervals differ, from 5 min to 30 min"):
        series(tmp_path, FILE | {"repeated": "sum"}, **MAY)


def test_null_data_is_a_gap_and_substitutes_are_counted(tmp_path):
    day = nem12_channel("E1", {20240501: "0,0," + "1," * 46 + "V,,,20240510090000,"})
    summary = inspect(write(tmp_path, nem12(day, "400,1,2,N,,", "400,3,7,S14,9,", "400,8,48,A,,"))).summary
    assert (summary["missing"], summary["sum"]) == (2, 46)
    assert "flags 5 substituted" in summary["notes"][0]


@pytest.mark.parametrize("count", [47, 49, 96])
def test_a_nem12_day_of_the_wrong_length_stops_only_a_span_that_needs_it(tmp_path, count):
    write(tmp_path, nem12(nem12_channel("E1", {20240501: 1, 20240502: "1," * count + "A,,,,"})))
    values, notes = series(tmp_path, FILE, **MAY)
    assert values == [2] * 24
    assert "1 row with" in notes[0]
    with pytest.raises(InputError, match=f":4: The day has {count} values"):
        series(tmp_path, FILE | {"fill": 0}, days=2, **MAY)


def test_nem12_is_read_without_its_header_and_from_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for line in SOLAR_HOME.splitlines():
        book.active.append([float(c) if c.replace(".", "").isdigit() else c for c in line.split(",")])
    book.save(tmp_path / "a.xlsx")
    for path in (tmp_path / "a.xlsx", write(tmp_path, SOLAR_HOME.partition("\n")[2])):
        assert figures(path, "E1") == (96, 30, "2024-04-30T14:00:00Z", 72, "kWh")


def test_green_button_follows_its_links_to_each_multiplier_and_direction(tmp_path):
    text = green_button(
        usage_point(1, "House"),
        meter_reading(1, 1, [7, 8], 900, flowDirection=19, powerOfTenMultiplier=3),
        meter_reading(1, 10, [1_500_100] * 24, quality=8, powerOfTenMultiplier=-3),
        meter_reading(1, 2, [36_000], 86_400),
        meter_reading(1, 3, [4000, 5000], uom=38),
        usage_point(2, "Gas", kind=1),
        meter_reading(2, 1, [5, 5], commodity=7, uom=169),
    )
    path, start = write(tmp_path, text), "2024-01-01T00:00:00Z"
    assert figures(path) == (24, 60, start, pytest.approx(36_002.4), "Wh")
    assert figures(path, "received") == (2, 15, start, 15_000, "Wh")
    assert figures(path, "delivered per day") == (1, 1440, start, 36_000, "Wh")
    assert figures(path, "delivered demand") == (2, 60, start, 9000, "W")
    values, notes = series(tmp_path, FILE | {"column": "delivered"}, start="2024-01-01")
    assert values == pytest.approx([1.5001] * 24)
    assert "2 readings of gas" in notes[0]
    assert "24 estimated" in notes[1]


def test_one_of_several_usage_points_is_chosen_by_its_title(tmp_path):
    text = green_button(
        usage_point(1, "House"),
        usage_point(2, "Barn"),
        meter_reading(2, 1, [3, 4]),
        meter_reading(1, 1, [1, 2]),
    )
    with pytest.raises(InputError, match="meters 'Barn' and 'House'"):
        inspect(write(tmp_path, text))
    assert inspect(tmp_path / "data.csv", where={"meter": "barn"}).values.tolist() == [3, 4]


def test_a_feed_may_repeat_its_entries_and_mix_absolute_and_relative_links(tmp_path):
    readings = meter_reading(1, 1, [1, 2]) + meter_reading(1, 2, [3, 4], flowDirection=19)
    text = green_button(readings * 2).replace('"self" href="', '"self" href="https://utility.example')
    assert inspect(write(tmp_path, text), "received").values.tolist() == [3, 4]


def test_without_links_a_block_has_the_reading_type_above_it(tmp_path):
    readings = meter_reading(1, 1, [1, 2]), meter_reading(1, 2, [3, 4], flowDirection=19)
    parts = [part for each in readings for part in reversed(each.split("</entry>\n")[:-1])]
    text = green_button(*(f"{part}</entry>" for part in parts)).replace("href", "x")
    found = inspect(write(tmp_path, text), "received")
    assert found.values.tolist() == [3, 4]
    assert "links are missing" in found.summary["notes"][0]


def test_a_green_button_register_is_not_taken_for_interval_energy(tmp_path):
    path = write(tmp_path, green_button(meter_reading(1, 1, [100, 130, 170], accumulationBehaviour=1)))
    with pytest.raises(InputError, match="`cumulative`"):
        inspect(path)
    assert inspect(path, cumulative=True).values.tolist() == [30, 40]


QUARTERS = [f"H{hour}Q{quarter}" for hour in range(1, 26) for quarter in (1, 2, 3, 4)]


@pytest.mark.parametrize(
    ("day", "periods", "minutes", "first"),
    [
        ("03/02/2024", range(1, 25), 60, "2024-02-02T23:00"),
        ("31/03/2024", range(1, 24), 60, "2024-03-30T23:00"),
        ("27/10/2024", range(1, 26), 60, "2024-10-26T22:00"),
        ("02/10/2025", QUARTERS[:96], 15, "2025-10-01T22:00"),
        ("26/10/2025", QUARTERS, 15, "2025-10-25T22:00"),
        ("29/03/2026", range(1, 93), 15, "2026-03-28T23:00"),
        ("03/02/2017", [21, 22, 23, 24, *range(1, 25)], 60, "2017-02-02T19:00"),
    ],
)
def test_omies_periods_run_straight_through_the_day_in_madrid(tmp_path, day, periods, minutes, first):
    path, places = write(tmp_path, omie_report(day, periods).encode("cp1252")), np.arange(len(periods))
    found = inspect(path, SPAIN)
    assert found.starts.tolist() == (np.datetime64(first) + places * np.timedelta64(minutes, "m")).tolist()
    assert (found.values.tolist(), found.summary["unit"]) == ((places + 1.5).tolist(), "EUR/MWh")
    assert inspect(path, "Demanda (MWh)").values[0] == 24_001


def test_omies_lists_may_follow_each_other_across_the_change_to_quarters(tmp_path):
    path = write(tmp_path, omie_list("2025;09;30", 24) + omie_list("2025;10;01", 96))
    prices, _ = series(
        tmp_path, FILE | {"column": "Spain"}, "price", start="2025-09-30", days=2, zone="Europe/Madrid"
    )
    assert prices == pytest.approx([*np.arange(1, 25) / 1000, *np.arange(2.5, 96, 4) / 1000])
    assert [inspect(path, name).values[0] for name in ("Portugal", "column 5", "column 6")] == [101, 101, 1]


FEED = green_button(meter_reading(1, 1, [1, 2]))
UNLINKED = green_button(meter_reading(1, 1, [1, 2]), meter_reading(1, 2, [1, 2], flowDirection=19)).replace(
    "href", "x"
)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("100,NEM13,202405100900,A,B\n250,NMI1,11,1,11\n900", "NEM13.*Ask for interval data"),
        (nem12(), "holds no interval readings"),
        (nem12(nem12_channel("E1", {20240231: 1})), ":3: The date is '20240231'"),
        (nem12(nem12_channel("E1", {20240501: 1}, minutes=7)), ":2: The interval length"),
        (nem12(nem12_channel("E1", {20240501: 1}), "400,1,96,A,,"), ":3: The 400 record in line 4"),
        (
            FEED.replace("<feed", '<!DOCTYPE feed [<!ENTITY a "1">]>\n<feed').replace(">2<", ">&a;<"),
            ":3: .*DOCTYPE",
        ),
        (FEED.replace("<feed", '<!DOCTYPE feed SYSTEM "absent.dtd">\n<feed'), ":3: .*DOCTYPE"),
        (FEED[:-30], "not valid XML"),
        (FEED.replace("<entry>", "<a>" * 100, 1), "nested deeper"),
        (UNLINKED, "No link says which ReadingType"),
        (green_button(meter_reading(1, 1, [5], commodity=7, uom=169)), "only 1 reading of gas"),
        (
            omie_report("31/03/2024", range(1, 25)),
            ":3: There is a period 24, but 2024-03-31 has periods 1 to 23",
        ),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, text, says):
    with pytest.raises(InputError, match=says):
        inspect(write(tmp_path, text))


def test_pvgis_times_are_utc_though_the_file_does_not_say_so(tmp_path):
    head = "Latitude (decimal degrees):\t33.4\nRadiation database:\tPVGIS-ERA5\n\ntime,G(i),H_sun\n"
    (tmp_path / "sun.csv").write_text(
        head + "".join(f"20230601:{hour:02}00,{hour},0.0\n" for hour in range(24))
    )
    assert inspect(tmp_path / "sun.csv", "G(i)").summary["first_start"] == "2023-06-01T00:00:00Z"

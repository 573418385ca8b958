"""Small files with the quirks of real downloads, against the values worked out in their expected.json."""

import json
from pathlib import Path

import numpy as np
import pytest

from gridswarm.errors import InputError
from gridswarm.inputs.scenario.document import parse_value, read_document
from gridswarm.jobs.inspect import inspect
from gridswarm.jobs.scenarios.load import load
from support.reading import series, stays, write

FOLDER = Path(__file__).parents[1] / "data" / "files"
CASES = {case["file"]: case for case in json.loads((FOLDER / "expected.json").read_text("utf-8"))}
FIELDS = {"row_count": "rows", "first_start_utc": "first_start", "last_start_utc": "last_start"}


def inspected(name):
    flags, keys = CASES[name]["flags"], {}
    for flag, text in zip(flags[::2], flags[1::2], strict=True):
        key, _, value = text.partition("=")
        keys |= {key: parse_value(value)} if flag == "--set" else {flag[2:]: text}
    return inspect(FOLDER / name, **keys).summary


def in_scenario(name, key, quantity="kW"):
    data = read_document(FOLDER / f"{name}.yaml").data
    return series(FOLDER, data["sites"]["site"]["assets"]["thing"][key], quantity, **data["time"])


@pytest.mark.parametrize("name", CASES)
def test_a_case_gives_its_right_values(name):
    summary = inspected(name)
    summary["stay_hours_sum"] = summary.get("stay_hours", {}).get("sum")
    expected = {FIELDS.get(key, key): value for key, value in CASES[name]["expected"].items()}
    expected.pop("in_scenario", None)
    for each in (summary, expected):
        each["unit"] = each["unit"].replace("^", "")
    assert {key: summary[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize("scenario", [case["scenario"] for case in CASES.values() if "scenario" in case])
def test_a_cases_scenario_has_no_mistakes_even_with_an_empty_description(scenario):
    assert load(FOLDER / scenario, {"description": None}).description == ""


@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("solar_time_ends.txt", "true solar time"),
        ("lst_is_solar_time.csv", "local solar time"),
        ("spring_hour_misnamed.csv", "02:00 does not exist"),
        ("autumn_hours_summed.csv", "both hours of the clock change"),
        ("iso_dates_swapped.csv", "2 stays would be impossible"),
        ("daily_radiation.csv", "sun shines at night"),
    ],
)
def test_what_was_assumed_is_said(name, says):
    assert says in " ".join(inspected(name)["notes"])


def test_the_station_lines_offset_puts_noon_at_one_in_summer_time():
    values, _ = in_scenario("station_line_offset_tmy3", "irradiance_w_per_m2", "W/m2")
    assert (np.argmax(values), max(values)) == (13, 600)


@pytest.mark.parametrize(
    ("name", "steps", "energy_kwh", "peak_kw"),
    [
        ("unit_in_type_column", 24, 48, 3),
        ("spring_hour_misnamed", 24, 12, 0.5),
        ("autumn_hours_summed", 25, 12.5, 0.5),
    ],
)
def test_a_meters_day_keeps_its_energy(name, steps, energy_kwh, peak_kw):
    values, _ = in_scenario(name, "power_kw")
    assert (len(values), sum(values), max(values)) == pytest.approx((steps, energy_kwh, peak_kw))


def test_a_days_radiation_is_said_to_shine_at_night():
    values, notes = in_scenario("daily_radiation", "irradiance_w_per_m2", "W/m2")
    assert values[0] == pytest.approx(250)
    assert ["sun shines at night" in note for note in notes] == [True]


def test_a_departure_in_1970_is_none():
    found, _ = stays(FOLDER, {"file": "departure_1970.csv"}, start="2024-05-14")
    assert found.energy_kwh.tolist() == [10.5, 20]


def test_swapped_dates_may_be_kept_as_written_and_are_then_counted():
    summary = inspect(FOLDER / "iso_dates_swapped.csv", zone="Europe/London", dates="year_first").summary
    assert (
        "1 of 5 stays is impossible, ending before the arrival. Most likely day and month"
        in summary["notes"][0]
    )


def test_reading_types_of_different_units_are_not_mixed(tmp_path):
    text = (
        (FOLDER / "unit_in_type_column.csv")
        .read_text()
        .replace("(kWh),15-01-2024 23:00", "(kW),15-01-2024 23:00")
    )
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=r":4: The rows differ in their unit. Set `where`"):
        inspect(tmp_path / "a.csv", "Read Value", zone="Europe/Dublin")


def test_the_meters_number_is_not_taken_for_its_readings():
    assert inspect(FOLDER / "unit_in_type_column.csv", zone="Europe/Dublin").summary["column"] == "Read Value"


def test_a_station_line_is_read_however_its_offset_is_spelt_or_else_asked_for(tmp_path):
    text = (FOLDER / "station_line_offset_tmy3.csv").read_text()
    assert inspect(write(tmp_path, text.replace("-5.0", "(3.50)"))).summary["zone"] == "UTC-03:30"
    with pytest.raises(InputError, match=r"station line.*`zone`"):
        inspect(write(tmp_path, text.replace("-5.0", "")))

"""Real downloads against their known truth. They lie outside the repository; skipped if absent."""

import json
from pathlib import Path

import pytest

from gridswarm.jobs.inspect import inspect
from support.reading import stays

SAMPLES = Path(__file__).parents[3] / "shared" / "samples"
ENTRIES = json.loads((SAMPLES / "expected.json").read_text("utf-8")) if SAMPLES.is_dir() else []
ZONES = {
    "smard_price_2024.csv": "Europe/Berlin",
    "ercot_native_load_2020.xlsx": "America/Chicago",
    "turbine_scada_T1_2018.csv": "UTC+3",
    "ev_norway_apartments.csv": "Europe/Oslo",
}
NAMES = {
    "row_count": "rows",
    "step_minutes": "step_minutes",
    "first_start_utc": "first_start",
    "last_start_utc": "last_start",
    "last_end_utc": "last_end",
    "sum": "sum",
    "min": "min",
    "max": "max",
    "missing_values": "missing",
    "absent_intervals": "absent",
    "missing_departures": "missing_departures",
}

pytestmark = pytest.mark.skipif(not ENTRIES, reason="the sample downloads are absent")


@pytest.mark.parametrize("entry", ENTRIES, ids=[entry["file"] for entry in ENTRIES])
def test_a_sample_gives_its_truth_from_the_columns_name(entry):
    for column, truth in {entry["column"]: entry["truth"], **entry["truth"].get("other_columns", {})}.items():
        summary = inspect(SAMPLES / entry["file"], column, zone=ZONES.get(entry["file"])).summary
        expected = {NAMES[name]: value for name, value in truth.items() if name in NAMES}
        expected["sum"] = pytest.approx(expected["sum"], rel=1e-9)
        assert {name: summary[name] for name in expected} == expected


def test_both_charging_logs_give_stays_with_no_keys():
    found, _ = stays(SAMPLES, {"file": "ev_acn_caltech.json"}, start="2020-12-01", days=120)
    assert (len(found.arrive_s), found.energy_kwh.sum()) == (691, pytest.approx(8172.661786565116))
    found, notes = stays(
        SAMPLES, {"file": "ev_norway_apartments.csv"}, start="2018-12-01", days=420, zone="Europe/Oslo"
    )
    assert (found.leave_s - found.arrive_s).sum() / 3600 == pytest.approx(63406.0833)
    assert "33 stays with no departure" in notes[0]

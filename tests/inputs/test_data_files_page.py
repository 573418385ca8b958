"""The manual's page on data files says what the code does."""

import re

import pytest

from gridswarm.inputs import size_limits
from gridswarm.inputs.data_spec import SeriesFile
from gridswarm.inputs.scenario.document import parse_value
from support.manual import examples, page
from support.reading import series, write

PAGE = page("guide/data-files.md")


def test_each_form_of_series_loads(tmp_path):
    write(tmp_path, "hospital_kw\n" + "7\n" * 24, "load.csv")
    forms = parse_value(examples("guide/data-files.md", "yaml")[0])
    forms["hourly from the start"] *= 6
    at_18 = [
        series(tmp_path, form, "price" if "unit" in str(form) else "kW")[0][18] for form in forms.values()
    ]
    assert at_18 == pytest.approx([120, 50, 0.0906, 7, 0.42])


def test_every_key_of_a_file_series_is_listed():
    table = PAGE.partition("| Key of a file series")[2].partition("\n\n")[0]
    assert set(re.findall(r"(?m)^\| `(\w+)`", table)) == SeriesFile.model_fields.keys()


def test_the_stated_limits_are_the_real_ones():
    stated = PAGE.partition("## Limits")[2]
    for name in ("FILE_BYTES", "UNPACKED_BYTES", "JSON_BYTES", "SCENARIO_BYTES"):
        assert f" {getattr(size_limits, name) // 10**6:,} MB" in stated
    for name in (
        "ROWS",
        "COLUMNS",
        "CELLS",
        "SHEET_CELLS",
        "NESTING",
        "SCENARIO_VALUES",
        "STEPS",
        "ASSETS",
        "BUSES",
    ):
        assert f" {getattr(size_limits, name):,} " in stated

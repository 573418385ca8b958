"""The inspect command."""

import json

from gridswarm.cli.inspect import plot
from gridswarm.inputs.scenario.document import parse_value
from support.command import command
from support.reading import series, write

NAME = "Last: [bold]Süd[/] \x1b[2J (MW)"
TEXT = f"Export\nZeit;{NAME}\n" + "\n".join(
    f"01.02.2024 {hour:02}:00;{hour},5" for hour in range(24) if hour != 5
)
KEYS = ("--zone", "Europe/Berlin", "--set", "dates=day_first")


def run(folder, *arguments):
    write(folder, TEXT)
    return command("inspect", "data.csv", *arguments, cwd=folder, encoding="utf-8")


def test_json_gives_the_figures_in_the_files_own_unit(tmp_path):
    summary = json.loads(run(tmp_path, *KEYS, "--json").stdout)
    expected = {
        "rows": 23,
        "step_minutes": 60,
        "sum": 282.5,
        "min": 0.5,
        "max": 23.5,
        "missing": 0,
        "absent": 1,
    }
    expected |= {
        "first_start": "2024-01-31T23:00:00Z",
        "last_start": "2024-02-01T22:00:00Z",
        "header_line": 2,
    }
    assert {key: summary[key] for key in expected} == expected


def test_the_line_to_paste_reads_the_same_series(tmp_path):
    printed = run(tmp_path, *KEYS).stdout
    assert "1 h from 2024-02-01T04:00:00Z" in printed
    assert "\x1b" not in printed
    spec = parse_value(printed.splitlines()[-1]) | {"fill": "linear"}
    values, _ = series(tmp_path, spec, start="2024-02-01", zone="Europe/Berlin")
    assert values == [1000 * hour + 500 for hour in range(24)]


def test_a_file_in_doubt_exits_with_2_and_names_the_key(tmp_path):
    done = run(tmp_path, "--zone", "UTC")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("data.csv:3: ")
    assert "`dates`" in done.stderr
    assert "--set" in done.stderr


def test_the_plot_leaves_gaps_empty():
    assert [line.partition("|")[2] for line in plot([0.0, None, 5.0])] == ["  █"] * 5 + ["▁ █"]


def test_a_tariff_record_is_sent_to_the_key_that_reads_it(tmp_path):
    record = {"energyratestructure": [[{"rate": 0.1}]], "energyweekdayschedule": [[0] * 24] * 12}
    (tmp_path / "rate.json").write_text(json.dumps(record | {"energyweekendschedule": [[0] * 24] * 12}))
    done = command("inspect", "rate.json", cwd=tmp_path)
    assert done.returncode == 2
    assert "`tariff: {file: rate.json}`" in done.stderr

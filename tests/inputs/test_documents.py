"""Scenario files: YAML as people write it, and every mistake at once."""

import pytest

from gridswarm.errors import InputError
from gridswarm.inputs.scenario.document import parse_value, read_document
from gridswarm.inputs.scenario.yaml_load import YamlTree
from gridswarm.inputs.sources import Sources
from gridswarm.inputs.span import make_span
from support.reading import Holder, opened, write

PLAIN = """\
currency: €
time: {start: 2024-01-15, step: 15 min}
series:
  rates:
    - {from: 8:00, to: 17:30, value: 1e-1}
  otherwise: .5
"""


def mistakes_of(folder, text, overrides=None):
    with pytest.raises(InputError) as error:  # noqa: PT012
        sources = Sources(read_document(write(folder, text, "a.yaml"), overrides or {}))
        if holder := sources.validate(Holder):
            sources.series(("series",), holder.series, make_span(holder.time, sources), "kW")
        sources.finish()
    return [str(mistake).removeprefix(f"{folder}/") for mistake in error.value.mistakes]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_scenario_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    path = write(tmp_path, PLAIN.replace("\n", line_end).encode(encoding), "a.yaml")
    holder = Sources(read_document(path)).validate(Holder)
    rate = holder.series.rates[0]
    assert (holder.currency, holder.time.step, rate.start, rate.to, rate.value) == (
        "€",
        0.25,
        "08:00",
        "17:30",
        0.1,
    )


def test_every_mistake_comes_at_once_with_file_line_and_fix(tmp_path):
    write(tmp_path, "hour,load_kw\n1,5")
    text = "curency: EUR\ntime:\n  start: 2024-01-15\n  days: 1\n  days: -2\n  zone: Europe/Amsterdan\n"
    assert mistakes_of(tmp_path, text + "series:\n  file: data.csv\n  column: lod_kw\n") == [
        "a.yaml:1: curency is not a known key. Did you mean currency?",
        "a.yaml:5: time.days is repeated: line 4 has it too. Keep one of them.",
        "a.yaml:5: time.days is -2. Give a value of at least 1.",
        "a.yaml:6: time.zone is 'Europe/Amsterdan', which is not a time zone. Did you mean Europe/Amsterdam?",
        "a.yaml:9: series.column is 'lod_kw', but 'data.csv' has no such column. Did you mean 'load_kw'? "
        "The columns are 'hour' and 'load_kw'.",
    ]


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("series: .nan", "series is nan. Give a finite number."),
        ("series: 12 kW", "no unit"),
        ("series: [1, x]", "series.1 is 'x'. Give a number."),
        ("series: true", "series is true, not a number."),
        ("series: {file: dta.csv}", "does not exist. Did you mean data.csv?"),
        ("series: {file: .}", "is a folder"),
        ("series: {file: data.csv, unit: horses}", "not a known unit"),
        ("series: {file: data.csv, stamps: ende}", "Did you mean end?"),
        ("series: {values: 1,5}", "decimal point"),
        ("series: {file: data.csv", "Close the bracket"),
        ("\tseries: 1", "Replace the tab"),
        ("series: !!python/object/apply:os.getcwd []", "is not allowed"),
        ("series: " + "[" * 100 + "]" * 100, "limit of 40"),
        ("series: &a [*a]", "alias"),
    ],
)
def test_one_mistake_gives_one_message(tmp_path, line, says):
    write(tmp_path, "hour,load_kw\n1,5")
    (message,) = mistakes_of(tmp_path, f"time: {{start: 2024-01-15}}\n{line}")
    assert message.startswith("a.yaml:2: ")
    assert says in message


def test_a_faulty_start_or_step_does_not_hide_a_missing_column(tmp_path):
    write(tmp_path, "time,load_kw\n2020-01-01T00:00Z,5\n2020-01-01T01:00Z,5")
    text = "time:\n  start: soon\n  step: 2h\nseries:\n  file: data.csv\n  column: "
    places = [message[:8] for message in mistakes_of(tmp_path, text + "pv\n  fill: often")]
    assert places == ["a.yaml:2", "a.yaml:3", "a.yaml:6", "a.yaml:7"]
    assert len(mistakes_of(tmp_path, text + "load_kw")) == 2


@pytest.mark.parametrize("last", ["", "z: &odd.name 1", "z: [1"])
def test_a_long_file_reads_like_a_short_one(last):
    text = (
        "a: &a {from: 08:00, on: no, n: 010, e: 1e3, day: 2024-01-01, none: , t: !!str 5, q: '7'}\n"
        f"b:\n  <<: *a\n  n: 2\n  n: 3\nc:\n  - Zoë\n  - >\n    1\n{last}\n"
    )

    def read(text):
        try:
            tree = YamlTree(text, "a.yaml")
        except InputError as error:
            return error.mistakes[0].message
        return tree.data, tree.lines, tree.mistakes

    assert read(text + "#" * 30_000) == read(text)


def test_aliases_that_multiply_are_refused_before_they_expand(tmp_path):
    lines = ["a0: &a0 [1, 1]", *(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]" for n in range(1, 12))]
    assert "limit of 10,000,000 values" in mistakes_of(tmp_path, "\n".join(lines))[0]


def test_an_override_changes_one_place_and_takes_the_blame(tmp_path):
    path = write(tmp_path, "a: &x {n: 1, m: 2}\nb: *x\nc: {<<: *x, m: 3}", "a.yaml")
    data = read_document(path, {"b.n": parse_value("[1, 2]"), "d.e": parse_value("8:00")}).data
    assert data == {
        "a": {"n": 1, "m": 2},
        "b": {"n": [1, 2], "m": 2},
        "c": {"n": 1, "m": 3},
        "d": {"e": "8:00"},
    }
    assert mistakes_of(tmp_path, PLAIN, {"time.days": 0}) == [
        "--set: time.days is 0. Give a value of at least 1."
    ]


@pytest.mark.parametrize(
    ("time", "says"),
    [
        ({"step": "1.5h"}, "up to an hour"),
        ({"step": "7min"}, "does not divide"),
        ({"days": 10**9}, "limit of 1,100,000 steps"),
        ({"start": "2024-02-30"}, "not a date"),
        ({"start": "01/02/2024"}, "not a date"),
    ],
)
def test_an_impossible_span_is_refused(tmp_path, time, says):
    with pytest.raises(InputError, match=says):
        opened(tmp_path, time)


def test_control_characters_in_a_key_are_spelt_out(tmp_path):
    (message,) = mistakes_of(tmp_path, PLAIN + '"\\e[2J": 1')
    assert message.isprintable()

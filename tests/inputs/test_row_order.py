from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from gridswarm.inputs.row_order import order_mistakes
from gridswarm.inputs.span import Span
from gridswarm.inputs.tables.read import read_table

# Two days at half hours, of which the second has 25 hours.
START = datetime(2023, 10, 27, 22, tzinfo=UTC)
SPAN = Span(int(START.timestamp()), 1800, 98, "Europe/Berlin")
TIMES = [START + timedelta(minutes=30 * step) for step in range(SPAN.steps)]
LOCAL = [time.astimezone(ZoneInfo(SPAN.zone)) for time in TIMES]
CLOCKS = [
    ("step", list(range(98))),
    ("period", [*range(1, 49), *range(1, 51)]),
    ("hour", [time.hour for time in LOCAL]),
    ("hour", [step // 2 + 1 for step in range(98)]),
    ("time", [f"{time:%H:%M}" for time in LOCAL]),
    ("time", [time.isoformat() for time in LOCAL]),
    ("when", [f"{time:%d.%m.%Y %H:%M}" for time in LOCAL]),
    ("time", [f"{time + timedelta(days=100):%Y-%m-%dT%H:%MZ}" for time in TIMES]),
    ("date", [f"{time:%m/%d/%Y}" for time in LOCAL]),
    ("date", [f"{time:%Y%m%d}" for time in LOCAL]),
]


def faulty_lines(folder, name, cells):
    file = folder / "plan.csv"
    file.write_text(f"{name},engine\n" + "".join(f"{cell},5\n" for cell in cells))
    return [mistake.line for mistake in order_mistakes(read_table(file), SPAN)]


@pytest.mark.parametrize(("name", "cells"), CLOCKS)
def test_rows_in_order_pass_and_swapped_rows_do_not(tmp_path, name, cells):
    assert faulty_lines(tmp_path, name, cells) == []
    swapped = [*cells[:10], cells[70], *cells[11:70], cells[10], *cells[71:]]
    assert faulty_lines(tmp_path, name, swapped) in ([12], [13])


def test_a_day_that_starts_at_another_hour_is_refused(tmp_path):
    assert faulty_lines(tmp_path, "time", [f"{time + timedelta(hours=6):%H:%M}" for time in TIMES]) == [2]

"""One real run of each kind, made when a test first asks for it."""

from functools import cache

import pytest

from support.report_browser import open_page, require_chromium
from support.report_runs import RUNS


@pytest.fixture(scope="session")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    return cache(lambda kind: RUNS[kind](out=folder / kind, report=False))


@pytest.fixture(scope="module")
def page():
    require_chromium()
    with open_page() as opened:
        yield opened

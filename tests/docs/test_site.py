"""The built manual, opened from its folder in a real browser."""

import re
import subprocess
import sys

import pytest

import gridswarm
from gridswarm.cli.main import COMMANDS
from gridswarm.results.schemas import SCHEMAS
from support.manual import DOCS, page
from support.report_browser import open_page, require_chromium


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", DOCS, folder], check=True)
    return folder


def test_the_reference_has_every_command_and_public_name(site):
    commands, python = (
        (site / f"reference/{name}.html").read_text("utf-8") for name in ("commands", "python")
    )
    assert [name for name in COMMANDS if f'id="{name}"' not in commands] == []
    assert [name for name in gridswarm.__all__ if f'id="gridswarm.{name}"' not in python] == []


def test_the_overviews_name_every_command_function_and_column():
    assert [name for name in COMMANDS if f"| `gridswarm {name}" not in page("reference/commands.md")] == []
    assert [name for name in gridswarm.__all__ if f"`{name}`" not in page("reference/python.md")] == []
    for table, schema in SCHEMAS.items():
        row = re.search(rf"(?m)^\| `{table}` \|.*\|(.*)\|$", page("reference/run-folder.md"))
        assert re.findall(r"\w+", row[1]) == list(schema)


def test_no_page_loads_from_the_network_or_shows_an_equation_as_its_source(site):
    for file in site.rglob("*.html"):
        text = file.read_text("utf-8")
        assert not re.search(r'<(script|link|img)[^>]*(src|href)="(https?:)?//', text), file
        assert "$$" not in text, file
        assert not any("\\" in each for each in re.findall("<math.*?</math>", text)), file


def test_search_and_equations_work_from_the_folder(site):
    require_chromium()
    with open_page() as browser:
        browser.goto(f"{(site / 'search.html').as_uri()}?q=ratchet")
        browser.locator("#search-results a[href^='models/tariffs.html']").first.click()
        assert browser.locator("math[display=block]").first.bounding_box()["height"] > 25

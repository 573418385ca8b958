"""What was released keeps working, and what is public explains itself."""

import inspect
import json
import re
from collections import Counter
from pathlib import Path

import pytest

import gridswarm
from support.surface import surface

ROOT = Path(__file__).parents[2]
FUNCTIONS = [name for name in gridswarm.__all__ if inspect.isfunction(getattr(gridswarm, name))]


def test_every_released_name_argument_flag_key_and_column_is_still_there():
    released = json.loads((ROOT / "tests" / "data" / "released-surface.json").read_text())
    assert len(released) > 2000
    assert sorted(set(released) - set(surface(ROOT))) == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_describes_each_argument_and_the_result(name):
    function = getattr(gridswarm, name)
    text = inspect.getdoc(function)
    described = re.findall(r"^\s*\**(\w+): ", text, re.MULTILINE)
    assert [each for each in inspect.signature(function).parameters if each not in described] == []
    assert "Returns" in text


def test_no_folder_has_more_than_twelve_modules():
    files = [file for top in ("platform", "actors") for file in (ROOT / top).rglob("*.py")]
    counts = Counter(file.parent for file in files if file.name != "__init__.py")
    assert {folder: count for folder, count in counts.items() if count > 12} == {}

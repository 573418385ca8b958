import copy
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

import gridswarm
from gridswarm.inputs.scenario.document import read_document
from gridswarm.jobs.scenarios.bundled import bundled, copy_bundled

ROOT = Path(__file__).parents[2]
PAGE, SCHEMA = "docs/reference/scenario-keys.md", "scenarios/scenario.schema.json"
NAMED = ("sites", "assets", "generators", "wind_farms", "objectives")
LOAD = "sites.microgrid.assets.load"


@pytest.fixture(scope="module")
def editor():
    schema = json.loads((ROOT / SCHEMA).read_text(encoding="utf-8"))
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


def keys_of(name, overrides=None):
    """As an editor sees them: dates are text."""
    return json.loads(json.dumps(read_document(bundled()[name], overrides or {}).data, default=str))


def blocks(node, key=""):
    if isinstance(node, dict) and key not in NAMED:
        yield node
    if isinstance(node, dict | list):
        for name, value in node.items() if isinstance(node, dict) else enumerate(node):
            yield from blocks(value, name)


def test_the_page_and_the_schema_are_current(tmp_path):
    subprocess.run([sys.executable, ROOT / "docs/tools/scenario_keys.py", tmp_path], check=True)
    stale = [name for name in (PAGE, SCHEMA) if (tmp_path / name).read_bytes() != (ROOT / name).read_bytes()]
    assert not stale, "Run: python docs/tools/scenario_keys.py"


def test_the_page_has_every_key_of_the_schema_and_no_broken_link(editor):
    page = (ROOT / PAGE).read_text(encoding="utf-8")
    keys = {key for block in editor.schema["definitions"].values() for key in block.get("properties", ())}
    assert keys == set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE))
    headings = re.findall(r"^#+ (.*)", page, re.MULTILINE)
    anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    assert len(set(anchors)) == len(anchors)
    assert set(re.findall(r"\]\(#(.*?)\)", page)) <= set(anchors)
    assert page.count("| `min_pu` |") == page.count("| `topology` |") == page.count("| `kv` |") == 1


@pytest.mark.parametrize("name", bundled())
def test_a_bundled_scenario_is_valid_until_a_key_of_any_block_is_misspelt(name, editor):
    data = keys_of(name)
    editor.validate(data)
    for place in range(len(list(blocks(data)))):
        spoilt = copy.deepcopy(data)
        block = list(blocks(spoilt))[place]
        key = list(block)[-1]
        block[key + "x"] = block.pop(key)
        assert not editor.is_valid(spoilt), key


@pytest.mark.parametrize(
    ("key", "value", "valid"),
    [
        ("time.step", "60min", True),
        ("time.step", "hourly", False),
        ("time.days", 0, False),
        ("time.zone", "Europe/Amsterdam", True),
        ("search.algorithm", ["pso", "de"], True),
        ("search.time_limit", "5min", True),
        ("search.time_limit", 30, True),
        ("search.topology", "rings", False),
        ("market.price", {"rates": [{"from": "08:00", "value": 2, "days": "mon-fri"}], "otherwise": 1}, True),
        ("market.price", {"rates": [{"from": "8 am", "value": 2}], "otherwise": 1}, False),
        ("market.price", {"rates": [{"value": 2, "months": [6, 7]}], "otherwise": 1}, True),
        (f"{LOAD}.power_kw", {"values": 40, "forecast": {"error": 0.1}}, True),
        (f"{LOAD}.power_kw.fill", "linear", True),
        (f"{LOAD}.power_kw.missing", -99, True),
        (f"{LOAD}.shed_cost_per_kwh", -1, False),
        ("sites.microgrid.assets.battery.efficiency", 1.2, False),
        ("sites.microgrid.assets.battery.efficiency", 0, False),
        ("sites.microgrid.assets.mt.fuel_curve", [[6, 1.2], [30, 1]], True),
        ("sites.microgrid.assets.mt.fuel_curve", [[6, 1.2, 3], [30, 1]], False),
        ("sites.microgrid.assets.mt.peak_kw", 5, False),
        ("problem", "microgrids", False),
    ],
)
def test_the_schema_and_the_loader_agree(key, value, valid, editor):
    assert editor.is_valid(keys_of("microgrid-day", {key: value})) == valid
    if valid:
        gridswarm.load("microgrid-day", {key: value})
    else:
        with pytest.raises(gridswarm.InputError):
            gridswarm.load("microgrid-day", {key: value})


def test_the_keys_of_a_users_own_agent_are_left_to_check(editor):
    editor.validate(keys_of("microgrid-day", {LOAD: {"type": "heat_pump", "cop": 3}}))


@pytest.mark.parametrize("target", ["harbour", "my site.yaml"])
def test_a_new_scenario_points_editors_at_its_own_copy_of_the_schema(target, tmp_path):
    file = copy_bundled("units-6", tmp_path / target)
    place = re.match(r"# yaml-language-server: \$schema=(\S+)\n", file.read_text(encoding="utf-8"))[1]
    assert (file.parent / place).read_bytes() == (ROOT / SCHEMA).read_bytes()

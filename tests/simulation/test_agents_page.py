"""The manual's heat pump, installed from outside the package."""

import os
import tomllib

import pytest

from support.command import answer, command
from support.manual import blocks, page

BLOCKS = dict(blocks("guide/agents.md"))
# 2 kW all day at 0.2, and 0.3 more for the 6 kWh of the dear hours, of which the tank can move 4.
COST = 48 * 0.2 + (6 - 4) * 0.3


def install(folder, source=BLOCKS["python"]):
    """Lay out what pip would, and return the options that run a command beside it."""
    project = tomllib.loads(BLOCKS["toml"])["project"]
    record = folder / "heat_pump-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: 1\n")
    [(group, points)] = project["entry-points"].items()
    (record / "entry_points.txt").write_text(
        f"[{group}]\n" + "".join(f"{k} = {v}\n" for k, v in points.items())
    )
    (folder / "heat_pump.py").write_text(source)
    (folder / "house.yaml").write_text(BLOCKS["yaml"])
    return {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(folder)}}


def test_the_page_is_short_and_states_the_cost():
    assert len(BLOCKS["python"].splitlines()) + len(BLOCKS["toml"].splitlines()) < 50
    assert f"costs {COST:.2f}" in page("guide/agents.md")


@pytest.mark.parametrize("job", [("simulate",), ("optimize", "--backend", "inline")])
def test_the_heat_pump_shifts_its_load(tmp_path, job):
    summary = answer(*job, "house.yaml", "--no-report", **install(tmp_path))
    assert summary["feasible"]
    assert summary["objectives"]["cost"] == pytest.approx(COST) == summary["bound"]
    assert summary["baselines"]["the loads from the grid alone"]["cost"] == pytest.approx(48 * 0.2 + 6 * 0.3)


@pytest.mark.parametrize(
    ("old", "new", "status", "message"),
    [
        ("window.full(0)", "0", 1, "min_kwh must be an array of 24 floats"),
        ("return asked", "return None", 1, "act() must return"),
        (
            "return asked",
            "return {**asked, 'tank': asked['tank']._replace(power_kw=-3.0)}",
            3,
            "outside -2 to 2 kW",
        ),
        ("import numpy", "import nompy", 2, "cannot be loaded (ModuleNotFoundError"),
    ],
)
def test_a_faulty_agent_is_named(tmp_path, old, new, status, message):
    options = install(tmp_path, BLOCKS["python"].replace(old, new))
    done = command(
        "simulate", "house.yaml", "--backend", "inline", "--planner", "rules", "--no-report", **options
    )
    assert done.returncode == status
    assert message in " ".join((done.stdout + done.stderr).split())
    assert "Traceback" not in done.stderr

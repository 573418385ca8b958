import json
import os

import numpy as np
import pytest

import gridswarm
from gridswarm.agents import Demand, Window
from gridswarm.problems.microgrid.control.balancing import ExchangeLimit
from gridswarm.problems.microgrid.model.district import Reserve, ReserveKeys
from gridswarm.problems.microgrid.model.horizon import Connection
from gridswarm.search.settings import SearchSettings
from gridswarm.simulation.planners import ControllerConfig
from gridswarm_actors.controller import Controller
from support.cases.small_sites import battery, load, rows, site
from support.command import answer

RIVER = """
from gridswarm.agents import Agent, SetPoint, Supply

class River(Agent):
    def offer(self, window):
        return {"power": Supply(window.full(8), window.full(0))}

    def act(self, now, asked):
        return {"power": SetPoint(3.0)}
"""


class OutOfMemory:
    def map(self, function, shared, items):
        raise MemoryError("no room")


def test_a_planner_that_raises_leaves_the_site_on_rules_with_the_reason():
    reserve = Reserve(ReserveKeys(), frozenset())
    controller = Controller(
        ControllerConfig(
            "home", reserve, "islands", {"cost": 1}, SearchSettings(islands=2), (0,), OutOfMemory()
        )
    )
    now, one = Window(0, 1, 1.0), np.ones(1)
    connection = Connection(9 * one, one, one, one, 0 * one)
    offers = {("load", "power"): Demand(5 * one)}
    assert controller.plan(now, connection, offers).failure == "MemoryError: no room"
    assert controller.dispatch(now, connection, offers, ExchangeLimit(), False).exchange_kw == 5


@pytest.mark.parametrize("planner", ["islands", "rules"])
def test_a_battery_covers_an_agent_that_leaves_its_set_point_on_an_island(planner, tmp_path):
    record = tmp_path / "stubborn-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: stubborn\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[gridswarm.agents]\nriver = stubborn:River\n")
    (tmp_path / "stubborn.py").write_text(RIVER)
    assets = {
        "load": load(10),
        "river": {"type": "river"},
        "store": battery(10, 200, initial_kwh=200, final_kwh=0),
    }
    (tmp_path / "site.yaml").write_text(json.dumps(site(assets, grid={"import_kw": 0, "export_kw": 0})))
    flags = ("--planner", planner, "--backend", "inline", "--no-report", "--no-bound", "--out", "run")
    answer("simulate", "site.yaml", *flags, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    result = gridswarm.open_run(tmp_path / "run")
    assert result.summary["feasible"]
    assert rows(result, "store") == pytest.approx(np.full(24, 10 - 3))

"""A user's renewable is treated as the built-in ones are."""

import json
import os

import pytest

import gridswarm
from support.cases.small_sites import load, site, unit
from support.command import answer

SOURCE = """
from gridswarm.agents import Agent, Keys, PowerSeries, Supply

class Source(Agent):
    class Keys(Keys):
        available_kw: PowerSeries
        cost_per_kwh: float = 0.0

    def offer(self, window):
        return {"power": Supply(window.see(self.series["available_kw"]), window.full(0), self.keys.cost_per_kwh)}

class Kite(Source):
    wind = True
"""
# 100 kW are there and 60 kW are needed. Half of the 100 kW must be held on an engine that costs 2 an hour.
CURTAILED_KWH, RESERVE_COST = 40 * 24, 2 * 24


def outcome(folder, job, **source):
    assets = {
        "load": load(60),
        "source": {"available_kw": 100, **source},
        "engine": unit(80, cost_per_kwh=1, cost_per_hour=2),
    }
    scenario = site(assets, price=0.5, grid={"export_kw": 0}, keys={"reserve": {"wind_share": 0.5}})
    record = folder / "sources-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: sources\nVersion: 1\n")
    (record / "entry_points.txt").write_text(
        "[gridswarm.agents]\nriver = sources:Source\nkite = sources:Kite\n"
    )
    (folder / "sources.py").write_text(SOURCE)
    (folder / "site.yaml").write_text(json.dumps(scenario))
    environment = os.environ | {"PYTHONPATH": str(folder)}
    answer(
        job, "site.yaml", "--backend", "inline", "--no-report", "--out", "run", cwd=folder, env=environment
    )
    summary = gridswarm.open_run(folder / "run").summary
    return summary["objectives"]["cost"], summary["details"]["curtailed_kwh"]


@pytest.mark.parametrize(
    ("job", "source", "cost", "curtailed_kwh"),
    [
        ("optimize", {"type": "wind_farm"}, RESERVE_COST, CURTAILED_KWH),
        ("optimize", {"type": "kite"}, RESERVE_COST, CURTAILED_KWH),
        ("simulate", {"type": "kite", "cost_per_kwh": 0.1}, RESERVE_COST + 6 * 24, CURTAILED_KWH),
        ("simulate", {"type": "river"}, 0, CURTAILED_KWH),
        ("optimize", {"type": "river", "cost_per_kwh": 0.1}, 6 * 24, 0),
    ],
)
def test_curtailment_and_reserve_follow_the_agents_traits(tmp_path, job, source, cost, curtailed_kwh):
    assert outcome(tmp_path, job, **source) == pytest.approx((cost, curtailed_kwh))

"""How sites are shared out among actors changes nothing. Here the actors are objects in this process."""

import pickle

import numpy as np
import pytest

import gridswarm
from gridswarm.problems.microgrid.agent_wrapper import AgentWrapper
from gridswarm.results.checkpoint import decode_state, encode_state
from gridswarm.runtime.inline import InlineBackend
from gridswarm.simulation import rows, site_group
from gridswarm.simulation.clock import Simulation, warm_up
from gridswarm.simulation.deployment import share_out
from gridswarm.simulation.hosting import ActorLostError, Local
from support.cases.many_sites import homes


def on(workers):
    backend = InlineBackend()
    backend.workers = workers
    return backend


def days_of(simulation):
    days = []
    with simulation:
        while not simulation.done:
            days.append(simulation.advance())
    return days


def stored(days):
    """As they are written, where a column that is left out is null."""
    return [{name: table.to_pylist() for name, table in day.items()} for day in days]


@pytest.fixture(scope="module", params=["none", "auction", "feeder"])
def case(request, tmp_path_factory):
    if request.param == "feeder":
        return gridswarm.load("district", {"time.days": 2, "controller.replan": "12h"}).case
    return gridswarm.load(homes(5, tmp_path_factory.mktemp("homes"), 2, trading=request.param)).case


def test_any_number_of_groups_gives_the_same_tables_also_after_a_checkpoint(case, monkeypatch):
    whole = Simulation(case, 3, on(1), False)
    expected = stored(days_of(whole))
    monkeypatch.setattr(site_group, "_BATCH", 2)
    with Simulation(case, 3, on(2), False) as first:
        day, checkpoint = first.advance(), encode_state(first.state())
    second = Simulation(case, 3, on(3), False)
    second.restore(decode_state(checkpoint))
    assert stored([day, *days_of(second)]) == expected
    assert second.result().outcome == whole.result().outcome
    order = [(row["step"], list(case.district.sites).index(row["site"])) for row in expected[0]["dispatch"]]
    assert order == sorted(order)


def test_sites_that_do_not_trade_hear_from_the_clock_once_a_day(tmp_path, monkeypatch):
    send, heard = Local.send, []

    def noting(address, method, *arguments):
        heard.extend([method] * isinstance(address.receiver, site_group.SiteGroup))
        return send(address, method, *arguments)

    monkeypatch.setattr(Local, "send", noting)
    days_of(Simulation(gridswarm.load(homes(4, tmp_path, 2)).case, 0, on(1), False))
    assert heard == ["processes", "run_day", "report", "run_day", "report"]


def test_a_day_that_always_loses_its_actor_is_given_up_after_four_tries(tmp_path, monkeypatch):
    tries = []

    def lost(group, first, steps):
        tries.append(first)
        raise ActorLostError("died")

    monkeypatch.setattr(site_group.SiteGroup, "run_day", lost)
    with pytest.raises(gridswarm.GridswarmError, match="died"):
        days_of(Simulation(gridswarm.load(homes(1, tmp_path)).case, 0, on(1), False))
    assert tries == [0] * 4


def test_groups_get_about_equal_work_in_whatever_order_the_sites_stand():
    def site(assets):
        return {"grid": {}, "assets": {f"load{n}": {"type": "load", "power_kw": 1} for n in range(assets)}}

    sites = {f"site{number}": site(assets) for number, assets in enumerate([1, 4, 1, 4, 1, 1])}
    scenario = {
        "problem": "microgrid",
        "time": {"start": "2024-01-01"},
        "market": {"price": 1},
        "sites": sites,
    }
    district = gridswarm.load(scenario).case.district
    assert [list(group.values()) for group in share_out(district, 2)] == [[0, 1, 4], [2, 3, 5]]
    assert len(share_out(district, 100)) == 6


def test_rows_arrive_as_they_were_sent_when_they_are_compressed(monkeypatch):
    columns = {"step": np.arange(5000), "site": ["a", None] * 2500, "payment": [0.5, np.nan] * 2500}
    sent = rows.encoded({7: {"market": columns}}, None)["market"]
    plain = pickle.dumps(sent)
    monkeypatch.setattr(rows, "_COMPRESSED_FROM_BYTES", 0)
    compressed = pickle.dumps(sent)
    assert len(compressed) < len(plain) / 2
    assert pickle.loads(compressed).table == pickle.loads(plain).table == sent.table


def test_the_check_before_a_run_asks_a_week_at_a_time_and_counts_every_failure(monkeypatch):
    offer, asked = AgentWrapper.offer, []
    monkeypatch.setattr(
        AgentWrapper, "offer", lambda own, window: asked.append(window.steps) or offer(own, window)
    )
    demand_kw = np.ones(24 * 20)
    demand_kw[[24 * 8 + 5, 24 * 9, 24 * 19]] = 3
    site = {"grid": {"import_kw": 2}, "assets": {"town": {"type": "load", "power_kw": demand_kw.tolist()}}}
    time = {"start": "2024-01-01", "days": 20}
    scenario = {"problem": "microgrid", "time": time, "market": {"price": 1}, "sites": {"here": site}}
    with pytest.raises(gridswarm.InfeasibleError, match=r"2024-01-09 05:00 here needs 3 kW.* 2 later steps"):
        warm_up(gridswarm.load(scenario).case)
    assert asked == [168, 168, 144]

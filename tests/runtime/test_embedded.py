"""Our own Ray, started once here, and so the caller's Ray for the jobs below."""

import ipaddress
import os
import threading
import time
from contextlib import closing, suppress

import numpy as np
import psutil
import pytest

import gridswarm
from gridswarm.runtime import tasks, watchdog
from gridswarm.runtime.backends import Placement
from gridswarm.runtime.inline import InlineBackend
from gridswarm.simulation.clock import Simulation
from support import chaos
from support.command import living, wait_until
from support.runs import assert_same_tables, small_job

BATTERY = {"type": "battery", "power_kw": 1, "capacity_kwh": 4, "initial_kwh": 4, "final_kwh": 0}
TWO_HOMES = {
    "problem": "microgrid",
    "time": {"start": "2024-01-01", "days": 4},
    "controller": {"planner": "rules"},
    "market": {"price": 0.3, "export_price": 0.1, "trading": "auction"},
    "sites": {
        "a": {"grid": {}, "assets": {"roof": {"type": "solar", "available_kw": 3}}},
        "b": {"grid": {}, "assets": {"rooms": {"type": "load", "power_kw": 2}, "battery": BATTERY}},
    },
}


@pytest.fixture(scope="module")
def backend():
    environment, older = dict(os.environ), set(psutil.Process().children(recursive=True))
    with Placement(workers=2).open() as opened, pytest.MonkeyPatch.context() as patch:
        patch.setattr(tasks, "TRIP_SECONDS", -1.0)  # even these tests' short epochs travel
        assert os.environ["HOME"] == environment["HOME"]
        yield opened
        started = set(psutil.Process().children(recursive=True)) - older
    assert started
    assert not living(started)


def titled(*titles):
    found = []
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if process.cmdline()[0].startswith(titles):
                found.append(process)
    return found


def test_ray_listens_and_connects_on_loopback_only(backend):
    backend.executor.map(max, 0, [1, 2])
    me = psutil.Process()
    connections = [
        found for each in living([me, *me.children(recursive=True)]) for found in each.net_connections()
    ]
    addresses = {
        ipaddress.ip_address(end.ip) for each in connections for end in (each.laddr, each.raddr) if end
    }
    assert addresses
    assert all((getattr(address, "ipv4_mapped", None) or address).is_loopback for address in addresses)


@pytest.mark.parametrize("job", ["optimize", "simulate", "study"])
def test_a_job_gives_the_same_tables_inline_and_on_one_or_two_workers(job, backend, tmp_path):
    inline = small_job(job, tmp_path / "inline", backend="inline")
    for workers in (1, 2):
        run = small_job(job, tmp_path / str(workers), workers=workers)
        assert_same_tables(run, inline)
        for kind, processes in run.summary["processes"].items():
            ids = set(processes.values() if kind == "agents" else processes)
            assert ids
            assert os.getpid() not in ids
    assert backend.executor.map(max, 0, [1]) == [1], "the caller's Ray is left running"


def test_a_killed_site_actor_and_then_a_killed_market_change_nothing(backend):
    case = gridswarm.load(
        "district", {"time.days": 5, "controller.replan": "12h", "market.trading": "auction"}
    ).case
    with Simulation(case, 0, InlineBackend(), False) as alone:
        days = [alone.advance() for _ in range(5)]
    with Simulation(case, 0, backend, False) as simulation:
        assert simulation.advance() == days[0]
        for victim, next_days in (("hotel/", days[1:3]), ("market", days[3:])):
            before = simulation.agent_processes
            assert len(set(before.values())) == 3, "a site actor for each core, and the market"
            assert before["hotel/"] == before["hotel/battery"] != before["market"]
            psutil.Process(before[victim]).kill()
            assert [simulation.advance() for _ in next_days] == next_days
            assert simulation.agent_processes[victim] != before[victim]
        assert simulation.result().outcome == alone.result().outcome


def test_each_agent_can_have_an_actor_and_be_killed(backend):
    case = gridswarm.load(TWO_HOMES).case
    with Simulation(case, 0, InlineBackend(), False) as simulation:
        days = [simulation.advance() for _ in range(4)]
    assert sum(days[0]["market"]["bought_local_kwh"].to_pylist()) > 0
    with Simulation(case, 0, backend, False, "agent") as simulation:
        assert simulation.advance() == days[0]
        before = simulation.agent_processes
        assert len(set(before.values())) == len(before) == 6
        psutil.Process(before["b/battery"]).kill()
        assert [simulation.advance() for _ in days[1:]] == days[1:]
        assert simulation.agent_processes["b/battery"] != before["b/battery"]


def test_objects_share_actors_when_the_cluster_has_no_room_for_more(backend, monkeypatch):
    monkeypatch.setattr("gridswarm.runtime.actors._MOST_ACTORS_A_CORE", 1)
    with closing(backend.hosts()) as hosts:
        lists = [hosts.start(list, [number]) for number in range(50)]
        assert [each.send("pop")() for each in lists] == list(range(50))
        assert len({each.process() for each in lists}) == 2


def test_an_error_in_building_an_object_is_its_answer(backend):
    with closing(backend.hosts()) as hosts, pytest.raises(ValueError, match="invalid literal"):
        hosts.start(int, "x").send("bit_length")()


def test_islands_travel_only_when_an_epoch_pays_for_the_trip(backend, monkeypatch):
    def epoch(seconds, island):
        time.sleep(seconds)
        return os.getpid()

    monkeypatch.setattr(tasks, "TRIP_SECONDS", 0.1)
    executor, here = tasks.RayExecutor(tasks.Cores(None)), os.getpid()
    assert here not in executor.map(epoch, 0.0, range(4)), "the first is timed on the workers"
    assert executor.map(epoch, 0.0, range(4)) == [here] * 4
    assert executor.map(epoch, 0.15, range(4)).count(here) == 1, "the first shows that they have grown"
    assert here not in executor.map(epoch, 0.15, range(4))


def test_the_patches_fit_the_installed_ray(backend):
    commands = " ".join(word for each in living(psutil.Process().children(True)) for word in each.cmdline())
    assert "gcs_server" in commands
    assert not any(
        script in commands for script in ("/monitor.py", "log_monitor.py", "dashboard/dashboard.py")
    )


def test_workers_get_arrays_that_they_may_write(backend):
    large = np.zeros(100_000)
    assert backend.executor.map(lambda a, b: a.flags.writeable and b.flags.writeable, large, [large]) == [
        True
    ]


def test_a_workers_own_error_comes_back_as_it_was_without_a_second_try(backend, tmp_path):
    def refuse(log, item):
        with log.open("a") as file:
            file.write("tried")
        raise gridswarm.InfeasibleError("no plan")

    with pytest.raises(gridswarm.InfeasibleError, match="no plan") as raised:
        backend.executor.map(refuse, tmp_path / "log", [0])
    assert "in refuse" in str(raised.value.__cause__)
    assert (tmp_path / "log").read_text() == "tried"


def test_an_epoch_whose_worker_dies_is_run_again(backend, tmp_path):
    marker = tmp_path / "died"
    assert backend.executor.map(chaos.square_dying_once, marker, range(5)) == [0, 1, 4, 9, 16]
    assert marker.exists()


def test_work_that_always_kills_its_worker_is_given_up_and_the_rest_goes_on(backend):
    results = list(backend.stream(chaos.square_dying_at_three, range(5), lambda item, reason: reason))
    assert results[:3] + results[4:] == [0, 1, 4, 16]
    assert "died at each of 4 tries" in results[3]


def test_a_stream_draws_items_only_as_it_has_room(backend):
    items = iter(range(1000))
    results = backend.stream(abs, items, pytest.fail)
    assert next(results) == 0
    assert next(items) <= 33
    results.close()


@pytest.mark.parametrize(
    ("job", "titles"), [("optimize", ("ray::IDLE", "ray::run_items")), ("simulate", ("ray::AgentHost",))]
)
def test_killing_islands_workers_or_agents_actors_in_mid_run_changes_nothing(job, titles, backend, tmp_path):
    victims = []
    later = threading.Timer(0.05, lambda: watchdog.kill(victims[1:]))

    def kill_soon(commits):
        if commits == 1:
            victims.extend(titled(*titles))
            victims[0].kill()
            later.start()

    with chaos.after_commits(kill_soon):
        run = small_job(job, tmp_path / "ray")
    later.join()
    assert victims
    wait_until(lambda: not living(victims))
    assert_same_tables(run, small_job(job, tmp_path / "inline", backend="inline"))

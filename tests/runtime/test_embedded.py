"""Our own Ray, started once here, and so the caller's Ray for the jobs below."""

import ipaddress
import os
import threading
from contextlib import suppress

import numpy as np
import psutil
import pytest

import gridswarm
from gridswarm.runtime import watchdog
from gridswarm.runtime.backends import Placement
from gridswarm.simulation.hosting import Call
from support import chaos
from support.command import living, wait_until
from support.runs import assert_same_tables, small_job


@pytest.fixture(scope="module")
def backend():
    environment, older = dict(os.environ), set(psutil.Process().children(recursive=True))
    with Placement(workers=2).open() as opened:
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
        for processes in run.summary["processes"].values():
            ids = set(processes.values() if isinstance(processes, dict) else processes)
            assert ids
            assert os.getpid() not in ids
    assert backend.executor.map(max, 0, [1]) == [1], "the caller's Ray is left running"


def test_agents_and_islands_live_apart_and_elites_move(backend, tmp_path):
    run = small_job("simulate", tmp_path)
    agents, islands = (
        set(run.summary["processes"]["agents"].values()),
        set(run.summary["processes"]["islands"]),
    )
    assert len(agents) > 1
    assert islands
    assert not islands & agents
    moves = run.frame("migrations")
    assert (moves.accepted & (moves.from_island != moves.to_island)).any()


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


def test_a_lost_actor_comes_back_with_its_state_and_the_calls_since(backend, tmp_path):
    with backend.host({"a": chaos.Counter()}) as hosts:
        hosts.call([Call("a", "add", (1,))])
        assert hosts.states() == {"a": {"total": 1}}
        hosts.call([Call("a", "add", (10,))])
        before = hosts.processes()
        assert hosts.call([Call("a", "add", (100,)), Call("a", "add", (1000, tmp_path / "died"))]) == [
            111,
            1111,
        ]
        assert hosts.processes() != before
        with pytest.raises(gridswarm.GridswarmError, match="a died at each of 4 tries"):
            hosts.call([Call("a", "die")])


def test_a_thousand_agents_share_a_few_actors(backend):
    names = [str(number) for number in range(1000)]
    with backend.host({name: chaos.Counter() for name in names}, busy=names[::10]) as hosts:
        assert hosts.call([Call(name, "add", (int(name),)) for name in names]) == list(range(1000))
        assert len(set(hosts.processes().values())) == 4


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

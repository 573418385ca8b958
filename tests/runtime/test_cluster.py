"""A real cluster of a head and two more nodes, on loopback."""

import socket

import pytest

import gridswarm
from gridswarm.runtime.backends import Placement
from support.chaos import after_commits
from support.cluster import cluster_of
from support.command import free_port
from support.runs import assert_same_tables, small_job


@pytest.fixture(scope="module")
def cluster():
    with cluster_of(3) as started, pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAY_AUTH_TOKEN", started.token)
        yield started


def watched(cluster, job, out, action=lambda commits: None, **changes):
    """The job's run, and the nodes on which its work was done."""

    def look(commits):
        for node in cluster.nodes:
            node.processes()
        action(commits)

    with after_commits(look):
        run = small_job(job, out / "cluster", **changes)
    changes.pop("address", None)
    assert_same_tables(run, small_job(job, out / "inline", backend="inline", **changes))
    groups = run.summary["processes"].values()
    used = {id_ for group in groups for id_ in (group.values() if isinstance(group, dict) else group)}
    return [node for node in cluster.nodes if node.seen & used]


def test_a_study_and_a_simulation_use_every_node_and_give_the_inline_results(cluster, tmp_path, monkeypatch):
    nodes = cluster.living()
    assert watched(cluster, "study", tmp_path / "study", address=cluster.address) == nodes
    monkeypatch.setenv("RAY_ADDRESS", cluster.address)
    assert watched(cluster, "district", tmp_path / "simulate") == nodes


def test_a_simulation_survives_the_loss_of_a_whole_node_and_uses_one_that_joins(cluster, tmp_path):
    def replace_a_node(commits):
        if commits == 1:
            cluster.living()[-1].kill()
            cluster.add_node()

    used = watched(cluster, "district", tmp_path, replace_a_node, address=cluster.address)
    assert cluster.nodes[-1] in used


def test_a_study_survives_the_loss_of_a_whole_node(cluster, tmp_path):
    def kill_a_node(commits):
        if commits == 2:
            cluster.living()[1].kill()

    assert cluster.nodes[0] in watched(
        cluster, "study", tmp_path, kill_a_node, address=cluster.address, seeds=40
    )


def test_a_node_with_another_version_is_refused_before_any_work(cluster, tmp_path):
    metadata = tmp_path / "site" / "gridswarm-0.0.1.dist-info" / "METADATA"
    metadata.parent.mkdir(parents=True)
    metadata.write_text("Metadata-Version: 2.1\nName: gridswarm\nVersion: 0.0.1\n")
    node = cluster.add_node(PYTHONPATH=str(tmp_path / "site"))
    with pytest.raises(gridswarm.InputError, match=r"Version mismatch: a node .* gridswarm 0\.0\.1"):
        small_job("optimize", tmp_path / "run", address=cluster.address)
    node.kill()
    assert not (tmp_path / "run").exists()


def test_a_cluster_of_another_ray_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("ray.__version__", "2.0.0")
    with (
        pytest.raises(gridswarm.InputError, match="Install the same Ray"),
        Placement(address=cluster.address).open(),
    ):
        pass


def test_a_wrong_token_is_explained(cluster, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "another")
    with pytest.raises(gridswarm.InputError, match="token"), Placement(address=cluster.address).open():
        pass


def test_an_address_that_does_not_answer_is_refused():
    address = f"127.0.0.1:{free_port()}"
    with pytest.raises(gridswarm.InputError, match="Nothing answers"), Placement(address=address).open():
        pass


def test_a_port_that_is_not_rays_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(gridswarm.InputError, match="Ray head's port"), Placement(address=address).open():
            pass


@pytest.mark.parametrize(
    "address", ["127.0.0.1", "127.0.0.1:port", "ray://127.0.0.1:1", "http://127.0.0.1:1"]
)
def test_an_address_of_another_form_is_refused(address):
    with pytest.raises(gridswarm.InputError, match="HOST:PORT"), Placement(address=address).open():
        pass

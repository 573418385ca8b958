"""The patches of Ray's internals give way when those have changed."""

import re
import sys
from pathlib import Path

from ray._private import parameter, ray_constants, services

import gridswarm
from gridswarm.runtime import ray_patches


def test_a_patch_is_passed_over_where_ray_has_changed(monkeypatch):
    def changed(other_arguments):
        return "plain"

    monkeypatch.setattr(parameter, "RayParams", changed)
    monkeypatch.setattr(services, "start_api_server", changed)
    monkeypatch.delattr(services, "get_node")
    with ray_patches.quick_start():
        assert parameter.RayParams(1) == services.start_api_server(1) == "plain"
        assert not hasattr(services, "get_node")


def test_a_module_or_a_constant_that_is_gone_is_passed_over(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray._private.parameter", None)
    monkeypatch.setitem(sys.modules, "ray._raylet", None)
    monkeypatch.delattr(ray_constants, "env_bool")
    monkeypatch.setattr(services, "get_node", lambda address: f"node at {address}")
    before = ray_constants.ENABLE_RAY_CLUSTER
    ray_patches.reread_environment()
    assert before == ray_constants.ENABLE_RAY_CLUSTER
    with ray_patches.quick_start():
        assert services.get_node("here") == "node at here"


def test_ray_is_as_it_was_after_the_start():
    before = parameter.RayParams, services.start_api_server, services.get_node
    with ray_patches.quick_start():
        assert services.start_api_server is not before[1]
    assert (parameter.RayParams, services.start_api_server, services.get_node) == before


def test_no_other_file_reaches_into_ray():
    sources = Path(gridswarm.__file__).parent.rglob("*.py")
    reaching = [path.name for path in sources if re.search(r"\bray\._", path.read_text(encoding="utf-8"))]
    assert reaching == ["ray_patches.py"]

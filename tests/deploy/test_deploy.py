"""The deployment files, as far as they can be checked with no engine or cluster."""

import json
import re
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
from ruamel.yaml import YAML

from gridswarm.jobs.scenarios.bundled import bundled
from support.hosts import recipe

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def read(name):
    return YAML(typ="safe", pure=True).load(DEPLOY / name)


def test_the_image_runs_as_a_plain_user_with_tokens_on_and_no_port():
    lines = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    instructions = [line.split() for line in lines if line and not line.startswith("#")]
    given = {
        name: [w for line in instructions if line[0] == name for w in line[1:]] for name, *_ in instructions
    }
    assert given["USER"] == ["1000"]
    assert "RAY_AUTH_MODE=token" in given["ENV"]
    assert "EXPOSE" not in given
    assert all((ROOT / name).exists() for name in given["COPY"] if not name.startswith("/"))
    study = given["RUN"][given["RUN"].index("study") + 1 :]
    assert set(study[: study.index("--backend")]) <= bundled().keys()


def test_compose_keeps_to_the_compose_specification():
    schema = distribution("check-jsonschema").locate_file(
        "check_jsonschema/builtin_schemas/vendor/compose-spec.json"
    )
    jsonschema.validate(read("compose.yaml"), json.loads(schema.read_text(encoding="utf-8")))


def test_compose_publishes_no_port_and_needs_a_token():
    services = read("compose.yaml")["services"]
    assert set(services) == {"head", "worker"}
    for service in services.values():
        assert not {"ports", "network_mode"} & service.keys()
        assert service["environment"]["RAY_AUTH_MODE"] == "token"
        assert service["environment"]["RAY_AUTH_TOKEN"].startswith("${RAY_AUTH_TOKEN:?")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_ray_jobs_pods_keep_to_the_kubernetes_schema():
    job = read("rayjob.yaml")["spec"]
    cluster = job["rayClusterSpec"]
    assert cluster["authOptions"] == {"mode": "token"}
    assert cluster["headGroupSpec"]["serviceType"] == "ClusterIP"
    groups = (cluster["headGroupSpec"], *cluster["workerGroupSpecs"])
    for template in (job["submitterPodTemplate"], *(group["template"] for group in groups)):
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "node"}, **template}
        kubernetes_validate.validate(pod, kubernetes_validate.latest_version(), strict=True)
        assert pod["spec"]["securityContext"]["runAsNonRoot"]
        assert not any(
            each["securityContext"]["allowPrivilegeEscalation"] for each in pod["spec"]["containers"]
        )


def test_the_launcher_file_keeps_to_rays_schema_with_tokens_on():
    cluster = read("cluster.yaml")
    schema = distribution("ray").locate_file("ray/autoscaler/ray-schema.json")
    jsonschema.validate(cluster, json.loads(schema.read_text()))
    for commands in (cluster["head_start_ray_commands"], cluster["worker_start_ray_commands"]):
        assert commands[-1].startswith("RAY_AUTH_MODE=token ")


def test_the_slurm_script_passes_shellcheck_with_tokens_on():
    shellcheck = Path(sys.executable).with_name("shellcheck")
    found = subprocess.run([shellcheck, DEPLOY / "slurm.sh"], capture_output=True, text=True, check=False)
    assert found.returncode == 0, found.stdout
    assert "RAY_AUTH_MODE=token" in (DEPLOY / "slurm.sh").read_text()


def test_every_way_to_start_a_node_has_the_settings_of_the_manual():
    """compose.yaml and rayjob.yaml get them from the image."""
    assert {"RAY_USAGE_STATS_ENABLED": "0", "RAY_worker_niceness": "0"}.items() <= recipe().items()
    launcher = read("cluster.yaml")
    starts = [launcher[f"{role}_start_ray_commands"][-1] for role in ("head", "worker")]
    for text in (*starts, (DEPLOY / "Dockerfile").read_text(), (DEPLOY / "slurm.sh").read_text()):
        assert recipe().items() <= dict(re.findall(r"(RAY_\w+)=(\w+)", text)).items()

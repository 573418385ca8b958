"""The manual's planner and algorithm, from a package outside the checkout; and the page's other examples."""

import json
import os
import re
import shlex
import subprocess
import sys
import tomllib

import pytest

from support.command import answer
from support.manual import examples

PAGE = "guide/your-own.md"
PLANNER, ALGORITHM, *SCRIPTS = examples(PAGE, "python")

# The manual's two, each of which kills the first worker that it finds itself on, once it has run a while.
DYING = """
import os, pathlib
import my_algorithm, my_planner

def die_once(marker):
    marker = pathlib.Path(__file__).with_name(marker)
    if os.environ["DRIVER"] != str(os.getpid()) and not marker.exists():
        marker.touch()
        os.kill(os.getpid(), 9)

class Jaya(my_algorithm.Jaya):
    def tell(self, candidates, values):
        super().tell(candidates, values)
        if self.progress > 0.45:
            die_once("algorithm-died")

class Arbitrage(my_planner.Arbitrage):
    def plan(self, forecast):
        self.plans = getattr(self, "plans", 0) + 1
        if forecast.first == 30:
            die_once("planner-died")
        return super().plan(forecast) | {"turbine": 60.0 + self.plans + self.random.random()}
"""

ON_RAY = """
import json, os
os.environ["DRIVER"] = str(os.getpid())
import gridswarm, my_algorithm
from gridswarm.runtime import tasks
from gridswarm.runtime.backends import Placement

class InThisScript(my_algorithm.Jaya):
    pass

def both(job, table, *arguments, **options):
    runs = [job(*arguments, bound=False, report=False, backend=each, **options) for each in ("inline", "ray")]
    first, second = (run.frame(table).drop(columns=["seconds", "search_seconds"], errors="ignore") for run in runs)
    summary = runs[1].summary
    return {"same": first.equals(second), "feasible": summary["feasible"], "failed": summary.get("failed")}

tasks.TRIP_SECONDS = -1.0
policy = gridswarm.environment("campus", assets=["battery"]).planner(lambda observation: [observation[0]])
with Placement(workers=2).open():
    print(json.dumps([
        both(gridswarm.optimize, "convergence", "units-6", algorithm=["dying:Jaya", InThisScript], evaluations=3000),
        both(gridswarm.simulate, "dispatch", "campus", planner="dying:Arbitrage", days=2),
        both(gridswarm.study, "trials", "campus", vary={"planner": ["arbitrage", policy]}, days=1),
    ]))
"""


@pytest.fixture
def beside_the_package(tmp_path):
    """Lay out what pip would, and return the options that run a command beside it."""
    project = tomllib.loads(examples(PAGE, "toml")[0])["project"]
    record = tmp_path / "my_methods-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: 1\n")
    groups = project["entry-points"].items()
    lines = [line for group, points in groups for line in (f"[{group}]", *map(" = ".join, points.items()))]
    (record / "entry_points.txt").write_text("\n".join(lines))
    for name, source in {"my_planner": PLANNER, "my_algorithm": ALGORITHM, "dying": DYING}.items():
        (tmp_path / f"{name}.py").write_text(source)
    return {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}


def test_both_are_short_and_appear_in_the_list_and_in_rankings(beside_the_package):
    assert max(len(PLANNER.splitlines()), len(ALGORITHM.splitlines())) <= 40
    commands = [shlex.split(line)[1:] for line in examples(PAGE, "sh")[0].splitlines()]
    listed = answer(*commands[0], **beside_the_package)
    for kind, name, source in (("planners", "arbitrage", PLANNER), ("algorithms", "jaya", ALGORITHM)):
        assert {"name": name, "description": re.search('"""(.*)"""', source)[1]} in listed[kind]
    quick = ("--backend", "inline", "--no-bound", "--no-report", "--seeds", "2")
    planners = answer(*commands[1], *quick, "--days", "1", **beside_the_package)
    algorithms = answer(*commands[2], *quick, **beside_the_package)
    ranks = planners["comparisons"][0]["ranks"]
    assert (ranks["islands"], ranks["arbitrage"] + ranks["rules"], planners["infeasible"]) == (1, 5, 0)
    assert algorithms["comparisons"][0]["ranks"].keys() == {"pso", "de", "jaya"}
    assert algorithms["statistics"][2]["best"] == pytest.approx(32_704.45, rel=0.003)  # the proven optimum


def test_on_ray_they_survive_a_killed_worker_and_give_the_same_tables(beside_the_package, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", ON_RAY], capture_output=True, text=True, **beside_the_package
    )
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout.splitlines()[-1])
    assert results == [{"same": True, "feasible": True, "failed": failed} for failed in (None, None, 0)]
    assert sorted(file.name for file in tmp_path.glob("*-died")) == ["algorithm-died", "planner-died"]


@pytest.mark.parametrize("script", SCRIPTS, ids=["scipy", "pymoo", "pygmo", "learner"])
def test_a_script_prints_what_the_page_says(script, tmp_path, monkeypatch, capsys):
    if "pygmo" in script:
        pytest.importorskip("pygmo")
    monkeypatch.chdir(tmp_path)
    exec(script, {"__name__": "example"})
    assert capsys.readouterr().out.splitlines()[-1] == script.rpartition("# ")[2].strip()

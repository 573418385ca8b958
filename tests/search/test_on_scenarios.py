"""The search on the bundled problems, judged by their audits and by exact answers."""

from pathlib import Path

import numpy as np
import pytest

import gridswarm
from gridswarm.search.problem import Goal
from gridswarm.search.settings import ALGORITHMS
from support.searching import solve

FRONT_33 = np.loadtxt(
    Path(__file__).parents[1] / "data/front_33.csv", delimiter=",", skiprows=1, usecols=(0, 1)
)
OPTIMA = {
    "microgrid-day": ("cost", 153.9249),
    "units-6": ("cost", 15449.8995),
    "wind-10": ("cost", 266_783_116),
    "feeder-33": ("loss", 139.5513),
    "parking-54": ("cost", 12_328.4),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_every_algorithm_gives_a_plan_that_passes_the_audit_on_every_kind(name):
    objective, optimum = OPTIMA[name]
    case = gridswarm.load(name, {"objectives": objective}).case
    problem = case.problem()
    for algorithm in [*ALGORITHMS, "fsapso,mica,hs,auto"]:
        found = solve(problem, algorithm=algorithm, evaluations=600, population=20)
        outcome = case.audit(case.decode(found.candidate))
        assert (algorithm, found.evaluations, outcome.breaches) == (algorithm, 600, [])
        assert optimum - 1e-4 <= outcome.objectives[objective] == pytest.approx(found.objectives[0])


def feeder_33():
    overrides = {"objectives": {"loss": 1, "ens": 1}, "voltage": {"min_pu": 0.9}}
    return gridswarm.load("feeder-33", overrides).case.problem()


def test_pareto_finds_the_whole_front_of_the_33_bus_feeder():
    assert solve(feeder_33()).front.objectives == pytest.approx(FRONT_33, abs=1e-4)


def test_epsilon_finds_the_best_tree_under_each_cap():
    caps = np.linspace(FRONT_33[0, 1], FRONT_33[-1, 1], 11) + 1e-3
    rows = sorted({int(np.argmax(FRONT_33[:, 1] <= cap)) for cap in caps})
    found = solve(feeder_33(), method="epsilon", evaluations=100_000).front.objectives
    assert found == pytest.approx(FRONT_33[rows], abs=1e-4)


@pytest.mark.parametrize("method", ["weighted", "fuzzy", "epsilon", "pareto"])
def test_microgrid_fronts_cost_within_half_a_percent_of_the_least_at_the_same_emission(method):
    case = gridswarm.load("microgrid-day", {"objectives": {"cost": 1, "emission": 1}}).case
    points = solve(case.problem(), method=method, points=6, evaluations=100_000).front.objectives
    assert len(points) == 6
    assert (points[0, 0], points[-1, 1]) == pytest.approx((153.9249, 293.6004), rel=1e-4)
    for cost, emission in points:
        least = case.bound(Goal(np.array([1.0, 0.0]), np.array([np.inf, emission + 1e-6])), None)
        assert least - 1e-4 <= cost <= 1.005 * least


@pytest.mark.parametrize(
    "settings", [{"evaluations": 5017, "islands": 3}, {"evaluations": 900, "interval": 4}]
)
def test_a_swarm_flies_the_same_in_one_kernel_as_from_python(settings, monkeypatch):
    problem = gridswarm.load("valve-13").case.problem()
    assert problem.compiled_evaluation()
    compiled = solve(problem, algorithm="pso", population=23, **settings)
    monkeypatch.delattr(type(problem), "compiled_evaluation")
    plain = solve(problem, algorithm="pso", population=23, **settings)
    assert compiled.evaluations == plain.evaluations == settings["evaluations"]
    assert compiled.candidate.tolist() == plain.candidate.tolist()
    assert compiled.objectives.tolist() == plain.objectives.tolist()

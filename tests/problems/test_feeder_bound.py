"""The bound on reconfiguration, against the optimum that listing every radial state gives."""

import csv
from pathlib import Path

import numpy as np
import pytest

import gridswarm
from gridswarm.errors import InputError
from gridswarm.problems.reconfiguration.bound import lower_bound
from support.cases.feeder_cases import LEAST_KNOWN_KW, random_feeder, scenario_of
from support.runs import QUICK
from support.searching import LEAST, scattered, solve_case

PRICES = {"substation_per_kwh": 0.05, "switch_pair": 0.02}
RULES = [
    ({}, {}),
    ({}, {"objectives": "cost", "prices": PRICES, "switching": {"locked": [4, 9]}}),
    ({}, {"switching": {"max_operations": 2}}),
    ({"source_pu": 1.05}, {"voltage": {"min_pu": 0.9}}),
]


def roughened(network, seed):
    """Some branches get no resistance, no impedance or a second circuit, and some a rating."""
    random, path = np.random.default_rng(seed), Path(network["branches"])
    header, *rows = csv.reader(path.read_text().splitlines())
    first, second, third, fourth = (rows[row] for row in random.choice(len(rows), 4, replace=False))
    first[3], second[3:5], third[3:5] = 0, (0, 0), (1e-7, 1e-7)
    rows.append(["twin", fourth[2], fourth[1], 2 * float(fourth[3]), float(fourth[4]), fourth[5]])
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    return network


def without_listing(monkeypatch):
    monkeypatch.setattr(lower_bound, "_MOST_LISTED", 0)


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_is_never_above_the_optimum_and_branching_meets_it(tmp_path, monkeypatch, seed):
    network = random_feeder(tmp_path, seed, buses=18, ties=4, sources=1 + seed % 2, drop=0.05 + 0.01 * seed)
    more, keys = RULES[seed % 4]
    case = scenario_of((roughened(network, seed) if seed >= 4 else network) | more, **keys).case
    optimum, best = case.bound(LEAST, None), solve_case(case)[1]
    batch = scattered(case.problem(), 40, seed=seed)
    poor = [case.decode(each) for each in batch.candidates[batch.violation == 0][:1]]
    without_listing(monkeypatch)
    for plan in (None, best, *poor):
        assert 0.8 * optimum < case.bound(LEAST, plan) <= optimum
    for plan in (best, *poor):
        assert (1 - 1e-4) * optimum <= case.prove(LEAST, plan) <= optimum


@pytest.mark.parametrize(("key", "seed"), [("max_current_a", 2), ("substation_kva", 7)])
def test_a_limit_that_binds_raises_the_bound_to_the_dearer_optimum(tmp_path, monkeypatch, key, seed):
    network = random_feeder(tmp_path, seed, buses=18, ties=5, sources=2)
    free = scenario_of(network).case
    outcome = free.audit(solve_case(free)[1])
    rows = outcome.tables["branches"]
    supplies = [np.array(rows["from_bus"]) == bus for bus in "12"]
    most_kva = max(np.hypot(rows["flow_kw"][each].sum(), rows["flow_kvar"][each].sum()) for each in supplies)
    case = scenario_of(
        network | {key: 0.97 * (rows["current_a"].max() if key == "max_current_a" else most_kva)}
    ).case
    optimum, best = case.bound(LEAST, None), solve_case(case)[1]
    without_listing(monkeypatch)
    assert outcome.objectives["loss"] * 1.001 < case.prove(LEAST, best) <= optimum


@pytest.mark.parametrize("name", ["feeder-70", "feeder-118", "feeder-136"])
def test_the_published_feeders_are_bounded_within_eight_percent(name):
    assert 0.92 < gridswarm.load(name).case.bound(LEAST, None) / LEAST_KNOWN_KW[name] < 1


def test_prove_says_that_a_plan_is_proven_or_that_it_is_not(tmp_path, monkeypatch):
    without_listing(monkeypatch)
    best = gridswarm.optimize("feeder-33", out=tmp_path / "a", prove=True, **QUICK).summary
    assert best["proven"]
    assert 139.5513 * (1 - 1e-4) < best["bound"] <= 139.5513
    assert "is proven optimal" in " ".join(best["notes"])
    poor = gridswarm.optimize(
        "feeder-33", out=tmp_path / "b", prove=True, algorithm="pso", evaluations=60, **QUICK
    )
    assert not poor.summary["proven"]
    assert poor.summary["bound"] <= 139.5513
    assert "is not proven optimal" in " ".join(poor.summary["notes"])


def test_where_the_relaxation_does_not_hold_the_summary_says_so(tmp_path):
    summary = gridswarm.optimize(
        "feeder-118-dg", out=tmp_path / "run", evaluations=2000, prove=True, **QUICK
    ).summary
    assert (summary["bound"], summary["proven"]) == (None, False)
    assert "There is no lower bound" in " ".join(summary["notes"])
    assert "does not hold with generators" in " ".join(summary["notes"])


def test_a_proof_cannot_do_without_the_bound():
    with pytest.raises(InputError, match="--prove needs the bound"):
        gridswarm.optimize("feeder-33", prove=True, bound=False)

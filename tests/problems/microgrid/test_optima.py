"""Proven optima: the published cases, and HiGHS on random sites."""

import itertools

import numpy as np
import pytest

from support.cases.random_sites import DATA, one_day_site
from support.cases.small_sites import cost, day, load, run, site, unit

LEAST_COST = {"": 153.9249, "-renewables": 268.6494, "-open-grid": 57.3282, "-battery": 340.9035}
LEAST_EMISSION = {"": 293.6004, "-open-grid": 272.3562, "-battery": 951.0274}
CAMPUS = 8389.6980


@pytest.mark.parametrize(("case", "least"), LEAST_COST.items())
@pytest.mark.parametrize("seed", [0, 1])
def test_optimize_reaches_the_least_cost_and_proves_it(case, least, seed):
    result = run("optimize", f"microgrid-day{case}", seed=seed)
    assert cost(result) == pytest.approx(least, abs=1e-4)
    assert result.summary["bound"] == pytest.approx(least, abs=1e-4)


@pytest.mark.parametrize(("case", "least"), LEAST_EMISSION.items())
def test_optimize_reaches_the_least_emission(case, least):
    summary = run("optimize", f"microgrid-day{case}", objective="emission").summary
    assert summary["objectives"]["emission"] == pytest.approx(least, abs=1e-4)
    assert summary["bound"] == pytest.approx(least, abs=1e-4)


def test_the_least_cost_under_an_emission_cap():
    keys = {"search.method": "epsilon", "search.caps.emission": 440.418, "search.evaluations": 120_000}
    result = run("optimize", "microgrid-day", objective={"cost": 1, "emission": 1}, overrides=keys)
    assert cost(result) == pytest.approx(207.06, abs=0.005)
    assert result.summary["objectives"]["emission"] <= 440.418
    assert result.summary["bound"] == pytest.approx(207.06, abs=0.005)


def test_the_least_emission_of_the_campus_sheds_no_load():
    summary = run("optimize", "campus", objective="emission", evaluations=100_000, bound=False).summary
    assert summary["feasible"]
    assert summary["details"]["shed_kwh"] == 0


def test_the_campus_week_at_once():
    result = run("optimize", "campus")
    assert cost(result) == pytest.approx(CAMPUS, rel=5e-4)
    assert result.summary["bound"] == pytest.approx(CAMPUS, abs=1e-3)
    assert result.summary["baselines"]["the loads from the grid alone"]["cost"] == pytest.approx(
        17020.61, abs=0.01
    )


@pytest.mark.parametrize(
    ("case", "file", "price"),
    [("", "main", 161.0416), ("-renewables", "renewables", 735.1564), ("-open-grid", "open_grid", 166.9624)],
)
def test_the_papers_schedules_are_priced(case, file, price):
    result = run("evaluate", f"microgrid-day{case}", DATA / "microgrid" / f"published_{file}.csv")
    assert cost(result) == pytest.approx(price, abs=1e-4)


@pytest.mark.parametrize("extras", [False, True])
def test_random_sites_come_close_to_the_bound(extras):
    summaries = [run("optimize", one_day_site(seed, extras)).summary for seed in range(6)]
    assert all(summary["feasible"] for summary in summaries)
    assert np.mean([summary["gap"] for summary in summaries]) <= 0.002


@pytest.mark.parametrize("algorithm", ["pso", "ga"])
def test_a_plain_algorithm_decodes_to_plans_that_keep_every_rule(algorithm):
    for seed in range(6, 12):
        result = run("optimize", one_day_site(seed, True), algorithm=algorithm, evaluations=4000, bound=False)
        assert result.summary["breaches"] == []


@pytest.mark.parametrize("seed", range(4))
def test_search_and_bound_agree_with_every_row_of_on_and_off(seed):
    random = np.random.default_rng(seed)
    prices, up, down = random.uniform(0, 0.25, 12).round(3), *random.integers(1, 5, 2).tolist()
    costs = []
    for row in itertools.product([0, 1], repeat=12):
        runs = [(on, len(list(steps))) for on, steps in itertools.groupby(row)]
        if all(length >= (up if on else down) for on, length in runs[1 - row[0] : -1]) and (
            not row[-1] or runs[-1][1] >= up
        ):
            running = np.minimum(40 * 0.1 + 60 * prices, 100 * 0.1) + 0.5
            costs.append(np.where(row, running, 100 * prices).sum() + 2 * sum(on for on, _ in runs))
    # With no load and no export in the afternoon, the unit must be off by noon.
    engine = unit(100, min_kw=40, cost_per_kwh=0.1, cost_per_hour=0.5, start_cost=2, min_up=up, min_down=down)
    assets = {"load": load(day(*[100] * 12, rest=0)), "engine": engine}
    result = run("optimize", site(assets, day(*prices.tolist()), {"export_kw": 0}), evaluations=5000)
    assert cost(result) == pytest.approx(min(costs))
    assert result.summary["bound"] == pytest.approx(min(costs))

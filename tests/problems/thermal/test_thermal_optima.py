"""The bundled systems against optima that were proven apart from this code."""

import csv
from pathlib import Path

import numpy as np
import pytest

from support.cases.thermal_systems import solve

DISPATCH = {"units-6": 15449.8995, "units-15": 32704.4501, "valve-13": 17963.8292, "valve-40": 121412.5355}
YEARS = {
    "wind-10": 266_783_117,
    "wind-15": 312_586_494,
    "wind-40": 1_015_659_563,
    "wind-40-valve": 1_028_030_131,
}


def monthly(column):
    with (Path(__file__).parents[2] / "data" / "monthly_optima.csv").open() as file:
        return [float(row[column]) for row in csv.DictReader(file)]


@pytest.mark.parametrize(("name", "optimum"), DISPATCH.items())
def test_auto_reaches_each_dispatch_optimum_and_the_bound_proves_it(name, optimum):
    for seed in range(2):
        case, result, plan, outcome = solve(name, seed)
        assert outcome.breaches == []
        assert outcome.objectives["cost"] == pytest.approx(optimum, abs=0.01)
    assert optimum - 0.01 <= case.bound(result.goal, plan) <= outcome.objectives["cost"]


@pytest.mark.parametrize(("name", "optimum"), YEARS.items())
def test_auto_reaches_each_yearly_cost_month_by_month(name, optimum):
    _, _, _, outcome = solve(name)
    assert outcome.breaches == []
    assert outcome.objectives["cost"] == pytest.approx(optimum, rel=1e-4)
    assert outcome.details["period_costs"] == pytest.approx(monthly(name), rel=1e-4)
    assert [row[2] for row in outcome.sections[0].rows] == pytest.approx(monthly("wind_mw"), abs=1e-4)


def test_the_yearly_bound_meets_the_proven_optimum():
    case, result, plan, _ = solve("wind-10", evaluations=20_000)
    assert YEARS["wind-10"] - 30 <= case.bound(result.goal, plan) <= YEARS["wind-10"] + 1


@pytest.mark.parametrize("demand_mw", [5200, 8123.4, 12700])
def test_valve_40_is_solved_at_other_demands(demand_mw):
    case, result, plan, outcome = solve("valve-40", overrides={"demand_mw": demand_mw})
    assert outcome.breaches == []
    assert 0 <= outcome.objectives["cost"] / case.bound(result.goal, plan) - 1 < 1e-4


def test_ieee30_at_least_cost():
    _, _, _, outcome = solve("ieee30")
    assert outcome.breaches == []
    assert outcome.objectives["cost"] == pytest.approx(802.3163, abs=1e-4)
    assert outcome.details["loss_mw"] == pytest.approx(9.506, abs=1e-3)
    assert sum(outcome.tables["branches"]["loss_kw"]) == pytest.approx(9506, abs=1)


def test_ieee30_with_priced_emission():
    _, _, _, outcome = solve(
        "ieee30", overrides={"objectives": {"cost": 0.5, "emission": 0.275}}, method="sum"
    )
    cost, emission = outcome.objectives["cost"], outcome.objectives["emission"]
    assert cost + 0.55 * emission == pytest.approx(968.9857, abs=1e-4)
    assert (cost, emission) == pytest.approx((820.1673, 270.579), abs=2e-3)


def test_ieee30_at_least_emission():
    _, _, _, outcome = solve("ieee30", overrides={"objectives": "emission"})
    assert outcome.objectives["emission"] == pytest.approx(217.555, abs=1e-3)


@pytest.mark.parametrize("name", ["units-6", "ieee30", "wind-10"])
def test_the_log_balances_in_every_step_and_sums_to_the_cost(name):
    _, _, _, outcome = solve(name, algorithm="pso", evaluations=500)
    rows = outcome.tables["dispatch"]
    assert np.bincount(rows["step"], rows["power_kw"]) == pytest.approx(0, abs=1e-3)
    assert sum(rows["cost"]) == pytest.approx(outcome.objectives["cost"], rel=1e-12)

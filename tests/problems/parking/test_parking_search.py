"""The kernels, the local search and the bound, on feeders and fleets of many kinds."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import gridswarm
from gridswarm.problems.parking.heuristic.problem import make_problem
from gridswarm.search.problem import Goal
from gridswarm.search.random import stream
from support.cases.parking_cases import example, random_scenario
from support.searching import LEAST, scattered, solve_case

BOTH = {"cost": 1, "loss": 1}
ODD_STAYS = [
    {"arrive": "18:20", "leave": "02:30", "departure_soc": 0.8, "trip_kwh": 9},
    {"arrive": "09:45", "leave": "12:10", "trip_kwh": 3},
]
VARIANTS = {
    "as bundled": {},
    "parts of steps": {"fleet__stays": ODD_STAYS},
    "a short day": {"fleet__stays": ODD_STAYS, "time__start": "2023-03-26"},
    "a long day": {"fleet__stays": ODD_STAYS, "time__start": "2023-10-29"},
    "two days from noon": {"time__start": "2023-07-01 12:00", "time__days": 2, "time__step": "30min"},
    "never away": {"fleet__stays": [{"arrive": "00:00", "leave": "24:00", "trip_kwh": 5}]},
    "no discharge": {"lots__max_discharge_kw": 0, "lots__count": 1},
    "no discharge from dawn": {"lots__max_discharge_kw": 0, "time__start": "2023-09-12 08:00"},
    "tight lots": {"lots__max_charge_kw": 120},
    "by load": {"lots__sizing": "load_density", "lots__count": 9},
    "current limits": {"network__max_current_a": 150},
}


def assert_audit_agrees(case, batch):
    for candidate, objectives, violation in zip(*batch, strict=True):
        outcome = case.audit(case.decode(candidate))
        assert objectives == pytest.approx([outcome.objectives[name] for name in case.weights], rel=1e-8)
        assert [line for line in outcome.breaches if line.lower().startswith(("lot", "the lots"))] == []
        assert (violation > 0) == bool(outcome.breaches)


@pytest.mark.parametrize("changes", VARIANTS.values(), ids=VARIANTS)
def test_any_candidate_keeps_the_cars_rules_and_scores_as_audited(changes):
    case = example(BOTH, **changes)
    problem = case.problem()
    assert_audit_agrees(case, scattered(problem, 6, corners=True))


def test_scores_agree_with_the_audit_where_lines_have_charging_and_buses_have_shunts():
    case = example(BOTH, network__max_current_a=150)
    plain = case.setting.network
    network = replace(plain, charging=plain.charging + 30j, shunt=plain.shunt + 2 + 5j)
    case = replace(case, setting=replace(case.setting, network=network))
    problem = make_problem(case.setting, case.slots, ("cost", "loss"))
    assert_audit_agrees(case, scattered(problem, 8, corners=True))
    assert case.bound(Goal(np.ones(2), np.full(2, np.inf)), None) is None


@pytest.mark.parametrize("evaluations", [1, 30, 100, 400])
def test_improving_keeps_to_its_budget_never_loses_and_reports_true_scores(evaluations):
    problem = example(BOTH, time__start="2023-07-02").problem()
    before, after, again = (scattered(problem, 3, corners=True) for _ in range(3))
    spent = problem.improve(after, Goal(np.array([1.0, 0.0]), np.full(2, np.inf)), evaluations, stream(0))
    assert 3 <= spent <= 3 * evaluations
    for row in range(3):
        assert (after.violation[row], after.objectives[row, 0]) <= (
            before.violation[row],
            before.objectives[row, 0],
        )
    again.candidates[:] = after.candidates
    problem.evaluate(again)
    assert np.array_equal(again.objectives, after.objectives)


def test_a_plan_above_a_cap_is_brought_to_the_cap():
    problem = example(BOTH).problem()
    batch = scattered(problem, 1, corners=True)
    problem.improve(batch, Goal(np.array([1.0, 0.0]), np.array([np.inf, 976.0])), 1500, stream(0))
    assert 975.99 < batch.objectives[0, 1] <= 976


@pytest.mark.parametrize("seed", [0, 1, 2, 6, 12])
def test_random_feeders_and_fleets_are_solved_to_within_a_percent_of_the_bound(seed, tmp_path):
    case = gridswarm.load(random_scenario(tmp_path, seed, buses=14)).case
    plan = solve_case(case, evaluations=2500)[1]
    outcome, bound = case.audit(plan), case.bound(LEAST, plan)
    assert outcome.breaches == []
    assert 0 <= outcome.objectives["cost"] - bound < 0.01 * abs(outcome.objectives["cost"])


def test_one_lot_at_negative_prices_is_within_a_percent_of_the_least_bound_of_any_site(tmp_path):
    scenario = random_scenario(tmp_path, 3, buses=14)
    scenario["lots"]["count"] = 1
    case = gridswarm.load(scenario).case
    assert case.setting.price_per_kwh.min() < 0
    plan = solve_case(case, evaluations=2500)[1]
    cost = case.audit(plan).objectives["cost"]
    at_each_site = [gridswarm.load(scenario, {"lots.buses": [bus]}).case for bus in range(1, 14)]
    assert case.bound(LEAST, plan) <= cost
    assert 0 <= cost - min(each.bound(LEAST, None) for each in at_each_site) < 0.01 * cost


def test_free_siting_is_as_good_as_the_best_of_all_pairs_of_sites(tmp_path):
    scenario = random_scenario(tmp_path, 1, buses=6)
    changes = {"lots.count": 2, "objectives": "loss"}

    def least(**lots):
        case = gridswarm.load(scenario, changes | {f"lots.{key}": value for key, value in lots.items()}).case
        found = solve_case(case, evaluations=400 if lots else 2000, islands=1)[0]
        return found.violation, found.objectives[0]

    assert least() == pytest.approx(
        min(least(buses=pair) for pair in map(list, combinations(range(1, 6), 2)))
    )


def test_the_search_holds_a_voltage_limit_that_binds():
    case = example(time__start="2023-07-02", lots__buses=[34, 35, 36, 39, 49, 50])
    outcome = case.audit(solve_case(case, evaluations=1000)[1])
    assert outcome.breaches == []
    assert outcome.tables["buses"]["voltage_pu"].min() == pytest.approx(0.95, abs=1e-5)


def test_a_fleet_that_collapses_the_feeder_at_random_still_gets_a_feasible_plan():
    case = example(
        fleet__cars=6000, fleet__charger_kw=150, lots__max_charge_kw=1e6, lots__max_discharge_kw=1e6
    )
    problem = case.problem()
    batch = scattered(problem, 8, corners=True)
    assert batch.violation.max() > 1000
    assert case.audit(solve_case(case, evaluations=3000)[1]).breaches == []

"""Systems that the search has not met, against brute force, the bound and the audit."""

import itertools

import numpy as np
import pytest

import gridswarm
from gridswarm.problems.thermal.bound.segments import below_curves, first_cells
from gridswarm.problems.thermal.system import System
from gridswarm.search.problem import Goal
from gridswarm.search.random import stream
from gridswarm.search.settings import ALGORITHMS
from support.cases.thermal_systems import random_dispatch, random_scheduling, solve
from support.searching import LEAST, drawn, scattered, scored


def fuel(units, unit, power):
    fixed, linear, square, height, pace, low = (
        units[name][unit]
        for name in (
            "cost_fixed",
            "cost_linear",
            "cost_quadratic",
            "valve_amplitude",
            "valve_frequency",
            "min_mw",
        )
    )
    return fixed + linear * power + square * power**2 + np.abs(height * np.sin(pace * (low - power)))


def zones_of(units, unit):
    return [[*map(float, zone.split(".."))] for zone in units.get("prohibited_mw", [""] * 3)[unit].split()]


def allowed(units, unit, power):
    inside = (units["min_mw"][unit] <= power) & (power <= units["max_mw"][unit])
    for low, high in zones_of(units, unit):
        inside &= (power <= low) | (power >= high)
    return inside


def outputs_to_try(units, unit, steps):
    low, high = units["min_mw"][unit], units["max_mw"][unit]
    valves = np.arange(low, high, np.pi / units["valve_frequency"][unit])
    points = np.concatenate([np.linspace(low, high, steps), valves, *zones_of(units, unit)])
    return points[allowed(units, unit, points)]


def cheapest_of_three(units, matrix, demand_mw):
    """Two units on a fine grid, and each in turn as the third that solves the balance."""
    best = np.inf
    for last in range(3):
        others = [unit for unit in range(3) if unit != last]
        grid = np.meshgrid(*(outputs_to_try(units, unit, 400) for unit in others))
        power = np.zeros((3, grid[0].size))
        power[others] = [each.ravel() for each in grid]
        for _ in range(25):
            power[last] += demand_mw + (power * (matrix @ power)).sum(axis=0) - power.sum(axis=0)
        cost = sum(fuel(units, unit, power[unit]) for unit in range(3))
        best = cost.min(where=allowed(units, last, power[last]), initial=best)
    return best


def cheapest_commitment(scenario, units):
    """Every commitment of three units with no wind, likewise, with the cheapest reserve."""
    load_mw, best = scenario["load_mw"][0], np.inf
    for on in itertools.product([False, True], repeat=3):
        for last in np.flatnonzero(on):
            axes = [
                outputs_to_try(units, unit, 300) if on[unit] and unit != last else [0.0] for unit in range(3)
            ]
            power = np.array([each.ravel() for each in np.meshgrid(*axes)])
            power[last] = load_mw - power.sum(axis=0)
            needed, cost = scenario["reserve"]["share_of_load"] * load_mw, 0.0
            for unit in sorted(np.flatnonzero(on), key=lambda unit: units["om_variable"][unit]):
                held = np.minimum(needed, units["max_mw"][unit] - power[unit])
                cost += fuel(units, unit, power[unit]) + units["om_variable"][unit] * (power[unit] + held)
                cost += units["om_fixed"][unit] * units["max_mw"][unit] / 8760
                needed = needed - held
            best = cost.min(where=allowed(units, last, power[last]) & (needed < 1e-9), initial=best)
    return 720 * best


def assert_brute_force_agrees(scenario, brute):
    case, result, plan, outcome = solve(scenario, evaluations=20_000)
    assert outcome.breaches == []
    assert outcome.objectives["cost"] <= brute * (1 + 1e-9)
    poor = case.decode(drawn(case.problem(), 1)[0])
    for known in (plan, poor, None):
        assert outcome.objectives["cost"] * (1 - 1e-5) <= case.bound(result.goal, known) <= brute


@pytest.mark.parametrize("seed", range(12))
def test_a_small_dispatch_is_as_cheap_as_brute_force_and_bounded_whatever_plan_is_known(tmp_path, seed):
    scenario, units, matrix = random_dispatch(tmp_path, seed, 3, zones=seed % 3 > 0, losses=seed % 2 > 0)
    assert_brute_force_agrees(scenario, cheapest_of_three(units, matrix, scenario["demand_mw"]))


@pytest.mark.parametrize("seed", range(8))
def test_a_small_schedule_is_as_cheap_as_brute_force_and_bounded_whatever_plan_is_known(tmp_path, seed):
    scenario, units = random_scheduling(tmp_path, seed, 3, periods=1)
    assert_brute_force_agrees(scenario | {"wind_farms": {}}, cheapest_commitment(scenario, units))


def test_140_units_come_within_a_hundredth_of_a_percent_of_the_bound(tmp_path):
    case, result, plan, outcome = solve(random_dispatch(tmp_path, 1, 140, zones=True)[0])
    assert outcome.breaches == []
    assert 0 <= outcome.objectives["cost"] / case.bound(result.goal, plan) - 1 < 1e-4


@pytest.mark.parametrize("seed", range(4))
def test_schedules_with_wind_come_within_a_hundredth_of_a_percent_of_the_bound(tmp_path, seed):
    case, result, plan, outcome = solve(
        random_scheduling(tmp_path, seed, 10, periods=2)[0], evaluations=200_000
    )
    assert outcome.breaches == []
    assert 0 <= outcome.objectives["cost"] / case.bound(result.goal, plan) - 1 < 1e-4


@pytest.mark.parametrize(("seed", "algorithm"), list(enumerate(ALGORITHMS)))
def test_no_algorithm_fails_the_audit_or_gets_below_the_bound(tmp_path, seed, algorithm):
    for kind in ("dispatch", "scheduling"):
        if kind == "dispatch":
            scenario = random_dispatch(tmp_path, seed, 7, zones=True, losses=seed % 2 > 0)[0]
        else:
            scenario = random_scheduling(tmp_path, seed, 6, periods=2)[0]
        case, result, _, outcome = solve(scenario, seed, algorithm=algorithm, evaluations=2000)
        assert outcome.breaches == []
        assert result.objectives[0] == pytest.approx(outcome.objectives["cost"], rel=1e-9)
        assert case.bound(result.goal, None) <= outcome.objectives["cost"]


@pytest.mark.parametrize("name", ["valve-40", "units-15", "ieee30", "wind-40-valve"])
def test_any_candidate_is_scored_as_the_audit_prices_it_and_repair_keeps_the_score(name):
    case = gridswarm.load(name).case
    problem = case.problem()
    given = drawn(problem, 12, corners=True)
    batch = scored(problem, given.copy())
    assert (batch.candidates == given).all()
    assert not batch.violation.any()
    outcomes = [case.audit(case.decode(candidate)) for candidate in given]
    assert [outcome.breaches for outcome in outcomes] == [[]] * 12
    costs = pytest.approx([outcome.objectives["cost"] for outcome in outcomes], rel=1e-9)
    assert batch.objectives[:, 0] == costs
    problem.repair(batch)
    problem.evaluate(batch)
    assert batch.objectives[:, 0] == costs


@pytest.mark.parametrize("evaluations", [1, 2, 3, 40, 3000])
@pytest.mark.parametrize("name", ["valve-13", "units-6", "wind-10"])
def test_improve_keeps_to_its_budget_and_never_worsens(name, evaluations):
    problem = gridswarm.load(name).case.problem()
    before, batch = scattered(problem, 3), scattered(problem, 3)
    assert 3 <= problem.improve(batch, LEAST, evaluations, stream(1)) <= 3 * evaluations
    assert (batch.objectives <= before.objectives).all()
    scores = batch.objectives.copy()
    problem.evaluate(batch)
    assert (batch.objectives == scores).all()


@pytest.mark.parametrize("valves", [False, True])
def test_under_a_cap_on_emission_the_plan_comes_near_the_bound(tmp_path, valves):
    scenario = random_dispatch(tmp_path, 5, 8, valves=valves, emission=True, losses=True)[0]
    ends = [solve(scenario | {"objectives": name}, evaluations=20_000)[3] for name in ("cost", "emission")]
    cap = sum(outcome.objectives["emission"] for outcome in ends) / 2
    both = scenario | {"objectives": {"cost": 1, "emission": 1}}
    case, _, plan, outcome = solve(both, method="epsilon", caps={"emission": cap}, evaluations=300_000)
    assert outcome.objectives["emission"] <= cap * (1 + 1e-9)
    bound = case.bound(Goal(np.array([1.0, 0.0]), np.array([np.inf, cap])), plan)
    assert ends[0].objectives["cost"] < bound <= outcome.objectives["cost"] < bound * 1.005


def test_the_lines_of_the_bound_never_rise_above_a_curve():
    random = np.random.default_rng(0)
    for _ in range(200):
        height, pace, square = 10 ** random.uniform([-1, -2, -4], [2.5, -1, 0])
        square, scale, rate = square * random.choice([1, -1]), *random.uniform(-0.02, 0.02, 2)
        curves = np.array([100, 8, square, height, pace / np.pi, 20, 5, -0.5, square, 100 * scale, rate])
        system = System(
            curves[:, None], [[(20.0, 300.0)]], np.array([False]), np.array([[300.0]]), np.zeros(1)
        )
        cells = first_cells(system, 0, 0)
        cells.add(random.uniform(20, 300, 5))
        for chain in cells.chains:
            power = np.linspace(chain[0], chain[-1], 500)
            cost = 100 + 8 * power + square * power**2 + np.abs(height * np.sin(pace * (20 - power)))
            emission = 5 - 0.5 * power + square * power**2 + 100 * scale * np.exp(rate * power)
            for line, curve in zip(below_curves(curves, chain), (cost, emission), strict=True):
                assert (np.interp(power, chain, line) <= curve + 1e-9).all()

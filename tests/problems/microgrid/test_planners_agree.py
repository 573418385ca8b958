"""The search and the mixed-integer program on offers written by hand: against arithmetic, and against each other."""

import math
from dataclasses import replace

import numpy as np
import pytest

from gridswarm.agents import Commitment, Demand, Store, Supply
from gridswarm.problems.microgrid.heuristic.problem import MicrogridProblem
from gridswarm.problems.microgrid.milp.solve import exact_plan
from gridswarm.problems.microgrid.model.horizon import (
    Connection,
    DemandCharge,
    PlanningInput,
    Schedule,
    Weights,
)
from gridswarm.search.coordinator.loop import Search
from gridswarm.search.executor import InlineExecutor
from gridswarm.search.random import stream
from gridswarm.search.settings import SearchSettings
from support.cases.random_horizons import random_horizon


def searched(horizon, weights):
    problem = MicrogridProblem([horizon], {"cost": 1.0}, False)
    genes = problem.encode([Schedule()])[None]
    problem.descend(genes, weights, 5000, True, stream(0))
    return problem.decode(genes[0])[0]


@pytest.fixture(params=[searched, exact_plan])
def plan(request):
    def planned(prices, import_kw=100.0, charges=(), **offers):
        prices = np.array(prices, float)
        grid = Connection(import_kw + 0 * prices, 0 * prices, prices, 0 * prices, 0 * prices, charges)
        horizon = PlanningInput(1.0, grid, {(name, ""): offer for name, offer in offers.items()}, 0 * prices)
        return {name: row for (name, _), row in request.param(horizon, Weights()).power_kw.items()}

    return planned


def store(steps, power_kw, start_kwh, max_kwh, gives=True, **keys):
    full = np.ones(steps)
    start = np.where(np.arange(steps), np.nan, start_kwh)
    return Store(power_kw * full, gives * power_kw * full, start, 0 * full, max_kwh * full, **keys)


def car(steps, target_kwh, cost):
    target = np.full(steps, float(target_kwh))
    return store(steps, 10, 0, 50, gives=False, target_kwh=target, shortfall_cost_per_kwh=cost)


def test_a_store_fills_as_far_as_its_end_value_is_above_the_price(plan):
    battery = store(2, 10, 0, 20, end_value=((4, 0.5), (7, 0.25), (math.inf, 0.1)))
    assert plan([0.3, 0.2], battery=battery)["battery"] == pytest.approx([0, -7])


def test_a_priced_target_is_met_only_with_energy_that_costs_less(plan):
    assert plan([0.6, 0.2, 0.5], car=car(3, 25, 0.4))["car"] == pytest.approx([0, -10, 0])


def test_a_price_for_each_step_makes_a_store_charge_early(plan):
    assert plan([0.3, 0.2, 0.1], car=car(3, 10, np.array([0, 1.0, 1.0])))["car"] == pytest.approx([0, -10, 0])


def test_a_car_that_comes_first_gets_all_that_the_load_leaves_whatever_it_costs(plan):
    ward = Demand(np.array([8.0, 6.0]), shed_cost_per_kwh=1.0)
    charges = (DemandCharge(np.arange(2), 50.0),)
    powers = plan([0.2, 0.2], 10.0, charges, ward=ward, car=car(2, 20, math.inf))
    assert powers["ward"] == pytest.approx([-8, -6])
    assert powers["car"] == pytest.approx([-2, -4])


def test_self_discharge_is_made_up_for(plan):
    battery = store(3, 100, 0, 100, self_discharge_per_hour=0.1)
    powers = plan([0.1, 0.5, 0.5], load=Demand(np.array([0, 0, 8.1])), battery=battery)
    assert powers["battery"] == pytest.approx([-10, 0, 8.1])


def test_cars_make_room_for_each_other_along_a_chain(plan):
    """Each car may use its own hour and the next, and only the last hour is cheap: all must move on by one."""
    cars = {}
    for hour in range(5):
        whole = car(6, 10, None)
        cars[f"car{hour}"] = replace(
            whole,
            charge_kw=10.0 * np.isin(np.arange(6), [hour, hour + 1]),
            target_kwh=10.0 * (np.arange(6) == 5),
        )
    powers = plan([0.3, 0.3, 0.4, 0.5, 0.6, 0.1], 10.0, **cars)
    assert -sum(powers.values()) == pytest.approx([10, 10, 10, 10, 0, 10])


def test_tied_caps_rise_together_only_where_that_pays(plan):
    """10 kWh of battery take 5 kW off two peak hours, which carry both charges. It cannot refill above 15 kW."""
    charges = (DemandCharge(np.arange(4), 3.0), DemandCharge(np.array([2, 3]), 1.0))
    load = Demand(np.array([10.0, 10, 20, 20]))
    powers = plan([0.1] * 4, charges=charges, load=load, battery=store(4, 50, 0, 50))
    assert powers["battery"] == pytest.approx([-5, -5, 5, 5])


@pytest.mark.parametrize(("cold_after", "expected_kw"), [(3, [10, 0, 0, 0, 10]), (2, [10, 5, 0, 0, 10])])
def test_a_unit_runs_on_so_that_its_next_start_is_hot(plan, cold_after, expected_kw):
    """An hour at 5 kW loses 0.5 or more, and a cold start costs 2."""
    rules = Commitment(on=True, cold_start_cost=2.0, cold_after=cold_after)
    engine = Supply(np.full(5, 10.0), np.full(5, 5.0), 0.3, commitment=rules)
    powers = plan([1, 0.2, 0.1, 0.1, 1], load=Demand(np.full(5, 10.0)), engine=engine)
    assert powers["engine"] == pytest.approx(expected_kw)


def test_a_fuel_curve_that_is_not_convex_is_priced_as_it_is(plan):
    """For 6 kW the curve's hull asks 1.2, less than the grid's 1.5; but the curve itself asks 1.8."""
    engine = Supply(
        np.full(2, 10.0), np.full(2, 2.0), 0.2, commitment=Commitment(), fuel_curve=((2, 2), (6, 9), (10, 10))
    )
    powers = plan([0.25, 0.25], load=Demand(np.array([6.0, 10])), engine=engine)
    assert powers["engine"] == pytest.approx([2, 10])


def test_a_diesel_charges_the_battery_in_one_hour_instead_of_running_in_all(plan):
    diesel = Supply(np.full(4, 20.0), np.full(4, 5.0), 0.3, commitment=Commitment(cost_per_hour=4.0))
    powers = plan([0] * 4, 0.0, load=Demand(np.full(4, 5.0)), diesel=diesel, battery=store(4, 20, 0, 20))
    assert powers["diesel"] == pytest.approx([20, 0, 0, 0])


def test_an_unbroken_run_takes_the_cheapest_hours_in_a_row(plan):
    washer = replace(car(5, 15, None), unbroken=True, target_kwh=np.array([0, 0, 0, 0, 15.0]))
    assert plan([0.1, 0.9, 0.2, 0.3, 0.15], washer=washer)["washer"] == pytest.approx([0, 0, -10, -5, 0])


def excess(horizon):
    """By how much the default search's plan is dearer than HiGHS's, as a share of the load's cost at 0.2 a kWh."""
    problem = MicrogridProblem([horizon], {"cost": 1.0}, False)
    search = Search(problem, SearchSettings(), np.ones(1), (0,), InlineExecutor())
    while not search.done:
        search.advance()
    found, best = search.result(), problem.sites[0].value_of(exact_plan(horizon, Weights()))
    assert found.violation == 0
    assert math.isfinite(best)
    load_kwh = horizon.hours * horizon.offers["load", ""].power_kw.sum()
    return (found.objectives[0] - best) / (0.2 * load_kwh), found.evaluations


@pytest.mark.parametrize("seed", [*range(40), 67, 91, 163, 241])
def test_a_convex_site_gets_its_optimum_without_kicks(seed):
    share, evaluations = excess(random_horizon(seed))
    assert share == pytest.approx(0, abs=1e-6)
    assert evaluations <= 6


@pytest.mark.parametrize("seed", range(4))
def test_a_site_with_units_comes_close_to_the_optimum(seed):
    assert excess(random_horizon(seed, units=1 + seed % 2))[0] == pytest.approx(0, abs=5e-4)

"""The search and the mixed-integer program on offers written by hand: against arithmetic, and against each other."""

import math

import numpy as np
import pytest

from gridswarm.agents import Demand, Store
from gridswarm.problems.microgrid.heuristic.problem import MicrogridProblem
from gridswarm.problems.microgrid.milp.solve import exact_plan
from gridswarm.problems.microgrid.model.horizon import (
    Connection,
    DemandCharge,
    PlanningInput,
    Schedule,
    Weights,
)
from gridswarm.search.random import stream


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

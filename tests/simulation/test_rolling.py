"""Plans that roll, and the state that crosses from one to the next."""

import numpy as np
import pytest

from support.cases.random_sites import column
from support.cases.small_sites import battery, cost, day, events, fleet, load, rows, run, site, unit

CAMPUS = 8389.6980


@pytest.fixture(scope="module")
def campus():
    return run("islands", "campus")


def test_the_campus_week_is_close_to_its_optimum(campus):
    assert CAMPUS <= cost(campus) <= CAMPUS * 1.001
    assert campus.summary["bound"] == pytest.approx(CAMPUS, abs=1e-3)


def test_the_log_balances_and_adds_up(campus):
    table = campus.frame("dispatch")
    assert table.groupby("step").power_kw.sum().abs().max() < 1e-6
    assert table.cost.sum() == pytest.approx(cost(campus))
    assert campus.frame("market").payment.sum() == pytest.approx(rows(campus, "grid", "cost").sum())


def test_stored_energy_follows_the_net_power_even_at_minus_500(campus):
    assert campus.frame("market").price_per_kwh.min() == -0.5
    power_kw, stored_kwh = rows(campus, "battery"), rows(campus, "battery", "stored_kwh")
    assert np.diff(stored_kwh, prepend=500) == pytest.approx(
        np.where(power_kw > 0, -power_kw / 0.95, -power_kw * 0.95)
    )
    assert stored_kwh[-1] >= 500 - 1e-6


def test_exact_planning_of_the_campus_week():
    assert cost(run("exact", "campus", bound=False)) == pytest.approx(8390.45, abs=0.01)


def test_rules_keep_every_rule_and_lie_between_the_optimum_and_the_grid_alone():
    assert CAMPUS * 1.05 < cost(run("rules", "campus", bound=False)) < 17020.61


@pytest.mark.parametrize("planner", ["islands", "exact", "rules"])
@pytest.mark.parametrize("step", ["1h", "20min"])
def test_up_and_down_times_outlast_the_horizon(planner, step):
    engine = unit(100, min_kw=50, cost_per_kwh=0.1, min_up="3h", min_down="2h")
    scenario = site({"load": load(100), "engine": engine}, day(5, 0, 0, 0, 5, 5, rest=0), time={"step": step})
    result = run(planner, scenario | {"controller": {"horizon": step}}, evaluations=200)
    hourly = rows(result, "engine", "on")[:: 1 if step == "1h" else 3]
    assert list(hourly[:9]) == [1, 1, 1, 0, 0, 1, 1, 1, 0]


@pytest.mark.parametrize(("start", "hours", "utc_hour"), [("2023-03-26", 23, 6), ("2023-10-29", 25, 7)])
def test_clock_changes_give_23_and_25_hours_and_cars_keep_local_time(start, hours, utc_hour):
    scenario = site({"cars": fleet()}, time={"start": start, "zone": "Europe/Amsterdam"})
    table = run("rules", scenario).frame("dispatch").query("asset == 'cars'")
    assert len(table) == hours
    assert table[table.power_kw < 0].time.iloc[0].hour == utc_hour


@pytest.mark.parametrize("planner", ["islands", "exact"])
def test_a_forecast_that_cannot_be_met_still_gives_a_plan(planner):
    demand = {"values": day(50, 50, 50, 90, rest=50), "forecast": "persistence"}
    assets = {"load": load(demand), "store": battery(40, 100, initial_kwh=100, final_kwh=0)}
    # After the one high hour, persistence expects 90 kW all day, which the battery cannot bridge.
    result = run(planner, site(assets, day(0.1, 0.1, 0.1, 0.2), {"import_kw": 60}))
    assert result.summary["details"]["fallbacks"] == 0
    assert rows(result, "load") == pytest.approx(-np.array(demand["values"]))


def test_a_step_whose_planning_fails_falls_back_on_rules_and_says_so():
    # Nothing can take the engine's least output while the load is out.
    assets = {"load": load(50), "engine": unit(50, min_kw=20, must_run=True)}
    gone = {"asset": "load", "from": "2023-03-01 04:00", "to": "2023-03-01 05:00"}
    result = run("exact", site(assets, grid={"export_kw": 0}, events=[gone]))
    assert list(events(result, "fallback").step) == [4]
    assert result.summary["details"]["fallbacks"] == 1
    assert any("fell back on rules" in note and "04:00" in note for note in result.summary["notes"])


def test_emission_weights_change_the_dispatch():
    assets = {"load": load(100), "engine": unit(100, cost_per_kwh=0.05, emission_kg_per_kwh=1)}
    for planner in ("islands", "exact", "rules"):
        result = run(planner, site(assets, grid={"export_kw": 0}), objective={"cost": 1, "emission": 0.06})
        assert result.summary["objectives"] == pytest.approx({"cost": 240, "emission": 0})


def optimum(scenario, step):
    keys = {"time.step": step, "time.days": 1, "controller.replan": "24h"}
    return cost(run("exact", scenario, overrides=keys, bound=False))


def test_finer_steps_never_raise_the_optimum():
    hourly, *finer = (optimum("campus", step) for step in ("1h", "15min", "5min"))
    assert max(finer) <= hourly + 1e-6


def test_finer_steps_change_nothing_without_stores_or_minimum_outputs():
    assets = {"load": load(column("hotel_kw")), "engine": unit(200, cost_per_kwh=0.14)}
    scenario = site(assets, column("price_eur_per_mwh", unit="EUR/MWh"), {"export_kw": 20}, currency="EUR")
    hourly, *finer = (optimum(scenario, step) for step in ("1h", "15min", "5min"))
    assert finer == pytest.approx([hourly, hourly])


def test_the_campus_week_at_15_minutes_is_within_a_percent_of_its_bound():
    assert run("islands", "campus", overrides={"time.step": "15min"}).summary["gap"] < 0.01

"""Each rule, on a site whose optimum is plain arithmetic, for the search and for HiGHS alike."""

import numpy as np
import pytest

from gridswarm.errors import InfeasibleError
from support.cases.small_sites import battery, cost, day, fleet, load, rows, run, site, unit

pytestmark = pytest.mark.parametrize("job", ["optimize", "exact"])


def plan(job, scenario, **options):
    if job == "optimize":
        return run(job, scenario, evaluations=20_000, **options)
    return run(job, scenario | {"controller": {"horizon": "48h", "replan": "48h"}}, **options)


def test_a_battery_loses_its_efficiency_each_way_and_pays_wear_on_discharge(job):
    store = battery(200, 90, efficiency=0.9, wear_per_kwh=0.01)
    result = plan(job, site({"store": store}, day(0.1, 1.0, rest=0.1)))
    assert cost(result) == pytest.approx(100 * 0.1 - 81 * (1.0 - 0.01))


def test_a_store_never_burns_energy_by_charging_and_discharging_at_once(job):
    store = battery(100, 100, initial_kwh=100, efficiency=0.5)
    result = plan(job, site({"store": store}, day(-0.5, rest=0.0)))
    assert cost(result) == pytest.approx(0, abs=1e-9)


def test_a_unit_ramps_up_ahead_of_a_high_price(job):
    engine = unit(100, min_kw=20, cost_per_kwh=0.1, ramp_up_kw_per_hour=40, ramp_down_kw_per_hour=50)
    result = plan(job, site({"engine": engine}, day(0, 0, 0, 0, 5.0, rest=0)))
    assert rows(result, "engine")[:7] == pytest.approx([0, 0, 20, 60, 100, 50, 0])


def test_fuel_follows_the_part_load_curve(job):
    engine = unit(
        100, min_kw=20, cost_per_kwh=0.1, emission_kg_per_kwh=1, fuel_curve=[[20, 2], [60, 1.5], [100, 1]]
    )
    result = plan(job, site({"load": load(40), "engine": engine}, grid={"import_kw": 0, "export_kw": 0}))
    fuel_kwh = 24 * (40 + 90) / 2
    assert result.summary["objectives"] == pytest.approx({"cost": 0.1 * fuel_kwh, "emission": fuel_kwh})


def test_a_peak_charge_is_shaved_and_paid_once_a_month(job):
    assets = {"load": load(day(50, 50, 150, rest=50) * 2), "store": battery(60, 500, initial_kwh=100)}
    time = {"start": "2023-01-31", "days": 2}
    result = plan(job, site(assets, 0.1, {"peak_charge_per_kw": 10}, time))
    assert cost(result) == pytest.approx(0.1 * 2 * 1300 + 2 * 10 * 90)
    assert result.frame("market").peak_charge.sum() == pytest.approx(1800)


def test_export_at_more_than_import_costs_gives_no_free_money(job):
    assets = {"load": load(10), "roof": {"type": "solar", "available_kw": day(30, rest=0)}}
    result = plan(job, site(assets, 0.1, market={"export_price": 0.3}))
    assert cost(result) == pytest.approx(23 * 10 * 0.1 - 20 * 0.3)


def test_time_of_use_prices_move_the_charging(job):
    price = {"rates": [{"from": "12:00", "to": "14:00", "value": 0.05}], "otherwise": 0.3}
    result = plan(job, site({"cars": fleet()}, price))
    assert rows(result, "cars")[12:14] == pytest.approx([-100, -100])
    assert cost(result) == pytest.approx(200 * 0.05)


def test_reserve_is_kept_free_on_a_running_unit(job):
    assets = {"load": load(100), "engine": unit(100, cost_per_kwh=0.05)}
    result = plan(job, site(assets, 0.2, keys={"reserve": {"load_share": 0.25}}))
    assert rows(result, "engine", "reserve_kw") == pytest.approx(np.full(24, 25))
    assert cost(result) == pytest.approx(24 * (75 * 0.05 + 25 * 0.2))


def test_emission_does_not_gain_from_shedding(job):
    grid = {"import_kw": 80, "emission_kg_per_kwh": 0.5}
    result = plan(job, site({"load": load(100, shed_cost_per_kwh=0.01)}, grid=grid), objective="emission")
    assert result.summary["objectives"]["emission"] == pytest.approx(24 * 80 * 0.5)
    assert result.summary["bound"] == pytest.approx(24 * 80 * 0.5)
    assert result.summary["gap"] == pytest.approx(0, abs=1e-9)


def test_cost_may_gain_from_shedding(job):
    result = plan(job, site({"load": load(100, shed_cost_per_kwh=0.2)}, day(1.0, rest=0.1)))
    assert cost(result) == pytest.approx(100 * 0.2 + 23 * 100 * 0.1)
    assert rows(result, "load", "shed_kw")[:2] == pytest.approx([100, 0])


def test_the_span_cuts_a_stay_at_both_ends(job):
    cars = fleet(arrive="22:00", leave="01:00", arrival_soc=0.3, departure_soc=0.8)
    result = plan(job, site({"cars": cars}))
    # One hour of the first stay reaches 100 of 250 kWh; of the second, 100 can wait until after midnight.
    assert rows(result, "cars")[0] == pytest.approx(-100)
    assert cost(result) == pytest.approx(0.1 * (100 + 150))
    assert result.frame("stays").shortfall_kwh.max() == 0


@pytest.mark.parametrize(
    ("assets", "grid", "message"),
    [
        (
            {"load": load(day(50, 50, 130))},
            {"import_kw": 100},
            "02:00 home needs 130 kW and can supply 100 kW",
        ),
        (
            {"engine": unit(50, min_kw=30, must_run=True)},
            {"export_kw": 10},
            "must generate 30 kW and can use 10",
        ),
        ({"cars": fleet(charger_kw=2)}, {}, "17:00 cars at home has a shortfall of 20 kWh"),
        ({"store": battery(1, 100, final_kwh=30)}, {}, "store at home has a shortfall of 6 kWh"),
    ],
)
def test_an_impossible_site_is_named_with_time_and_shortfall(job, assets, grid, message):
    with pytest.raises(InfeasibleError, match=message):
        plan(job, site(assets, grid=grid))


def test_a_battery_that_runs_dry_gives_an_infeasible_result_that_says_when(job):
    assets = {"load": load(day(100, 100, 100, rest=0)), "store": battery(50, 60, initial_kwh=60, final_kwh=0)}
    summary = plan(job, site(assets, grid={"import_kw": 70})).summary
    assert not summary["feasible"]
    assert "2023-03-01 0" in summary["breaches"][0]
    assert "shortfall" in summary["breaches"][0]

"""Single cars."""

import numpy as np
import pytest

from support.cases.small_sites import cost, day, fleet, rows, run, site

JOBS = ["optimize", "islands", "exact", "rules"]


@pytest.fixture
def lot(tmp_path):
    def make(*stays, **keys):
        lines = [f"2023-03-01 {arrive},2023-03-01 {leave},{energy}" for arrive, leave, energy in stays]
        (tmp_path / "stays.csv").write_text("\n".join(["arrival,departure,energy_kwh", *lines]))
        stays = {"file": str(tmp_path / "stays.csv")}
        return {"cars": {"type": "parking_lot", "charger_kw": 10, "stays": stays, **keys}}

    return make


@pytest.mark.parametrize("job", JOBS)
def test_one_cars_energy_never_counts_for_another(lot, job):
    result = run(job, site(lot(("08:00", "18:00", 20), ("10:15", "11:45", 40), charging="v2g")))
    stays = result.frame("stays").sort_values("car")
    assert list(stays.delivered_kwh) == pytest.approx([20, 15])
    assert list(stays.shortfall_kwh) == pytest.approx([0, 25])
    assert cost(result) == pytest.approx(3.5)


@pytest.mark.parametrize("job", JOBS)
def test_cars_queue_for_a_charger_in_order_of_arrival(lot, job):
    stays = ("08:00", "10:30", 10), ("08:30", "09:30", 5), ("09:00", "12:00", 30), ("09:10", "13:00", 30)
    result = run(job, site(lot(*stays, chargers=1)))
    assert list(result.frame("stays").sort_values("car").delivered_kwh) == pytest.approx([10, 0, 15, 10])
    assert rows(result, "cars").min() >= -10 - 1e-9


@pytest.mark.parametrize("job", JOBS)
def test_the_lots_power_goes_first_to_the_car_that_cannot_wait(lot, job):
    result = run(job, site(lot(("08:00", "14:00", 40), ("08:00", "10:00", 20), power_kw=10)))
    assert rows(result, "cars")[8:14] == pytest.approx(np.full(6, -10))
    assert result.frame("stays").shortfall_kwh.max() == 0


@pytest.mark.parametrize("job", JOBS[:3])
@pytest.mark.parametrize(
    ("charging", "power_kw"), [("uncontrolled", [-10, 0, 0]), ("smart", [0, -10, 0]), ("v2g", [10, -10, -10])]
)
def test_the_three_ways_of_charging(lot, job, charging, power_kw):
    cars = lot(("08:00", "11:00", 10), charging=charging, battery_kwh=50)
    result = run(job, site(cars, day(*[0.5] * 9, 0.1, 0.2)))
    assert rows(result, "cars")[8:11] == pytest.approx(power_kw)


def test_an_arrival_calls_for_a_new_plan(lot):
    scenario = site(lot(("08:00", "11:00", 10)), day(*[0.5] * 9, 0.1, 0.2), controller={"replan": "24h"})
    result = run("islands", scenario)
    assert cost(result) == pytest.approx(1.0)
    assert set(result.frame("convergence").step) == {0, 8}


def test_drawn_stays_follow_their_distributions_and_their_own_seed():
    def stays(seed, run_seed):
        cars = fleet(cars=100, spread={"arrive": "1h", "leave": "30min", "arrival_soc": 0.05, "seed": seed})
        return run("rules", site({"cars": cars}, time={"days": 3}), seed=run_seed, bound=False).frame("stays")

    table = stays(1, 0)
    hour = table.arrive.dt.hour + table.arrive.dt.minute / 60
    assert len(table) == table.car.nunique() == 300
    assert (hour.mean(), hour.std()) == pytest.approx((8, 1), abs=0.15)
    assert (table.wanted_kwh.mean(), table.wanted_kwh.std()) == pytest.approx((20, 2.5), abs=0.4)
    assert table.equals(stays(1, 5))
    assert not table.equals(stays(2, 0))


@pytest.mark.parametrize("job", ["islands", "exact"])
def test_a_crowd_that_comes_together_is_served_in_full_under_a_tight_limit(lot, job):
    random = np.random.default_rng(0)
    stays = [
        ("08:00", f"{12 + car % 8}:{car * 7 % 60:02}", round(random.uniform(5, 25), 1)) for car in range(20)
    ]
    cars = lot(*stays, power_kw=35, charging="v2g", battery_kwh=60)
    result = run(job, site(cars, np.linspace(0.5, 0.1, 24).tolist()), bound=False)
    assert rows(result, "cars").min() == pytest.approx(-35)
    assert result.frame("stays").shortfall_kwh.max() == result.summary["details"]["fallbacks"] == 0


def test_a_short_horizon_does_not_put_off_what_the_lots_limit_cannot_make_up(lot):
    cars = lot(*[("04:00", "18:00", 12)] * 10, power_kw=10)
    result = run("exact", site(cars, np.linspace(0.5, 0.1, 24).tolist(), controller={"horizon": "4h"}))
    assert result.frame("stays").delivered_kwh.to_numpy() == pytest.approx(12)


@pytest.mark.parametrize("seed", range(4))
def test_plans_that_roll_never_let_a_target_slip_under_the_lots_limit(seed):
    spread = {"arrive": "45min", "leave": "1h", "arrival_soc": 0.1, "seed": seed}
    cars = fleet(cars=12, power_kw=70, charging="v2g", min_soc=0.2, efficiency=0.95, spread=spread)
    result = run("islands", site({"cars": cars}, np.linspace(0.5, 0.1, 24).tolist()), bound=False)
    assert rows(result, "cars").min() == pytest.approx(-70)
    assert result.summary["details"]["cars_short"] == 0

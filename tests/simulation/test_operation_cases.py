"""Small sites on which a controller can go badly wrong. expected.json has the most that each may cost, and why."""

import json
from pathlib import Path

import pytest

from support.cases import solar_home
from support.cases.small_sites import cost, rows, run

CASES = Path(__file__).parents[1] / "data" / "operations"
EXPECTED = json.loads((CASES / "expected.json").read_text())


def scenario(name):
    if name != "solar-home":
        return CASES / f"{name}.yaml"
    if not solar_home.DATA.exists():
        pytest.skip("the solar home's measurements are absent")
    return solar_home.solar_home()


@pytest.mark.parametrize(
    ("name", "job"),
    [(name, job) for name in EXPECTED for job in ("simulate", "optimize") if job in EXPECTED[name]],
)
def test_a_case_costs_at_most_its_figure(name, job):
    result = run(job, scenario(name), bound=False)
    assert cost(result) <= EXPECTED[name][job]
    assert not result.summary["details"].get("fallbacks")
    assert not any("final_kwh" in note for note in result.summary["notes"])
    if EXPECTED[name].get("no_car_short"):
        assert result.summary["details"]["cars_short"] == 0


@pytest.mark.parametrize("name", ["peak-runs-diesel", "peak-sheds-load", "outage-cars-before-ward"])
def test_the_exact_planner_weighs_peaks_and_cars_alike(name):
    result = run("exact", scenario(name), bound=False, overrides={"controller.replan": "24h"})
    assert cost(result) <= EXPECTED[name]["simulate"]


def test_rules_keep_a_diesel_at_or_above_its_minimum():
    result = run("rules", scenario("rules-diesel-below-minimum"), bound=False)
    assert cost(result) <= 240 * 0.3 + 1e-6
    assert {power_kw >= 15 for power_kw in rows(result, "diesel") if power_kw} == {True}


def test_rules_cost_what_is_published_for_the_solar_home():
    daily = cost(run("rules", scenario("solar-home"), bound=False)) / solar_home.DAYS
    assert daily == pytest.approx(solar_home.PUBLISHED["rules"], abs=1e-4)


def test_yesterday_as_the_forecast_still_beats_rules_on_the_solar_home():
    scenario("solar-home")
    daily = cost(run("simulate", solar_home.solar_home("persistence"), bound=False)) / solar_home.DAYS
    assert daily < 0.95 * solar_home.PUBLISHED["rules"]


@pytest.mark.parametrize("job", ["optimize", "islands", "rules"])
def test_a_battery_that_starts_below_its_minimum_is_charged_up_to_it(job):
    result = run(job, scenario("initial-below-min"), bound=False)
    assert cost(result) == pytest.approx(25 * 0.2)
    assert rows(result, "battery", "stored_kwh").min() >= 2 - 1e-9


@pytest.mark.parametrize("job", ["optimize", "islands", "rules"])
def test_a_diesel_whose_minimum_has_nowhere_to_go_stays_off(job):
    assert cost(run(job, scenario("diesel-no-dump-load"), bound=False)) == pytest.approx(60 * 10 + 180 * 0.2)

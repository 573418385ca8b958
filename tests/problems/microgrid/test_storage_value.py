"""The value of stored energy, and the corrected forecasts on which it rests."""

import numpy as np
import pytest

from gridswarm.problems.microgrid.control.outlook import Offers, Outlook
from gridswarm.problems.microgrid.model.forecast import Signal, SiteFacts, Window
from gridswarm.problems.microgrid.model.horizon import Connection
from gridswarm.problems.microgrid.model.offers import Demand
from support.cases.small_sites import battery, cost, load, run, site


@pytest.mark.parametrize("seed", range(8))
def test_deciding_each_step_against_the_values_reaches_the_linear_programs_optimum(seed):
    random = np.random.default_rng(seed)

    def series(most):
        return random.uniform(0, most, 24).tolist()

    store = battery(4, 9, min_kwh=1, initial_kwh=3, efficiency=random.uniform(0.8, 1), wear_per_kwh=0.02)
    assets = {
        "load": load(series(6), shed_cost_per_kwh=4),
        "roof": {"type": "solar", "available_kw": series(5)},
        "store": store | {"final_kwh": 1 + 4 * (seed % 2)},
    }
    grid = {"import_kw": 2.5, "export_kw": 1, "import_fee_per_kwh": 0.05}
    result = run("islands", site(assets, series(0.4), grid, controller={"replan": 1 + seed % 3}))
    assert result.summary["evaluations"] <= 24
    assert cost(result) == pytest.approx(result.summary["bound"], abs=1e-4)


def errors(signal, lead):
    """The root mean square errors at this lead, as issued and as corrected, after the first week."""
    outlook, found, part = Outlook(SiteFacts()), [], ("load", "power")

    def offers(window):
        return Offers(Connection(*np.ones((5, window.steps))), {part: Demand(window.see(signal))})

    for step in range(len(signal.actual) - 24):
        window = Window(step, 24, 1.0)
        expected, _ = outlook.expect(window, offers(window), offers(Window(step, 1, 1.0, actual=True)))
        assert expected.offers[part].power_kw[0] == signal.actual[step]
        found.append(
            [window.see(signal)[lead], expected.offers[part].power_kw[lead]] - signal.actual[step + lead]
        )
    return np.sqrt(np.mean(np.square(found[7 * 24 :]), axis=0))


def test_yesterday_is_corrected_towards_the_mean_day_where_days_are_independent():
    actual = np.tile(10 + 5 * np.sin(np.arange(24) / 4), 40) + np.random.default_rng(0).normal(0, 1, 960)
    issued, corrected = errors(Signal(actual, "persistence"), lead=12)
    # Yesterday's error is that of two draws. The true mean day would leave that of one.
    assert issued == pytest.approx(2**0.5, rel=0.1)
    assert corrected == pytest.approx(1, rel=0.1)


def test_a_good_forecast_is_not_spoiled_by_the_mean_day():
    random = np.random.default_rng(1)
    actual = np.repeat(random.uniform(5, 15, 40), 24)
    issued, corrected = errors(Signal(actual, actual + random.normal(0, 0.1, 960)), lead=12)
    assert corrected < 1.05 * issued

"""`evaluate` shares a lot's one column among its single cars."""

import pandas as pd
import pytest

from support.cases.small_sites import cost, day, fleet, load, run, site


def evaluate(tmp_path, *charging_kw):
    """One car needs 10 kWh by 02:00, and another 10 kWh by 04:00, each from a charger of 5 kW."""
    start = pd.Timestamp(site({})["time"]["start"])
    stays = {"arrival": [start] * 2, "departure": [start + pd.Timedelta(hours=hours) for hours in (4, 2)]}
    pd.DataFrame(stays | {"energy_kwh": 10}).to_csv(tmp_path / "stays.csv", index=False)
    lot = {
        "type": "parking_lot",
        "charger_kw": 5,
        "efficiency": 1,
        "stays": {"file": str(tmp_path / "stays.csv")},
    }
    pd.DataFrame({"cars": day(*(-kw for kw in charging_kw), rest=0)}).to_csv(
        tmp_path / "plan.csv", index=False
    )
    return run("evaluate", site({"cars": lot}), tmp_path / "plan.csv", bound=False)


def test_the_car_that_leaves_first_gets_the_early_power(tmp_path):
    result = evaluate(tmp_path, 5, 5, 5, 5)
    assert cost(result) == pytest.approx(0.1 * 20)
    assert list(result.frame("stays").delivered_kwh) == pytest.approx([10, 10])


@pytest.mark.parametrize(
    ("charging_kw", "breach"),
    [
        ((5, 2, 5, 5), "a shortfall of 3 kWh"),
        ((5, 5, 10, 0), "a charger's power"),
        ((10, 10, 1), "cars that hold"),
    ],
)
def test_a_column_that_no_sharing_can_keep_breaks_a_rule(tmp_path, charging_kw, breach):
    assert breach in " ".join(evaluate(tmp_path, *charging_kw).summary["breaches"])


@pytest.mark.parametrize("charging", ["uncontrolled", "smart", "v2g"])
@pytest.mark.parametrize("job", ["optimize", "simulate"])
def test_a_run_with_drawn_cars_is_priced_again_to_its_own_cost(job, charging):
    spread = {"arrive": "1h", "leave": "1h", "arrival_soc": 0.1}
    lot = fleet(cars=6, spread=spread, charging=charging, power_kw=35, efficiency=0.9)
    scenario = site({"load": load(40), "cars": lot}, price=day(*[0.1, 0.4, 0.2] * 8))
    first = run(job, scenario, bound=False)
    assert cost(run("evaluate", scenario, first, bound=False)) == pytest.approx(cost(first))

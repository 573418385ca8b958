"""Tariffs in plain keys, on sites whose bills are plain arithmetic."""

import numpy as np
import pytest

import gridswarm
from support.cases.small_sites import battery, cost, day, load, rows, run, site, unit
from support.cases.tariff_cases import billed_site, bills, metered
from support.chaos import after_commits
from support.runs import assert_same_tables

TWO_TIERS = [{"up_to_kwh": 310, "price_per_kwh": 0.1}, {"price_per_kwh": 0.3}]
JANUARY, FEBRUARY, MARCH = 744, 672, 744  # hours


def billed(power_kw, tariff, **keys):
    assets = metered(power_kw) if np.ndim(power_kw) else {"load": load(power_kw)}
    result = run("optimize", billed_site(assets, tariff, **keys))
    assert bills(result).sum().sum() == pytest.approx(cost(result), rel=1e-11)
    assert result.summary["gap"] < 1e-7
    return bills(result)


def test_time_of_use_follows_the_local_clock_and_week():
    # 10 March 2018 is a Saturday, and the clocks skip an hour on the Sunday.
    energy = [
        {"from": "16:00", "to": "21:00", "days": "mon-fri", "price_per_kwh": 0.5},
        {"price_per_kwh": 0.1},
    ]
    tariff = {
        "energy": energy,
        "demand": [{"from": "16:00", "to": "21:00", "days": "mon-fri", "price_per_kw": 7}],
    }
    power_kw = np.ones(71)
    power_kw[[17, 47 + 16, 47 + 21]] = 9, 3, 5
    table = billed(power_kw, tariff, start="2018-03-10", days=3, time={"zone": "America/Los_Angeles"})
    assert table.energy.item() == pytest.approx(0.5 * 7 + 0.1 * (66 + 8 + 4))
    assert table.demand_tou.item() == pytest.approx(7 * 3)


def test_a_part_of_a_month_shrinks_the_fixed_charge_the_minimum_and_the_tiers_but_not_demand():
    tariff = {"energy": {"tiers": TWO_TIERS}, "demand": {"price_per_kw": 5}, "fixed_per_month": 31}
    table = billed(1, tariff | {"fixed_per_day": 2, "minimum_per_month": 620}, start="2018-01-10", days=3)
    energy = 30 * 0.1 + 42 * 0.3
    assert table.iloc[0].to_dict() == pytest.approx(
        {"energy": energy, "export_credit": 0, "demand_monthly": 5, "demand_tou": 0, "fixed": 9}
        | {"minimum": 60 - energy - 5 - 9}
    )


@pytest.mark.parametrize(("per", "limit"), [("month", 280), ("day", 10), ("kw", 140), ("kw_day", 5)])
def test_a_tier_may_be_counted_by_the_day_or_by_the_billed_demand(per, limit):
    tiers = [{"up_to_kwh": limit, "price_per_kwh": 0.3}, {"price_per_kwh": 0.1}]
    table = billed(2, {"energy": {"tiers": tiers, "tiers_per": per}}, start="2018-02-01", days=28)
    assert table.energy.item() == pytest.approx(280 * 0.3 + (2 * FEBRUARY - 280) * 0.1)


def test_net_billing_sells_each_steps_export_and_leaves_it_out_of_the_tiers():
    table = billed(np.tile([2, -1], JANUARY // 2), {"energy": {"tiers": TWO_TIERS}, "sell_per_kwh": 0.04})
    assert table.energy.item() == pytest.approx(310 * 0.1 + (JANUARY - 310) * 0.3)
    assert table.export_credit.item() == pytest.approx(-0.04 * JANUARY / 2)


@pytest.mark.parametrize(
    ("year_ends", "energy", "credit"),
    [
        (None, [0, 0, 31 + (2 * MARCH - 72 - 310) * 0.3], [0, 0, 0]),
        ("feb", [0, 0, 31 + (2 * MARCH - 310) * 0.3], [0, -0.04 * 72, 0]),
    ],
)
def test_net_metering_carries_kwh_over_until_the_year_ends(year_ends, energy, credit):
    tariff = {"energy": {"tiers": TWO_TIERS}, "sell_per_kwh": 0.04, "metering": "net_metering"}
    power_kw = np.repeat([-1, 1, 2], [JANUARY, FEBRUARY, MARCH])
    table = billed(power_kw, tariff | {"year_ends": year_ends}, days=90)
    assert table.energy.tolist() == pytest.approx(energy)
    assert table.export_credit.tolist() == pytest.approx(credit)


def test_a_credit_follows_its_hours_into_the_next_season_and_the_fee_is_not_netted():
    energy = [
        {"to": "12:00", "months": "jan", "price_per_kwh": 0.2},
        {"to": "12:00", "price_per_kwh": 0.4},
        {"price_per_kwh": 0.1},
    ]
    power_kw = np.concatenate([np.tile(np.repeat([-1, 1], 12), 31), np.full(FEBRUARY, 2)])
    table = billed(
        power_kw, {"energy": energy, "metering": "net_metering"}, days=59, grid={"import_fee_per_kwh": 0.01}
    )
    assert table.energy.tolist() == pytest.approx([372 * 0.11, (672 - 372) * 0.4 + 672 * 0.1 + 1344 * 0.01])


def test_a_ratchet_looks_back_on_actual_peaks_and_on_those_before_the_span():
    tariff = {"energy": {"price_per_kwh": 0}, "demand": {"price_per_kw": 10}}
    tariff |= {"ratchet": {"share": 0.5, "months_back": 1}, "earlier_peaks_kw": [0] * 10 + [900, 100]}
    table = billed(np.repeat([20, 1, 0], [JANUARY, FEBRUARY, MARCH]), tariff, days=90)
    assert table.demand_monthly.tolist() == pytest.approx([500, 100, 5])


def test_a_tariff_without_energy_prices_adds_its_charges_to_the_markets():
    power_kw, market = day(4, -2, rest=1), {"price": 0.2, "export_price": 0.05}
    grid = {"import_fee_per_kwh": 0.1, "peak_charge_per_kw": 3}
    table = billed(power_kw, {"demand": {"price_per_kw": 2}}, days=1, grid=grid, market=market)
    assert table.iloc[0][["energy", "export_credit", "demand_monthly"]].tolist() == pytest.approx(
        [7.8, -0.1, 20]
    )
    tariff = {"energy": {"price_per_kwh": 1}, "sell_per_kwh": "market"}
    table = billed(power_kw, tariff, days=1, market=market)
    assert table.iloc[0][["energy", "export_credit"]].tolist() == pytest.approx([26, -0.1])


@pytest.mark.parametrize("job", ["optimize", "islands", "exact"])
def test_limits_the_fee_and_emission_may_be_series(job):
    grid = {
        "import_kw": day(10, 4, rest=10),
        "import_fee_per_kwh": day(0, 0, 0.5, rest=0),
        "emission_kg_per_kwh": day(1, rest=0.5),
    }
    result = run(job, site({"load": load(10), "engine": unit(10, cost_per_kwh=0.3)}, 0.1, grid))
    assert rows(result, "grid")[:4] == pytest.approx([10, 4, 0, 10])
    assert cost(result) == pytest.approx(224 * 0.1 + 16 * 0.3)
    assert result.summary["objectives"]["emission"] == pytest.approx(10 + 214 * 0.5)


def test_evaluate_bills_a_given_plan_and_holds_it_to_a_limit_that_varies(tmp_path):
    (tmp_path / "plan.csv").write_text("engine\n" + "1\n" * 24)
    assets = {"load": load(3), "engine": unit(5, cost_per_kwh=0.5)}
    tariff = {"energy": {"tiers": TWO_TIERS}, "demand": {"price_per_kw": 4}}
    result = run("evaluate", billed_site(assets, tariff, days=1), solution=str(tmp_path / "plan.csv"))
    assert cost(result) == pytest.approx(24 * 0.5 + 10 * 0.1 + 38 * 0.3 + 2 * 4)
    limited = billed_site(assets, tariff, days=1, grid={"import_kw": day(2, 1, rest=2)})
    (breach,) = run("evaluate", limited, solution=str(tmp_path / "plan.csv")).summary["breaches"]
    assert "01:00" in breach


def test_a_simulation_stopped_within_a_month_resumes_to_the_same_bills(tmp_path):
    assets = {"load": load(day(1, 3, 6, 0, rest=2) * 5), "battery": battery(2, 4, efficiency=0.9)}
    assets["pv"] = {"type": "solar", "available_kw": day(0, 0, 0, 0, 30, rest=0) * 5}
    tariff = {
        "energy": {"tiers": TWO_TIERS},
        "demand": [{"price_per_kw": 3}, {"to": "02:00", "price_per_kw": 1}],
    }
    tariff |= {"metering": "net_metering", "ratchet": {"share": 0.9}, "minimum_per_year": 9000}
    scenario = billed_site(assets, tariff, start="2018-01-29", days=5, controller={"replan": "6h"})
    whole = run("islands", scenario)
    assert cost(whole) == pytest.approx(9000 * (3 / 31 + 2 / 28) / 12)

    def stop(commits):
        if commits == 2:
            raise KeyboardInterrupt

    with after_commits(stop), pytest.raises(KeyboardInterrupt):
        gridswarm.simulate(scenario, out=tmp_path / "run", backend="inline", report=False)
    assert_same_tables(gridswarm.resume(tmp_path / "run", backend="inline"), whole)


def test_the_years_surplus_is_paid_out_after_the_minimum():
    tariff = {"energy": {"price_per_kwh": 0.1}, "sell_per_kwh": 0.04, "metering": "net_metering"}
    table = billed(np.full(JANUARY, -1), tariff | {"minimum_per_month": 20})
    assert table.iloc[0][["minimum", "export_credit"]].tolist() == pytest.approx([20, -0.04 * JANUARY])


def test_the_report_stacks_each_months_components():
    tariff = {"energy": {"price_per_kwh": 0.1}, "demand": {"price_per_kw": 5}}
    result = run("optimize", billed_site({"load": load(2)}, tariff, start="2018-12-31", days=3))
    figure = gridswarm.figures(result)["bills"]
    assert figure.layout.xaxis.ticktext == ("2018-12", "2019-01")
    drawn = {trace.name: list(trace.y) for trace in figure.data}
    assert drawn == {
        "energy": pytest.approx([4.8, 9.6]),
        "monthly demand": [10, 10],
        "total": pytest.approx([14.8, 19.6]),
    }


@pytest.mark.parametrize("limit", [-5, day(5, -5)])
def test_a_negative_limit_is_refused(limit):
    with pytest.raises(gridswarm.InputError, match=r"grid\.export_kw .*-5"):
        run("optimize", site({"load": load(1)}, grid={"export_kw": limit}))

"""parking-54, from the scenario to the run folder."""

import json

import numpy as np
import pandas as pd
import pytest

import gridswarm
from support.cases.parking_cases import DATA, example
from support.searching import LEAST, solve_case

PRESENT = [*range(6), *range(10, 14), 22, 23]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("parking") / "run"
    return gridswarm.optimize("parking-54", out=out, backend="inline", evaluations=30_000, report=False)


@pytest.fixture(scope="module")
def day():
    year = pd.read_csv(DATA / "year" / "hourly_2023.csv", index_col=0)
    first = pd.to_datetime(year.index, utc=True).get_loc(pd.Timestamp("2023-09-12", tz="Europe/Amsterdam"))
    return year.iloc[first : first + 24]


def lots_of(run, column):
    rows = run.frame("dispatch").query("kind == 'parking_lot'")
    return rows.pivot(index="step", columns="asset", values=column)


def pandapower_feeder(pp):
    net = pp.create_empty_network()
    for bus in pd.read_csv(DATA / "feeders" / "feeder_54_buses.csv").itertuples():
        pp.create_bus(net, 12.66, index=bus.bus)
        pp.create_load(net, bus.bus, bus.p_kw / 1000, bus.q_kvar / 1000)
        if bus.is_source:
            pp.create_ext_grid(net, bus.bus)
    lines = pd.read_csv(DATA / "feeders" / "feeder_54_branches.csv").query("closed == 1")
    pp.create_lines_from_parameters(net, lines["from"], lines["to"], 1, lines.r_ohm, lines.x_ohm, 0, 1)
    return net


@pytest.mark.filterwarnings("ignore:::pandapower")
def test_pandapower_finds_our_loss_and_cost_and_no_broken_limit(run, day):
    import pandapower as pp

    net, power_kw = pandapower_feeder(pp), lots_of(run, "power_kw")
    for name in power_kw:
        pp.create_sgen(net, int(name.removeprefix("lot_")), 0)
    loss_kwh = energy_cost = 0
    for step, hour in enumerate(day.itertuples()):
        net.load["scaling"] = hour.hotel_kw / day.hotel_kw.max()
        net.sgen["p_mw"] = power_kw.loc[step].to_numpy() / 1000
        pp.runpp(net, numba=False, tolerance_mva=1e-10)
        assert net.res_bus.vm_pu.between(0.95, 1.05).all()
        assert np.hypot(net.res_ext_grid.p_mw, net.res_ext_grid.q_mvar).max() <= 7
        loss_kwh += net.res_line.pl_mw.sum() * 1000
        energy_cost += net.res_ext_grid.p_mw.sum() * hour.price_eur_per_mwh
    given = power_kw.clip(lower=0)
    lot_cost = 0.03 * -power_kw.min().sum() + 0.02 * given.max().sum() + 0.02 * given.sum().sum()
    expected = {"cost": energy_cost + lot_cost, "loss": loss_kwh}
    assert run.summary["objectives"] == pytest.approx(expected, rel=1e-7)


def test_cars_get_their_energy_and_move_no_power_while_away(run):
    power_kw, stored_kwh = lots_of(run, "power_kw"), lots_of(run, "stored_kwh")
    cars = lots_of(run, "available_kw").max() / 7.4
    gained_kwh = -power_kw.clip(upper=0) * 0.95 - power_kw.clip(lower=0) / 0.95
    assert gained_kwh.sum().sum() == pytest.approx(8000)
    assert not power_kw.drop(index=PRESENT).any().any()
    assert len(cars) == 6
    assert cars.sum() == pytest.approx(1000)
    assert cars.min() >= 10 - 1e-6
    trips_kwh = np.outer(np.isin(range(24), [6, 14]) * 4, cars)
    assert np.allclose(stored_kwh - np.roll(stored_kwh, 1, axis=0), gained_kwh - trips_kwh)
    soc = stored_kwh / cars / 60
    assert soc.loc[5].min() >= 0.7 - 1e-9
    assert soc.loc[13].min() >= 0.5 - 1e-9
    assert soc.max().max() <= 0.9 + 1e-9


def test_the_log_balances_and_sums_to_the_cost(run):
    dispatch = run.frame("dispatch")
    assert dispatch.groupby("step").power_kw.sum().abs().max() < 1e-6
    assert dispatch.cost.sum() == pytest.approx(run.summary["objectives"]["cost"])


def test_the_front_has_ten_distinct_plans_and_the_highest_membership_is_chosen(run):
    front = run.frame("front").sort_values("cost")
    assert len(front.round({"cost": 2}).drop_duplicates("cost")) >= 10
    assert front.loss.is_monotonic_decreasing
    goals = front[["cost", "loss"]]
    membership = ((goals.max() - goals) / (goals.max() - goals.min())) @ [0.75, 0.25]
    assert front[front.chosen].index.tolist() == [membership.idxmax()]
    assert len(json.loads(front.plan.iloc[0])["lots"]) == 6


def test_the_cheapest_plan_is_near_a_bound_that_counts_losses_and_beats_uncontrolled_charging():
    case = example()
    plan = solve_case(case, evaluations=2000)[1]
    outcome, bound = case.audit(plan), case.bound(LEAST, plan)
    cost, market = outcome.objectives["cost"], outcome.tables["market"]
    losses_kw = outcome.tables["branches"]["loss_kw"].reshape(24, -1).sum(axis=1)
    assert losses_kw @ market["price_per_kwh"] > 0.009 * cost
    assert 0.999 * cost < bound <= cost < outcome.baselines["uncontrolled"]["cost"]


def test_a_run_and_a_rounded_table_of_its_powers_evaluate_to_its_figures(run, tmp_path):
    lots_of(run, "power_kw").round(2).assign(remarks="none").to_csv(tmp_path / "plan.csv")
    for name, solution in {"run": run.path, "table": tmp_path / "plan.csv"}.items():
        again = gridswarm.evaluate("parking-54", solution, out=tmp_path / name, bound=False, report=False)
        assert again.summary["breaches"] == []
        assert again.summary["objectives"] == pytest.approx(run.summary["objectives"], rel=1e-5)

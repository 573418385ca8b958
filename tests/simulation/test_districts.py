"""Several sites: trade, and the feeder that joins them."""

import copy

import numpy as np
import pandapower
import pandapower.networks
import pytest

from support.cases.random_sites import FEEDER_33, random_district
from support.cases.small_sites import cost, day, events, load, rows, run, site, unit

CASES = [
    (0, "rules"),
    (2, "rules"),
    (6, "rules"),
    *((seed, "islands") for seed in (2, 3, 4, 5, 9)),
]  # all trade


@pytest.fixture(scope="module", params=CASES, ids=str)
def district(request):
    seed, planner = request.param
    scenario = random_district(seed)
    return scenario, planner, run(planner, scenario, bound=False)


def test_every_site_balances_and_trade_sums_to_zero(district):
    _, _, result = district
    assert result.summary["breaches"] == []
    table = result.frame("dispatch")
    assert table.groupby(["step", "site"]).power_kw.sum().abs().max() < 1e-6
    assert table[table.asset == "trade"].groupby("step")[["power_kw", "cost"]].sum().abs().max().max() < 1e-6


def test_the_local_price_lies_between_the_outside_prices(district):
    scenario, _, result = district
    market = result.frame("market")
    assert market.bought_local_kwh.sum() > 0
    fee = market.site.map(
        {name: each["grid"]["import_fee_per_kwh"] for name, each in scenario["sites"].items()}
    )
    assert (market.local_price_per_kwh <= market.price_per_kwh + fee + 1e-12)[
        market.bought_local_kwh > 0
    ].all()
    assert (market.local_price_per_kwh >= market.export_price_per_kwh)[market.sold_local_kwh > 0].all()


def test_every_asset_keeps_its_limits(district):
    scenario, _, result = district
    for name, each in scenario["sites"].items():
        exchange_kw = rows(result, "grid", site=name) + rows(result, "trade", site=name)
        assert -each["grid"]["export_kw"] - 1e-6 <= exchange_kw.min()
        assert exchange_kw.max() <= each["grid"]["import_kw"] + 1e-6
        for asset, keys in each["assets"].items():
            power_kw = rows(result, asset, site=name)
            assert np.abs(power_kw).max() <= keys.get("max_kw", 1e9) + 1e-6
            if keys["type"] == "dg_unit":
                assert ((power_kw == 0) | (power_kw >= keys["min_kw"] - 1e-6)).all()
            elif keys["type"] == "battery":
                stored_kwh = rows(result, asset, "stored_kwh", name)
                assert (
                    keys["min_kwh"] - 1e-6
                    <= stored_kwh.min()
                    <= stored_kwh.max()
                    <= keys["capacity_kwh"] + 1e-6
                )
            elif keys["type"] != "load":
                assert (power_kw <= rows(result, asset, "available_kw", name) + 1e-6).all()
            if keys["type"] in ("battery", "parking_lot"):
                assert np.abs(power_kw).max() <= keys.get("power_kw", 1e9) + 1e-6


@pytest.mark.parametrize(("seed", "planner"), CASES)
def test_no_site_pays_more_in_any_step_than_without_the_auction(seed, planner):
    traded = random_district(seed)
    for each in traded["sites"].values():
        for keys in each["assets"].values():
            # With ramps, a sale changes where the next step starts, and the two runs could not be compared.
            keys.pop("ramp_up_kw_per_hour", None), keys.pop("ramp_down_kw_per_hour", None)
    alone = copy.deepcopy(traded)
    alone["market"]["trading"] = "none"
    with_auction, without = (
        run(planner, scenario, bound=False).frame("dispatch").groupby(["step", "site"]).cost.sum()
        for scenario in (traded, alone)
    )
    assert (with_auction <= without + 1e-6).all()
    assert with_auction.sum() < without.sum()


def neighbours(first, second, **top):
    scenario = site(first, grid={"import_fee_per_kwh": 0.1}, market={"trading": "auction"}, **top)
    scenario["sites"]["next"] = {"grid": {"import_fee_per_kwh": 0.1}, "assets": second}
    return scenario


def test_spare_generation_is_sold_when_it_beats_the_import_price():
    maker = {"load": load(50), "engine": unit(100, cost_per_kwh=0.14)}
    result = run("exact", neighbours(maker, {"load": load(30)}))
    assert rows(result, "engine") == pytest.approx(np.full(24, 80))
    assert result.frame("market").local_price_per_kwh.to_numpy() == pytest.approx(0.14)
    assert cost(result) == pytest.approx(24 * 80 * 0.14) == result.summary["bound"]


def test_a_whole_span_plan_trades_its_surplus():
    result = run("optimize", neighbours({"roof": {"type": "solar", "available_kw": 20}}, {"load": load(30)}))
    assert cost(result) == pytest.approx(24 * 10 * 0.2)
    assert result.summary["gap"] == pytest.approx(0, abs=1e-9)
    assert rows(result, "trade", site="next") == pytest.approx(np.full(24, 20))


def on_feeder(assets, enforce):
    network = FEEDER_33 | {"load_scale": 0.3, "enforce": enforce}
    scenario = site(assets, network=network, voltage={"min_pu": 0.95, "max_pu": 1.03}, keys={"bus": 18})
    scenario["sites"]["near"] = {"bus": 2, "grid": {}, "assets": {"load": load(100, shed_cost_per_kwh=5)}}
    return scenario


@pytest.mark.filterwarnings("ignore")
def test_violations_are_reported_and_the_voltages_are_pandapowers():
    result = run("rules", on_feeder({"load": load(day(600, rest=10))}, enforce=False))
    net = pandapower.networks.case33bw()
    net.load.scaling = 0.3
    pandapower.create_load(net, 17, 0.6), pandapower.create_load(net, 1, 0.1)
    pandapower.runpp(net, numba=False, tolerance_mva=1e-10)
    assert result.frame("buses").query("step == 0").voltage_pu.to_numpy() == pytest.approx(
        net.res_bus.vm_pu, abs=1e-7
    )
    assert len(result.frame("branches")) == 24 * 37
    assert list(events(result, "voltage").step) == [0]
    assert any("limits are broken in 1 step" in note for note in result.summary["notes"])


@pytest.mark.parametrize(
    ("assets", "extreme", "limit_pu"),
    [
        ({"load": load(600, shed_cost_per_kwh=5)}, "min", 0.95),
        ({"roof": {"type": "solar", "available_kw": 2000}}, "max", 1.03),
    ],
)
def test_enforcing_limits_only_the_site_that_strains_the_feeder_and_no_more_than_needed(
    assets, extreme, limit_pu
):
    result = run("rules", on_feeder(assets, enforce=True))
    assert result.summary["feasible"]
    assert result.frame("buses").voltage_pu.agg(extreme) == pytest.approx(limit_pu, abs=5e-5)
    assert set(events(result, "limited").site) == {"home"}


def test_enforcing_does_not_cut_a_firm_load_and_says_that_the_limit_is_broken():
    result = run("rules", on_feeder({"load": load(600)}, enforce=True))
    assert rows(result, "load", site="home") == pytest.approx(np.full(24, -600))
    assert rows(result, "load", site="near") == pytest.approx(np.full(24, -100))
    assert "below the limit of 0.95" in result.summary["breaches"][0]


@pytest.mark.parametrize("job", ["islands", "optimize"])
def test_the_bundled_district_trades_and_keeps_the_feeders_limits(job):
    result = run(job, "district", bound=False, **({"evaluations": 200_000} if job == "optimize" else {}))
    assert result.summary["feasible"]
    assert result.frame("buses").voltage_pu.min() >= 0.95 - 1e-7
    assert result.frame("market").bought_local_kwh.sum() > 100
    assert rows(result, "grid", site="hospital")[42:45] == pytest.approx([0, 0, 0], abs=1e-6)


def test_a_whole_span_plan_sheds_what_the_feeder_cannot_carry():
    result = run("optimize", on_feeder({"load": load(600, shed_cost_per_kwh=5)}, enforce=True))
    assert result.summary["feasible"]
    assert result.frame("buses").voltage_pu.min() == pytest.approx(0.95, abs=5e-5)


def test_dirty_spare_generation_is_not_sold_when_emission_counts():
    maker = {"load": load(50), "engine": unit(100, min_kw=50, must_run=True, emission_kg_per_kwh=1)}
    result = run("exact", neighbours(maker, {"load": load(30)}), objective="emission")
    assert result.summary["objectives"]["emission"] == pytest.approx(24 * 50)

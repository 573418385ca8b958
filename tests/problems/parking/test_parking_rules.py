"""The audit on plans worked out by hand, and the messages for bad scenarios."""

import numpy as np
import pytest

import gridswarm
from gridswarm.problems.case import Given
from gridswarm.problems.parking.model import ParkingPlan
from support.cases.parking_cases import example, write_feeder
from support.searching import solve_case

PRICES = [0.3] * 8 + [0.1] * 2 + [0.5] * 2 + [0.3] * 12


@pytest.fixture
def small(tmp_path):
    """100 cars from 08:00 to 12:00 on a feeder with no losses, which need 1,000 kWh and lose half of each."""

    def load(**changes):
        scenario = {
            "problem": "parking",
            "time": {"start": "2023-05-01"},
            "market": {"price": PRICES},
            "network": write_feeder(tmp_path, [100, 300], [(0, 1, 0), (1, 2, 0)]),
            "fleet": {
                "cars": 100,
                "battery_kwh": 40,
                "charger_kw": 20,
                "efficiency": 0.5,
                "wear_per_kwh": 0.01,
            }
            | {"stays": [{"arrive": "08:00", "leave": "12:00", "departure_soc": 0.5, "trip_kwh": 10}]},
            "lots": {"count": 1, "charge_cost_per_kw_day": 0.02, "discharge_cost_per_kw_day": 0.01},
        }
        return gridswarm.load(
            scenario, {key.replace("__", "."): value for key, value in changes.items()}
        ).case

    return load


def one_lot(draws, bus=1, share=1.0):
    draw_kw = np.zeros((24, 1))
    draw_kw[list(draws), 0] = list(draws.values())
    return ParkingPlan(np.array([bus]), np.array([share]), draw_kw)


def test_a_plan_and_its_baselines_are_priced_as_by_hand(small):
    outcome = small().audit(one_lot({8: 2000, 9: 2000, 10: -500}))
    load = 400 * sum(PRICES)
    assert outcome.breaches == []
    assert outcome.objectives["cost"] == pytest.approx(load + 400 - 250 + 40 + 5 + 5)
    assert outcome.baselines["no cars"]["cost"] == pytest.approx(load)
    assert outcome.baselines["uncontrolled"]["cost"] == pytest.approx(load + 200 + 40)


def test_the_search_finds_the_optimum_worked_out_by_hand(small):
    # A kWh more in each cheap hour costs 0.22, and lets 0.5 kWh be sold for 0.2425 net: so charge in full.
    found = solve_case(small(), evaluations=500)[0]
    assert found.objectives[0] == pytest.approx(400 * sum(PRICES) + 400 - 250 + 40 + 2.5 + 5, abs=1e-3)


@pytest.mark.parametrize(
    ("plan", "changes", "words"),
    [
        (one_lot({8: 1000, 13: 1000}), {}, "1000.00 kW on 2023-05-01 13:00, while its cars are away"),
        (one_lot({8: 1900}), {}, "gives its cars 950.00 kWh and their trips use 1000.00 kWh"),
        (one_lot({8: 2400, 9: -100}), {}, "above its cars' chargers (2000.00 kW)"),
        (one_lot({8: 2000}), {"lots__max_charge_kw": 1500}, "above lots.max_charge_kw"),
        (one_lot({8: 2000, 9: 400, 10: -100}), {"lots__max_discharge_kw": 0}, "above lots.max_discharge_kw"),
        (one_lot({8: 2000, 9: 2000, 10: -500}), {"fleet__max_soc": 0.6}, "must hold 3000.00 kWh"),
        (one_lot({8: 2000}, bus=0), {}, "stands on a source bus"),
        (one_lot({8: 2000}), {"lots__buses": [2]}, "not in lots.buses"),
        (one_lot({8: 2000}), {"lots__count": 2}, "lots.count is 2"),
        (one_lot({8: 1000}, share=0.5), {}, "take 50.0000% of the fleet"),
        (one_lot({8: 2000}), {"network__substation_kva": 2000}, "2023-05-01 08:00: source 0 carries"),
    ],
)
def test_the_audit_names_each_broken_rule(small, plan, changes, words):
    (breach,) = small(**changes).audit(plan).breaches
    assert words in breach


def test_load_density_gives_each_lot_the_load_nearest_to_it(tmp_path):
    network = write_feeder(tmp_path, [100, 200, 300, 400], [(0, 1, 1), (1, 2, 0.1), (2, 3, 1), (3, 4, 0.1)])
    case = example(
        network=network, lots={"count": 2, "buses": [1, 4], "sizing": "load_density"}, voltage=None
    )
    plan = solve_case(case, evaluations=200)[1]
    assert plan.share == pytest.approx([0.3, 0.7])
    swapped = ParkingPlan(plan.bus[::-1], plan.share, plan.draw_kw)
    assert "the load nearest to it gives 70.000%" in case.audit(swapped).breaches[0]


def test_loss_alone_needs_no_prices():
    case = example("loss", market=None)
    outcome = case.audit(solve_case(case, evaluations=300)[1])
    assert list(outcome.objectives) == ["loss"]
    assert outcome.breaches == []


def stay(arrive, leave, **more):
    return {"arrive": arrive, "leave": leave, **more}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"lots__count": 51}, "50 may take one"),
        ({"lots__buses": [1, 2, 3, 4, 5, 99]}, "'99', which is no bus"),
        ({"lots__buses": [1, 2, 3, 4, 5, 51]}, "'51', a source"),
        ({"fleet__min_soc": 0.9}, "not below max_soc"),
        ({"fleet__stays": [stay("08:00", "12:00", departure_soc=0.95)]}, "above max_soc"),
        ({"fleet__stays": [stay("08:00", "12:00", trip_kwh=50)]}, "It is per car"),
        ({"fleet__stays": [stay("08:00", "12:00"), stay("11:00", "15:00")]}, "shares the step"),
        ({"fleet__stays": [stay("08:00", "08:00")]}, "has no length"),
        ({"network__load_shape": 0}, "no peak"),
        ({"market": None}, "cost needs it"),
        ({"time__days": 100}, "a typical day or week"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_cause(changes, words):
    with pytest.raises(gridswarm.InputError, match=words):
        example(**changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fleet__charger_kw": 0.5}, "a car must charge at 0.7018 kW"),  # 8 kWh / 0.95 / 12 h
        ({"lots__max_charge_kw": 100}, "the fleet must charge at 701.754 kW"),
        ({"voltage__min_pu": 0.975}, "while the cars are away"),
    ],
)
def test_a_scenario_with_no_feasible_plan_says_why(changes, words):
    with pytest.raises(gridswarm.InfeasibleError, match=words):
        example(**changes).problem()


@pytest.mark.parametrize(
    ("heading", "rows", "words"),
    [("lot_7", 24, "names no bus"), ("lot_1", 23, "23 rows"), ("lots_1", 24, "is not known")],
)
def test_a_table_that_is_no_plan_is_refused(small, tmp_path, heading, rows, words):
    (tmp_path / "plan.csv").write_text("\n".join([f"step,{heading}", *(f"{row},0" for row in range(rows))]))
    with pytest.raises(gridswarm.InputError, match=words):
        small().read_plan(Given(file=tmp_path / "plan.csv"))


def test_a_table_without_shares_or_trips_takes_the_shares_of_load_density(small, tmp_path):
    (tmp_path / "lossy").mkdir()
    network = write_feeder(tmp_path / "lossy", [100, 300], [(0, 1, 1), (1, 2, 1)])
    case = small(
        network=network, fleet__stays=[stay("08:00", "12:00")], lots__count=2, lots__sizing="load_density"
    )
    (tmp_path / "plan.csv").write_text("lot_1,lot_2\n" + "0,0\n" * 24)
    assert case.read_plan(Given(file=tmp_path / "plan.csv")).share == pytest.approx([0.25, 0.75])


def test_a_network_files_own_limit_is_noted_and_breaks_no_rule(small, tmp_path):
    (tmp_path / "own.csv").write_text(
        "bus,p_kw,q_kvar,is_source,min_pu\n0,0,0,1,\n1,100,0,0,\n2,300,0,0,1.01\n"
    )
    outcome = small(network__buses=str(tmp_path / "own.csv")).audit(one_lot({8: 2000}))
    assert outcome.breaches == []
    assert any("below the limit of 1.01 pu" in note for note in outcome.notes)

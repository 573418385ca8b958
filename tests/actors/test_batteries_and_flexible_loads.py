"""Batteries' further keys, cold starts, fuel prices, load banks and flexible loads, by plain arithmetic."""

import numpy as np
import pytest

from gridswarm import InfeasibleError, InputError
from support.cases.small_sites import battery, cost, day, load, rows, run, site, unit

PLANNED = ["optimize", "islands", "exact"]
ALL = [*PLANNED, "rules"]
NO_EXPORT = {"export_kw": 0}


def outage(first, stop, planned=False):
    times = {"from": f"2023-03-01 {first:02}:00", "to": f"2023-03-01 {stop:02}:00"}
    return [{"asset": "grid", "planned": planned, **times}]


def proven(job, scenario):
    """The run. An optimum also meets its bound, and `evaluate` prices it the same."""
    result = run(job, scenario)
    assert not result.summary["details"].get("fallbacks")
    if job == "optimize":
        assert result.summary["gap"] < 1e-6
        assert cost(run("evaluate", scenario, solution=result.path)) == pytest.approx(cost(result))
    return result


@pytest.mark.parametrize("job", PLANNED)
def test_a_battery_charges_and_discharges_at_different_powers_between_states_of_charge(job):
    store = {
        "type": "battery",
        "capacity_kwh": 20,
        "charge_kw": 2,
        "discharge_kw": 5,
        "min_soc": 0.1,
        "initial_soc": 0.2,
    }
    result = proven(job, site({"load": load(10), "battery": store}, day(0.1, 0.1, 1, 1, rest=0.5), NO_EXPORT))
    # It takes 4 kWh cheaply, gives those and 2 more at the peak, and buys the 2 back.
    assert cost(result) == pytest.approx(122 + 4 * 0.1 - 6 + 2 * 0.5)
    assert rows(result, "battery").max() <= 5 + 1e-9


@pytest.mark.parametrize("job", PLANNED)
def test_a_battery_loses_charge_by_itself(job):
    assets = {"load": load(day(0, 0, 20, rest=0)), "battery": battery(10, 10, self_discharge_per_hour=0.1)}
    result = proven(job, site(assets, day(0.1, 0.9, 1, rest=1), NO_EXPORT))
    assert cost(result) == pytest.approx(10 * 0.1 + 20 - 8.1)


@pytest.mark.parametrize("job", ALL)
def test_self_discharge_may_take_a_battery_below_its_minimum_where_nothing_can_refill_it(job):
    store = battery(5, 10, min_soc=0.5, initial_soc=0.5, self_discharge_per_hour=0.01)
    assets = {"load": load(1, shed_cost_per_kwh=2), "battery": store}
    result = run(job, site(assets, 0.2, events=outage(0, 4, planned=True)))
    assert rows(result, "battery", "stored_kwh")[3] == pytest.approx(5 * 0.99**4)
    refill_kwh = 5 - 5 * 0.99**5 + 19 * 0.05
    assert cost(result) == pytest.approx(4 * 2 + (20 + refill_kwh) * 0.2)


@pytest.mark.parametrize("job", ALL)
def test_a_battery_that_starts_below_its_minimum_ends_there(job):
    assets = {"load": load(1), "battery": battery(5, 10, min_kwh=2, initial_kwh=1)}
    assert cost(proven(job, site(assets, 0.2))) == pytest.approx(5)


def test_a_plan_waits_for_cheap_power_to_restore_the_minimum_and_never_dips_below_it_again():
    assets = {"load": load(1, shed_cost_per_kwh=2), "battery": battery(5, 3, min_kwh=2, initial_kwh=1)}
    result = proven("optimize", site(assets, day(0.5, 0.5, rest=0.2), NO_EXPORT, events=outage(10, 13, True)))
    assert cost(result) == pytest.approx(2 * 0.5 + (19 + 2) * 0.2 + 2 * 2)


@pytest.mark.parametrize("job", ALL)
def test_backup_energy_is_kept_from_the_peak_price_and_given_in_an_outage(job):
    store = battery(5, 10, min_kwh=1, backup_kwh=4, initial_kwh=10, final_kwh=1)
    assets = {"load": load(2, shed_cost_per_kwh=9), "battery": store}
    result = run(job, site(assets, day(1, 1, 1, 1, rest=0.1), NO_EXPORT, events=outage(4, 6)))
    foreseen = job == "optimize"  # it then keeps more, and needs no backup
    assert rows(result, "battery", "stored_kwh")[[3, 5]] == pytest.approx([9, 5] if foreseen else [5, 1])
    assert rows(result, "battery", "stored_kwh")[6:].min() >= 5 - 1e-6
    assert cost(result) == pytest.approx(7 * 1 + 36 * 0.1 if foreseen else 3 * 1 + (36 + 4) * 0.1)


@pytest.mark.parametrize("job", PLANNED)
@pytest.mark.parametrize(("rest", "starts"), [(2, 5 + 1), (3, 5 + 5)])
def test_a_start_is_cold_after_a_long_rest(job, rest, starts):
    engine = unit(10, min_kw=10, cost_per_kwh=0.1, start_cost=1, cold_start_cost=5, cold_after="2h")
    scenario = site({"load": load(day(10, *[0] * rest, 10, rest=0)), "engine": engine}, 2, NO_EXPORT)
    assert cost(proven(job, scenario)) == pytest.approx(2 + starts)


@pytest.mark.parametrize("job", ALL)
def test_a_unit_runs_while_its_fuel_is_cheap(job):
    engine = unit(10, min_kw=2, cost_per_kwh=day(0.1, 0.4, 0.2, rest=0.5))
    result = proven(job, site({"load": load(10), "engine": engine}, 0.3, NO_EXPORT))
    assert cost(result) == pytest.approx(1 + 2 + 220 * 0.3)


CLINIC = {"ward": load(10, shed_cost_per_kwh=10), "diesel": unit(50, min_kw=15, cost_per_kwh=0.3)}
BANK = {"type": "load_bank", "max_kw": 20}


@pytest.mark.parametrize("job", ALL)
def test_a_load_bank_lets_a_diesel_keep_its_minimum_and_without_one_a_note_says_so(job):
    result = proven(job, site(CLINIC | {"bank": BANK}, 0.2, NO_EXPORT, events=outage(0, 6)))
    assert cost(result) == pytest.approx(63)
    assert rows(result, "bank") == pytest.approx(day(*[-5] * 6, rest=0))
    result = run(job, site(CLINIC, 0.2, NO_EXPORT, events=outage(0, 6)))
    assert cost(result) == pytest.approx(636)
    assert any(
        "of ward, and diesel cannot run below 15 kW. A load_bank" in note for note in result.summary["notes"]
    )


@pytest.mark.parametrize("job", ALL)
@pytest.mark.parametrize("order", [1, -1])
def test_sun_is_curtailed_and_not_burnt(job, order):
    assets = [("bank", BANK), ("pv", {"type": "solar", "available_kw": 8}), ("load", load(3))]
    result = run(job, site(dict(assets[::order]), 0.2, NO_EXPORT))
    assert not rows(result, "bank").any()
    assert result.summary["details"]["curtailed_kwh"] == pytest.approx(5 * 24)


PRICES = day(0.5, 0.1, 0.6, 0.2, 0.25, 0.3, 0.7, rest=0.01)


def pump(**keys):
    return {"type": "flexible_load", "to": "07:00", "energy_kwh": 10, "max_kw": 4, **keys}


@pytest.mark.parametrize("job", PLANNED)
@pytest.mark.parametrize(
    ("keys", "taken_kw"),
    [
        ({}, [0, 4, 0, 4, 2, 0, 0]),
        ({"min_kw": 1}, [1, 4, 1, 1, 1, 1, 1]),
        ({"unbroken": True}, [0, 0, 0, 4, 4, 2, 0]),
    ],
)
def test_a_flexible_load_takes_the_cheapest_hours_of_its_window(job, keys, taken_kw):
    result = proven(job, site({"pump": pump(**keys)}, PRICES))
    assert -rows(result, "pump") == pytest.approx(day(*taken_kw, rest=0))
    assert cost(result) == pytest.approx(np.dot(taken_kw, PRICES[:7]))


@pytest.mark.parametrize("unbroken", [False, True])
def test_unplanned_it_runs_at_once_and_waits_out_an_outage(unbroken):
    result = run("rules", site({"pump": pump(unbroken=unbroken)}, PRICES, events=outage(0, 1)))
    assert -rows(result, "pump")[:5] == pytest.approx([0, 4, 4, 2, 0])
    assert result.summary["feasible"]


@pytest.mark.parametrize("job", ALL)
def test_a_window_past_midnight_belongs_to_the_day_on_which_it_opens(job):
    # 1 March 2023 is a Wednesday. The span cuts Tuesday's window to a quarter.
    heater = pump(**{"from": "21:00", "to": "01:00", "days": "tue-wed", "energy_kwh": 8, "unbroken": True})
    result = proven(
        job, site({"heater": heater}, 0.1, time={"days": 3, "step": "30min"}, controller={"horizon": 3})
    )
    taken_kwh = -rows(result, "heater") / 2
    assert (taken_kwh[:2].sum(), taken_kwh[42:50].sum(), taken_kwh.sum()) == pytest.approx((2, 8, 10))
    assert result.summary["feasible"]


@pytest.mark.parametrize(
    ("taken_kw", "words"),
    [([4, 0, 4, 2], "midst of its unbroken run"), ([4, 4], "2 kWh less"), ([0] * 7 + [4], "07:00")],
)
def test_the_audit_refuses_a_broken_short_or_late_run(taken_kw, words, tmp_path):
    (tmp_path / "plan.csv").write_text("\n".join(["pump", *(str(-kw) for kw in day(*taken_kw, rest=0))]))
    result = run("evaluate", site({"pump": pump(unbroken=True)}), solution=str(tmp_path / "plan.csv"))
    assert any(words in breach for breach in result.summary["breaches"])


@pytest.mark.parametrize(
    ("asset", "error", "words"),
    [
        (pump(energy_kwh=29), InputError, "7 h give 0 to 28 kWh"),
        (pump(to="02:30"), InfeasibleError, "on the steps' edges"),
        (battery(5, 10, min_kwh=1, min_soc=0.1), InputError, "min_soc stands beside min_kwh"),
        (battery(None, 10, charge_kw=3), InputError, "power_kw is missing"),
        (unit(5, cold_start_cost=3), InputError, "cold_after is missing"),
    ],
)
def test_keys_that_cannot_hold_are_refused(asset, error, words):
    with pytest.raises(error, match=words):
        run("optimize", site({"it": asset}))


@pytest.mark.parametrize("job", PLANNED)
@pytest.mark.parametrize("keys", [{"min_kwh": 12}, {"backup_kwh": 12}])
def test_refilling_a_reserve_sets_no_peak(job, keys):
    assets = {"load": load(day(*[10] * 12, rest=4)), "battery": battery(20, 12, **keys)}
    result = run(job, site(assets, 0.1, {"peak_charge_per_kw": 20}))
    assert rows(result, "grid").max() < 10.3
    assert result.summary["feasible"]

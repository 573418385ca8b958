"""Elements of real pandapower networks, against pandapower's own power flow."""

import numpy as np
import pytest

from gridswarm.errors import InputError
from gridswarm.grid.audit_flow import solve_flow
from gridswarm.problems.case import Given
from support.cases.feeder_cases import network_of, scenario_of
from support.cases.pandapower_cases import pp, random_network, saved, solved, switched
from support.searching import scattered


def zip_loads(net):
    for column, percent in {"z_p": 30, "i_p": 45, "z_q": 10, "i_q": 80}.items():
        net.load[f"const_{column}_percent"] = percent * (1 + net.load.index % 2) / 2


def asymmetric(net):
    pp.create_asymmetric_load(net, 10, 0.3, 0.2, 0.1, 0.05, 0, 0.02, scaling=0.8)
    pp.create_asymmetric_sgen(net, 13, 0.1, 0, 0.4, q_b_mvar=0.1)


def extended_ward(net):
    pp.create_xward(net, 13, 0.3, 0.1, 0.2, 0.1, r_ohm=2, x_ohm=15, vm_pu=1.01)


def three_winding(net, side="hv", at_star=False, count=1, opened=False):
    medium, low = pp.create_bus(net, 10), pp.create_bus(net, 0.4)
    taps = {"tap_side": side, "tap_neutral": 0, "tap_pos": 2, "tap_step_percent": 1.5, "tap_step_degree": 0}
    taps |= {"tap_changer_type": "Ratio", "tap_at_star_point": at_star, "shift_lv_degree": 150}
    for _ in range(count):
        figures = (20.5, 10, 0.42, 4, 3, 1, 10, 7, 6, 0.4, 0.5, 0.6, 6, 0.5)
        trafo = pp.create_transformer3w_from_parameters(net, 10, medium, low, *figures, **taps)
    pp.create_load(net, medium, 1.0, 0.3)
    if opened:
        pp.create_switch(net, low, trafo, "t3", closed=False)
    else:
        pp.create_load(net, low, 0.4, 0.1)


def uneven_transformers(net):
    """Another size and tap, on busbar sections of its own, so that a current circulates."""
    high, low = pp.create_bus(net, 110), pp.create_bus(net, 20)
    pp.create_switch(net, 1001, high, "b")
    pp.create_switch(net, low, 1, "b")
    net.trafo.loc[0, "tap_step_degree"] = 0
    pp.create_transformer_from_parameters(net, high, low, 6, 110, 20.9, 0.6, 9, 8, 0.4, shift_degree=150)
    pp.create_load(net, low, 0.7, 0.2)


def double_circuits(net):
    """A second circuit, laid the other way, beside a closed line and beside an open tie."""
    for line in (0, len(net.line) - 1):
        start, end = net.line.loc[line, ["from_bus", "to_bus"]]
        second = pp.create_line_from_parameters(net, end, start, 3, 0.5, 0.2, 150, 0.03)
        pp.create_switch(net, end, second, "l", closed=line == 0)


def ring_bus(net):
    ring = [7, *(pp.create_bus(net, 20) for _ in range(3))]
    for place, bus in enumerate(ring):
        pp.create_switch(net, bus, ring[place - 1], "b")
        pp.create_load(net, bus, 0.1)


def two_grids(net):
    high = pp.create_bus(net, 110)
    pp.create_ext_grid(net, high, *net.ext_grid.loc[0, ["vm_pu", "va_degree"]])
    net.trafo.loc[0, "tap_step_degree"] = 0
    pp.create_transformer_from_parameters(net, high, 1, 16, 112, 20.5, 0.5, 10, 12, 0.3, shift_degree=150)


def unfed_buses(net):
    """A dead end of two buses behind a line that is charged from the feeder."""
    first, second = pp.create_bus(net, 20), pp.create_bus(net, 20)
    spur = pp.create_line_from_parameters(net, 10, first, 4, 0.3, 0.2, 280, 0.3, g_us_per_km=1)
    pp.create_switch(net, first, spur, "l", closed=False)
    pp.create_line_from_parameters(net, first, second, 1, 0.3, 0.2, 280, 0.3)


CHANGES = {
    each.__name__: each
    for each in (zip_loads, asymmetric, extended_ward, three_winding, uneven_transformers, double_circuits)
} | {
    "ring_bus": ring_bus,
    "two_grids": two_grids,
    "unfed_buses": unfed_buses,
    "tap_at_star": lambda net: three_winding(net, "mv", at_star=True),
    "high_tap_at_star": lambda net: three_winding(net, "hv", at_star=True),
    "two_three_winding": lambda net: three_winding(net, "lv", count=2),
    "open_winding": lambda net: three_winding(net, opened=True),
    "all_by_newton": lambda net: [
        change(net) for change in (zip_loads, double_circuits, unfed_buses, extended_ward)
    ],
}


@pytest.mark.parametrize("name", CHANGES)
def test_audit_search_and_pandapower_agree_on_every_state(tmp_path, name):
    net = random_network(3, held=0)
    CHANGES[name](net)
    scenario = scenario_of(
        {"file": str(saved(net, tmp_path))},
        objectives={"loss": 1, "cost": 1},
        prices={"substation_per_kwh": 1, "switch_pair": 3},
    )
    case = scenario.case
    given = case.audit(case.read_plan(Given()))
    assert not given.breaches
    assert not any("make a loop" in note for note in scenario.notes)
    assert given.objectives["loss"] == pytest.approx(solved(net), rel=1e-6)
    assert given.objectives["cost"] == pytest.approx(1000 * net.res_ext_grid.p_mw.sum(), rel=1e-6)
    assert given.tables["dispatch"]["power_kw"].sum() == pytest.approx(0, abs=1e-2)
    batch = scattered(case.problem(), 6, seed=1)
    for candidate, objectives in zip(batch.candidates, batch.objectives, strict=True):
        outcome = case.audit(case.decode(candidate))
        assert not outcome.breaches
        assert list(outcome.objectives.values()) == pytest.approx(objectives, rel=1e-6)
    assert outcome.objectives["loss"] == pytest.approx(solved(switched(net, outcome.details)), rel=1e-6)


@pytest.mark.parametrize(("margin", "holds"), [(1.002, True), (0.998, False)])
def test_the_search_knows_the_loading_of_each_of_two_unequal_transformers(tmp_path, margin, holds):
    net = random_network(3, held=0)
    uneven_transformers(net)
    net.bus[["min_vm_pu", "max_vm_pu"]], net.line["max_i_ka"] = (0, 2), 9
    solved(net)
    flows = net.res_trafo.loc[2]
    mva = max(np.hypot(flows.p_hv_mw, flows.q_hv_mvar), np.hypot(flows.p_lv_mw, flows.q_lv_mvar))
    net.trafo["max_loading_percent"] = [100, 100, 100 * margin * mva / 6]
    case = scenario_of(
        {"file": str(saved(net, tmp_path)), "limits": "file"}, switching={"switchable": []}
    ).case
    assert (scattered(case.problem(), 1, seed=0).violation[0] == 0) == holds
    assert (not case.audit(case.read_plan(Given())).breaches) == holds


def test_a_scaled_load_keeps_its_dependence_on_the_voltage(tmp_path):
    net = random_network(1, held=0)
    for table in ("sgen", "storage", "ward", "motor"):
        net[table]["in_service"] = False
    zip_loads(net)
    network = network_of(file=saved(net, tmp_path))
    net.load["scaling"] *= 2
    flow = solve_flow(network, 2 * network.load_kw, 2 * network.load_kvar, load_scale=2.0)
    assert flow.loss_kw[0] == pytest.approx(solved(net), rel=1e-7)


def test_a_problem_without_switching_leaves_out_unfed_buses_unless_they_have_load(tmp_path):
    net = random_network(1)
    unfed_buses(net)
    solved(net)
    flow = solve_flow(network_of(file=saved(net, tmp_path)))
    assert flow.voltage_pu[0] == pytest.approx(net.res_bus.vm_pu.dropna(), abs=1e-8)
    pp.create_load(net, net.bus.index[-1], 0.1)
    with pytest.raises(InputError, match=f"unfed bus {net.bus.index[-1]}"):
        solve_flow(network_of(file=saved(net, tmp_path)))

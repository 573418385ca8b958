"""Elements of real pandapower networks, against pandapower's own power flow."""

import numpy as np
import pytest

from gridswarm.errors import InputError
from gridswarm.grid.audit_flow import solve_flow
from gridswarm.problems.case import Given
from support.cases.feeder_cases import network_of, scenario_of
from support.cases.pandapower_cases import pp, random_network, saved, solved, switched
from support.cases.pandapower_changes import CHANGES, uneven_transformers, unfed_buses, zip_loads
from support.searching import scattered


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

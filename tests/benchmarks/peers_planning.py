"""One 24-hour window of `campus` in a rolling run: `islands` beside our `exact` planner and PyPSA with HiGHS.

Our planners are timed over whole steps of the week (offers, plan, cover, act, audit). PyPSA is timed on making
and solving the model of each window, through HiGHS's direct interface, and must reach the exact planner's optimum.
Its networks are built beforehand, as in its own rolling horizon.
"""

import argparse
import logging
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa
from race import race

import gridswarm
from gridswarm.problems.microgrid.milp.solve import lower_bound
from gridswarm.problems.microgrid.model.horizon import Weights
from gridswarm.problems.microgrid.model.offers import Demand, Store, Supply
from gridswarm.runtime.inline import InlineBackend
from gridswarm.simulation.clock import Simulation

WEEK_OPTIMUM = 8389.6980


def add_supply(network, name, supply):
    rating, rules = max(supply.max_kw.max(), 1.0), supply.commitment
    keys = {"bus": "site", "p_nom": rating, "marginal_cost": supply.cost_per_kwh}
    keys |= {"p_max_pu": supply.max_kw / rating, "p_min_pu": supply.min_kw / rating}
    if rules:
        keys |= {"committable": True, "stand_by_cost": rules.cost_per_hour, "start_up_cost": rules.start_cost}
        keys |= {"min_up_time": int(rules.min_up), "min_down_time": int(rules.min_down)}
        keys |= {"up_time_before": 0, "down_time_before": 100}
    network.add("Generator", name, **keys)


def add_store(network, name, store):
    """A store behind two links. Cars bring their energy with them, so theirs is counted from arrival."""
    present = store.max_kwh > 0
    base = np.where(present, np.nanmax(store.start_kwh), 0.0)
    low = np.where(present, store.floor_kwh(1.0) - base, np.where(np.cumsum(present) > 0, -1e4, 0.0))
    high = np.where(present, store.max_kwh - base, 1e4)
    network.add("Bus", name)
    network.add("Store", name, bus=name, e_nom=1e4, e_min_pu=low / 1e4, e_max_pu=high / 1e4)
    rating, efficiency = store.charge_kw.max(), store.efficiency
    shared = {"efficiency": efficiency, "p_max_pu": store.charge_kw / rating}
    network.add("Link", f"{name} in", bus0="site", bus1=name, p_nom=rating, **shared)
    wear = store.wear_per_kwh * efficiency
    network.add(
        "Link", f"{name} out", bus0=name, bus1="site", p_nom=rating / efficiency, marginal_cost=wear, **shared
    )


def network_of(horizon):
    network, grid = pypsa.Network(), horizon.connection
    network.set_snapshots(range(horizon.steps))
    network.add("Bus", "site")
    network.add("Generator", "import", bus="site", p_nom=grid.import_kw[0], marginal_cost=grid.import_price)
    selling = {"p_min_pu": -1, "p_max_pu": 0, "marginal_cost": grid.export_price}
    network.add("Generator", "export", bus="site", p_nom=grid.export_kw[0], **selling)
    for (name, _), offer in horizon.offers.items():
        if isinstance(offer, Demand):
            network.add("Load", name, bus="site", p_set=offer.power_kw)
            add_supply(
                network, f"{name} shed", Supply(offer.power_kw, 0 * offer.power_kw, offer.shed_cost_per_kwh)
            )
        else:
            (add_store if isinstance(offer, Store) else add_supply)(network, name, offer)
    return network


def solve_with_pypsa(network, horizon):
    model = network.optimize.create_model()
    power = model["Link-p"]
    for (name, _), store in horizon.of(Store).items():
        charging = model.add_variables(coords=[network.snapshots], binary=True, name=f"{name} charging")
        most = store.charge_kw.max() / store.efficiency
        model.add_constraints(power.sel(name=f"{name} in", drop=True) <= most * charging)
        model.add_constraints(power.sel(name=f"{name} out", drop=True) + most * charging <= most)
    network.optimize.solve_model(
        solver_name="highs", io_api="direct", threads=1, output_flag=False, mip_rel_gap=1e-7
    )
    return network.objective


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    rounds = 1 if parser.parse_args().quick else 3
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    case = gridswarm.load("campus").case
    starts = pd.date_range("2023-06-28", periods=7).strftime("%Y-%m-%d")
    days = [
        gridswarm.load("campus", overrides={"time.start": start, "time.days": 1}).case for start in starts
    ]
    windows = [day.horizons["campus"] for day in days]
    optima, costs = [lower_bound([window], Weights()) for window in windows], {}

    networks = list(map(network_of, windows))

    def rolling(planner):
        def runner(turn):
            planned = replace(case, controller=case.controller.model_copy(update={"planner": planner}))
            with Simulation(planned, turn, InlineBackend(), bound=False) as simulation:
                while not simulation.done:
                    simulation.advance()
                costs[planner] = max(costs.get(planner, 0), simulation.result().value)
            return case.district.span.steps

        return runner

    def peer(_):
        np.testing.assert_allclose(list(map(solve_with_pypsa, networks, windows)), optima, rtol=1e-6)
        return len(windows)

    runners = {"islands": rolling("islands"), "exact": rolling("exact"), "PyPSA": peer}
    race("A 24-hour window of campus", runners, rounds=rounds, item="window")
    for planner, cost in costs.items():
        print(
            f"  the week with {planner}: {cost:.4f} at worst, {cost / WEEK_OPTIMUM - 1:.4%} above its optimum"
        )


if __name__ == "__main__":
    main()

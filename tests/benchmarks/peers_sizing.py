"""`gridswarm size` beside PyPSA's capacity expansion with HiGHS, on the two linear years.

Both are timed from the scenario to the sizes, in this process, and must reach the same yearly cost. PyPSA has no
controller to replay, so neither has `size` here.
"""

import argparse
import logging
import tempfile
import warnings

import numpy as np
import pandas as pd
import pypsa
import xarray as xr
from race import race

import gridswarm


def network_of(scenario):
    """The battery is a store between two links."""
    site, horizon = scenario.data["sites"]["site"], scenario.case.horizons["site"]
    assets, rate = site["assets"], scenario.data["economics"]["discount_rate"]
    offers = {asset: offer for (asset, _), offer in horizon.offers.items()}

    def yearly(size):
        return size["capital"] * rate / (1 - (1 + rate) ** -size["life_years"]) + size.get(
            "upkeep_per_year", 0
        )

    network = pypsa.Network()
    network.set_snapshots(range(horizon.steps))
    network.add("Bus", ["site", "battery"])
    load = offers["load"]
    network.add("Load", "load", bus="site", p_set=load.power_kw)
    if load.shed_cost_per_kwh:
        network.add(
            "Generator", "shed", bus="site", p_nom=load.power_kw.max(), marginal_cost=load.shed_cost_per_kwh
        )
    for name, key in (("pv", "peak_kw"), ("wind", "rated_kw"), ("diesel", "max_kw")):
        if name in assets:
            size, most = assets[name][key], assets[name][key]["size"][1]
            costs = {"capital_cost": yearly(size), "marginal_cost": assets[name].get("cost_per_kwh", 0)}
            network.add(
                "Generator",
                name,
                bus="site",
                p_nom_extendable=True,
                p_nom_max=most,
                p_max_pu=offers[name].max_kw / most,
                **costs,
            )
    if "grid" in site:
        grid = horizon.connection
        network.add(
            "Generator", "import", bus="site", p_nom=grid.import_kw[0], marginal_cost=grid.import_price
        )
        network.add(
            "Generator",
            "export",
            bus="site",
            p_nom=grid.export_kw[0],
            p_min_pu=-1,
            p_max_pu=0,
            marginal_cost=grid.export_price,
        )
    battery = assets["battery"]
    energy, power, efficiency = battery["capacity_kwh"], battery["power_kw"], battery["efficiency"]
    lowest = np.append(np.full(horizon.steps - 1, battery["min_soc"]), battery["initial_soc"])
    highest = np.append(np.ones(horizon.steps - 1), battery["initial_soc"])
    limits = {"e_nom_max": energy["size"][1], "e_min_pu": lowest, "e_max_pu": highest, "e_cyclic": True}
    network.add(
        "Store", "battery", bus="battery", e_nom_extendable=True, capital_cost=yearly(energy), **limits
    )
    link = {"p_nom_extendable": True, "efficiency": efficiency}
    network.add(
        "Link",
        "in",
        bus0="site",
        bus1="battery",
        capital_cost=yearly(power),
        p_nom_max=power["size"][1],
        **link,
    )
    network.add(
        "Link", "out", bus0="battery", bus1="site", marginal_cost=battery["wear_per_kwh"] * efficiency, **link
    )
    return network


def expand(name):
    scenario = gridswarm.load(name)
    network, site = network_of(scenario), scenario.data["sites"]["site"]
    model, efficiency = network.optimize.create_model(), site["assets"]["battery"]["efficiency"]
    power, rating = model["Link-p"], model["Link-p_nom"].sel(name="in", drop=True)
    model.add_constraints(
        power.sel(name="in", drop=True) + efficiency * power.sel(name="out", drop=True) <= rating
    )
    if "grid" in site:
        months = pd.date_range("2023-01-01", periods=8760, freq="h", tz=scenario.data["time"]["zone"]).month
        peaks = model.add_variables(lower=0, coords=[pd.Index(range(1, 13), name="month")], name="peak")
        each_hour = peaks.sel(month=xr.DataArray(months, coords=[network.snapshots]))
        model.add_constraints(model["Generator-p"].sel(name="import", drop=True) <= each_hour)
        model.objective += site["grid"]["peak_charge_per_kw"] * peaks.sum()
    network.optimize.solve_model(solver_name="highs", io_api="direct", threads=1, output_flag=False)
    return network.objective


def size(name):
    with tempfile.TemporaryDirectory() as folder:
        run = gridswarm.size(name, out=f"{folder}/run", backend="inline", replay=False, report=False)
        return run.summary["objectives"]["cost"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    names = ["size-island"] if parser.parse_args().quick else ["size-grid", "size-island"]
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    for name in names:
        costs = {}

        def runner(solve, name=name, costs=costs):
            return lambda _: costs.update({solve: solve(name)}) or 1

        race(name, {"size": runner(size), "PyPSA": runner(expand)}, rounds=1, item="sizing", warm_up=False)
        np.testing.assert_allclose(costs[size], costs[expand], rtol=1e-4)
        print(f"  {costs[size]:,.2f} by size, {costs[expand]:,.2f} by PyPSA")


if __name__ == "__main__":
    main()

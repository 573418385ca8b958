"""Districts of any size, for the tests and benchmarks of scale."""

import copy
import csv
from pathlib import Path

import numpy as np

import gridswarm

YEAR = str(Path(__file__).parents[3] / "scenarios" / "data" / "year" / "hourly_2023.csv")


def homes(count, folder, days=1, step="1h", trading="none"):
    """Homes with PV and a battery, no two alike, on day-ahead prices and with wrong forecasts."""
    table, dice = Path(folder, f"homes-{count}.csv"), np.random.default_rng(0)
    with table.open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["site", "size", "pv_kw", "battery_kwh"])
        for number in range(count):
            rows.writerow([f"home{number}", *dice.uniform((0.001, 1, 4), (0.005, 8, 14)).round(6)])
    load = {"file": YEAR, "column": "hotel_kw", "scale": "$size", "forecast": {"error": 0.05}}
    sun = {"file": YEAR, "column": "irradiance_w_per_m2", "forecast": {"error": 0.1}}
    assets = {
        "rooms": {"type": "load", "power_kw": load},
        "roof": {"type": "solar", "peak_kw": "$pv_kw", "irradiance_w_per_m2": sun},
        "battery": {"type": "battery", "power_kw": 5, "capacity_kwh": "$battery_kwh", "efficiency": 0.95},
    }
    grid = {"import_kw": 17, "export_kw": 10, "import_fee_per_kwh": 0.15}
    return {
        "problem": "microgrid",
        "currency": "EUR",
        "time": {"start": "2023-06-01", "days": days, "step": step, "zone": "Europe/Amsterdam"},
        "market": {
            "price": {"file": YEAR, "column": "price_eur_per_mwh", "unit": "EUR/MWh"},
            "trading": trading,
        },
        "site_tables": [{"file": str(table), "template": {"grid": grid, "assets": assets}}],
    }


def trading_sites(count, days):
    """The hospital, the hotel and the office of `district` over and over, in an auction and without the feeder."""
    data = gridswarm.load("district").data
    kinds, sites = list(data["sites"].items()), {}
    for number in range(count):
        name, site = kinds[number % len(kinds)]
        site = sites[f"{name}{number}"] = copy.deepcopy({key: site[key] for key in ("grid", "assets")})
        for series in (value for asset in site["assets"].values() for value in asset.values()):
            if isinstance(series, dict) and "file" in series:
                series["file"] = YEAR
    market = {"price": data["market"]["price"] | {"file": YEAR}, "trading": "auction"}
    time = data["time"] | {"days": days}
    return {"problem": "microgrid", "currency": "EUR", "time": time, "market": market, "sites": sites}

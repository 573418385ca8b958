"""Small districts drawn from a seed, in which the sites have something to gain from each other."""

from pathlib import Path

import numpy as np

FEEDERS = Path(__file__).parents[3] / "scenarios" / "data" / "feeders"
HOURS = np.arange(24)


def seeded_district(seed, trading="coordinated", feeder=False, error=0.0, tariffs=False):
    """Three to five sites for a day. `error` is the forecasts', and with `tariffs` the sites' fees and peaks differ."""
    dice = np.random.default_rng([17, seed])
    price = 0.14 + 0.07 * np.sin((HOURS - dice.uniform(10, 15)) * np.pi / 12) + dice.normal(0, 0.015, 24)
    market = {
        "price": price.round(4).tolist(),
        "export_price": (dice.uniform(0.2, 0.5) * price).round(4).tolist(),
    }
    sites = {f"site{number}": _site(dice, number, error) for number in range(dice.integers(3, 6))}
    buses = dice.choice([8, 11, 14, 17, 24, 28, 30, 32], len(sites), replace=False).tolist()
    for site, bus in zip(sites.values(), buses, strict=True):
        if feeder:
            site["bus"] = bus
        if tariffs:
            site["grid"]["import_fee_per_kwh"] = float(dice.choice([0.02, 0.05, 0.09]))
            site["grid"]["peak_charge_per_kw"] = float(dice.choice([0.0, 0.4]))
    scenario = {"problem": "microgrid", "time": {"start": "2024-05-06"}, "sites": sites}
    if feeder:
        files = {name: str(FEEDERS / f"feeder_33_{name}.csv") for name in ("buses", "branches")}
        scenario["network"] = files | {"kv": 12.66, "load_scale": 0.42, "enforce": True}
        scenario["voltage"] = {"min_pu": 0.95, "max_pu": 1.05}
    return scenario | {"market": market | {"trading": trading}}


def _series(values, error):
    values = np.round(values, 2).tolist()
    return {"values": values, "forecast": {"error": error}} if error else values


def _site(dice, number, error):
    size = dice.uniform(60, 220)
    load = size * (1 + 0.45 * np.sin((HOURS - dice.uniform(4, 14)) * np.pi / 12) + dice.normal(0, 0.06, 24))
    assets = {"load": {"type": "load", "power_kw": _series(load, error / 2), "shed_cost_per_kwh": 1.5}}
    if number == 0 or dice.random() < 0.4:
        most = round(size * dice.uniform(1.2, 3.5))
        assets["engine"] = {
            "type": "dg_unit",
            "min_kw": round(most * dice.uniform(0.15, 0.5)),
            "max_kw": most,
            "cost_per_kwh": round(dice.uniform(0.1, 0.22), 3),
            "start_cost": round(dice.uniform(0, 15), 1),
            "min_up": f"{dice.integers(1, 5)}h",
        }
    if number == 1 or dice.random() < 0.5:
        sun = np.maximum(np.sin((HOURS - 5.5) * np.pi / 13), 0) * dice.uniform(0.6, 1, 24)
        assets["roof"] = {"type": "solar", "available_kw": _series(size * dice.uniform(1.5, 5) * sun, error)}
    if number == 2 or dice.random() < 0.5:
        power = round(size * dice.uniform(0.5, 1.5))
        assets["battery"] = {
            "type": "battery",
            "power_kw": power,
            "capacity_kwh": round(power * dice.uniform(2, 4)),
            "efficiency": 0.94,
            "wear_per_kwh": 0.005,
        }
    grid = {"import_kw": round(4 * size), "export_kw": round(3 * size), "import_fee_per_kwh": 0.05}
    return {"grid": grid, "assets": assets}

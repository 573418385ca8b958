"""Seeded microgrid scenarios on the bundled year of data."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

DATA = Path(__file__).resolve().parents[3] / "scenarios" / "data"
YEAR = str(DATA / "year" / "hourly_2023.csv")
NEGATIVE_PRICE_DAYS = ("2023-04-19", "2023-05-28", "2023-05-29", "2023-07-02", "2023-07-16", "2023-08-08")
PEAK_KW = {"hospital_kw": 1400, "hotel_kw": 480, "office_kw": 1900}
FEEDER_33 = {
    "buses": str(DATA / "feeders" / "feeder_33_buses.csv"),
    "branches": str(DATA / "feeders" / "feeder_33_branches.csv"),
    "kv": 12.66,
}


def column(name, **keys):
    return {"file": YEAR, "column": name, **keys}


class Dice:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def between(self, low, high):
        return round(float(self.random.uniform(low, high)), 4)

    def whole(self, low, high):
        return int(self.random.integers(low, high + 1))

    def chance(self, share):
        return bool(self.random.random() < share)

    def pick(self, *options):
        return options[self.whole(0, len(options) - 1)]


def random_unit(dice, peak_kw, extras):
    max_kw = round(peak_kw * dice.between(0.08, 0.45))
    unit = {
        "type": "dg_unit",
        "max_kw": max_kw,
        "min_kw": round(max_kw * dice.between(0.15, 0.6)),
        "cost_per_kwh": dice.between(0.06, 0.2),
        "cost_per_hour": dice.between(0, 0.02) * max_kw,
        "start_cost": dice.between(0, 0.08) * max_kw,
        "stop_cost": dice.pick(0, 2),
        "min_up": dice.whole(0, 5),
        "min_down": dice.whole(0, 4),
        "emission_kg_per_kwh": dice.between(0.2, 0.8),
    }
    if extras and dice.chance(0.4):
        unit |= {f"ramp_{way}_kw_per_hour": max_kw * dice.between(0.15, 0.6) for way in ("up", "down")}
    if extras and dice.chance(0.4):
        unit["fuel_curve"] = [
            [0, 1.5],
            [0.5 * max_kw, 1.15],
            [0.8 * max_kw, dice.pick(1, 1.1)],
            [max_kw, 1.03],
        ]
    return unit


def random_battery(dice, peak_kw):
    power_kw = round(peak_kw * dice.between(0.08, 0.4))
    capacity_kwh = power_kw * dice.between(1, 4)
    return {
        "type": "battery",
        "power_kw": power_kw,
        "capacity_kwh": capacity_kwh,
        "min_kwh": 0.1 * capacity_kwh,
        "initial_kwh": capacity_kwh * dice.between(0.2, 0.8),
        "efficiency": dice.between(0.85, 0.98),
        "wear_per_kwh": dice.between(0, 0.02),
    }


def random_lot(dice, peak_kw, extras):
    arrive, leave = dice.pick(("08:00", "17:00"), ("19:00", "07:00"), ("10:00", "15:00"))
    lot = {
        "type": "parking_lot",
        "cars": max(round(peak_kw * dice.between(0.01, 0.04)), 1),
        "battery_kwh": 60,
        "charger_kw": dice.pick(7.4, 11),
        "arrive": arrive,
        "leave": leave,
        "arrival_soc": dice.between(0.35, 0.55),
        "departure_soc": dice.between(0.6, 0.8),
        "min_soc": 0.2,
        "max_soc": 0.9,
        "efficiency": 0.95,
        "wear_per_kwh": 0.03,
        "charging": dice.pick("v2g", "v2g", "smart", *(["uncontrolled"] if extras else [])),
    }
    if extras and dice.chance(0.6):
        lot |= {"cars": dice.whole(2, 7), "spread": {"arrive": 1.5, "leave": 1.5, "arrival_soc": 0.1}}
        lot |= {"chargers": dice.whole(1, 5)} if dice.chance(0.5) else {}
        lot |= {"power_kw": dice.between(8, 30)} if dice.chance(0.5) else {}
    return lot


def random_site(dice, extras=False, forecasts=("perfect",), units=None):
    def series(name, **keys):
        return column(name, forecast=dice.pick(*forecasts), **keys)

    load, scale = dice.pick(*PEAK_KW), dice.between(0.3, 1)
    peak_kw = PEAK_KW[load] * scale
    assets = {
        "load": {"type": "load", "power_kw": series(load, scale=scale), "shed_cost_per_kwh": 5},
        "roof": {
            "type": "solar",
            "peak_kw": peak_kw * dice.between(0, 0.8),
            "irradiance_w_per_m2": series("irradiance_w_per_m2"),
        },
        "wind": {
            "type": "wind_farm",
            "rated_kw": peak_kw * dice.between(0, 0.8),
            "speed_m_per_s": series("wind_speed_m_per_s"),
            "measured_at_m": 10,
            "hub_height_m": 50,
            "cost_per_kwh": 0.005,
        },
    }
    assets |= {f"unit{n}": random_unit(dice, peak_kw, extras) for n in range(units or dice.whole(1, 6))}
    assets |= {f"battery{n}": random_battery(dice, peak_kw) for n in range(dice.whole(1, 2))}
    assets |= {"cars": random_lot(dice, peak_kw, extras)} if dice.chance(0.7) else {}
    grid = {
        "import_kw": round(peak_kw * dice.between(0.4, 1.1)),
        "export_kw": round(peak_kw * dice.between(0, 0.6)),
        "import_fee_per_kwh": dice.between(0, 0.06),
        "emission_kg_per_kwh": 0.33,
    }
    grid |= {"peak_charge_per_kw": dice.between(0.05, 1)} if extras and dice.chance(0.4) else {}
    reserve = {"load_share": 0.01, "wind_share": 0.02} if extras and dice.chance(0.3) else {}
    return {"grid": grid, "assets": assets, "reserve": reserve}


def scenario_of(dice, sites):
    day = str(date(2023, 1, 3) + timedelta(days=dice.whole(0, 350)))
    start = dice.pick(*NEGATIVE_PRICE_DAYS) if dice.chance(0.3) else day
    return {
        "problem": "microgrid",
        "currency": "EUR",
        "time": {"start": start, "days": 1, "step": "1h", "zone": "Europe/Amsterdam"},
        "market": {"price": column("price_eur_per_mwh", unit="EUR/MWh")},
        "sites": sites,
    }


def one_day_site(seed, extras=False):
    """With `extras`: ramps, fuel curves, single cars, reserve, peak charges and a fixed export price."""
    dice = Dice([1, seed])
    scenario = scenario_of(dice, {"site": random_site(dice, extras)})
    if extras and dice.chance(0.3):
        scenario["market"]["export_price"] = 0.05
    return scenario


def random_district(seed):
    """Trading sites with every kind of asset, wrong forecasts and outages."""
    dice = Dice([2, seed])
    forecasts = ("perfect", "persistence", {"error": 0.1})
    sites = {
        f"site{n}": random_site(dice, True, forecasts, dice.whole(1, 2)) for n in range(dice.whole(2, 4))
    }
    scenario = scenario_of(dice, sites)
    scenario["market"] |= {"trading": "auction"} | ({"export_price": 0.03} if dice.chance(0.3) else {})
    scenario["controller"] = {"horizon": dice.pick(6, 24), "replan": dice.pick(1, 3)}
    scenario["events"] = []
    for _ in range(dice.whole(0, 3)):
        site, hour = dice.pick(*sites), dice.whole(0, 19)
        start, end = (f"{scenario['time']['start']} {at}:00" for at in (hour, hour + dice.whole(1, 4)))
        event = {
            "site": site,
            "asset": dice.pick("grid", "grid", *sites[site]["assets"]),
            "from": start,
            "to": end,
        }
        scenario["events"].append(event | {"planned": dice.chance(0.3)})
    return scenario

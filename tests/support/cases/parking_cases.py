"""Parking scenarios: the bundled one with changes, and random feeders and fleets."""

from pathlib import Path

import numpy as np

import gridswarm

DATA = Path(__file__).parents[3] / "scenarios" / "data"


def example(objective="cost", **changes):
    """parking-54, with `fleet__cars=10` for fleet.cars."""
    overrides = {key.replace("__", "."): value for key, value in changes.items()}
    return gridswarm.load("parking-54", {"objectives": objective, **overrides}).case


def write_feeder(folder, loads_kw, branches):
    """Bus 0 is the source. Each branch is (from, to, ohms), with as much reactance as resistance."""
    buses = [f"{bus},{kw},{kw / 3},{int(bus == 0)}" for bus, kw in enumerate([0, *loads_kw])]
    lines = [f"{at},{one},{other},{ohm},{ohm},1" for at, (one, other, ohm) in enumerate(branches, 1)]
    (folder / "buses.csv").write_text("\n".join(["bus,p_kw,q_kvar,is_source", *buses]))
    (folder / "branches.csv").write_text("\n".join(["id,from,to,r_ohm,x_ohm,closed", *lines]))
    return {"buses": str(folder / "buses.csv"), "branches": str(folder / "branches.csv"), "kv": 11}


def random_scenario(folder, seed, buses=30):
    """A feeder and fleet with a real day's prices, and a voltage limit that often binds."""
    random = np.random.default_rng(seed)
    branches = [
        (random.integers(max(bus - 4, 0), bus), bus, random.uniform(2, 14) / buses) for bus in range(1, buses)
    ]
    network = write_feeder(folder, random.uniform(0, 5000, buses - 1) / buses, branches)
    year = str(DATA / "year" / "hourly_2023.csv")
    timetables = [
        [("18:00", "07:00", 0.8, 9)],
        [("08:30", "17:15", 0.6, 6), ("20:00", "06:00", 0.7, 5)],
        [("09:00", "17:00", 0.8, 12)],
        [("00:00", "24:00", 0.5, 0)],
    ]
    stays = [
        dict(zip(("arrive", "leave", "departure_soc", "trip_kwh"), stay, strict=True))
        for stay in timetables[seed % len(timetables)]
    ]
    return {
        "problem": "parking",
        "currency": "EUR",
        "time": {
            "start": str(np.datetime64("2023-01-02") + random.integers(360)),
            "zone": "Europe/Amsterdam",
        },
        "market": {"price": {"file": year, "column": "price_eur_per_mwh", "unit": "EUR/MWh"}},
        "network": network
        | {"substation_kva": random.uniform(3800, 6000), "load_shape": {"file": year, "column": "hotel_kw"}},
        "voltage": {"min_pu": 0.93, "max_pu": 1.01},
        "fleet": {
            "cars": int(random.integers(100, 800)),
            "battery_kwh": 60,
            "charger_kw": float(random.choice([3.7, 7.4, 11])),
            "efficiency": random.uniform(0.88, 1),
            "min_soc": 0.2,
            "max_soc": 0.9,
            "wear_per_kwh": random.uniform(0, 0.02),
            "stays": stays,
        },
        "lots": {
            "count": int(random.integers(1, 7)),
            "sizing": "load_density" if seed % 5 == 4 else "free",
            "max_charge_kw": random.uniform(1200, 2500),
            "max_discharge_kw": random.uniform(300, 1500),
            "charge_cost_per_kw_day": random.uniform(0, 0.04),
            "discharge_cost_per_kw_day": random.uniform(0, 0.02),
        },
        "objectives": "cost",
    }

"""Sites under a tariff, and their bills."""

import json
from pathlib import Path

import numpy as np
import pytest

from support.cases.small_sites import battery, load, unit

SAMPLES = Path(__file__).parents[4] / "shared" / "samples" / "tariffs"
COMPONENTS = ("energy", "export_credit", "demand_monthly", "demand_tou", "fixed", "minimum")
needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="the sample tariffs are not here")


def sample(name):
    found = json.loads((SAMPLES / f"{name}.json").read_text())
    return found["items"][0] if "items" in found else found


def profile(name):
    return np.genfromtxt(SAMPLES / "profiles.csv", delimiter=",", names=True, usecols=(1, 2))[name]


def metered(power_kw):
    """Assets whose exchange is this and nothing else; negative is export."""
    power_kw = np.asarray(power_kw, float)
    assets = {"load": load(np.maximum(power_kw, 0).tolist())}
    if power_kw.min() < 0:
        assets["pv"] = {"type": "solar", "available_kw": np.maximum(-power_kw, 0).tolist(), "must_take": True}
    return assets


def billed_site(assets, tariff, start="2018-01-01", days=31, grid=None, time=None, **top):
    return {
        "problem": "microgrid",
        "time": {"start": start, "days": days, "zone": "UTC", **(time or {})},
        "sites": {"home": {"grid": {"tariff": tariff, **(grid or {})}, "assets": assets}},
        **top,
    }


def bills(result, column="cost"):
    """A row for each month, and a column for each component."""
    return result.frame("bills").pivot(index="month", columns="component", values=column)


def saved(folder, record, name="rate.json"):
    (folder / name).write_text(json.dumps(record))
    return str(folder / name)


def random_tariff(random, scale_kw=10.0):
    """Any mix of rising and falling tiers, periods, ratchets, minimums and metering, for a site of this size."""

    def tiers(unit, size, low, high):
        limits = np.sort(random.uniform(0.1, 1.5, random.integers(0, 3)) * size).tolist()
        ends = [*({f"up_to_{unit}": limit} for limit in limits), {}]
        return [end | {f"price_per_{unit}": random.uniform(low, high)} for end in ends]

    per, size = [("month", 400 * scale_kw), ("day", 14 * scale_kw), ("kw", 300)][random.integers(3)]
    evening = {"from": "16:00", "to": "21:00"}
    peak, other = (tiers("kwh", size, 0.08, 0.35) for _ in range(2))
    if random.random() < 0.5:
        peak = [tier | {"price_per_kwh": tier["price_per_kwh"] + 0.1} for tier in other]
    energy = [evening | {"tiers": peak, "tiers_per": per}, {"tiers": other, "tiers_per": per}]
    choices = {
        "demand": [
            {"tiers": tiers("kw", scale_kw, 0.3, 3)},
            evening | {"tiers": tiers("kw", scale_kw, 0.1, 2)},
        ],
        "ratchet": {"share": random.uniform(0.5, 1)},
        "metering": "net_metering",
        "sell_per_kwh": random.uniform(0, 0.07),
        "fixed_per_month": 2 * scale_kw,
        "minimum_per_month": random.uniform(20, 100) * scale_kw,
        "minimum_per_year": random.uniform(200, 1000) * scale_kw,
    }
    chances = (0.6, 0.3, 0.35, 0.6, 0.5, 0.2, 0.1)
    chosen = {
        name: value
        for (name, value), chance in zip(choices.items(), chances, strict=True)
        if random.random() < chance
    }
    return {"energy": energy[random.integers(2) :], **chosen}


def random_site(seed):
    """Four days across a month's end, with sun, a battery and an engine, under a random tariff."""
    random, hours = np.random.default_rng([16, seed]), np.arange(96) % 24
    power_kw = (6 + 3 * np.sin((hours - 12) * np.pi / 12)) * random.lognormal(0, 0.15, 96)
    sun_kw = np.maximum(np.sin((hours - 6) * np.pi / 12), 0) * np.repeat(random.uniform(0, 22, 4), 24)
    assets = {
        "load": load(power_kw.tolist()),
        "pv": {"type": "solar", "available_kw": sun_kw.tolist()},
        "battery": battery(4, 12, efficiency=0.95, initial_soc=0.5),
        "engine": unit(4, cost_per_kwh=random.uniform(0.15, 0.5)),
    }
    return billed_site(assets, random_tariff(random), start="2018-05-30", days=4)

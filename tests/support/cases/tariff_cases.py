"""Sites under a tariff, and their bills."""

import json
from pathlib import Path

import numpy as np
import pytest

from support.cases.small_sites import load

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

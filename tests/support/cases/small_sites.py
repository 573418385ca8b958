"""Sites small enough for their answers to be worked out in the test."""

import atexit
import tempfile

import gridswarm

_RUNS = tempfile.TemporaryDirectory(prefix="gridswarm-tests-")
atexit.register(_RUNS.cleanup)


def day(*values, rest=None):
    """24 hourly values; the last one, or `rest`, fills the day."""
    return [*values, *[values[-1] if rest is None else rest] * (24 - len(values))]


def site(assets, price=0.1, grid=None, time=None, **top):
    return {
        "problem": "microgrid",
        "time": {"start": "2023-03-01", "zone": "UTC", **(time or {})},
        "market": {"price": price, **top.pop("market", {})},
        "sites": {"home": {"grid": grid or {}, "assets": assets, **top.pop("keys", {})}},
        **top,
    }


def load(power_kw, **keys):
    return {"type": "load", "power_kw": power_kw, **keys}


def unit(max_kw, **keys):
    return {"type": "dg_unit", "max_kw": max_kw, **keys}


def battery(power_kw, capacity_kwh, **keys):
    return {"type": "battery", "power_kw": power_kw, "capacity_kwh": capacity_kwh, **keys}


def fleet(**keys):
    usual = {"cars": 10, "battery_kwh": 50, "charger_kw": 10, "arrive": "08:00", "leave": "17:00"}
    return {"type": "parking_lot", **usual, "arrival_soc": 0.4, "departure_soc": 0.8, **keys}


def run(job, scenario, *arguments, **options):
    """A job in this process. `islands`, `exact` and `rules` are simulations with that planner."""
    if job in ("islands", "exact", "rules"):
        job, options = "simulate", {"planner": job, **options}
    if job != "evaluate":
        options = {"backend": "inline", **options}
    out = tempfile.mkdtemp(dir=_RUNS.name) + "/run"
    return getattr(gridswarm, job)(scenario, *arguments, out=out, report=False, **options)


def cost(result):
    assert result.summary["feasible"], result.summary["breaches"]
    return result.summary["objectives"]["cost"]


def rows(result, asset, column="power_kw", site=None):
    table = result.frame("dispatch")
    return table[(table.asset == asset) & ((table.site == site) | (site is None))][column].to_numpy()


def events(result, kind):
    table = result.frame("events")
    return table[table.kind == kind]

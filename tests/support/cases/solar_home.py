"""The solar home of Pierre Haessig's open control bench: Ausgrid's customer 12, through its 30 test days."""

from pathlib import Path

DATA = Path(__file__).resolve().parents[4] / "shared" / "samples" / "solar_home.csv"
DAYS = 30
PUBLISHED = {"rules": 0.5633, "best controller": 0.5086, "full knowledge": 0.3537}  # EUR a day


def solar_home(forecast=None):
    """By default its forecast is the bench's own: the mean day of the month before."""

    def series(name):
        ahead = forecast or {"column": f"{name}_mean_day_kw"}
        return {"file": str(DATA), "column": f"{name}_kw", "forecast": ahead}

    assets = {
        "rooms": {"type": "load", "power_kw": series("load"), "shed_cost_per_kwh": 5},
        "roof": {"type": "solar", "available_kw": series("pv")},
        "battery": {"type": "battery", "power_kw": 8, "capacity_kwh": 8, "initial_kwh": 4, "final_kwh": 0},
    }
    return {
        "problem": "microgrid",
        "currency": "EUR",
        "time": {"start": "2011-11-29", "days": DAYS, "step": "30min", "zone": "UTC+11"},
        "market": {"price": {"rates": [{"from": "00:00", "to": "06:00", "value": 0.1}], "otherwise": 0.2}},
        "sites": {"home": {"grid": {"import_kw": 3, "export_kw": 0}, "assets": assets}},
    }

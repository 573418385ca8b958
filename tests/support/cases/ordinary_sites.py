"""Seeded sites of the kinds that people run: homes, shops, depots, clinics, villages and factories.

They are on and off the grid, with peak charges, outages and wrong forecasts, and last a few days. To add a kind,
write a function from a `Draft` to its keys and list it in KINDS. To add equipment, draw it last in a kind's
function, so that what was drawn before stays as it is.
"""

from datetime import datetime, timedelta

import numpy as np

from support.cases.random_sites import Dice, column

# Shares of the day's highest load, at 0, 3, ... 24 o'clock.
HOUSEHOLD = (0.2, 0.15, 0.3, 0.4, 0.35, 0.35, 1.0, 0.7, 0.2)
BUSINESS = (0.2, 0.2, 0.3, 0.9, 1.0, 0.95, 0.6, 0.25, 0.2)
ROUND_THE_CLOCK = (0.55, 0.5, 0.7, 1.0, 1.0, 0.95, 0.8, 0.65, 0.55)
FORECASTS = ("persistence", "persistence", {"error": 0.1}, {"error": 0.2, "growth": 0.25}, "perfect")


class Draft(Dice):
    """A site's dice, calendar and kind of forecast, and the parts that are drawn from them."""

    def __init__(self, seed, days):
        super().__init__([3, seed])
        drawn_days = self.whole(3, 5)
        self.days = days or drawn_days
        self.start = datetime.fromisoformat("2023-01-02") + timedelta(days=self.whole(0, 320))
        self.forecast = self.pick(*FORECASTS)
        self.hours = np.arange(24 * self.days) % 24 + 0.5

    def series(self, values):
        return {"values": np.round(values, 3).tolist(), "forecast": self.forecast}

    def load(self, shape, peak_kw, noise, **keys):
        """A daily shape, with a level that differs from day to day and noise from hour to hour."""
        level = np.repeat(self.random.lognormal(0, noise / 2, self.days), 24)
        level *= self.random.lognormal(0, noise, len(level))
        usual = np.interp(self.hours, np.arange(0, 25, 3), shape)
        return {"type": "load", "power_kw": self.series(peak_kw * usual * level), **keys}

    def solar(self, peak_kw):
        """Clear, mixed and dull days in any order."""
        daylight = self.between(9, 15)
        clear = np.cos(np.pi * np.clip((self.hours - 12.5) / daylight, -0.5, 0.5)) ** 1.5
        sky = np.repeat(0.1 + 0.9 * self.random.beta(1.3, 0.8, self.days), 24)
        sky = np.clip(sky + 0.5 * sky * (1 - sky) * self.random.standard_normal(len(sky)), 0.03, 1)
        return {"type": "solar", "available_kw": self.series(0.85 * peak_kw * clear * sky)}

    def wind(self, rated_kw):
        speed = column("wind_speed_m_per_s", forecast=self.forecast)
        heights = {"measured_at_m": 10, "hub_height_m": 30}
        return {"type": "wind_farm", "rated_kw": rated_kw, "speed_m_per_s": speed, **heights}

    def battery(self, capacity_kwh):
        reserve = self.pick(0, 0.1, 0.2)
        return {
            "type": "battery",
            "capacity_kwh": capacity_kwh,
            "power_kw": capacity_kwh * self.pick(0.25, 0.5, 0.5, 1),
            "min_kwh": capacity_kwh * reserve,
            "initial_kwh": capacity_kwh * self.pick(reserve, 0.5, 0.5, 0.8),
            "efficiency": self.between(0.9, 0.98),
            "wear_per_kwh": self.pick(0, 0, 0.02),
        }

    def diesel(self, max_kw):
        return {
            "type": "dg_unit",
            "max_kw": max_kw,
            "min_kw": max_kw * self.pick(0, 0.2, 0.3),
            "cost_per_kwh": self.between(0.28, 0.45),
            "cost_per_hour": max_kw * self.between(0, 0.06),
            "start_cost": max_kw * self.between(0, 0.08),
            "min_up": self.pick(0, 0, 2),
        }

    def cars(self, cars, arrive, leave):
        lot = {
            "type": "parking_lot",
            "cars": cars,
            "battery_kwh": 60,
            "charger_kw": self.pick(7.4, 11),
            "arrive": arrive,
            "leave": leave,
            "arrival_soc": self.between(0.3, 0.55),
            "departure_soc": self.between(0.7, 0.9),
            "efficiency": 0.95,
        }
        spread = {"arrive": 1.5, "leave": 0.75, "arrival_soc": 0.08, "seed": self.whole(0, 999)}
        return lot | ({"spread": spread} if self.chance(0.6) else {})

    def market(self):
        """A flat, a time-of-use or a day-ahead price. Export earns less than import costs."""
        night = {"rates": [{"from": "07:00", "to": "22:00", "value": 0.28}], "otherwise": 0.14}
        evening = {"rates": [{"from": "16:00", "to": "21:00", "value": 0.42}], "otherwise": 0.2}
        price = self.pick(self.between(0.15, 0.35), night, evening, None)
        if price is None:
            return {"price": column("price_eur_per_mwh", unit="EUR/MWh")}, {"import_fee_per_kwh": 0.1}
        return {"price": price, "export_price": self.pick(0, 0.05, 0.08)}, {}

    def peak_charge(self, share):
        """Mostly a month's charge cut down to the span, so that it weighs what it would in a whole month."""
        charge = self.between(6, 18) * self.pick(1, self.days / 30, self.days / 30)
        return {"peak_charge_per_kw": charge} if self.chance(share) else {}

    def outage(self, asset, share, longest_hours):
        """It is over by the last day, so that stores can be filled again."""
        hours = self.whole(2, longest_hours)
        start = self.start + timedelta(hours=self.whole(6, max(24 * (self.days - 1) - hours, 6)))
        times = {"from": f"{start:%F %R}", "to": f"{start + timedelta(hours=hours):%F %R}"}
        return [{"asset": asset, "planned": self.chance(0.4), **times}] if self.chance(share) else []


def home(draft):
    assets = {
        "rooms": draft.load(HOUSEHOLD, draft.between(1, 2.5), 0.3, shed_cost_per_kwh=3),
        "roof": draft.solar(draft.between(2, 8)),
        "battery": draft.battery(draft.between(5, 14)),
    }
    assets |= {"car": draft.cars(1, "18:00", "07:30")} if draft.chance(0.3) else {}
    return assets, {"import_kw": 14, "export_kw": draft.pick(0, 3, 10)}, draft.outage("grid", 0.15, 8)


def shop(draft):
    peak_kw = draft.between(30, 200)
    assets = {
        "floor": draft.load(BUSINESS, peak_kw, 0.1, shed_cost_per_kwh=4),
        "battery": draft.battery(peak_kw * draft.between(0.5, 2.5)),
    }
    assets |= {"roof": draft.solar(peak_kw * draft.between(0.3, 1.5))} if draft.chance(0.7) else {}
    assets |= {"cars": draft.cars(draft.whole(2, 6), "08:30", "17:00")} if draft.chance(0.3) else {}
    grid = {"export_kw": draft.pick(0, peak_kw)} | draft.peak_charge(0.8)
    return assets, grid, draft.outage("grid", 0.15, 5)


def depot(draft):
    vans = draft.whole(4, 12)
    assets = {
        "office": draft.load(BUSINESS, vans * draft.between(0.5, 1.5), 0.1, shed_cost_per_kwh=4),
        "vans": draft.cars(vans, "18:30", "06:30"),
    }
    assets |= {"roof": draft.solar(vans * draft.between(1, 5))} if draft.chance(0.4) else {}
    assets |= {"battery": draft.battery(vans * draft.between(4, 12))} if draft.chance(0.3) else {}
    grid = {"import_kw": vans * draft.pick(4.5, 6, 14), "export_kw": 0} | draft.peak_charge(0.5)
    return assets, grid, draft.outage("grid", 0.1, 3)


def clinic(draft):
    peak_kw = draft.between(20, 120)
    assets = {
        "ward": draft.load(ROUND_THE_CLOCK, 0.6 * peak_kw, 0.06, shed_cost_per_kwh=20),
        "offices": draft.load(BUSINESS, 0.4 * peak_kw, 0.1, shed_cost_per_kwh=1.5),
        "battery": draft.battery(peak_kw * draft.between(1, 6)),
    }
    assets |= {"diesel": draft.diesel(peak_kw * draft.between(0.5, 1.1))} if draft.chance(0.7) else {}
    assets |= {"roof": draft.solar(peak_kw * draft.between(0.3, 1.5))} if draft.chance(0.6) else {}
    assets |= {"cars": draft.cars(draft.whole(2, 5), "08:00", "17:00")} if draft.chance(0.3) else {}
    return assets, {"export_kw": 0} | draft.peak_charge(0.3), draft.outage("grid", 0.9, 30)


def village(draft):
    peak_kw = draft.between(20, 150)
    assets = {
        "homes": draft.load(HOUSEHOLD, peak_kw, 0.12, shed_cost_per_kwh=3),
        "pv": draft.solar(peak_kw * draft.between(0.8, 3)),
        "battery": draft.battery(peak_kw * draft.between(1.5, 6)),
        "diesel": draft.diesel(peak_kw * draft.between(0.8, 1.3)),
    }
    assets |= {"spare": draft.diesel(peak_kw * draft.between(0.3, 0.6))} if draft.chance(0.4) else {}
    assets |= {"wind": draft.wind(peak_kw * draft.between(0.3, 1))} if draft.chance(0.3) else {}
    return assets, None, draft.outage(draft.pick("diesel", "pv", "battery"), 0.25, 10)


def factory(draft):
    peak_kw = draft.between(200, 900)
    engine = draft.diesel(peak_kw * draft.between(0.3, 0.7)) | {"cost_per_kwh": draft.between(0.12, 0.25)}
    assets = {
        "works": draft.load(draft.pick(BUSINESS, ROUND_THE_CLOCK), peak_kw, 0.08, shed_cost_per_kwh=5),
        "engine": engine | {"min_down": draft.pick(0, 2)},
    }
    assets |= {"battery": draft.battery(peak_kw * draft.between(0.3, 1.5))} if draft.chance(0.6) else {}
    assets |= {"wind": draft.wind(peak_kw * draft.between(0.2, 0.8))} if draft.chance(0.4) else {}
    grid = {"export_kw": draft.pick(0, peak_kw)} | draft.peak_charge(0.6)
    return assets, grid, draft.outage(draft.pick("grid", "engine"), 0.3, 8)


KINDS = (home, shop, depot, clinic, village, home, factory)


def ordinary_site(seed, days=None):
    """A scenario of one site, which is named after its kind. It lasts 3 to 5 days unless `days` is given."""
    draft, kind = Draft(seed, days), KINDS[seed % len(KINDS)]
    market, fees = draft.market()
    assets, grid, events = kind(draft)
    site = {"assets": assets} | ({} if grid is None else {"grid": grid | fees})
    return {
        "problem": "microgrid",
        "currency": "EUR",
        "time": {"start": f"{draft.start:%F}", "days": draft.days, "step": "1h", "zone": "UTC"},
        "sites": {kind.__name__: site},
        "events": events,
    } | ({} if grid is None else {"market": market})

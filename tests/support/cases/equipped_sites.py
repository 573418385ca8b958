"""The ordinary sites, with tariffs and further equipment drawn on top."""

from support.cases.ordinary_sites import ordinary_site
from support.cases.random_sites import Dice


def equipped_site(seed, days=None):
    scenario, dice = ordinary_site(seed, days), Dice([16, seed])
    (site,) = scenario["sites"].values()
    assets, days = site["assets"], scenario["time"]["days"]
    peak_kw = max(next(iter(assets.values()))["power_kw"]["values"])
    for keys in list(assets.values()):
        if keys["type"] == "battery":
            keys |= _battery(keys, dice)
        elif keys["type"] == "dg_unit":
            keys |= _unit(keys, dice, days)
            if keys["min_kw"] and dice.chance(0.6):
                assets["bank"] = {"type": "load_bank", "max_kw": keys["min_kw"]}
        elif keys["type"] == "wind_farm":
            keys["power_curve"] = [[3, 0], [6, 20], [10, 85], [12, 100], [25, 100]]
    if dice.chance(0.7):
        window = dice.pick({"from": "08:00", "to": "18:00"}, {"from": "21:00", "to": "07:00"}, {})
        max_kw = peak_kw * dice.between(0.1, 0.3)
        shape = dice.pick({}, {"unbroken": True}, {"min_kw": 0.05 * max_kw, "shed_cost_per_kwh": 2})
        energy_kwh = max_kw * dice.between(1.5, 4)
        assets["pump"] = {
            "type": "flexible_load",
            "energy_kwh": energy_kwh,
            "max_kw": max_kw,
            **window,
            **shape,
        }
    if "grid" in site and dice.chance(0.7):
        site["grid"] |= {"tariff": _tariff(dice, peak_kw, days), "peak_charge_per_kw": 0}
    return scenario


def _battery(keys, dice):
    return dice.pick(
        {"charge_kw": 0.5 * keys["power_kw"]},
        {"self_discharge_per_hour": dice.pick(0.0002, 0.002)},
        {"min_kwh": 0, "initial_kwh": 0, "min_soc": 0.2, "initial_soc": dice.pick(0.1, 0.6)},
        {"backup_kwh": 0.2 * keys["capacity_kwh"]},
    )


def _unit(keys, dice, days):
    halves = {name: keys[name] / 2 for name in ("max_kw", "min_kw", "cost_per_hour", "start_cost")}
    fuel = [keys["cost_per_kwh"] * dice.between(0.8, 1.2) for _ in range(days)]
    return dice.pick(
        halves | {"count": 2},
        {"initial_on": True, "initial_duration": 1},
        {"cold_start_cost": 3 * keys["start_cost"], "cold_after": 4},
        {"cost_per_kwh": {"values": fuel, "step": "1d"}},
    )


def _tariff(dice, peak_kw, days):
    """Demand charges are cut down to the span, so that they weigh what they would in a whole month."""
    step, evening = dice.pick(0, 0.06, -0.04), {"from": "16:00", "to": "21:00", "days": "mon-fri"}

    def period(price):
        tiers = [{"up_to_kwh": 4 * peak_kw, "price_per_kwh": price}, {"price_per_kwh": price + step}]
        return {"tiers": tiers, "tiers_per": "day"}

    tariff = {
        "energy": [evening | period(0.34), period(0.16)],
        "sell_per_kwh": 0.05,
        "fixed_per_day": 0.02 * peak_kw,
    }
    demand = [{"price_per_kw": 12 * days / 30}, evening | {"price_per_kw": 18 * days / 30}]
    return tariff | dice.pick({}, {"metering": "net_metering"}, {"demand": demand}, {"demand": demand})

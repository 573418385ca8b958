"""Seeded offers and connections that use every field of a planner's input, with no scenario or agent between."""

import math

import numpy as np

from gridswarm.agents import Commitment, Demand, Store, Supply
from gridswarm.problems.microgrid.model.horizon import Connection, DemandCharge, PlanningInput


def random_battery(random, full):
    capacity_kwh, power_kw = random.uniform(10, 80), random.uniform(5, 30)
    return Store(
        power_kw * full,
        power_kw * random.uniform(0.5, 1.5) * full,
        np.where(np.arange(len(full)), np.nan, capacity_kwh * random.random()),
        0 * full,
        capacity_kwh * full,
        efficiency=random.choice([1, 0.95, 0.85]),
        wear_per_kwh=random.choice([0, 0.02]),
        end_value=((capacity_kwh / 3, 0.35), (math.inf, 0.1)) if random.random() < 0.5 else (),
        self_discharge_per_hour=random.choice([0, 0, 0.02]),
    )


def random_car(random, full, shared_kw):
    steps = np.arange(len(full))
    first, stop = np.sort(random.choice(len(full) + 1, 2, replace=False))
    there = (first <= steps) & (steps < stop)
    return Store(
        11.0 * there,
        11.0 * there * (random.random() < 0.3),
        np.where(there & (steps > first), np.nan, 10.0 * there),
        0 * full,
        60.0 * there,
        random.uniform(15, 55) * there,
        efficiency=0.95,
        wear_per_kwh=0.03,
        shared_kw=shared_kw,
        shortfall_cost_per_kwh=[0.3, 1.0, math.inf, 0.03 * full][random.integers(4)],
    )


def random_unit(random, full):
    most_kw = random.uniform(15, 50)
    rules = Commitment(
        cost_per_hour=random.uniform(0, 2),
        start_cost=random.uniform(0, 2),
        min_up=random.integers(3),
        min_down=random.integers(3),
        cold_start_cost=random.uniform(0, 6),
        cold_after=random.integers(1, 5),
    )
    curve = ((0.3 * most_kw, 0.4 * most_kw), (0.6 * most_kw, 0.72 * most_kw), (most_kw, most_kw))
    fuel_price = random.uniform(0.1, 0.25) + 0.05 * random.random(len(full))
    return Supply(most_kw * full, curve[0][0] * full, fuel_price, 0.0, rules, curve * (random.random() < 0.5))


def random_horizon(seed, units=0):
    """24 steps of a site with batteries, cars, an outage and demand charges. Without units it is convex."""
    random, full = np.random.default_rng([4, seed]), np.ones(24)
    offers = {
        ("load", ""): Demand(random.uniform(5, 40, 24), random.uniform(1, 5)),
        ("sun", ""): Supply(random.uniform(0, 60) * np.sin(np.linspace(0, np.pi, 24)) ** 4, 0 * full),
    }
    offers |= {(f"battery{n}", ""): random_battery(random, full) for n in range(random.integers(3))}
    shared_kw = random.choice([15, math.inf])
    offers |= {("cars", str(n)): random_car(random, full, shared_kw) for n in range(random.integers(7))}
    offers |= {(f"unit{n}", ""): random_unit(random, full) for n in range(units)}
    charges = tuple(
        DemandCharge(np.sort(random.permutation(24)[:count]), random.uniform(0.1, 3), random.choice([0, 20]))
        for count in (24, 12, 6)[: random.integers(4)]
    )
    connected = np.abs(np.arange(24) - random.integers(-24, 24)) > 2
    prices = random.choice([0.1, 0.2, 0.3], 24) + random.choice([0, 0.05]) * random.random(24)
    limits_kw = random.uniform(25, 80) * connected, random.choice([0.0, 20.0]) * connected
    connection = Connection(*limits_kw, prices, 0.05 * full, 0 * full, charges)
    return PlanningInput(random.choice([0.5, 1.0]), connection, offers, 0 * full)

"""Random thermal systems, written as the files that users would give, and the means to solve them."""

import csv

import numpy as np

import gridswarm
from support.searching import solve_case


def write_table(path, columns):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    return {"file": str(path)}


def random_units(random, count, *, valves=True, zones=False, emission=False):
    low = random.uniform(0, 120, count).round() * (random.random(count) > 0.1)
    high = low + random.uniform(30, 400, count).round()
    units = {
        "name": [f"u{unit}" for unit in range(count)],
        "min_mw": low,
        "max_mw": high,
        "cost_fixed": random.uniform(50, 900, count),
        "cost_linear": random.uniform(5, 14, count),
        "cost_quadratic": 10 ** random.uniform(-4, -1.5, count)
        * random.choice([1, 0, -0.1], count, p=[0.8, 0.1, 0.1]),
    }
    if valves:
        units["valve_amplitude"] = random.choice([0, 3, 100, 300], count, p=[0.15, 0.1, 0.4, 0.35])
        units["valve_frequency"] = random.uniform(0.03, 0.1, count)
    if zones:
        edges = np.sort(random.uniform(low, high, (4, count)), axis=0).T
        kept = random.integers(0, 3, count)
        pairs = [each.reshape(2, 2)[:number] for each, number in zip(edges, kept, strict=True)]
        units["prohibited_mw"] = [
            " ".join(f"{start:.6f}..{end:.6f}" for start, end in each) for each in pairs
        ]
    if emission:
        units["emission_fixed"] = random.uniform(0.02, 0.06, count)
        units["emission_linear"] = random.uniform(-6e-4, 2e-4, count)
        units["emission_quadratic"] = random.uniform(1e-6, 7e-6, count)
        units["emission_scale"] = random.uniform(0, 1e-3, count)
        units["emission_rate"] = random.uniform(0, 4, count) / high
    return units


def random_dispatch(folder, seed, count, *, losses=False, **kinds):
    """A scenario, its units' columns, and its loss matrix, which need not be positive definite."""
    random = np.random.default_rng(seed)
    units = random_units(random, count, **kinds)
    least, most = units["min_mw"].sum(), units["max_mw"].sum()
    scenario = {
        "problem": "dispatch",
        "units": write_table(folder / "units.csv", units),
        "demand_mw": round(least + random.uniform(0.05, 0.85) * (most - least)),
    }
    matrix = np.zeros((count, count))
    if losses:
        noise = random.normal(0, 1e-5, (count, count)) * min(1, 6 / count)
        matrix = noise + noise.T + np.diag(random.uniform(1e-5, 1e-4, count))
        columns = {"name": units["name"], **dict(zip(units["name"], matrix, strict=True))}
        scenario["losses"] = write_table(folder / "losses.csv", columns)
    return scenario, units, matrix


def random_scheduling(folder, seed, count, periods=3, **kinds):
    random = np.random.default_rng(seed)
    units = random_units(random, count, **kinds)
    units["om_variable"] = random.integers(1, 5, count) if seed % 2 else random.uniform(0, 6, count)
    units["om_fixed"] = random.uniform(0, 20000, count)
    most = units["max_mw"].sum()
    farms = {
        name: {
            "rated_mw": round(random.uniform(0, 0.3) * most),
            "speed_m_per_s": random.uniform(2, 15, periods).tolist(),
            "om_variable": random.choice([3.0, 3.0, 14.0]).item(),
        }
        for name in ("east", "west")[: random.integers(0, 3)]
    }
    scenario = {
        "problem": "scheduling",
        "units": write_table(folder / "units.csv", units),
        "load_mw": (random.uniform(0.3, 0.8, periods) * most).round().tolist(),
        "reserve": {"share_of_load": random.uniform(0, 0.2), "share_of_wind": random.uniform(0, 0.3)},
        "wind_farms": farms,
    }
    return scenario, units


def solve(scenario, seed=0, overrides=None, **settings):
    """The case, the search's result, its plan and the audit."""
    case = gridswarm.load(scenario, overrides=overrides or {}).case
    result, plan = solve_case(case, seed, **settings)
    return case, result, plan, case.audit(plan)

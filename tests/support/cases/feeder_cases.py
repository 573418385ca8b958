"""Networks for tests and benchmarks: the published ones, and random ones that nothing was tuned on."""

import csv
from pathlib import Path

import numpy as np

import gridswarm
from gridswarm.inputs.network.read import read_network
from gridswarm.inputs.network.spec import NetworkSpec
from gridswarm.inputs.scenario.document import document_from
from gridswarm.inputs.sources import Sources

ROOT = Path(__file__).parents[3]
SAMPLES = ROOT.parent / "shared" / "samples"
RELIABILITY = {"failures_per_km_year": 0.065, "repair": 4, "switching": 1, "ohm_per_km": 0.2666}
LEAST_KNOWN_KW = {
    "feeder-33": 139.5513,
    "feeder-70": 204.4421,
    "feeder-70-dg": 84.2979,
    "feeder-118": 869.7299,
    "feeder-118-dg": 584.0429,
    "feeder-136": 280.1932,
}


def published(buses):
    """The `network` keys of a published feeder."""
    folder = SAMPLES if buses == 415 else ROOT / "scenarios" / "data" / "feeders"
    files = {name: str(folder / f"feeder_{buses}_{name}.csv") for name in ("buses", "branches")}
    return files | {"kv": {33: 12.66, 70: 11, 118: 11, 136: 13.8, 415: 10}[buses]}


def network_of(**keys):
    spec = NetworkSpec(
        **{name: str(value) if isinstance(value, Path) else value for name, value in keys.items()}
    )
    return read_network(("network",), spec, Sources(document_from({}, ROOT, "test")))


def scenario_of(network, **keys):
    return gridswarm.load({"problem": "reconfiguration", "network": network, **keys})


def write_tables(folder, buses, branches, kv=11):
    """Write two lists of rows, each led by its header, and return the `network` keys."""
    for name, rows in (("buses", buses), ("branches", branches)):
        with (folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    return {"buses": str(folder / "buses.csv"), "branches": str(folder / "branches.csv"), "kv": kv}


def random_feeder(folder, seed, buses, ties, sources=1, drop=0.08):
    """Buses scattered on a plane, each joined to the nearest before it, with ties between neighbours.

    Loads are scaled so that the voltage falls by about `drop` at the worst bus.
    """
    random = np.random.default_rng(seed)
    places = random.random((buses, 2))
    order = np.argsort(np.linalg.norm(places[:, None] - places[:sources], axis=2).min(axis=1), kind="stable")
    places = places[order]
    distance = np.linalg.norm(places[:, None] - places, axis=2) + np.diag(np.full(buses, np.inf))
    lines = [(int(distance[bus, :bus].argmin()), bus) for bus in range(sources, buses)]
    near = {tuple(sorted((bus, int(other)))) for bus in range(buses) for other in distance[bus].argsort()[:5]}
    spare = sorted(pair for pair in near - set(lines) if pair[1] >= sources)
    lines += [spare[index] for index in random.choice(len(spare), ties, replace=False)]
    ohm = np.array([distance[line] for line in lines]) * random.uniform(2, 8, len(lines))
    kw = random.lognormal(0, 0.8, buses) * (random.random(buses) < 0.85) * (np.arange(buses) >= sources)
    beyond, fall = kw.copy(), np.zeros(buses)
    for parent, bus in reversed(lines[: buses - sources]):
        beyond[parent] += beyond[bus]
    for line, (parent, bus) in enumerate(lines[: buses - sources]):
        fall[bus] = fall[parent] + 1.4 * ohm[line] * beyond[bus] / 121_000
    kw *= drop / fall.max()
    bus_rows = [
        (bus + 1, kw[bus], kw[bus] * random.uniform(0.2, 0.8), int(bus < sources)) for bus in range(buses)
    ]
    branch_rows = [
        (
            line + 1,
            start + 1,
            end + 1,
            ohm[line],
            ohm[line] * random.uniform(0.4, 1.2),
            int(line < buses - sources),
        )
        for line, (start, end) in enumerate(lines)
    ]
    return write_tables(
        folder,
        [("bus", "p_kw", "q_kvar", "is_source"), *bus_rows],
        [("id", "from", "to", "r_ohm", "x_ohm", "closed"), *branch_rows],
    )

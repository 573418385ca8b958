"""Long and wide simulations on Ray: a year of `campus`, and a day of 100 sites, each beside a tenth of it."""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from processes import GRIDSWARM, measured

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from support.cases.random_sites import Dice, random_battery, random_lot, random_site, scenario_of


def wide_district(sites):
    """Trading sites with wrong forecasts, each of ten assets and a controller."""
    dice, blocks = Dice(0), {}
    for number in range(sites):
        site = blocks[f"site{number}"] = random_site(dice, forecasts=({"error": 0.05},), units=3)
        site["assets"] |= {f"battery{n}": random_battery(dice, 500) for n in range(2)}
        site["assets"] |= {name: random_lot(dice, 500, False) for name in ("cars", "vans")}
    scenario = scenario_of(Dice(1), blocks)
    scenario["market"]["trading"] = "auction"
    return scenario


def simulate(folder, name, *arguments):
    seconds, gigabytes, output = measured([GRIDSWARM, "simulate", *arguments, "--no-bound", "--json"], folder)
    summary = json.loads(output)
    agents = len(summary["processes"]["agents"])
    print(
        f"{name:22}{agents:5} agents {seconds:7.1f} s {gigabytes:5.2f} GB  feasible {summary['feasible']}",
        flush=True,
    )
    return seconds, gigabytes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    days, sites = ((1, 10), (1, 10)) if parser.parse_args().quick else ((36, 365), (10, 100))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measured([GRIDSWARM, "simulate", "campus", "--days", "1", "--backend", "inline"], folder)  # compiles
        year = ("campus", "--set", "time.start=2023-01-01", "--days")
        long = [simulate(folder, f"campus, {count} days", *year, str(count)) for count in days]
        for count in sites:
            (folder / f"{count}.yaml").write_text(json.dumps(wide_district(count)))
        wide = [simulate(folder, f"{count} sites, a day", f"{count}.yaml") for count in sites]
    for what, (small, large) in (("days", long), ("sites", wide)):
        time, memory = large[0] / small[0], large[1] / small[1]
        print(f"ten times the {what}: {time:.1f} times the time, {memory:.2f} times the memory")


if __name__ == "__main__":
    main()

"""Wide and long simulations on Ray, as whole commands: a day of 10,000 homes, and a year of `campus`."""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from processes import GRIDSWARM, measured

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from support.cases.many_sites import homes


def simulate(folder, name, *arguments):
    seconds, gigabytes, output = measured([GRIDSWARM, "simulate", *arguments, "--json"], folder)
    feasible = json.loads(output)["feasible"]
    print(f"{name:24} {seconds:7.1f} s {gigabytes:5.2f} GB  feasible {feasible}", flush=True)
    return seconds, gigabytes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--step", default="1h", help="of the homes")
    parser.add_argument("--trading", default="none", help="among the homes")
    options = parser.parse_args()
    days, sites = ((1, 12), (10, 100)) if options.quick else ((30, 365), (1000, 10_000))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measured([GRIDSWARM, "simulate", "campus", "--days", "1", "--backend", "inline"], folder)  # compiles
        for count in sites:
            scenario = homes(count, folder, step=options.step, trading=options.trading)
            (folder / f"{count}.yaml").write_text(json.dumps(scenario))
        wide = [simulate(folder, f"{count:,} homes, a day", f"{count}.yaml", "--no-bound") for count in sites]
        year = ("campus", "--no-bound", "--set", "time.start=2023-01-01", "--days")
        long = [simulate(folder, f"campus, {count} days", *year, str(count)) for count in days]
    for what, counts, (small, large) in (("sites", sites, wide), ("days", days, long)):
        time, memory = large[0] / small[0], large[1] / small[1]
        print(
            f"{counts[1] / counts[0]:.0f} times the {what}: {time:.1f} times the time, {memory:.2f} times the memory"
        )
    if not options.quick:
        print(
            f"wanted for 10,000 homes, 300 s and 4 GB: {'holds' if wide[1][0] <= 300 and wide[1][1] <= 4 else 'MISSED'}"
        )


if __name__ == "__main__":
    main()

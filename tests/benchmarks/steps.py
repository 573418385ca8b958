"""A simulated step in one process, beside release 284b23c: `campus`, and the solar home if its data is at hand.

Each side is a process that runs whole jobs through the public interface, turn about, with their audit and their
Parquet files, and without bound or report. The release comes from this repository's history, or from --release.
"""

import argparse
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack
from pathlib import Path

RELEASE = "284b23c"
ROOT = Path(__file__).resolve().parents[2]
SAMPLE = ROOT.parent / "shared" / "samples" / "solar_home.csv"

SIDE = """
import gc, json, sys, tempfile, time
import gridswarm
gc.set_threshold(500_000)  # as the command does
for line in sys.stdin:
    source, days = json.loads(line)
    scenario = gridswarm.load(source, {"time.days": days})
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        run = gridswarm.simulate(scenario, out=folder, backend="inline", bound=False, report=False)
        seconds = time.process_time() - started
        steps = int(run.columns("market")["step"].max()) + 1
        print(json.dumps([seconds / steps, run.summary["objectives"]["cost"], gridswarm.__file__]), flush=True)
"""


def solar_home():
    def series(name):
        return {"file": str(SAMPLE), "column": f"{name}_kw", "forecast": {"column": f"{name}_mean_day_kw"}}

    assets = {
        "rooms": {"type": "load", "power_kw": series("load"), "shed_cost_per_kwh": 5},
        "roof": {"type": "solar", "available_kw": series("pv")},
        "battery": {"type": "battery", "power_kw": 8, "capacity_kwh": 8, "initial_kwh": 4, "final_kwh": 0},
    }
    return {
        "problem": "microgrid",
        "time": {"start": "2011-11-29", "step": "30min", "zone": "UTC+11"},
        "market": {"price": {"rates": [{"from": "00:00", "to": "06:00", "value": 0.1}], "otherwise": 0.2}},
        "sites": {"home": {"grid": {"import_kw": 3, "export_kw": 0}, "assets": assets}},
    }


def unpack_release(folder):
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True, check=False)
    if archive.returncode:
        sys.exit(f"This is no checkout with {RELEASE} in its history. Give its folder with --release.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return Path(folder)


def side(stack, tree):
    """A function from a scenario and its days to the seconds of a step and the cost, with the code in `tree`."""
    paths = os.pathsep.join(str(tree / part) for part in ("platform", "actors"))
    environment = {**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    process = stack.enter_context(
        subprocess.Popen([sys.executable, "-P", "-c", SIDE], env=environment, **pipes)
    )

    def run(source, days):
        print(json.dumps([source, days]), file=process.stdin, flush=True)
        seconds, cost, file = json.loads(process.stdout.readline())
        assert Path(file).is_relative_to(tree), f"{file} ran, which is not of {tree}"
        return seconds, cost

    return run


def compare(name, source, days, wanted, ours, release, rounds):
    ours(source, 1), release(source, 1)  # compiles
    pairs = [(ours(source, days), release(source, days)) for _ in range(rounds)]
    ratios = [old[0] / new[0] for new, old in pairs]
    ratio = statistics.median(ratios)
    new, old = (1e3 * statistics.median(seconds for seconds, _ in each) for each in zip(*pairs, strict=True))
    print(
        f"{name}, {days} days: {new:.2f} ms a step, the release {old:.2f} ms: {ratio:.1f} times as fast "
        f"({min(ratios):.1f} to {max(ratios):.1f}); wanted {wanted}: {'holds' if ratio >= wanted else 'MISSED'}\n"
        f"  cost {pairs[0][0][1]:.3f}, the release {pairs[0][1][1]:.3f}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two days, once")
    parser.add_argument("--release", type=Path, help="a folder that holds the release")
    options = parser.parse_args()
    with ExitStack() as stack:
        tree = options.release or unpack_release(stack.enter_context(tempfile.TemporaryDirectory()))
        sides = side(stack, ROOT), side(stack, tree.resolve()), 1 if options.quick else 3
        compare("campus", "campus", 2 if options.quick else 7, 3, *sides)
        if SAMPLE.exists():
            compare("the solar home", solar_home(), 2 if options.quick else 30, 5, *sides)
        else:
            print(f"The solar home is left out: there is no {SAMPLE}.")


if __name__ == "__main__":
    main()

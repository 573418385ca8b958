"""Start-up and the demo: --help, the first compile, a cached start, Ray's start, and `simulate campus`.

Run it on an otherwise idle machine. `--install` also installs a wheel and the git repository, each in a clean
environment, and runs a day from another folder.
"""

import argparse
import compileall
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from processes import GRIDSWARM, measured

ROOT = Path(__file__).resolve().parents[2]
INLINE = ("--backend", "inline")
RAY_ALONE = """
import time
from gridswarm.runtime.backends import Placement
started = time.perf_counter()
with Placement().open() as backend:
    backend.executor.map(max, 0, [1, 2])
    ready = time.perf_counter()
print(ready - started, time.perf_counter() - ready)
"""


def timed(command, folder, environment=None):
    started = time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.PIPE, text=True)
    return time.perf_counter() - started, done.stdout


def show(name, values, limit=None, unit="s"):
    median = statistics.median(values)
    spread = f"({min(values):.2f} to {max(values):.2f}, {len(values)} runs)" if len(values) > 1 else ""
    verdict = "" if limit is None else f"limit {limit}: {'holds' if median < limit else 'MISSED'}"
    print(f"{name:52}{median:7.2f} {unit:3}{spread:26}{verdict}", flush=True)


def first_run(folder, warm_seconds):
    """With an empty cache. A worker that compiled again would add to it."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}
    seconds, _ = timed([GRIDSWARM, "simulate", "campus", "--days", "1", *INLINE], folder, environment)
    show("first run: compiling for a simulation", [seconds - warm_seconds], 60)
    cached = {file: file.stat().st_mtime_ns for file in (folder / "cache").rglob("*.nb?")}
    timed([GRIDSWARM, "simulate", "campus", "--days", "1"], folder, environment)
    again = [
        file for file in (folder / "cache").rglob("*.nb?") if cached.get(file) != file.stat().st_mtime_ns
    ]
    print(f"cache files that the driver wrote: {len(cached)}; that Ray's workers then added: {len(again)}")


def installs(folder):
    wheels = folder / "wheels"
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", wheels, ROOT], check=True)
    for name, source in (("wheel", next(wheels.glob("*.whl"))), ("git", f"git+{ROOT.as_uri()}")):
        subprocess.run([sys.executable, "-m", "venv", folder / name], check=True)
        subprocess.run([folder / name / "bin/pip", "install", "-q", source], check=True)
        _, output = timed(
            [folder / name / "bin/gridswarm", "simulate", "campus", "--days", "1", "--json"], folder
        )
        summary = json.loads(output)
        print(
            f"installed from {name}: cost {summary['objectives']['cost']:.4f}, feasible {summary['feasible']}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one run of each, a one-day demo, no compile")
    parser.add_argument("--install", action="store_true")
    options = parser.parse_args()
    runs = 1 if options.quick else 5
    for source in ("platform", "actors"):  # as an install does; PYTHONDONTWRITEBYTECODE would prevent it
        compileall.compile_dir(ROOT / source, quiet=1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def measure(label, arguments, limit=None, runs=runs):
            seconds = [timed([GRIDSWARM, *arguments], folder)[0] for _ in range(runs)]
            show(label, seconds, limit)
            return statistics.median(seconds)

        small, day = ("optimize", "microgrid-day"), ("simulate", "campus", "--days", "1")
        for arguments in (small, day):
            timed([GRIDSWARM, *arguments, *INLINE], folder)  # fills the cache
        measure("--help", ["--help"], 0.3, 3 * runs)
        measure("optimize microgrid-day, in-process", [*small, *INLINE], 2)
        measure("optimize microgrid-day, on Ray", small, 8)
        warm_seconds = measure("simulate campus --days 1, in-process", [*day, *INLINE])
        measure("simulate campus --days 1, on Ray", day)
        ray = [timed([sys.executable, "-c", RAY_ALONE], folder)[1].split() for _ in range(runs)]
        show("Ray: import, start and a first task", [float(start) for start, _ in ray])
        show("Ray: stop", [float(stop) for _, stop in ray])
        demo = day if options.quick else ("simulate", "campus")
        seconds, peaks, _ = zip(
            *(measured([GRIDSWARM, *demo], folder) for _ in range(min(runs, 3))), strict=True
        )
        show(f"demo: {' '.join(demo)}", seconds, 40)
        show("demo: peak memory over all processes", peaks, 3, "GB")
        if not options.quick:
            first_run(folder, warm_seconds)
        if options.install:
            installs(folder)


if __name__ == "__main__":
    main()

"""Start-up and the demo: --help, the first compile, a cached start, Ray's start, and `simulate campus`.

Run it on an otherwise idle machine. The demo runs on Ray, with an empty cache of kernels and then with a full one,
beside release 284b23c, which comes from this repository's history or from --release. `--install` also installs a
wheel and the git repository, each in a clean environment, and runs a day from another folder.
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
from steps import RELEASE, unpack_release

ROOT = Path(__file__).resolve().parents[2]
INLINE = ("--backend", "inline")
DEMO = """
import sys
import gridswarm
from gridswarm.cli.main import main
assert gridswarm.__file__.startswith(sys.argv[1]), gridswarm.__file__
sys.argv[1:] = ["simulate", "campus"]
main()
"""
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


def demo_runs(tree, folder, later):
    """Seconds of the demo with the code in `tree`: with an empty cache, and then `later` times more."""
    cache = Path(tempfile.mkdtemp(dir=folder))
    paths = os.pathsep.join(str(tree / part) for part in ("platform", "actors"))
    environment = {**os.environ, "PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-P", "-c", DEMO, str(tree)]
    first, _ = timed(command, folder, environment)
    cached = {file: file.stat().st_mtime_ns for file in cache.rglob("*.nb?")}
    seconds = [timed(command, folder, environment)[0] for _ in range(later)]
    assert cached, "the first run did not use the empty cache"
    assert cached == {file: file.stat().st_mtime_ns for file in cache.rglob("*.nb?")}, "a later run compiled"
    return first, seconds


def beside_release(folder, release):
    if release is None:
        release = unpack_release(folder / "release")
        for source in ("platform", "actors"):
            compileall.compile_dir(release / source, quiet=1)
    first, later = demo_runs(ROOT, folder, 3)
    old_first, old_later = demo_runs(release.resolve(), folder, 3)
    for name, new, old, limit in (
        ("first run", [first], [old_first], 0.6),
        ("later runs", later, old_later, 0.5),
    ):
        show(f"demo, {name}", new)
        show(f"demo, {name} of release {RELEASE}", old)
        share = statistics.median(new) / statistics.median(old)
        show(f"demo, {name}, as a share of the release's", [share], limit, "")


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
    parser.add_argument("--release", type=Path, help="a folder that holds the release")
    parser.add_argument("--demo", action="store_true", help="only the demo's runs beside the release's")
    options = parser.parse_args()
    runs = 1 if options.quick else 5
    for source in ("platform", "actors"):  # as an install does; PYTHONDONTWRITEBYTECODE would prevent it
        compileall.compile_dir(ROOT / source, quiet=1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if options.demo:
            beside_release(folder, options.release)
            return

        def measure(label, arguments, limit=None, runs=runs):
            seconds = [timed([GRIDSWARM, *arguments], folder)[0] for _ in range(runs)]
            show(label, seconds, limit)

        small, day = ("optimize", "microgrid-day"), ("simulate", "campus", "--days", "1")
        for arguments in (small, day):
            timed([GRIDSWARM, *arguments, *INLINE], folder)  # fills the cache
        measure("--help", ["--help"], 0.3, 3 * runs)
        measure("optimize microgrid-day, in-process", [*small, *INLINE], 2)
        measure("optimize microgrid-day, on Ray", small, 8)
        measure("simulate campus --days 1, in-process", [*day, *INLINE])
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
            beside_release(folder, options.release)
        if options.install:
            installs(folder)


if __name__ == "__main__":
    main()

"""Simulations on Ray beside one process, the driver's share, a message, and from them how far a cluster scales.

Run it on an otherwise idle machine with two cores or more. A run is timed from its first commit, which follows its
first day, to its last: that leaves out the start of Ray and of the actors, which startup.py has.
"""

import argparse
import gc
import os
import statistics
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import psutil

import gridswarm
from gridswarm.results.writer import RunWriter
from gridswarm.runtime.backends import Placement
from gridswarm.simulation.clock import Simulation
from support.cases.many_sites import homes, trading_sites
from support.runs import assert_same_tables


def timed(scenario, folder, backend):
    """The run, and for one site and step the wall time and the processor time of this process, in seconds."""
    commit, marks = RunWriter.commit, []

    def noting(writer, state):
        commit(writer, state)
        marks.append((time.perf_counter(), time.process_time(), state["work"]["step"]))

    with patch.object(RunWriter, "commit", noting):
        out = tempfile.mkdtemp(dir=folder)
        run = gridswarm.simulate(scenario, out=out, backend=backend, workers=2, bound=False, report=False)
    wall, processor, steps = (last - first for first, last in zip(marks[0], marks[-1], strict=True))
    work = steps * len(scenario.case.district.sites)
    return run, wall / work, processor / work


def compare(name, scenario, folder, rounds, wanted=None):
    """Returns the seconds of a site and step: in one process, and of the driver on Ray."""
    rows = []
    for _ in range(rounds):
        (inline, alone, _), (on_ray, spread, driver) = (
            timed(scenario, folder, each) for each in ("inline", "ray")
        )
        assert_same_tables(on_ray, inline)
        rows.append((alone, spread, driver, alone / spread))
    alone, spread, driver, ratio = map(statistics.median, zip(*rows, strict=True))
    least, most = (extreme(row[-1] for row in rows) for extreme in (min, max))
    verdict = f"; wanted {wanted:.2f}: {'holds' if ratio >= wanted else 'MISSED'}" if wanted else ""
    print(
        f"{name}: a site and step takes {1e3 * alone:.3f} ms in one process, {1e3 * spread:.3f} ms on Ray: "
        f"{ratio:.2f} times as fast ({least:.2f} to {most:.2f}){verdict}\n"
        f"  the driver spends {1e3 * driver:.4f} ms on it",
        flush=True,
    )
    return alone, driver


def message(backend, count):
    """Returns the sender's processor seconds for one."""
    with closing(backend.hosts()) as hosts:
        receiver = hosts.start(list)
        receiver.send("copy")()
        wall, processor = time.perf_counter(), time.process_time()
        for _ in range(count):
            receiver.send("copy")()
        wall, processor = (time.perf_counter() - wall) / count, (time.process_time() - processor) / count
    print(
        f"a message and its answer: {1e3 * wall:.2f} ms, of which the sender computes {1e3 * processor:.2f} ms"
    )
    return processor


def market_share(backend, case):
    """Returns the market actor's processor seconds for a site and step, in a case of three days or more."""
    with Simulation(case, 0, backend, False) as simulation:
        simulation.advance()
        market, first = psutil.Process(simulation.agent_processes["market"]), simulation.progress
        before = sum(market.cpu_times()[:2])
        simulation.advance()
        steps = (simulation.progress - first) * case.district.span.steps
        seconds = (sum(market.cpu_times()[:2]) - before) / (steps * len(case.district.sites))
    print(f"the market actor spends {1e3 * seconds:.4f} ms on a trading home and step")
    return seconds


def project(step, driver, market, one_message, sites=10_000):
    """By the formulas of docs/performance.md."""
    for cores in (10, 100, 1000):
        alone = min(cores, step / driver)
        trading = min(alone, sites * step / (sites * step / cores + sites * market + cores * one_message))
        print(
            f"  projection, {sites:,} homes on {cores:,} cores: {alone:.0f} times one core, {trading:.0f} if they trade"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few days, once")
    quick = parser.parse_args().quick
    rounds, (long, short), many = (1, (4, 2), 40) if quick else (3, (28, 5), 300)
    gc.set_threshold(500_000)  # as the command does
    with tempfile.TemporaryDirectory() as folder, Placement(workers=2).open() as backend:
        compare("campus", gridswarm.load("campus", {"time.days": long}), folder, rounds, 1 / 1.1)
        compare("one home", gridswarm.load(homes(1, folder, 3 * long, "30min")), folder, rounds, 1 / 1.1)
        compare("24 trading sites", gridswarm.load(trading_sites(24, 3 * short)), folder, rounds, 1.6)
        compare(
            "24 trading homes", gridswarm.load(homes(24, folder, 2 * short, trading="auction")), folder, 1
        )
        step, driver = compare(f"{many} homes", gridswarm.load(homes(many, folder, 2)), folder, 1)
        print(f"  wanted at most 0.1 ms: {'holds' if driver <= 1e-4 else 'MISSED'}")
        market = market_share(backend, gridswarm.load(homes(many, folder, 3, trading="auction")).case)
        project(step, driver, market, message(backend, 100 if quick else 1000))


if __name__ == "__main__":
    main()

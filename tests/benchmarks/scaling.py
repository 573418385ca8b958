"""Scaling: two workers against one, 10,000 short trials, and the coordinator's cost from 2 to 256 islands.

Run it on an otherwise idle machine with two cores or more. Ray's start is left out: startup.py has it.
"""

import argparse
import itertools
import os
import statistics
import tempfile
import threading
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import psutil

import gridswarm
from gridswarm.jobs.running.search_and_audit import new_search
from gridswarm.runtime.backends import Placement
from gridswarm.search.executor import InlineExecutor

SCENARIO = "valve-40"
PROJECTED_CORES = (100, 1000)
PLAIN = {"bound": False, "report": False, "algorithm": "de"}


class TimedExecutor:
    """Keeps the time that the islands themselves take."""

    seconds = 0.0

    def map(self, function, shared, items):
        started = time.perf_counter()
        answers = InlineExecutor().map(function, shared, items)
        self.seconds += time.perf_counter() - started
        return answers


def speed_up(name, job, repeats):
    """`job(workers)` gives its seconds. One and two workers take turns."""
    pairs = [(job(1), job(2)) for _ in range(repeats)]
    ratios = [one / two for one, two in pairs]
    one, two = map(statistics.median, zip(*pairs, strict=True))
    ratio = statistics.median(ratios)
    print(
        f"{name}: {one:.2f} s on one worker, {two:.2f} s on two: {ratio:.2f} times "
        f"({min(ratios):.2f} to {max(ratios):.2f}); wanted 1.7: {'holds' if ratio >= 1.7 else 'MISSED'}"
    )


def short_trials(count, folders):
    """Overhead is the share of the workers' time that is not spent inside a trial."""
    me, memory, ended = psutil.Process(), [], threading.Event()

    def sample():
        while not ended.wait(0.1):
            memory.append((time.perf_counter(), me.memory_info().rss / 1e6))

    sampler = threading.Thread(target=sample)
    sampler.start()
    started, computed = time.perf_counter(), time.process_time()
    run = gridswarm.study(SCENARIO, seeds=count, evaluations=5_000, workers=2, out=next(folders), **PLAIN)
    computed = time.process_time() - computed
    ended.set()
    sampler.join()
    seconds, inside = time.perf_counter() - started, run.columns("trials")["seconds"].sum()
    overhead = 1 - inside / (2 * seconds)
    print(
        f"{count:,} trials of {1e3 * inside / count:.1f} ms in {seconds:.1f} s: overhead {overhead:.1%}; "
        f"wanted under 10%: {'holds' if overhead < 0.1 else 'MISSED'}"
    )
    tenths = [memory[len(memory) * tenth // 10][1] for tenth in (1, 3, 5, 7, 9)]
    print("  driver memory at 10, 30, 50, 70 and 90% of the run, MB:", *(f"{each:.0f}" for each in tenths))
    print(f"  driver CPU: {computed:.2f} s, or {computed / inside:.2%} of the trials' time")
    for cores in PROJECTED_CORES:
        print(f"  projection, {cores:,} cores: {min(cores, inside / computed):,.0f} times one core")


def coordinator(backend, counts, epochs):
    print("islands, then ms an epoch: the coordinator alone; the driver's CPU on Ray, messages included")
    for islands in counts:
        search = {"algorithm": "de", "islands": islands, "population": 40, "interval": 5}
        scenario = gridswarm.load(
            SCENARIO, {"search": {**search, "evaluations": islands * 200 * (epochs + 5)}}
        )
        executor = TimedExecutor()
        alone = new_search(scenario, scenario.case.problem(), 0, executor)
        on_ray = new_search(scenario, scenario.case.problem(), 0, backend.executor)
        alone.advance()
        on_ray.advance()
        executor.seconds, started = 0.0, time.perf_counter()
        for _ in range(epochs):
            alone.advance()
        own, started = time.perf_counter() - started - executor.seconds, time.process_time()
        for _ in range(epochs):
            on_ray.advance()
        driver = (time.process_time() - started) / epochs
        print(f"  {islands:4} {1e3 * own / epochs:8.3f} {1e3 * driver:8.2f}")
    return driver / islands


def project_search(backend, island_seconds, tasks):
    """With an island on each core, each costs the driver its share of an epoch and a task of its own."""
    started = time.process_time()
    for _ in backend.stream(abs, range(tasks), print):
        pass
    task_seconds = (time.process_time() - started) / tasks
    print(f"driver CPU: {1e3 * island_seconds:.3f} ms for an island, {1e3 * task_seconds:.2f} ms for a task")
    for cores, epoch in itertools.product(PROJECTED_CORES, (0.1, 1, 10)):
        gain = cores * epoch / (epoch + cores * (island_seconds + task_seconds))
        print(f"  projection, {cores:,} cores, epochs of {epoch} s: {gain:,.0f} times one core")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the work, once")
    quick = parser.parse_args().quick
    shrink, repeats = (10, 1) if quick else (1, 9)
    with tempfile.TemporaryDirectory() as parent, Placement(workers=2).open() as backend:
        folders = (Path(parent, str(number)) for number in itertools.count())

        def study(workers, seeds=300 // shrink):
            options = {"seeds": seeds, "evaluations": 50_000, "workers": workers, **PLAIN}
            return gridswarm.study(SCENARIO, out=next(folders), **options).summary["seconds"]

        def search(workers):
            options = {"islands": 8, "evaluations": 20_000_000 // shrink, "workers": workers, **PLAIN}
            return gridswarm.optimize(SCENARIO, out=next(folders), **options).summary["search_seconds"]

        study(2, seeds=4)  # each worker loads its kernels
        speed_up("a study", study, repeats)
        speed_up("one long search", search, repeats)
        short_trials(10_000 // shrink, folders)
        island_seconds = coordinator(backend, (2, 16) if quick else (2, 4, 8, 16, 32, 64, 128, 256), 20)
        project_search(backend, island_seconds, 2000 // shrink)


if __name__ == "__main__":
    main()

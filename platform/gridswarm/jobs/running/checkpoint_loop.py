"""The loop that every long job shares: advance, write the rows, save the state."""

import time
from collections.abc import Callable
from typing import Any, Protocol

from gridswarm.arrays import Columns, State
from gridswarm.jobs.running.progress import progress
from gridswarm.results.writer import Rows, RunWriter

COMMIT_SECONDS = 3.0
_MOST_PENDING_ROWS = 500_000  # bounds the memory of a run, however long it is

Tables = dict[str, Columns]


class Stepping(Protocol):
    @property
    def done(self) -> bool: ...

    @property
    def progress(self) -> float: ...

    def advance(self) -> Rows: ...

    def state(self) -> State: ...

    def restore(self, state: State) -> None: ...


def run_steps(work: Stepping, writer: RunWriter, label: str) -> float:
    """Take the work to its end, from the folder's checkpoint if it has one. Returns the seconds spent in it.

    Rows and state are written after the first step, so that there is something to query at once, then
    every few seconds, and at the end.
    """
    seconds = 0.0
    if writer.saved is not None:
        work.restore(writer.saved["work"])
        seconds = writer.saved["seconds"]
    due = time.perf_counter()
    with progress(label) as show:
        while not work.done:
            seconds += _timed_step(work, writer.add)
            if work.done or time.perf_counter() >= due or writer.pending_rows > _MOST_PENDING_ROWS:
                writer.commit({"work": work.state(), "seconds": seconds})
                due = time.perf_counter() + COMMIT_SECONDS
            show(work.progress)
    return seconds


def run_unrecorded(work: Stepping, keep: Callable[[Any], None]) -> float:
    """The same with no folder, as in a study's trial."""
    seconds = 0.0
    while not work.done:
        seconds += _timed_step(work, keep)
    return seconds


def _timed_step(work: Stepping, keep: Callable[[Rows], None]) -> float:
    started = time.perf_counter()
    tables = work.advance()
    seconds = time.perf_counter() - started
    keep(tables)
    return seconds

"""Going on with a run that was stopped."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from gridswarm.errors import InputError, Mistake
from gridswarm.inputs.files import file_fault, file_hash
from gridswarm.jobs.optimize import run_optimize
from gridswarm.jobs.running.run_folder import RESUMABLE, running, versions, write_page
from gridswarm.jobs.scenarios.load import load_recorded
from gridswarm.jobs.simulate import run_simulate
from gridswarm.jobs.size.job import run_size
from gridswarm.jobs.study.design import StudyPlan
from gridswarm.jobs.study.job import run_study
from gridswarm.report.wording import REPORT
from gridswarm.results.location import open_store
from gridswarm.results.record import Record, read_record
from gridswarm.results.run import Run
from gridswarm.results.writer import RunWriter, now
from gridswarm.runtime.backends import Placement


def resume(
    run: str | os.PathLike[str] | Run,
    *,
    backend: str | None = None,
    address: str | None = None,
    workers: int | None = None,
    placement: str = "site",
) -> Run:
    """Finish a stopped job from its checkpoint, as if it had never stopped.

    run: its folder, or the `Run`.
    backend: "ray" (the default), or "inline" for this process alone. The result is the same.
    address: HOST:PORT of a Ray cluster to join. By default RAY_ADDRESS, or else Ray is started here.
    workers: how many cores to use; by default all.
    placement: for a simulation, "site" (the default) or "agent", as in `simulate`.

    Returns the finished `Run`; one that had finished is returned as it is. Raises InputError if an input has changed,
    or the folder is in use.
    """
    where = Placement(backend, address, workers, placement)
    store = run.store if isinstance(run, Run) else open_store(run)
    read_record(store)  # taking the lock would make the folder
    with store.locked():
        record = read_record(store)
        if record["summary"] is not None:
            return Run(store) if REPORT in store.names() else write_page(Run(store))
        if record["job"] not in RESUMABLE:
            raise InputError(
                f"{store.path} is a run of {record['job']}, which cannot be resumed. Run it again."
            )
        _require_same_inputs(record["inputs"])
        with where.starting() as started:
            finished = _go_on(record, _rewound(RunWriter(store, record)), started)
    return write_page(finished)


def _go_on(record: Record, folder: AbstractContextManager[RunWriter], placement: Placement) -> Run:
    if record["job"] == "study":
        return run_study(StudyPlan.from_record(record), folder, placement)
    job = {"optimize": run_optimize, "simulate": run_simulate, "size": run_size}[record["job"]]
    return job(load_recorded(record), folder, placement)


def _require_same_inputs(hashes: dict[str, str]) -> None:
    mistakes = []
    for name, digest in hashes.items():
        if file_fault(Path(name)):
            mistakes.append(Mistake("The run read this file, which is gone. Put it back to resume.", name))
        elif file_hash(Path(name)) != digest:
            message = "The file has changed since the run started. Restore it to resume, or start a new run."
            mistakes.append(Mistake(message, name))
    if mistakes:
        raise InputError(mistakes)


@contextmanager
def _rewound(writer: RunWriter) -> Iterator[RunWriter]:
    writer.rewind()
    writer.record.setdefault("resumed", []).append({"time": now(), "versions": versions()})
    with running(writer):
        yield writer

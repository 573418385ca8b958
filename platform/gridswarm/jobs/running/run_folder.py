"""A run folder's life: made, written under its lock, and marked with how it ended."""

import os
import platform
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import TypeAlias

from gridswarm.errors import GridswarmError, InfeasibleError, InputError
from gridswarm.results.location import open_store
from gridswarm.results.record import RECORD, Record
from gridswarm.results.run import Run
from gridswarm.results.store import LOCK, Storage, StorageError, draft_name
from gridswarm.results.upgrade import FORMAT
from gridswarm.results.writer import RunWriter, now

Out: TypeAlias = str | os.PathLike[str] | None

RESUMABLE = ("optimize", "simulate", "size", "study")

_PACKAGES = ("gridswarm", "numpy", "numba", "highspy", "pyarrow", "ray")
_SEED_LIMIT = 2**63


def versions() -> dict[str, str]:
    system = {"python": platform.python_version(), "system": f"{sys.platform} {platform.machine()}"}
    return {name: version(name) for name in _PACKAGES} | system


def checked_seed(seed: object, flag: str = "--seed") -> int:
    if isinstance(seed, bool) or not hasattr(seed, "__index__") or not 0 <= seed.__index__() < _SEED_LIMIT:
        raise InputError(f"{flag} has {seed!r}. A seed is a whole number from 0 to {_SEED_LIMIT - 1}.")
    return int(seed.__index__())


def require_unused(out: Out) -> None:
    """Refuse a folder that holds anything, before time goes into compiling or starting Ray."""
    if out is not None and not _is_unused(store := open_store(out)):
        raise _taken(store)


@contextmanager
def new_run(job: str, name: str, out: Out, fields: Record) -> Iterator[RunWriter]:
    """Make the folder, by default runs/<name>-<time>, and write its run.json."""
    store = _default_store(name) if out is None else open_store(out)
    with store.locked():
        if not _is_unused(store):
            raise _taken(store)
        record = {"format": FORMAT, "job": job, "name": name, "status": "running", "error": None}
        record |= {"started": now(), "finished": None, "versions": versions(), **fields, "summary": None}
        with running(RunWriter(store, record)) as writer:
            yield writer


@contextmanager
def running(writer: RunWriter) -> Iterator[RunWriter]:
    """Mark the run as running, and as stopped if the block raises. The error then says how to go on."""
    writer.update(status="running", error=None)
    try:
        yield writer
    except BaseException as error:
        if writer.record["summary"] is None:
            _mark_stopped(writer, error)
        raise


def write_page(run: Run) -> Run:
    """Add report.html, unless the job was told not to."""
    if run.record["options"]["report"]:
        from gridswarm.report.page import write_report

        write_report(run)
    return run


def _mark_stopped(writer: RunWriter, error: BaseException) -> None:
    if isinstance(error, InfeasibleError):
        status = "infeasible"
    else:
        status = "failed" if isinstance(error, Exception) else "interrupted"
        path = writer.store.path
        if writer.record["job"] in RESUMABLE:
            error.add_note(
                f"What was finished is in {path}. Go on with: gridswarm resume {shlex.quote(path)}"
            )
    with suppress(StorageError):  # on a full disk it goes on saying "running", which resumes just as well
        writer.update(status=status, error=explained(error) if isinstance(error, Exception) else None)


def explained(error: Exception) -> str:
    return str(error) if isinstance(error, GridswarmError) else f"{type(error).__name__}: {error}"


def _is_unused(store: Storage) -> bool:
    return not set(store.names()) - {LOCK, draft_name(RECORD)}


def _taken(store: Storage) -> InputError:
    resume = (
        f", or go on with `gridswarm resume {shlex.quote(store.path)}`" if RECORD in store.names() else ""
    )
    return InputError(
        f"{store.path} exists already, and is never overwritten. Give --out a new folder{resume}."
    )


def _default_store(name: str) -> Storage:
    safe = re.sub(r"[^\w.-]+", "_", name)[:80]
    first = f"runs/{safe}-{datetime.now():%Y%m%d-%H%M%S}"
    path, count = first, 1
    while not _claim(Path(path)):
        count += 1
        path = f"{first}-{count}"
    return open_store(path)


def _claim(folder: Path) -> bool:
    """False if another run of the same second has this name. Other faults are explained when it is locked."""
    try:
        folder.mkdir(parents=True)
    except OSError:
        return not folder.is_dir()
    return True

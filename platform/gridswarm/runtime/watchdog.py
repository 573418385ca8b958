"""Clearing up after a driver that was killed outright.

Most of Ray dies with its driver, but two of its agents linger for a minute, and its folder stays.
"""

import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import psutil


@contextmanager
def janitor(folder: str, processes: Iterable[psutil.Process]) -> Iterator[None]:
    """If this process dies inside the block, another ends `processes` and removes `folder`."""
    command = [sys.executable, "-P", __file__, folder, *(str(process.pid) for process in processes)]
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as waiting:
        try:
            yield
        finally:
            waiting.kill()


def kill(processes: Iterable[psutil.Process]) -> None:
    """psutil spares a process that has since been given the same id."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def _wait_and_clear(folder: str, *ids: str) -> None:
    processes = []
    for id_ in ids:
        with suppress(psutil.NoSuchProcess):
            processes.append(psutil.Process(int(id_)))
    sys.stdin.read()  # ends when the driver does
    kill(processes)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _wait_and_clear(*sys.argv[1:])

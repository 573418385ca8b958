"""The process that runs gridswarm's own Ray, and clears it away if the driver is killed outright.

As a script it takes Ray's folder and the number of cores, and answers with one line of JSON: Ray's address, or
why it did not start. Being a process of its own, it starts Ray while the driver reads, and under a temporary
home that the driver need not share.
"""

import json
import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress

import psutil

from gridswarm.runtime.ray_patches import quick_start

_OBJECT_STORE_BYTES = 1 << 30
_END_SECONDS = 4


def kill(processes: Iterable[psutil.Process]) -> None:
    """psutil spares a process that has since been given the same id."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def descendants(id_: int) -> list[psutil.Process]:
    with suppress(psutil.NoSuchProcess):
        return list(psutil.Process(id_).children(recursive=True))
    return []


def kill_group(leader: int) -> None:
    """End a process that leads its own group, with any child that it is just starting."""
    with suppress(ProcessLookupError, PermissionError):
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)


def await_end(processes: Iterable[psutil.Process]) -> None:
    """An orphan that nobody has reaped has ended too, so `psutil.wait_procs` would wait in vain."""
    deadline = time.monotonic() + _END_SECONDS
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.005)


def _start_ray(cores: int | None) -> dict[str, str]:
    try:
        import ray

        with quick_start():
            started = ray.init(
                address="local",
                num_cpus=cores,
                num_gpus=0,
                include_dashboard=False,
                log_to_driver=False,
                object_store_memory=min(_OBJECT_STORE_BYTES, psutil.virtual_memory().available // 4),
            )
        return {"address": started.address_info["gcs_address"]}
    except Exception as error:
        return {"error": str(error)}


def _clear_up_after_driver(folder: str) -> None:
    """Most of Ray dies with this process, but two of its agents would linger for a minute."""
    sys.stdin.read()  # ends when the driver does
    family = descendants(os.getpid())
    kill(family)
    await_end(family)
    shutil.rmtree(folder, ignore_errors=True)
    kill_group(os.getpid())


def _main(folder: str, cores: str) -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    watching = threading.Thread(target=_clear_up_after_driver, args=(folder,))
    watching.start()
    with suppress(BrokenPipeError), answers:
        print(json.dumps(_start_ray(int(cores) or None)), file=answers)
    watching.join()


if __name__ == "__main__":
    _main(*sys.argv[1:])

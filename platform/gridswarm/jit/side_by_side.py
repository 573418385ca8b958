"""Compiling on several cores. numba compiles on one, so other processes fill the disk cache for this one."""

import gc
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from numba.core import event

STARTED = "gridswarm:compiling"
"""The numba event whose data is the name of a piece that some process has begun to compile."""

_MOST_PROCESSES = 3  # beside this one; no job has more long pieces


class Piece(NamedTuple):
    """Kernels that are compiled together."""

    name: str  # for the user
    load: Callable[[], object]  # picklable; compiles them, or finds them in the cache


def load_side_by_side(pieces: Sequence[Piece]) -> None:
    """Load every piece. If one has to be compiled, other processes share the rest. Give the longest first."""
    with ExitStack() as stack:
        folder: Path | None = None
        others: list[subprocess.Popen[bytes]] = []
        index = 0

        def share() -> None:
            nonlocal folder
            rest = dict(enumerate(pieces[index + 1 :], index + 1))
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            (folder / "pieces").write_bytes(pickle.dumps(rest))
            _announce(pieces[index].name)
            count = min(_cores() - 1, len(rest), _MOST_PROCESSES)
            others.extend(stack.enter_context(_process(folder)) for _ in range(count))

        with event.install_listener("numba:compile", _AtFirst(share)):
            for index, piece in enumerate(pieces):
                if folder is None:
                    piece.load()
                elif _claim(folder, index):
                    _announce(piece.name)
                    piece.load()
        for process in others:
            process.wait()
    for piece in pieces if others else ():
        piece.load()  # from the cache; or, where a process failed, here and with the error shown


class _AtFirst(event.Listener):  # type: ignore[misc]
    def __init__(self, action: Callable[[], None]) -> None:
        self._actions, self._thread = [action], threading.get_ident()

    def on_start(self, compiling: object) -> None:
        if self._actions and threading.get_ident() == self._thread:
            self._actions.pop()()

    def on_end(self, compiled: object) -> None:
        """Only the start counts."""


def _announce(name: str) -> None:
    event.start_event(STARTED, name)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _claim(folder: Path, index: int) -> bool:
    """True for the first process that asks for this piece."""
    try:
        (folder / str(index)).mkdir()
    except FileExistsError:
        return False
    return True


@contextmanager
def _process(folder: Path) -> Iterator["subprocess.Popen[bytes]"]:
    """A process that compiles the pieces that it can claim, and names each. It ends with the block."""
    paths = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, folder],
        env=os.environ | {"PYTHONPATH": paths},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as process:

        def pass_on_names() -> None:
            for line in process.stdout or ():
                _announce(line.decode().strip())

        listener = threading.Thread(target=pass_on_names, daemon=True)
        listener.start()
        try:
            yield process
        finally:
            process.kill()
            listener.join()


def _work(folder: Path) -> None:
    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    gc.disable()  # the compiler makes very many objects, and this process is short-lived
    for index, piece in pickle.loads((folder / "pieces").read_bytes()).items():
        if _claim(folder, index):
            print(piece.name, flush=True)
            piece.load()
    os._exit(0)  # freeing those objects would take a second


if __name__ == "__main__":
    _work(Path(sys.argv[1]))

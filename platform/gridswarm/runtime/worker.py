"""What runs inside Ray's processes.

Everything travels as pickled bytes. Ray's own serialiser would hand out read-only arrays, for which every
kernel would be compiled a second time.
"""

import gc
import os
import pickle
import time
import traceback
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

from gridswarm.errors import InputError

USER_HOME = "GRIDSWARM_USER_HOME"
"""Our own Ray starts under a temporary home. Workers go back to this one, for numba's cache."""

_SHAPING_RESULTS = ("gridswarm", "numpy", "numba", "highspy")
_MOST_SHARED = 8

_shared: dict[str, object] = {}


class _Failure(NamedTuple):
    error: bytes
    description: str
    trace: str


@cache
def software() -> str:
    return ", ".join(f"{name} {version(name)}" for name in _SHAPING_RESULTS)


def pack(value: object) -> bytes:
    from ray import cloudpickle

    return bytes(cloudpickle.dumps(value, protocol=5))


def unpack(answer: bytes) -> Any:
    """A worker's answer. The work's own error is raised here, with the worker's traceback as its cause."""
    value = pickle.loads(answer)
    if not isinstance(value, _Failure):
        return value
    try:
        error = pickle.loads(value.error)
    except Exception:  # an error class of the user's need not survive pickling
        error = RuntimeError(value.description)
    raise error from RuntimeError(f"in a Ray worker:\n{value.trace}")


def _answer(work: Callable[[], object]) -> bytes:
    try:
        return pack(work())
    except Exception as error:
        try:
            packed = pack(error)
        except Exception:
            packed = b""
        return pack(_Failure(packed, f"{type(error).__name__}: {error}", traceback.format_exc()))


def _settle(expected: str) -> None:
    if home := os.environ.pop(USER_HOME, None):
        os.environ["HOME"] = home
        gc.set_threshold(100_000)  # the process is ours, and has many imports ahead
    if software() != expected:
        raise InputError(
            f"Version mismatch: a node of the cluster has {software()}, and this machine has {expected}. "
            "Install the same versions on every node."
        )


def run_call(expected: str, call: bytes) -> bytes:
    """A task: one function and its arguments."""

    def work() -> object:
        _settle(expected)
        function, arguments = pickle.loads(call)
        return function(*arguments)

    return _answer(work)


def run_items(expected: str, call: bytes, key: str, shared: bytes) -> bytes:
    """A task: a function over several items, and its seconds. What they share is unpickled once in each worker."""

    def work() -> object:
        _settle(expected)
        if key not in _shared:
            if len(_shared) >= _MOST_SHARED:
                del _shared[next(iter(_shared))]
            _shared[key] = pickle.loads(shared)
        function, items = pickle.loads(call)
        started = time.perf_counter()
        return [function(_shared[key], item) for item in items], time.perf_counter() - started

    return _answer(work)


class AgentHost:
    """An actor: the home of a group of sites, of the market, or of agents."""

    def __init__(self) -> None:
        self._objects: dict[int, object] = {}
        self._failure: bytes | None = None

    def load(self, expected: str, key: int, recipe: bytes) -> None:
        """Build an object. Nobody waits for this, so an error is kept as the answer to every message."""

        def work() -> None:
            _settle(expected)
            build, arguments = pickle.loads(recipe)
            self._objects[key] = build(*arguments)
            gc.freeze()  # it lives as long as the process, so the collector need not walk it again

        answer = _answer(work)
        if key not in self._objects:
            self._failure = answer

    def call(self, key: int, method: str, arguments: bytes) -> bytes:
        return self._failure or _answer(lambda: getattr(self._objects[key], method)(*pickle.loads(arguments)))

    def process(self) -> bytes:
        return self._failure or pack(os.getpid())

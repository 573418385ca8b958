"""Pure work as Ray tasks: islands' epochs and studies' trials. Ray runs a lost task again, a few times."""

import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeVar

import ray
from ray import exceptions

from gridswarm.errors import GridswarmError
from gridswarm.runtime import worker
from gridswarm.simulation.hosting import RESTARTS

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Answer = TypeVar("Answer")

LOSSES = (
    exceptions.WorkerCrashedError,
    exceptions.NodeDiedError,
    exceptions.LocalRayletDiedError,
    exceptions.ObjectLostError,
    exceptions.OutOfMemoryError,
    exceptions.RayActorError,
)

_RECOUNT_SECONDS = 1.0
_INLINE_BYTES = 50_000
_SHORTEST_TASK_SECONDS = 0.05  # some twenty times what a task costs
_MOST_TASKS_A_WORKER = 4
_MOST_WAITING_A_WORKER = 16


class Size(NamedTuple):
    cores: int
    nodes: int


class Cores:
    """The cluster's size, counted afresh now and then so that nodes that join are used."""

    def __init__(self, limit: int | None) -> None:
        self.limit = limit
        self._size, self._counted = Size(1, 1), float("-inf")

    def __reduce__(self) -> tuple[Any, ...]:
        return Cores, (self.limit,)

    @property
    def size(self) -> Size:
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            cores = [node["Resources"].get("CPU", 0) for node in ray.nodes() if node["Alive"]]
            self._size, self._counted = Size(max(1, int(sum(cores))), len(cores)), time.monotonic()
        return self._size

    @property
    def workers(self) -> int:
        return min(self.size.cores, self.limit or self.size.cores)

    @property
    def in_flight(self) -> int:
        """With no limit, a second task waits for each core, so that none idles while its next is sent."""
        return self.workers if self.limit else 2 * self.workers

    def submit(self, function: Callable[..., bytes], *arguments: object) -> Any:
        return _remote(function, self.size.nodes > 1).remote(worker.software(), *arguments)


@cache
def _remote(function: Callable[..., bytes], spread: bool) -> Any:
    options: Any = {
        "num_cpus": 1,
        "max_retries": RESTARTS,
        "scheduling_strategy": "SPREAD" if spread else None,
    }
    return ray.remote(**options)(function)


def loss_message(what: str, error: Exception) -> str:
    cause = "ran out of memory" if isinstance(error, exceptions.OutOfMemoryError) else "died"
    return f"The process of {what} {cause} at each of {RESTARTS + 1} tries. Check the memory, or lower --workers."


def in_order(cores: Cores, start: Callable[[Item], Any], items: Iterable[Item]) -> Iterator[tuple[Item, Any]]:
    """Each item with its finished task, in order. Only so many run, and only so many wait their turn."""
    queue: deque[tuple[Item, Any]] = deque()
    running: set[Any] = set()
    remaining = iter(items)
    try:
        while True:
            room = min(cores.in_flight - len(running), _MOST_WAITING_A_WORKER * cores.workers - len(queue))
            for _, item in zip(range(room), remaining, strict=False):
                queue.append((item, task := start(item)))
                running.add(task)
            if not queue:
                return
            if queue[0][1] in running:
                running.difference_update(ray.wait(list(running), timeout=_RECOUNT_SECONDS)[0])
            else:
                yield queue.popleft()
    finally:
        if ray.is_initialized():  # a caller's Ray outlives the job, and should not go on with its work
            for task in running:
                ray.cancel(task)


class RayExecutor:
    """Runs islands' epochs, several to a task where they are short."""

    def __init__(self, cores: Cores) -> None:
        self._cores = cores
        self._shared: object = self
        self._sent: tuple[str, Any] = ("", b"")
        self._seconds = 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return RayExecutor, (self._cores,)

    def map(
        self, function: Callable[[Shared, Item], Answer], shared: Shared, items: Sequence[Item]
    ) -> list[Answer]:
        sent, started = self._send(shared), time.perf_counter()
        each = min(max(1, int(self._seconds / _SHORTEST_TASK_SECONDS)), _MOST_TASKS_A_WORKER)
        count = min(len(items), each * self._cores.workers)

        def start(first: int) -> Any:
            return self._cores.submit(worker.run_items, worker.pack((function, items[first::count])), *sent)

        answers: list[Any] = [None] * len(items)
        try:
            for first, task in in_order(self._cores, start, range(count)):
                answers[first::count] = worker.unpack(ray.get(task))
        except LOSSES as error:
            raise GridswarmError(loss_message("an island", error)) from error
        self._seconds = time.perf_counter() - started
        return answers

    def _send(self, shared: object) -> tuple[str, Any]:
        if shared is not self._shared:
            packed = worker.pack(shared)
            self._shared = shared
            self._sent = uuid.uuid4().hex, packed if len(packed) < _INLINE_BYTES else ray.put(packed)
        return self._sent

"""The backend that spreads agents, islands and trials over Ray."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import ray
from ray.exceptions import RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from gridswarm.errors import InputError
from gridswarm.runtime import worker
from gridswarm.runtime.actors import RayHosts
from gridswarm.runtime.tasks import LOSSES, Cores, RayExecutor, in_order, loss_message
from gridswarm.simulation.hosting import Hosts

Item = TypeVar("Item")
Result = TypeVar("Result")

_CHECK_SECONDS = 30


class RayBackend:
    """`limit` is the most cores to use of a cluster that is not ours alone."""

    def __init__(self, limit: int | None) -> None:
        self._cores = Cores(limit)
        self.executor = RayExecutor(self._cores)

    @property
    def workers(self) -> int:
        return self._cores.workers

    def hosts(self) -> Hosts:
        return RayHosts(self.workers)

    def stream(
        self, function: Callable[[Item], Result], items: Iterable[Item], lost: Callable[[Item, str], Result]
    ) -> Iterator[Result]:
        def start(item: Item) -> Any:
            return self._cores.submit(worker.run_call, worker.pack((function, (item,))))

        for item, task in in_order(self._cores, start, items):
            try:
                result = worker.unpack(ray.get(task))
            except LOSSES as error:
                result = lost(item, loss_message("the trial", error))
            yield result

    def prepare(self, count: int, function: Callable[..., object], *arguments: object) -> None:
        call = worker.pack((function, arguments))
        calls = [call] * min(count, self.workers)
        for _, task in in_order(self._cores, partial(self._cores.submit, worker.run_call), calls):
            with suppress(*LOSSES):  # the work itself will meet a lasting fault, and explain it
                worker.unpack(ray.get(task))

    def check_nodes(self) -> None:
        """Refuse a node with no gridswarm or other versions. Later nodes are checked as they get work."""
        check = ray.remote(num_cpus=0, max_retries=0)(worker.run_call)
        checks = {}
        for node in ray.nodes():
            if node["Alive"]:
                there = check.options(
                    scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
                )
                checks[there.remote(worker.software(), worker.pack((int, ())))] = node["NodeManagerHostname"]
        for task in ray.wait(list(checks), num_returns=len(checks), timeout=_CHECK_SECONDS)[0]:
            try:
                worker.unpack(ray.get(task))
            except RayTaskError as error:
                raise InputError(
                    f"The node {checks[task]} cannot import gridswarm. Install {worker.software()} on it."
                ) from error
            except RayError:
                continue  # a node that has just left gets no work

"""The backend that keeps agents, islands and trials in this process."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from gridswarm.search.executor import InlineExecutor
from gridswarm.simulation.hosting import Hosts, LocalHosts

Item = TypeVar("Item")
Result = TypeVar("Result")


class InlineBackend:
    workers = 1

    def __init__(self) -> None:
        self.executor = InlineExecutor()

    def hosts(self) -> Hosts:
        return LocalHosts()

    def stream(
        self, function: Callable[[Item], Result], items: Iterable[Item], lost: Callable[[Item, str], Result]
    ) -> Iterator[Result]:
        return map(function, items)

    def prepare(self, count: int, function: Callable[..., object], *arguments: object) -> None:
        """There is no other process to prepare."""

"""Choosing where a job's work is done."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol, TypeVar

from gridswarm.errors import InputError
from gridswarm.runtime.inline import InlineBackend
from gridswarm.simulation.hosting import Backend

Item = TypeVar("Item")
Result = TypeVar("Result")


class Runtime(Backend, Protocol):
    """What the jobs need of a backend, beyond what a simulation does."""

    def stream(
        self, function: Callable[[Item], Result], items: Iterable[Item], lost: Callable[[Item, str], Result]
    ) -> Iterator[Result]:
        """Results in order, drawing items only as workers come free.

        `lost` gives the result of an item whose worker died at every try, from the item and the reason.
        """

    def prepare(self, count: int, function: Callable[..., object], *arguments: object) -> None:
        """Run a function on up to `count` workers ahead of time, so that they have loaded its kernels."""


@dataclass(frozen=True)
class Placement:
    """Where a job is to run, checked. None of it changes a result."""

    backend: str | None = None
    address: str | None = None
    workers: int | None = None
    actors: str = "site"  # what has an actor in a simulation: whole sites, or each agent

    def __post_init__(self) -> None:
        if self.backend not in (None, "ray", "inline"):
            raise InputError(f"--backend is {self.backend!r}. Use ray or inline.")
        if self.backend == "inline" and self.address:
            raise InputError("--address names a Ray cluster, but --backend is inline. Leave out one of them.")
        if self.workers is not None and (not isinstance(self.workers, int) or self.workers < 1):
            raise InputError(f"--workers is {self.workers!r}. Give a whole number, 1 or more.")
        if self.actors not in ("site", "agent"):
            raise InputError(f"--placement is {self.actors!r}. Use site or agent.")

    @contextmanager
    def open(self) -> Iterator[Runtime]:
        """Inline, or on Ray: the caller's if it is running, else the cluster at the address, else our own."""
        if self.backend == "inline":
            yield InlineBackend()
            return
        from gridswarm.runtime.session import ray_session

        with ray_session(self.address or os.environ.get("RAY_ADDRESS"), self.workers) as embedded:
            from gridswarm.runtime.on_ray import RayBackend

            backend = RayBackend(None if embedded else self.workers)
            if not embedded:
                backend.check_nodes()
            yield backend

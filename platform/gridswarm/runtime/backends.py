"""Choosing where a job's work is done."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol, TypeVar

from gridswarm.errors import InputError
from gridswarm.runtime.inline import InlineBackend
from gridswarm.simulation.hosting import Backend

if TYPE_CHECKING:
    from gridswarm.runtime.session import OwnRay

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
    own: "OwnRay | None" = None  # set by `starting`, and good for one `open`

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
    def starting(self) -> Iterator["Placement"]:
        """The same placement, with our own Ray, if it needs one, starting in the background meanwhile."""
        if self.backend == "inline" or self.own:
            yield self
            return
        from gridswarm.runtime.session import OwnRay, starts_own_ray

        if not starts_own_ray(self._cluster):
            yield self
        else:
            with closing(OwnRay(self.workers)) as own:
                yield replace(self, own=own)

    @contextmanager
    def open(self) -> Iterator[Runtime]:
        """Inline, or on Ray: the caller's if it is running, else the cluster at the address, else our own."""
        if self.backend == "inline":
            yield InlineBackend()
            return
        from gridswarm.runtime.session import cluster_session

        with self.starting() as started:
            own = started.own
            with own.session() if own else cluster_session(self._cluster):
                from gridswarm.runtime.on_ray import RayBackend

                backend = RayBackend(None if own else self.workers)
                if not own:
                    backend.check_nodes()
                yield backend

    @property
    def _cluster(self) -> str | None:
        return self.address or os.environ.get("RAY_ADDRESS")

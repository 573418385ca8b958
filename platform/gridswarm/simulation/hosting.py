"""How the parts of a simulation send each other messages without knowing where they live."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeAlias

from gridswarm.errors import GridswarmError
from gridswarm.search.executor import Executor

Reply: TypeAlias = Callable[[], Any]
"""Call it, once, to wait for the answer. The receiver's own error is raised here."""

RESTARTS = 3
"""How often one piece of work is tried again after its process died."""


class ActorLostError(GridswarmError):
    """A process died before it answered. The clock then starts the day again, on new processes."""


class Address(Protocol):
    """Where an object lives. It can be pickled, and handed to another hosted object."""

    def send(self, method: str, *arguments: Any) -> Reply:
        """Call a method without waiting. Collect one receiver's replies in the order sent."""

    def process(self) -> int:
        """The id of the process that it lives in."""


class Hosts(Protocol):
    """The processes of one simulation."""

    def start(self, build: Callable[..., object], *arguments: Any, busy: bool = False) -> Address:
        """Give `build(*arguments)` a home. The `busy` ones compute, and are spread over the cores."""

    def close(self) -> None:
        """End the processes."""


class Backend(Protocol):
    @property
    def executor(self) -> Executor:
        """Runs islands' epochs. It can be pickled, and used from inside a hosted agent."""

    @property
    def workers(self) -> int:
        """How many pieces of work can run at once, now."""

    def hosts(self) -> Hosts: ...


class Local:
    """The address of an object in this process. A message is handled when its reply is asked for."""

    __slots__ = ("receiver",)

    def __init__(self, receiver: object) -> None:
        self.receiver = receiver

    def send(self, method: str, *arguments: Any) -> Reply:
        return partial(getattr(self.receiver, method), *arguments)

    def process(self) -> int:
        return os.getpid()


class LocalHosts:
    """Keeps everything in this process."""

    def start(self, build: Callable[..., object], *arguments: Any, busy: bool = False) -> Address:
        return Local(build(*arguments))

    def close(self) -> None:
        """There is no other process to end."""

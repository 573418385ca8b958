"""Asking a cluster's head which nodes are alive, and noticing when it no longer answers.

Left alone, Ray waits a minute for a lost head, and then ends the driver's process without a word.
"""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import ray

from gridswarm.errors import GridswarmError

Answer = TypeVar("Answer")

HEAD_SECONDS = 30
"""How long the head may take to answer."""
LOOK_SECONDS = 2.0
"""How often a driver that waits for its actors asks."""


class HeadLostError(GridswarmError):
    def __init__(self) -> None:
        super().__init__(
            f"Ray's head has not answered for {HEAD_SECONDS} s: it has stopped, or the link to it is down. "
            "Start the cluster again, or go on without it."
        )


_unanswered: list[threading.Thread] = []


def head_is_lost() -> bool:
    """Whether a call that was given up is still waiting."""
    return any(asking.is_alive() for asking in _unanswered)


def from_head(ask: Callable[[], Answer]) -> Answer:
    """What a call to the head returns. Ray puts no limit on its wait, so it is made in a thread of its own."""
    if head_is_lost():
        raise HeadLostError
    answers: list[Answer] = []
    errors: list[Exception] = []

    def call() -> None:
        try:
            answers.append(ask())
        except Exception as error:
            errors.append(error)

    asking = threading.Thread(target=call, daemon=True)
    asking.start()
    for _ in range(HEAD_SECONDS):  # counted one by one, as this process may be suspended meanwhile
        asking.join(1)
        if answers:
            return answers[0]
        if errors:
            raise errors[0]
    _unanswered[:] = [asking]
    raise HeadLostError


def living_nodes() -> list[dict[str, Any]]:
    return [node for node in from_head(ray.nodes) if node["Alive"]]


class HeadWatch:
    """Waits for results, and meanwhile raises HeadLostError if the head is gone."""

    def __init__(self) -> None:
        self._looked = time.monotonic()

    def get(self, reference: Any) -> Any:
        while True:
            if time.monotonic() - self._looked >= LOOK_SECONDS:
                living_nodes()
                self._looked = time.monotonic()
            try:
                return ray.get(reference, timeout=LOOK_SECONDS)
            except ray.exceptions.GetTimeoutError:
                continue

"""What `ray.init` and `ray.shutdown` have no option for, and which costs a small job half of its time.

All of it reaches into Ray, opens no port, and is passed over where Ray has changed.
"""

import inspect
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

_UNNEEDED = {"no_monitor": True, "include_log_monitor": False}  # we neither scale nor relay workers' logs
_POLL_SECONDS = 0.03
_MOST_POLLS = 300


@contextmanager
def quick_start() -> Iterator[None]:
    from ray._private import parameter, services

    with (
        _wrapped(parameter, "RayParams", _without_monitors),
        _wrapped(services, "start_api_server", _no_api_server),
        _wrapped(services, "get_node", _polling),
    ):
        yield


def kill_on_shutdown() -> None:
    """Have the next shutdown end our node's processes at once. They hold nothing worth saving."""
    from ray._private import worker

    with suppress(AttributeError):
        node: Any = worker._global_node
        kill = node.kill_all_processes
        node.kill_all_processes = lambda **options: kill(check_alive=False, wait=True)


def _without_monitors(parameters: Callable[..., Any]) -> Callable[..., Any]:
    known = _UNNEEDED.keys() <= inspect.signature(parameters).parameters.keys()
    return partial(parameters, **_UNNEEDED) if known else parameters


def _no_api_server(start: Callable[..., Any]) -> Callable[..., Any]:
    """With no dashboard it would only gather usage statistics, which are off, and Ray waits for its start."""
    return lambda *arguments, **options: ("", None)


def _polling(get_node: Callable[..., Any]) -> Callable[..., Any]:
    """Ray looks for its new node once a second."""

    def once_registered(address: str, *arguments: Any, **options: Any) -> Any:
        with suppress(Exception):  # Ray's own wait follows, and explains any fault
            from ray._raylet import GcsClient  # type: ignore[attr-defined]

            client = GcsClient(address=address)
            for _ in range(_MOST_POLLS):
                if client.get_all_node_info(timeout=1):
                    break
                time.sleep(_POLL_SECONDS)
        return get_node(address, *arguments, **options)

    return once_registered


@contextmanager
def _wrapped(module: Any, name: str, wrap: Callable[[Any], Any]) -> Iterator[None]:
    original = getattr(module, name, None)
    if original is not None:
        setattr(module, name, wrap(original))
    try:
        yield
    finally:
        if original is not None:
            setattr(module, name, original)

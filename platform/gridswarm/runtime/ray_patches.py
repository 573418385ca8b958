"""All that reaches into Ray's internals, because Ray has no setting for it.

None of it opens a port. Where Ray has changed, each patch is passed over, and Ray goes its own, slower way.
"""

import inspect
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import Any

_UNNEEDED = {"no_monitor": True, "include_log_monitor": False}  # we neither scale nor relay workers' logs
_POLL_SECONDS = 0.03
_MOST_POLLS = 300
_NODE_SECONDS = 5


@contextmanager
def quick_start() -> Iterator[None]:
    """Within this block `ray.init` starts three processes fewer, and notices its node without delay."""
    with (
        _wrapped("ray._private.parameter", "RayParams", _without_monitors),
        _wrapped("ray._private.services", "start_api_server", _no_api_server),
        _wrapped("ray._private.services", "get_node", _polling),
    ):
        yield


@contextmanager
def quick_refusal() -> Iterator[None]:
    """Within this block `ray.init` looks for a node on this machine for seconds, instead of a minute or more."""
    with _wrapped("ray._private.services", "get_node_to_connect_for_driver", _briefly):
        yield


@contextmanager
def warnings_on_stderr() -> Iterator[None]:
    """Ray tells of a lost node or worker on standard output, where it would spoil what --json prints."""
    with _wrapped("ray._private.worker", "print_to_stdstream", _as_error):
        yield


def reread_environment() -> None:
    """Have Ray read again whether to keep to loopback, and its token.

    It reads both only once, and the caller may have imported it before, or used it with another cluster.
    """
    with suppress(Exception):
        constants: Any = import_module("ray._private.ray_constants")
        name, default = constants.ENABLE_RAY_CLUSTERS_ENV_VAR, sys.platform == "linux"
        constants.ENABLE_RAY_CLUSTER = constants.env_bool(name, default)
    forget_token()


def forget_token() -> None:
    with suppress(Exception):
        import_module("ray._raylet").AuthenticationTokenLoader.instance().reset_cache()


def _briefly(find: Callable[..., Any]) -> Callable[..., Any]:
    known = "timeout_seconds" in inspect.signature(find).parameters
    return partial(find, timeout_seconds=_NODE_SECONDS) if known else find


def _as_error(show: Callable[..., Any]) -> Callable[..., Any]:
    return lambda data, *arguments, **options: show({**data, "is_err": True}, *arguments, **options)


def _without_monitors(parameters: Callable[..., Any]) -> Callable[..., Any]:
    known = _UNNEEDED.keys() <= inspect.signature(parameters).parameters.keys()
    return partial(parameters, **_UNNEEDED) if known else parameters


def _no_api_server(start: Callable[..., Any]) -> Callable[..., Any]:
    """With no dashboard it would only gather usage statistics, which are off, and Ray waits for its start."""
    known = "include_dashboard" in inspect.signature(start).parameters
    return (lambda *arguments, **options: ("", None)) if known else start


def _polling(get_node: Callable[..., Any]) -> Callable[..., Any]:
    """Ray looks for its new node once a second."""

    def once_registered(*arguments: Any, **options: Any) -> Any:
        with suppress(Exception):  # Ray's own wait follows, and explains any fault
            client = import_module("ray._raylet").GcsClient(address=arguments[0])
            for _ in range(_MOST_POLLS):
                if client.get_all_node_info(timeout=1):
                    break
                time.sleep(_POLL_SECONDS)
        return get_node(*arguments, **options)

    return once_registered


@contextmanager
def _wrapped(module_name: str, name: str, wrap: Callable[[Any], Any]) -> Iterator[None]:
    try:
        module = import_module(module_name)
        original = getattr(module, name)
        setattr(module, name, wrap(original))
    except (ImportError, AttributeError, TypeError, ValueError):
        original = None
    try:
        yield
    finally:
        if original is not None:
            setattr(module, name, original)

"""Starting Ray on loopback, or joining a cluster, and leaving nothing behind."""

import logging
import os
import secrets
import signal
import site
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil

from gridswarm.errors import GridswarmError, InputError
from gridswarm.inputs.messages import shown
from gridswarm.runtime.ray_patches import kill_on_shutdown, quick_start
from gridswarm.runtime.watchdog import janitor, kill
from gridswarm.runtime.worker import USER_HOME

_LOOPBACK_ONLY = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
_ALWAYS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # under `uv run`, Ray would copy the working folder to each worker
}
_ANSWER_SECONDS = 4
_HTTP2_SETTINGS = b"\x04"  # the type of the frame with which either side opens
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes(3) + _HTTP2_SETTINGS + bytes(5)
_OBJECT_STORE_BYTES = 1 << 30
_LONGEST_TEMPORARY_PATH = 20  # Ray's sockets lie deep inside, and a socket's path has about 100 characters


@contextmanager
def ray_session(address: str | None, workers: int | None) -> Iterator[bool]:
    """Be connected to Ray. Yields whether it is our own, which has `workers` cores and ends here."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield False
    elif address and address != "local":
        with _joined(address):
            yield False
    else:
        with _embedded(workers):
            yield True


def quiet_environment(home: Path) -> dict[str, str]:
    """The variables under which Ray's processes keep to loopback. `home` is an empty folder of ours.

    Without a bootstrap file in its home, a head asks the clouds' metadata addresses who it is.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    return {**_ALWAYS, _LOOPBACK_ONLY: "0", "HOME": str(home)}


@contextmanager
def _embedded(workers: int | None) -> Iterator[None]:
    parent = "/tmp" if os.name == "posix" and len(tempfile.gettempdir()) > _LONGEST_TEMPORARY_PATH else None
    with tempfile.TemporaryDirectory(prefix="gsw", dir=parent, ignore_cleanup_errors=True) as folder:
        inherited = {
            USER_HOME: str(Path.home()),
            "PYTHONUSERBASE": site.getuserbase(),
            "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
            "RAY_worker_niceness": "0",  # at Ray's 15, any other busy program all but stops the job
            "RAY_AUTH_MODE": "token",  # other users of this machine can reach loopback too
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
        }
        with _environment({**quiet_environment(Path(folder)), **inherited}):
            older = set(psutil.Process().children())
            try:
                _start_head(workers, folder)
            except BaseException as error:
                _stop(set(psutil.Process().children()) - older)
                if not isinstance(error, Exception):
                    raise
                raise GridswarmError(
                    f"Ray did not start: {error}\n--backend inline runs without it."
                ) from error
        ours = set(psutil.Process().children()) - older
        try:
            with janitor(folder, _families(ours)):
                yield
        finally:
            _stop(ours)


def _start_head(workers: int | None, folder: str) -> None:
    with quick_start():
        _connect(
            address="local",
            num_cpus=workers,
            num_gpus=0,
            include_dashboard=False,
            object_store_memory=min(_OBJECT_STORE_BYTES, psutil.virtual_memory().available // 4),
            _temp_dir=f"{folder}/r",  # Ray opens its folder to all users, and ours stays closed around it
            _system_config={"task_events_report_interval_ms": 0, "enable_metrics_collection": False},
        )
    kill_on_shutdown()


@contextmanager
def _joined(address: str) -> Iterator[None]:
    settings = {**_ALWAYS, "RAY_gcs_server_port_wait_time_s": "1"}  # one try, where Ray would make twenty
    if address != "auto" and _answering_host(address).startswith(("127.", "::1")):
        settings[_LOOPBACK_ONLY] = "0"
    try:
        with _environment(settings):
            try:
                _connect(address=address)
            except Exception as error:
                raise InputError(f"Cannot join Ray at {shown(address)}. {_reason(error)}") from error
        yield
    finally:
        _stop(set())


def _answering_host(address: str) -> str:
    try:
        parts = urlsplit(f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port or "/" in address:
        raise InputError(
            f"The Ray address is {shown(address)}. Give the head's HOST:PORT, like 10.0.0.5:6379, or auto. "
            "For a dashboard's or a client's address, send the command with `ray job submit`."
        )
    try:
        with socket.create_connection((host, port), _ANSWER_SECONDS) as connection:
            peer, speaks = str(connection.getpeername()[0]), _speaks_grpc(connection)
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"Nothing answers at the Ray address {shown(address)}: {error}. Check that the head is running "
            "there, or leave out --address and RAY_ADDRESS to run on this machine."
        ) from None
    if not speaks:
        raise InputError(
            f"What answers at {shown(address)} is not Ray. Give the Ray head's port, often 6379."
        )
    return peer


def _speaks_grpc(connection: socket.socket) -> bool:
    """Ray would wait most of a minute on a port that accepts and then says nothing."""
    if os.environ.get("RAY_USE_TLS", "0").lower() in ("1", "true"):
        return True
    with suppress(OSError), connection.makefile("rb") as answer:
        connection.sendall(_HTTP2_GREETING)
        return answer.read(4)[3:] == _HTTP2_SETTINGS
    return False


def _reason(error: BaseException) -> str:
    while error.__cause__ is not None:
        error = error.__cause__
    text = str(error).strip()
    if "Version mismatch" in text:
        return f"{text}\nInstall the same Ray and Python here as on the cluster."
    if "Authentication" in type(error).__name__:
        return text
    return f"{text}\nCheck that it is a Ray head's port, and that this machine is a node of the cluster."


def _connect(**options: Any) -> None:
    import ray
    from ray._private import ray_constants

    # Ray reads both once, and the caller may have imported it before, or used it with another cluster.
    ray_constants.ENABLE_RAY_CLUSTER = ray_constants.env_bool(_LOOPBACK_ONLY, sys.platform == "linux")
    _forget_token()
    on_termination = signal.getsignal(signal.SIGTERM)
    try:
        ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
    finally:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_termination)


def _forget_token() -> None:
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    AuthenticationTokenLoader.instance().reset_cache()


def _stop(started: set[psutil.Process]) -> None:
    """Leave Ray, and end the processes that we started, with all of theirs."""
    doomed = _families(started)
    try:
        if ray := sys.modules.get("ray"):
            ray.shutdown()
            _forget_token()
    finally:
        kill(doomed)
        _await_end(doomed)


def _families(parents: set[psutil.Process]) -> set[psutil.Process]:
    members = set(parents)
    for parent in parents:
        with suppress(psutil.NoSuchProcess):
            members.update(parent.children(recursive=True))
    return members


def _await_end(processes: set[psutil.Process]) -> None:
    """An orphan that nobody has reaped has ended too, so `psutil.wait_procs` would wait in vain."""
    deadline = time.monotonic() + _ANSWER_SECONDS
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.005)


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

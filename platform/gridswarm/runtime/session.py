"""Starting Ray on loopback, or joining a cluster, and leaving nothing behind."""

import json
import logging
import os
import secrets
import shutil
import signal
import site
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from urllib.parse import urlsplit

from gridswarm.errors import GridswarmError, InputError
from gridswarm.inputs.messages import shown
from gridswarm.runtime import watchdog
from gridswarm.runtime.ray_patches import forget_token, quick_refusal, reread_environment, warnings_on_stderr
from gridswarm.runtime.worker import USER_HOME

_LOOPBACK_ONLY = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
_ALWAYS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # under `uv run`, Ray would copy the working folder to each worker
}
_ANSWER_SECONDS = 4
_HTTP2_SETTINGS = b"\x04"  # the type of the frame with which either side opens
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes(3) + _HTTP2_SETTINGS + bytes(5)
_LONGEST_TEMPORARY_PATH = 20  # Ray's sockets lie deep inside, and a socket's path has about 100 characters


def starts_own_ray(address: str | None) -> bool:
    """False if the caller's Ray is running, or there is a cluster to join."""
    return not _connected() and address in (None, "", "local")


def _connected() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


@contextmanager
def cluster_session(address: str | None) -> Iterator[None]:
    """Be connected to a Ray that is not ours: the caller's if it is running, or else the one at the address."""
    if _connected() or not address:
        yield
    else:
        with _joined(address):
            yield


def quiet_environment(home: Path) -> dict[str, str]:
    """The variables under which Ray's processes keep to loopback. `home` is an empty folder of ours.

    Without a bootstrap file in its home, a head asks the clouds' metadata addresses who it is.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    return {**_ALWAYS, _LOOPBACK_ONLY: "0", "HOME": str(home)}


class OwnRay:
    """A Ray on loopback with `workers` cores. It begins to start at once, in the background."""

    def __init__(self, workers: int | None) -> None:
        long = os.name == "posix" and len(tempfile.gettempdir()) > _LONGEST_TEMPORARY_PATH
        # Ray opens its folder to all users, and ours stays closed around it.
        self._folder = tempfile.mkdtemp(prefix="gsw", dir="/tmp" if long else None)
        self._settings = {
            **_ALWAYS,
            _LOOPBACK_ONLY: "0",
            "RAY_TMPDIR": self._folder,
            "RAY_AUTH_MODE": "token",  # other users of this machine can reach loopback too
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_task_events_report_interval_ms": "0",  # nothing would show them
            "RAY_enable_metrics_collection": "0",
        }
        inherited = {
            USER_HOME: str(Path.home()),
            "PYTHONUSERBASE": site.getuserbase(),
            "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
            "RAY_worker_niceness": "0",  # at Ray's 15, any other busy program all but stops the job
        }
        self._watchdog = subprocess.Popen(
            [sys.executable, "-P", watchdog.__file__, self._folder, str(workers or 0)],
            env={**os.environ, **quiet_environment(Path(self._folder)), **self._settings, **inherited},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    @contextmanager
    def session(self) -> Iterator[None]:
        """Wait until it has started, and be connected to it. It ends with the block."""
        try:
            with _environment(self._settings):
                import_module("ray")  # while we wait anyway
                try:
                    _connect(address=self._address())
                except Exception as error:
                    message = f"Ray did not start: {error}\n--backend inline runs without it."
                    raise GridswarmError(message) from error
            with warnings_on_stderr():
                yield
        finally:
            try:
                _leave()
            finally:
                self.close()

    def _address(self) -> str:
        assert self._watchdog.stdout
        answer = json.loads(self._watchdog.stdout.readline() or '{"error": "its process died."}')
        if "error" in answer:
            raise RuntimeError(answer["error"])
        return str(answer["address"])

    def close(self) -> None:
        """End all its processes at once, since they hold nothing worth saving, and remove its folder."""
        if self._watchdog.returncode is None:
            with self._watchdog:
                family = watchdog.descendants(self._watchdog.pid)
                watchdog.kill_group(self._watchdog.pid)
                watchdog.kill(family)
                watchdog.await_end(family)
            shutil.rmtree(self._folder, ignore_errors=True)


@contextmanager
def _joined(address: str) -> Iterator[None]:
    settings = {**_ALWAYS, "RAY_gcs_server_port_wait_time_s": "1"}  # one try, where Ray would make twenty
    if address != "auto" and _answering_host(address).startswith(("127.", "::1")):
        settings[_LOOPBACK_ONLY] = "0"
    try:
        with _environment(settings), quick_refusal():
            try:
                _connect(address=address)
            except Exception as error:
                raise InputError(f"Cannot join Ray at {shown(address)}. {_reason(error)}") from error
        with warnings_on_stderr():
            yield
    finally:
        _leave()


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
    if "No node info found" in text:
        return (
            "This machine is not one of its nodes. Run the command on a node, or make this one: "
            "ray start --address=HEAD:PORT --num-cpus=0"
        )
    if "Authentication" in type(error).__name__:
        return text
    return f"{text}\nCheck that it is a Ray head's port, and that this machine is a node of the cluster."


def _connect(address: str) -> None:
    import ray

    reread_environment()
    on_termination = signal.getsignal(signal.SIGTERM)
    try:
        ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
    finally:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_termination)


def _leave() -> None:
    if ray := sys.modules.get("ray"):
        ray.shutdown()
        forget_token()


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

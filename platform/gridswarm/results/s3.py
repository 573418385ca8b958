"""A run folder in an S3 bucket."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gridswarm.results.s3_client import ConditionFailedError, S3Client
from gridswarm.results.s3_lease import Lease


class S3Store:
    """Under the lock, every change is fenced: once another process has taken the folder over, it cannot land."""

    def __init__(self, address: str) -> None:
        self._client = S3Client(address)
        self.path = self._client.path
        self._lease: Lease | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path,)

    def locate(self, name: str) -> str:
        return self._client.locate(name)

    def read(self, name: str) -> bytes | None:
        return self._client.read(name)[0]

    def names(self, folder: str = "") -> list[str]:
        return self._client.names(folder)

    def write(self, name: str, content: bytes) -> None:
        if self._lease is None:
            self._client.call("put_object", name, Body=content)
        else:
            self._lease.write(name, content)

    def remove(self, name: str) -> None:
        """A delete cannot be aborted, so it is made to hit only a marker that no other writer could have put."""
        if self._lease is None:
            self._client.call("delete_object", name)
        else:
            marker = self._lease.write(name, self._lease.signature)
            with suppress(ConditionFailedError):
                self._client.delete_if(name, marker)

    @contextmanager
    def locked(self) -> Iterator[None]:
        with Lease(self._client) as lease:
            self._lease = lease
            try:
                yield
            finally:
                self._lease = None

"""The lock on a folder in a bucket: a lease, held by conditional writes, that fences out its last holder.

Taking. The lock is one small object, and is only ever replaced on condition that it is still the version that
was read (If-Match), or is absent (If-None-Match). Of two that try at once, the server lets one succeed. Each
new holder raises the fencing number by one.

Expiry. The holder rewrites the lock every few seconds. Another process takes it over only after watching it
stay the same for the whole lease, by its own stopwatch. No clock or process id is compared between hosts.

Fencing. A holder may stall at any point, and wake after it has been ousted. So it writes a file as a multipart
upload, and enters the upload in the lock before completing it. Whoever takes the lock over first aborts the
upload entered there. Each write thus lands before the new holder reads anything, or never.
"""

import json
import os
import socket
import threading
import time
import uuid
import warnings
from contextlib import suppress
from typing import Any, Self

from gridswarm.results.s3_client import ConditionFailedError, S3Client
from gridswarm.results.store import LOCK, StorageError, in_use

LEASE_SECONDS = 20.0
_RENEWALS = 10  # in a lease
_UNSTATED_LEASE_SECONDS = 60.0  # for a lock of format 1, or one that cannot be read
_WRITE_TRIES = 3


class Lease:
    """A context in which this process is the folder's one writer. Raises InputError if there is another."""

    def __init__(self, client: S3Client) -> None:
        self._client = client
        # The host and the process only serve messages.
        self._entry: dict[str, Any] = {"lease": uuid.uuid4().hex, "host": socket.gethostname()}
        self._entry |= {"process": os.getpid(), "seconds": LEASE_SECONDS, "fence": 0, "renewals": 0}
        self._etag: str | None = None
        self._changing = threading.Lock()
        self._ended = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    @property
    def signature(self) -> bytes:
        """What no other holder could write."""
        return f"Being removed by writer {self._entry['fence']}, {self._entry['lease']}.\n".encode()

    def __enter__(self) -> Self:
        last = self._await_vacancy()
        try:
            # The upload stays entered until it is aborted, in case this process dies in between.
            self._update(fence=last["fence"] + 1, upload=last.get("upload"))
            self._abort(last.get("upload"))
            self._check_server()
            self._update(upload=None)
        except _OustedError as error:
            raise in_use(self._client.path, error.holder) from None
        self._renewer.start()
        return self

    def __exit__(self, *raised: object) -> None:
        self._ended.set()
        self._renewer.join()
        with suppress(StorageError):  # a lock that stays behind runs out
            self._update(released=True)

    def write(self, name: str, content: bytes) -> str:
        """Write a file, unless the lease has been lost. Returns its ETag."""
        self._abort(self._entry["upload"])  # of a write that was interrupted
        for _ in range(_WRITE_TRIES):
            stamp = {"fence": str(self._entry["fence"])}
            upload = self._client.call("create_multipart_upload", name, Metadata=stamp)["UploadId"]
            try:
                self._update(upload=[name, upload])
                return self._complete(name, upload, content)
            except ConditionFailedError:
                self._update()  # still the holder: then only the server's answer was lost, so write again
            except _OustedError:
                with suppress(StorageError):
                    self._abort([name, upload])
                raise
        raise StorageError(f"Cannot write {self._client.locate(name)}: the server keeps losing the upload.")

    def _complete(self, name: str, upload: str, content: bytes) -> str:
        call = self._client.call
        part = call("upload_part", name, UploadId=upload, PartNumber=1, Body=content)
        parts = {"Parts": [{"PartNumber": 1, "ETag": part["ETag"]}]}
        etag = call("complete_multipart_upload", name, UploadId=upload, MultipartUpload=parts)["ETag"]
        with self._changing:
            self._entry["upload"] = None
        return str(etag)

    def _abort(self, upload: list[str] | None) -> None:
        if upload:
            with suppress(ConditionFailedError):  # it was completed
                self._client.call("abort_multipart_upload", upload[0], UploadId=upload[1])

    def _await_vacancy(self) -> dict[str, Any]:
        """The last holder's entry, once it has let go or run out. Raises InputError if it is alive."""
        holder, self._etag = self._read()
        watched_from = time.monotonic()
        while (
            self._etag and not holder.get("released") and time.monotonic() - watched_from < holder["seconds"]
        ):
            time.sleep(LEASE_SECONDS / _RENEWALS / 4)
            holder, etag = self._read()
            if etag and etag != self._etag and not holder.get("released"):
                raise in_use(self._client.path, _named(holder))
            self._etag = etag
        return holder

    def _read(self) -> tuple[dict[str, Any], str | None]:
        content, etag = self._client.read(LOCK)
        unstated = {"fence": 0, "seconds": _UNSTATED_LEASE_SECONDS}
        try:
            holder = unstated | json.loads(content or "{}")
            return holder | {"fence": int(holder["fence"]), "seconds": float(holder["seconds"])}, etag
        except (ValueError, TypeError):
            return unstated, etag

    def _update(self, **changes: object) -> None:
        """Rewrite the lock, on condition that no other process has. The count of renewals gives a new ETag."""
        with self._changing:
            self._entry |= {**changes, "renewals": self._entry["renewals"] + 1}
            while True:
                condition = {"IfMatch": self._etag} if self._etag else {"IfNoneMatch": "*"}
                try:
                    self._etag = self._put(condition)
                    return
                except ConditionFailedError:
                    holder, etag = self._read()
                if holder.get("lease") != self._entry["lease"] or etag == self._etag:
                    raise _OustedError(self._client.path, _named(holder))
                self._etag = etag  # an earlier try got through, and its answer did not

    def _put(self, condition: dict[str, str]) -> str:
        return str(self._client.call("put_object", LOCK, Body=json.dumps(self._entry), **condition)["ETag"])

    def _check_server(self) -> None:
        """Some servers pass over a condition that they do not know. This one is false, as the lock is there."""
        with suppress(ConditionFailedError):
            self._etag = self._put({"IfNoneMatch": "*"})
            warnings.warn(
                f"The server of {self._client.path} ignores conditional writes, so the folder cannot be locked. "
                "Let only one process write it, or upgrade the server.",
                stacklevel=1,
            )

    def _keep_renewing(self) -> None:
        while not self._ended.wait(LEASE_SECONDS / _RENEWALS):
            with suppress(StorageError):  # a lasting fault stops the run at its next write
                self._update()


class _OustedError(StorageError):
    def __init__(self, path: str, holder: str) -> None:
        super().__init__(f"Another process has taken over {path}{holder}, so this one stops writing.")
        self.holder = holder


def _named(holder: dict[str, Any]) -> str:
    return f" (process {holder.get('process')!r} on {holder['host']!r})" if "host" in holder else ""

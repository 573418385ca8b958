"""Requests to an S3 server, repeated while it is busy or out of reach."""

import os
import random
from functools import cache
from time import sleep
from typing import Any
from urllib.parse import parse_qsl

from botocore import exceptions
from botocore.config import Config
from botocore.session import get_session

from gridswarm.errors import InputError
from gridswarm.results.store import StorageError

PATIENCE_SECONDS = 120  # the pauses between the tries of one request add up to at least this
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 10.0
_UNKNOWN_SERVER_SECONDS = 1  # the same where no request has ever been answered, as with a wrong address
_OPTIONS = ("region", "endpoint_override", "scheme")
_BUSY_STATUSES = (408, 429, 500, 502, 503, 504)
_BUSY_CODES = (
    "SlowDown",
    "InternalError",
    "RequestTimeout",
    "ConditionalRequestConflict",
    "OperationAborted",
)
_CONDITION_CODES = ("PreconditionFailed", "NoSuchKey", "NoSuchUpload")
_BROKEN = (exceptions.ConnectionError, exceptions.HTTPClientError, exceptions.IncompleteReadError)


class ConditionFailedError(StorageError):
    """The object or upload is not there, or is not the one that the request expected."""


class _UnsupportedError(StorageError):
    """The server does not know a part of the request."""


class S3Client:
    """Objects are named from the run folder."""

    def __init__(self, address: str) -> None:
        place, mark, query = address.removeprefix("s3://").partition("?")
        root, options = place.strip("/"), dict(parse_qsl(query))
        self._bucket, _, folder = root.partition("/")
        if "@" in self._bucket or not root or options.keys() - set(_OPTIONS):
            raise InputError(
                f"Write an S3 address as s3://bucket/folder, with no options but {', '.join(_OPTIONS)}. "
                "Keys go in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
            )
        self.path = f"s3://{root}{mark}{query}"
        self._prefix = f"{folder}/" if folder else ""
        self._answered = self._given_up = False
        try:
            self._s3 = _connect(options)
        except (exceptions.BotoCoreError, ValueError) as error:
            raise self._explained("reach", "", error) from error

    def locate(self, name: str) -> str:
        return f"s3://{self._bucket}/{self._prefix}{name}"

    def read(self, name: str) -> tuple[bytes | None, str | None]:
        """An object's content and its ETag, which names this version of it. Both are None if it is absent."""
        try:
            answer = self.call("get_object", name)
        except ConditionFailedError:
            return None, None
        return answer["Body"], answer["ETag"]

    def names(self, folder: str) -> list[str]:
        prefix = self._prefix + (f"{folder}/" if folder else "")
        request = {"Prefix": prefix, "Delimiter": "/"}
        keys: list[str] = []
        while True:
            page = self._patiently("list_objects_v2", folder, request)
            keys += [each["Key"] for each in page.get("Contents", ())]
            keys += [each["Prefix"] for each in page.get("CommonPrefixes", ())]
            if not page.get("IsTruncated"):
                return sorted({key.removeprefix(prefix).rstrip("/") for key in keys} - {""})
            request["ContinuationToken"] = page["NextContinuationToken"]

    def delete_if(self, name: str, etag: str) -> None:
        try:
            self.call("delete_object", name, IfMatch=etag)
        except _UnsupportedError:
            self.call("delete_object", name)

    def call(self, operation: str, name: str, **request: Any) -> dict[str, Any]:
        """One operation of the S3 API on one object. Raises ConditionFailedError, or another StorageError."""
        return self._patiently(operation, name, {"Key": self._prefix + name, **request})

    def _patiently(self, operation: str, name: str, request: dict[str, Any]) -> dict[str, Any]:
        """Pauses double, and vary at random so that writers who were turned away do not return together."""
        waited, pause = 0.0, _FIRST_PAUSE
        action = {"get": "read", "list": "list", "delete": "remove"}.get(operation.partition("_")[0], "write")
        while True:
            try:
                return self._once(operation, request)
            except (exceptions.ClientError, exceptions.BotoCoreError) as error:
                patience = (
                    PATIENCE_SECONDS if self._answered and not self._given_up else _UNKNOWN_SERVER_SECONDS
                )
                if not _may_pass(error) or waited >= patience:
                    self._given_up = _may_pass(error)  # so that tidying up does not wait as long again
                    raise self._explained(action, name, error) from error
            sleep(seconds := pause * random.uniform(0.5, 1))
            waited, pause = waited + seconds, min(2 * pause, _LONGEST_PAUSE)

    def _once(self, operation: str, request: dict[str, Any]) -> dict[str, Any]:
        try:
            answer: dict[str, Any] = getattr(self._s3, operation)(Bucket=self._bucket, **request)
        except exceptions.ClientError:
            self._answered = True
            raise
        self._answered, self._given_up = True, False
        if "Body" in answer:
            with answer["Body"]:
                answer["Body"] = answer["Body"].read()
        return answer

    def _explained(self, action: str, name: str, error: Exception) -> StorageError:
        status, code = _status_and_code(error)
        if status == 412 or code in _CONDITION_CODES:
            kind: type[StorageError] = ConditionFailedError
        else:
            kind = _UnsupportedError if status == 501 else StorageError
        if self._answered and _may_pass(error):
            fix = f"The server stayed busy or out of reach for {PATIENCE_SECONDS} s. Try again later."
        elif status == 501:
            fix = "A run folder needs a server with conditional writes and multipart uploads."
        else:
            fix = (
                "Check that the bucket exists, and AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_REGION and "
                "AWS_ENDPOINT_URL."
            )
        return kind(f"Cannot {action} {self.locate(name)}: {error}\n{fix}")


def _status_and_code(error: Exception) -> tuple[int | None, str | None]:
    response = getattr(error, "response", None) or {}
    return response.get("ResponseMetadata", {}).get("HTTPStatusCode"), response.get("Error", {}).get("Code")


def _may_pass(error: Exception) -> bool:
    status, code = _status_and_code(error)
    return isinstance(error, _BROKEN) or status in _BUSY_STATUSES or code in _BUSY_CODES


@cache
def _api_descriptions() -> Any:
    """Reading them is most of the cost of a client."""
    return get_session().get_component("data_loader")


def _connect(options: dict[str, str]) -> Any:
    given = os.environ.get
    endpoint = options.get("endpoint_override") or given("AWS_ENDPOINT_URL_S3") or given("AWS_ENDPOINT_URL")
    scheme = options.get("scheme", "https")
    if endpoint and "://" not in endpoint:
        endpoint = f"{scheme}://{endpoint}"
    config = Config(
        connect_timeout=5,
        read_timeout=30,
        retries={"total_max_attempts": 1},
        s3={"addressing_style": "path" if endpoint else "auto"},
        # Many servers other than Amazon's refuse the newer checksums.
        request_checksum_calculation="when_required",
        response_checksum_validation="when_required",
    )
    region = options.get("region") or given("AWS_REGION")
    session = get_session()
    session.register_component("data_loader", _api_descriptions())
    return session.create_client(
        "s3", region_name=region, endpoint_url=endpoint, use_ssl=scheme != "http", config=config
    )

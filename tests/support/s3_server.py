"""moto's S3 server on loopback, with faults on demand. It takes one request at a time, as moto checks a
condition and then writes, where S3 does both as one."""

import logging
import os
import threading
from contextlib import contextmanager
from unittest.mock import patch

from botocore.session import get_session
from moto.moto_server.werkzeug_app import create_backend_app
from werkzeug.serving import make_server


class Server:
    def __init__(self):
        self.fault = None
        """Called with each request. It may return "busy", or "unanswered" to act and then answer 503."""
        self._moto, self._turn = create_backend_app("s3"), threading.Lock()

    def __call__(self, request, respond):
        fault = self.fault(request) if self.fault else None
        if fault != "busy":
            try:
                with self._turn:
                    body = list(self._moto(request, (lambda *_: None) if fault else respond))
            except KeyError:  # moto fails on an upload that is gone, where S3 answers as follows
                if "uploadId=" not in request["QUERY_STRING"]:
                    raise
                respond("404 Not Found", [("Content-Type", "application/xml")])
                return [b"<Error><Code>NoSuchUpload</Code></Error>"]
            if not fault:
                return body
        respond("503 Slow Down", [("Content-Type", "application/xml")])
        return [b"<Error><Code>SlowDown</Code><Message>Reduce your request rate.</Message></Error>"]


@contextmanager
def s3_server():
    """The server, with a bucket called `bucket`, and the environment that leads to it."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = Server()
    listener = make_server("127.0.0.1", 0, server, threaded=True)
    variables = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")} | {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{listener.port}",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_REGION": "us-east-1",
        "no_proxy": "127.0.0.1",
    }
    threading.Thread(target=listener.serve_forever, daemon=True).start()
    try:
        with patch.dict(os.environ, variables, clear=True):
            get_session().create_client("s3").create_bucket(Bucket="bucket")
            yield server
    finally:
        listener.shutdown()
        listener.server_close()

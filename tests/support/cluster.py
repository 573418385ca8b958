"""A real Ray cluster on loopback.

`ray start` joins no second node while Ray keeps to loopback, so the nodes come from Ray's own
`cluster_utils`. It runs in a process of its own: this file as a script, which adds a node for each line.
"""

import json
import os
import secrets
import select
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

import psutil

from gridswarm.runtime.session import quiet_environment
from gridswarm.runtime.watchdog import kill


class Node:
    def __init__(self, raylet):
        self._raylet = psutil.Process(raylet)
        self.seen, self.killed = set(), False

    def processes(self):
        """The node's processes now. `seen` gathers their ids."""
        with suppress(psutil.NoSuchProcess):
            found = [self._raylet, *self._raylet.children(recursive=True)]
            self.seen.update(process.pid for process in found)
            return found
        return []

    def kill(self):
        self.killed = True
        kill(self.processes())


class Cluster:
    def __init__(self, keeper, token):
        self.token, self.address, self.nodes = token, None, []
        self._keeper = keeper

    def living(self):
        return [node for node in self.nodes if not node.killed]

    def add_node(self, **variables):
        print(json.dumps(variables), file=self._keeper.stdin, flush=True)
        assert select.select([self._keeper.stdout], [], [], 300)[0], "the node never started"
        self.address, raylet = json.loads(self._keeper.stdout.readline())
        self.nodes.append(Node(raylet))
        return self.nodes[-1]


@contextmanager
def cluster_of(count):
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as folder:
        token = secrets.token_hex(16)
        environment = {
            **os.environ,
            **quiet_environment(Path(folder)),
            "RAY_TMPDIR": folder,
            "RAY_worker_niceness": "0",
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": token,
            # By default Ray takes a quarter of a minute to give up a node that refuses connections.
            "RAY_health_check_period_ms": "500",
            "RAY_health_check_initial_delay_ms": "1000",
        }
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with psutil.Popen([sys.executable, "-P", __file__], env=environment, **pipes) as keeper:
            try:
                cluster = Cluster(keeper, token)
                for _ in range(count):
                    cluster.add_node()
                yield cluster
            finally:
                kill([*keeper.children(recursive=True), keeper])


def _keep_nodes():
    from ray import cluster_utils

    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    cluster = cluster_utils.Cluster()
    for line in sys.stdin:
        with patch.dict(os.environ, json.loads(line)):
            node = cluster.add_node(
                wait=False, include_dashboard=False, include_log_monitor=False, no_monitor=True
            )
        print(
            json.dumps([cluster.address, node.all_processes["raylet"][0].process.pid]),
            file=answers,
            flush=True,
        )


if __name__ == "__main__":
    _keep_nodes()

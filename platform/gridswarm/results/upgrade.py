"""The stored format's number, and the steps that bring what an older release stored up to it.

A step changes its argument in place, in memory. Steps run in the order listed, for every format from
the stored one on. Opening a folder never rewrites it. run.json and the checkpoint each carry their own
number, because a resume may stop after it has rewritten only one of them.
"""

from collections.abc import Callable
from typing import Any

from gridswarm.arrays import State

FORMAT = 2

RECORD_STEPS: dict[int, list[Callable[[dict[str, Any]], None]]] = {
    1: [],
}
"""For each older format, the steps that take its run.json to the next format."""

STATE_STEPS: dict[int, list[Callable[[State, dict[str, Any]], None]]] = {
    1: [],
}
"""Likewise for a checkpoint. A step gets the job's state, and the upgraded run.json, whose `job` says whose."""


def upgrade_record(record: dict[str, Any]) -> None:
    """Bring a run.json up to date. Its `format` goes on saying what is stored."""
    for version in range(record["format"], FORMAT):
        for step in RECORD_STEPS[version]:
            step(record)


def upgrade_state(state: State, stored_format: int, record: dict[str, Any]) -> None:
    """Bring the state in a checkpoint of `stored_format` up to date."""
    for version in range(stored_format, FORMAT):
        for step in STATE_STEPS[version]:
            step(state, record)

"""The stored format's number, and the steps that bring what an older release stored up to it.

A step changes its argument in place, in memory. Steps run in the order listed, for every format from
the stored one on. Opening a folder never rewrites it. run.json and the checkpoint each carry their own
number, because a resume may stop after it has rewritten only one of them.
"""

from collections.abc import Callable
from typing import Any

from gridswarm.arrays import State

FORMAT = 2


def _split_simulation_by_site(state: State, record: dict[str, Any]) -> None:
    """Format 1 kept a simulation's agents, books and audit for the district as a whole."""
    if record["job"] != "simulate":
        return
    agents, books, ledger = (state["work"][key] for key in ("agents", "books", "ledger"))
    memory, totals, peaks = ledger["memory"], ledger["totals"], agents.pop("market")["peaks"]
    nothing = {"cost": 0.0, "evaluations": 0, "seconds": 0.0, "fallbacks": 0, "first_fallback": None}
    sites: State = {
        site: {
            "meter": {"peaks": {site: peaks[site]}},
            "assets": {},
            "books": {"due": due, **nothing},
            "ledger": {
                "memory": {site: memory[site]},
                "totals": {site: totals[site]},
                "findings": {},
                "sums": {},
            },
        }
        for site, due in books["due"].items()
    }
    for address, agent in agents.items():
        site, asset = (name.replace("%2F", "/").replace("%25", "%") for name in address.split("/"))
        if asset:
            sites[site]["assets"][asset] = agent
        else:
            sites[site]["controller"] = agent
    # The district's sums cannot be split: the first site's books and the market's ledger carry them on.
    so_far = {key: books[key] for key in nothing}
    so_far["first_fallback"] = books["first_fallback"] and [-1, books["first_fallback"]]
    next(iter(sites.values()))["books"] |= so_far
    market = {"ledger": ledger | {"memory": {}, "totals": {}}}
    state["work"] = {"step": books["step"], "sites": sites, "market": market, "history": books["history"]}


RECORD_STEPS: dict[int, list[Callable[[dict[str, Any]], None]]] = {
    1: [],
}
"""For each older format, the steps that take its run.json to the next format."""

STATE_STEPS: dict[int, list[Callable[[State, dict[str, Any]], None]]] = {
    1: [_split_simulation_by_site],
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

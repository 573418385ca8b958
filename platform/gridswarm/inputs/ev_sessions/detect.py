"""Telling a table of cars' stays from a series, where no scenario says which it is."""

import re
from collections.abc import Mapping

import numpy as np

from gridswarm.errors import InputError
from gridswarm.inputs.data_spec import StaysFile
from gridswarm.inputs.ev_sessions.read import read_stay_log
from gridswarm.inputs.scenario.validation import require_valid
from gridswarm.inputs.tables.table import Table


def holds_stays(table: Table, given: Mapping[str, object]) -> bool:
    """Whether the rows are charging sessions: by their names, or by starts and ends that follow no regular step."""
    if table.source.channels:
        return False
    try:
        head = table.head(300)
        log = read_stay_log(head, require_valid(StaysFile, {"dates": _some_order(head), **given}), "UTC")
    except InputError:
        return False
    lengths_s = (log.leave_s - log.arrive_s)[log.has_departure]
    in_turn = np.isin(log.leave_s[log.has_departure], log.arrive_s).sum()
    named = any(re.search("(?i)arriv|plug|connect", name) for name in table.columns)
    # A short log shows few lengths, but cars that overlap, or a column for the charger or the session.
    starts_s, firsts = np.unique(log.arrive_s, return_index=True)
    overlap = (log.leave_s[firsts][:-1] - starts_s[1:] > 3600).any()
    hinted = overlap or any(re.search("(?i)session|charger|evse|vehicle", name) for name in table.columns)
    counts = np.unique(lengths_s, return_counts=True)[1]
    varied = len(counts) > 3 or (hinted and 2 * counts.max(initial=0) <= len(lengths_s))
    return named or bool(varied and 2 * in_turn < len(lengths_s))


def _some_order(table: Table) -> str:
    """An order under which the dates can be read, which is enough to tell what kind of table this is."""
    cells = " ".join(cell for index in range(len(table.columns)) for cell in table.sample(index))
    return "month_first" if re.search(r"(?<![\d./-])\d\d?[./-](1[3-9]|[23]\d)[./-]", cells) else "day_first"

"""Solved flows as rows of the log."""

from typing import Any

import numpy as np

from gridswarm.arrays import Columns, Floats, Ints
from gridswarm.grid.audit_flow import Flow
from gridswarm.inputs.network.model import Limits


def flow_tables(
    flow: Flow, limits: Limits, steps: Ints | None = None, times: Any = None
) -> dict[str, Columns]:
    """The `buses` and `branches` tables. Loading is against `limits`, or else against the file's own rating."""
    network, cases = flow.network, len(flow.voltage)
    buses = np.array(network.buses, dtype=object)

    def clock(rows: int) -> Columns:
        columns = {"step": np.repeat(np.arange(cases) if steps is None else steps, rows)}
        return columns if times is None else columns | {"time": np.repeat(times, rows)}

    return {
        "buses": clock(len(buses))
        | {
            "bus": list(network.buses) * cases,
            "voltage_pu": flow.voltage_pu.ravel(),
            "angle_deg": np.where(flow.voltage == 0, np.nan, np.degrees(np.angle(flow.voltage))).ravel(),
            "load_kw": flow.load_kw.ravel(),
            "generation_kw": flow.generation_kw.ravel(),
            "is_source": np.tile(network.is_source, cases),
        },
        "branches": clock(len(network.branches))
        | {
            "branch": list(network.branches) * cases,
            "from_bus": buses[network.from_bus].tolist() * cases,
            "to_bus": buses[network.to_bus].tolist() * cases,
            "closed": np.tile(flow.closed, cases),
            "flow_kw": flow.end_kva[0].real.ravel(),
            "flow_kvar": flow.end_kva[0].imag.ravel(),
            "current_a": flow.current_a.ravel(),
            "loss_kw": flow.branch_loss_kw.ravel(),
            "loading": loading(flow, limits).ravel(),
        },
    }


def loading(flow: Flow, limits: Limits) -> Floats:
    """(cases, branches): each flow as a share of its rating; NaN where there is none."""

    def share(values: Floats, binding: Floats, own: Floats) -> Floats:
        rating = np.where(np.isfinite(binding), binding, own)
        return values / np.where(np.isfinite(rating), rating, np.nan)

    own = flow.network.limits
    return np.fmax(
        share(flow.current_a, limits.max_a, own.max_a), share(flow.branch_kva, limits.max_kva, own.max_kva)
    )

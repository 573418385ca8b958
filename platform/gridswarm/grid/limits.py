"""Checking solved power flows against limits on voltage, current and apparent power."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.grid.audit_flow import Flow
from gridswarm.inputs.messages import printable
from gridswarm.inputs.network.model import Limits

COLLAPSED = 1e6

_TOLERANCE = 1e-7  # as a share of the limit
_ROUNDING = 1e-9


Kind = Literal["flow", "voltage", "current", "source"]


class Breach(NamedTuple):
    case: int
    kind: Kind
    message: str


class _Check(NamedTuple):
    kind: Kind
    subject: str
    ids: Sequence[str]
    values: Floats  # (cases, places)
    limit: Floats  # (places,)
    unit: str
    sign: int = 1  # -1 for a lower limit

    @property
    def excess(self) -> Floats:
        """The share by which each value passes its limit; 0 or less where it does not."""
        return np.nan_to_num(self.sign * (self.values / np.where(self.limit > 0, self.limit, np.nan) - 1))


def _checks(flow: Flow, limits: Limits) -> list[_Check]:
    buses, branches = flow.network.buses, flow.network.branches
    return [
        _Check("voltage", "bus {} is at", buses, flow.voltage_pu, limits.min_pu, "pu", -1),
        _Check("voltage", "bus {} is at", buses, flow.voltage_pu, limits.max_pu, "pu"),
        _Check("current", "branch {} carries", branches, flow.current_a, limits.max_a, "A"),
        _Check("current", "branch {} carries", branches, flow.branch_kva, limits.max_kva, "kVA"),
        _Check("source", "source {} carries", buses, np.abs(flow.supply_kva), limits.source_kva, "kVA"),
    ]


def excesses(flow: Flow, limits: Limits) -> list[Floats]:
    """For each kind of limit, the share by which it is passed, (cases, places); 0 or less where it is not."""
    return [check.excess for check in _checks(flow, limits)]


def strain(flow: Flow, limits: Limits) -> Floats:
    """For each case, the sum of the shares by which limits are passed; COLLAPSED if it does not converge."""
    total = sum(np.maximum(excess - _ROUNDING, 0).sum(axis=1) for excess in excesses(flow, limits))
    return np.where(flow.converged, total, COLLAPSED)


def limit_breaches(flow: Flow, limits: Limits, labels: Sequence[str] | None = None) -> list[Breach]:
    """For each case and limit that it breaks, the worst place. `labels[case]` leads the message."""
    collapse = "the power flow does not converge: the network cannot carry this load"
    found: list[tuple[int, Kind, str]] = [
        (int(case), "flow", collapse) for case in np.flatnonzero(~flow.converged)
    ]
    for check in _checks(flow, limits):
        (kind, subject, ids, values, limit, unit, sign), excess = check, check.excess
        counts = (excess > _TOLERANCE).sum(axis=1)
        for case in np.flatnonzero(counts).tolist():
            worst = int(excess[case].argmax())
            text = (
                f"{subject.format(printable(ids[worst]))} {values[case, worst]:.6g} {unit}, "
                f"{'above' if sign > 0 else 'below'} the limit of {limit[worst]:.6g} {unit}"
            )
            found.append((case, kind, text + (f" (the worst of {counts[case]})" if counts[case] > 1 else "")))
    return [
        Breach(case, kind, f"{labels[case]}: {text}." if labels else f"{text[0].upper()}{text[1:]}.")
        for case, kind, text in sorted(found, key=lambda each: each[0])
    ]


def own_limit_notes(flow: Flow, limits: Limits, labels: Sequence[str] | None = None) -> list[str]:
    """Notes on the network file's own limits: the first breach of each kind that `limits` does not report."""
    reported = set(limit_breaches(flow, limits, labels))
    own = [each for each in limit_breaches(flow, flow.network.limits, labels) if each not in reported]
    first_case = {breach.kind: breach.case for breach in reversed(own)}
    return [
        f"The network file's own limits, which bind only with `limits: file`: {breach.message}"
        for breach in own
        if breach.case == first_case[breach.kind]
    ]

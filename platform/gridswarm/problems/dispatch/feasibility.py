"""Whether the demand can be met at all."""

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.errors import InfeasibleError
from gridswarm.problems.dispatch.audit import audit
from gridswarm.problems.dispatch.model import Dispatch, DispatchPlan
from gridswarm.problems.thermal.pricing import mw
from gridswarm.problems.thermal.read_plan import EXACT_MW
from gridswarm.problems.thermal.system import System, gap_around, reachable_totals


def require_reachable(data: Dispatch, system: System, limits_mw: Floats) -> None:
    """Raise InfeasibleError, with the figures, if no outputs add up to the demand."""
    net = ""
    totals = reachable_totals(system.ranges)
    if data.kron or data.transmission:
        losses = [audit(data, DispatchPlan(limit_mw, EXACT_MW)).details["loss_mw"] for limit_mw in limits_mw]
        least_mw = -np.inf if losses[0] is None else totals[0][0] - losses[0]
        totals, net = [(least_mw, totals[-1][1] - (losses[1] or 0.0))], " net of losses"
    if (gap := gap_around(totals, data.demand_mw)) is None:
        return
    ramped = (limits_mw != [data.units.min_mw, data.units.max_mw]).any(axis=1)
    if gap[1] == np.inf:
        cause = f"the units can give at most {mw(gap[0])}{net}{' within their ramps' * int(ramped[1])}"
        fix = "Lower demand_mw, or add capacity."
    elif gap[0] == -np.inf:
        cause = f"the units give at least {mw(gap[1])}{net}{' within their ramps' * int(ramped[0])}"
        fix = "Raise demand_mw, or take out a unit."
    else:
        cause = f"the prohibited zones leave no total between {mw(gap[0])} and {mw(gap[1])}"
        fix = "Change demand_mw, or narrow a zone."
    raise InfeasibleError(f"No feasible plan: the demand is {mw(data.demand_mw)}, and {cause}. {fix}")

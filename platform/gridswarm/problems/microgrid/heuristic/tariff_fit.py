"""The stand-in for a site's tariff under which the search finds the plan with the lowest true bill.

A stand-in is the bill's slope about an exchange, and the plan made at its prices has another exchange. So plan, take
the slope there, and plan again, until the slope stays. A site may have a choice that pays at one tier's price and
not at the next, such as a generator: it then swings between the two, and the best plan ends on the tier's limit. Each
step's price is therefore found by bisection, between the prices that proved too low and too high.
"""

import math
from dataclasses import replace

import numpy as np

from gridswarm.problems.microgrid.heuristic.encoding import SiteGenes
from gridswarm.problems.microgrid.heuristic.unbroken_runs import plan_value
from gridswarm.problems.microgrid.heuristic.window import quick_plan
from gridswarm.problems.microgrid.model.district import Link
from gridswarm.problems.microgrid.model.horizon import PlanningInput, Weights
from gridswarm.problems.microgrid.quotes import idle_exchange_kw, misquoted, requoted
from gridswarm.problems.microgrid.tariff.stand_in import for_span

_ROUNDS = 14
_TILT = 0.02
"""While bisecting, prices rise through each month by this share of the swing. A choice that is worth the same in
every step then changes step by step, and not all at once."""


def fitted(horizon: PlanningInput, link: Link, weights: Weights) -> PlanningInput:
    """A whole span's horizon at the best stand-in found, shifted so that it prices its plan truly."""
    tariff, steps = link.tariff, horizon.steps
    slope = for_span(tariff, idle_exchange_kw(horizon))
    prices, tilt = slope.import_per_kwh, np.zeros(steps)
    low, high = np.full(steps, -np.inf), np.full(steps, np.inf)
    ramp = np.concatenate([np.linspace(-_TILT, _TILT, month.stop - month.first) for month in tariff.months])
    best, least, last = horizon, math.inf, math.inf
    for _ in range(_ROUNDS):
        trial = requoted(horizon, link, slope._replace(import_per_kwh=prices + tilt))
        schedule = quick_plan(trial, weights)
        exchange_kw = schedule.exchange_kw(steps)
        shift = misquoted(trial, link, exchange_kw)
        value = plan_value(SiteGenes(trial, (weights, weights)), schedule, weights) + weights.cost * shift
        if value < least:
            connection = replace(trial.connection, fixed_cost=trial.connection.fixed_cost + shift)
            best, least = replace(trial, connection=connection), value
        before, slope = slope, for_span(tariff, exchange_kw)
        wanted = slope.import_per_kwh
        settled = np.allclose(wanted, prices, rtol=1e-3, atol=0)
        if math.isinf(value) or (
            settled and (slope.same_peaks(before) or math.isclose(value, last, rel_tol=1e-6))
        ):
            break
        low, high = np.where(wanted > prices, prices, low), np.where(wanted < prices, prices, high)
        swings = np.isfinite(low) & np.isfinite(high)
        tilt = np.where(swings & (tilt == 0), ramp * np.abs(wanted - prices), tilt)
        prices, last = wanted.copy(), value
        prices[swings] = (low[swings] + high[swings]) / 2
    return best

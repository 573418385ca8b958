"""What equipment costs over a project, as in HOMER and Microgrids.py.

The project lasts N years at the real rate r, and yearly sums are paid at each year's end.

    CRF = r / (1 - (1 + r)^-N)                       the capital recovery factor; 1 / N at a rate of 0
    a part of life L is bought at 0, and replaced at L, 2 L, ... k L, with k = ceil(N / L) - 1
    its salvage at N = its price * ((k + 1) L - N) / L
    NPC = investment + discounted replacements - discounted salvage + (upkeep + operating cost) / CRF
    yearly cost = NPC * CRF

Every sum is in the scenario's currency, with no tax, inflation or ageing.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Floats

_RATES = np.concatenate([np.linspace(-0.9, 1, 381), np.geomspace(1.01, 1e3, 200)])  # where a return is sought


class Purchase(NamedTuple):
    price: float
    upkeep_per_year: float
    life_years: float


class CashFlows(NamedTuple):
    """Payments at the times `year`, each with shape (times,). Costs are positive, and salvage is negative."""

    year: Floats
    investment: Floats
    replacement: Floats
    upkeep: Floats
    operating: Floats
    salvage: Floats

    @property
    def total(self) -> Floats:
        return np.asarray(np.sum(self[1:], axis=0))

    def present(self, amounts: Floats, rate: float) -> float:
        """What `amounts`, paid at these times, are worth at the start."""
        return float((amounts * (1 + rate) ** -self.year).sum())


def recovery_factor(rate: float, years: int) -> float:
    return 1 / float(((1 + rate) ** -np.arange(1.0, years + 1)).sum())


def cash_flows(purchases: Sequence[Purchase], operating_cost: float, years: int) -> CashFlows:
    """A row for each whole year from 0, and for each replacement that falls between them."""
    renewals = [
        each.life_years * np.arange(1, math.ceil(round(years / each.life_years, 9))) for each in purchases
    ]
    times = np.unique(np.concatenate([np.arange(years + 1.0), *renewals], dtype=float).round(9))
    flows = CashFlows(times, *np.zeros((5, len(times))))
    yearly = (times > 0) & (times % 1 == 0)
    flows.operating[yearly] = operating_cost
    for purchase, renewed in zip(purchases, renewals, strict=True):
        flows.investment[0] += purchase.price
        flows.replacement[np.searchsorted(times, renewed.round(9))] += purchase.price
        flows.upkeep[yearly] += purchase.upkeep_per_year
        flows.salvage[-1] -= purchase.price * max(len(renewed) + 1 - years / purchase.life_years, 0.0)
    return flows


def yearly_cost(purchase: Purchase, rate: float, years: int) -> float:
    flows = cash_flows([purchase], 0.0, years)
    return flows.present(flows.total, rate) * recovery_factor(rate, years)


def appraise(
    flows: CashFlows, baseline: CashFlows | None, rate: float, served_kwh: float
) -> dict[str, float | None]:
    """The figures of a design, and what it gains on a baseline with the same times. None where there is no such figure.

    cost per kWh = yearly cost / kWh served a year
    NPV = the baseline's NPC - the design's;  the internal rate of return is the rate at which NPV = 0
    simple payback = extra investment / the first year's saving after upkeep
    """
    factor, first = recovery_factor(rate, round(flows.year[-1])), int(np.searchsorted(flows.year, 1.0))
    present_cost = flows.present(flows.total, rate)
    figures: dict[str, float | None] = {
        "investment": float(flows.investment.sum()),
        "replacements": flows.present(flows.replacement, rate),
        "salvage": 0.0 - flows.present(flows.salvage, rate),
        "upkeep_per_year": float(flows.upkeep[first]),
        "operating_cost_per_year": float(flows.operating[first]),
        "capital_and_upkeep_per_year": present_cost * factor - float(flows.operating[first]),
        "net_present_cost": present_cost,
        "served_kwh_per_year": served_kwh,
        "cost_per_kwh": present_cost * factor / served_kwh if served_kwh > 0 else None,
    }
    gains = ("baseline_cost_per_year", "saving_per_year", "net_present_value", "internal_rate_of_return")
    figures |= dict.fromkeys((*gains, "simple_payback_years", "discounted_payback_years"))
    if baseline is None:
        return figures
    saved = baseline.total - flows.total
    saving = float((baseline.upkeep + baseline.operating - flows.upkeep - flows.operating)[first])
    behind = np.flatnonzero(np.cumsum(saved * (1 + rate) ** -flows.year) < 0)
    pays_back = saved[0] < 0 and behind[-1] + 1 < len(saved)
    return figures | {
        "baseline_cost_per_year": baseline.present(baseline.total, rate) * factor,
        "saving_per_year": saving,
        "net_present_value": flows.present(saved, rate),
        "internal_rate_of_return": _rate_of_return(flows, saved, rate) if saved[0] < 0 else None,
        "simple_payback_years": float(-saved[0] / saving) if saving > 0 > saved[0] else None,
        "discounted_payback_years": float(flows.year[behind[-1] + 1]) if pays_back else None,
    }


def _rate_of_return(flows: CashFlows, saved: Floats, rate: float) -> float | None:
    """Replacements can give several roots. This is the nearest to `rate` at which the value falls through zero."""
    from scipy.optimize import brentq

    values = np.array([flows.present(saved, each) for each in _RATES])
    falls = np.flatnonzero((values[:-1] > 0) & (values[1:] <= 0))
    if not len(falls):
        return None
    at = falls[np.abs(_RATES[falls] - rate).argmin()]
    return float(brentq(lambda each: flows.present(saved, each), _RATES[at], _RATES[at + 1], xtol=1e-13))

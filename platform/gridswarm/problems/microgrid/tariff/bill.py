"""One month's bill, exactly. The rules are those of SAM's utility rate model (NREL).

With e_t the kWh imported and x_t the kWh exported in step t, p(t) its period, and F the cost under some tiers:

    billed demand   D = max(P, max_j s_j P_j)      P: the month's peak; s_j: the ratchet's share of an earlier peak P_j
    demand          F_month(D) + sum_q F_q(P_q)    P_q: the peak in time-of-use period q
    net billing     sum_t F_p(t)(E_t) - F_p(t)(E_(t-1)) - sell_t x_t       E_t = e_1 + ... + e_t
    net metering    sum_p (n_p / N) F_p(N)         n_p = max(0, sum_(t in p) (e_t - x_t) - c_p),  N = sum_p n_p

Under net metering c_p is the credit in kWh that period p brings along. What is left of it goes on to the next month,
and is sold when the billing year ends. Fees and market prices are paid on every e_t. A minimum tops up the whole
bill but for that sale.
"""

from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.problems.microgrid.tariff.months import Month, Tariff


class Bill(NamedTuple):
    """The components, which add up to what is paid."""

    energy: float
    export_credit: float  # negative
    demand_monthly: float
    demand_tou: float
    fixed: float
    minimum: float


class Carried(NamedTuple):
    """What a month hands on to the next of its billing year."""

    credits_kwh: tuple[float, ...] = ()  # of each period; none at the year's start
    paid: float = 0.0


class Usage(NamedTuple):
    """What the meter says of one month."""

    outside_kwh: Floats  # of each step; negative for export
    billed_kw: float
    period_peaks_kw: list[float]


def bill(tariff: Tariff, month: Month, usage: Usage, carried: Carried) -> tuple[Bill, Carried]:
    bought_kwh, sold_kwh = np.maximum(usage.outside_kwh, 0.0), np.maximum(-usage.outside_kwh, 0.0)
    energy = float((bought_kwh * tariff.added_per_kwh[month.steps]).sum())
    earned = float((sold_kwh * tariff.sell_per_kwh[month.steps]).sum())
    credits_kwh: tuple[float, ...] = ()
    payout = 0.0
    if tariff.net_metering:
        net_kwh = net_by_period(tariff, month, usage.outside_kwh, carried.credits_kwh)
        energy += _pro_rata(month, np.maximum(net_kwh, 0.0), usage.billed_kw)
        credits_kwh = credits_after(month, net_kwh)
        if month.ends_year:
            payout = float((np.maximum(-net_kwh, 0.0) * surplus_prices(month)).sum())
    else:
        energy += _in_clock_order(tariff, month, bought_kwh, usage.billed_kw)
    periods = zip(month.period_demand, usage.period_peaks_kw, strict=True)
    demand_tou = sum((charge.tiers.cost(peak_kw) for charge, peak_kw in periods), 0.0)
    charges = (energy, -earned, month.demand.cost(usage.billed_kw), demand_tou, month.fixed)
    top_up = 0.0 if month.minimum is None else max(month.minimum - sum(charges), 0.0)
    if month.yearly_minimum is not None:
        top_up = max(top_up, month.yearly_minimum - carried.paid - sum(charges))
    paid = 0.0 if month.ends_year else carried.paid + sum(charges) + top_up
    return Bill(energy, 0.0 - earned - payout, *charges[2:], top_up), Carried(credits_kwh, paid)


def net_by_period(
    tariff: Tariff, month: Month, outside_kwh: Floats, credits_kwh: tuple[float, ...]
) -> Floats:
    """Each period's import less its export and its credit."""
    net_kwh = np.bincount(tariff.period[month.steps], outside_kwh, len(month.energy))
    return np.asarray(net_kwh - np.array(credits_kwh or 0.0))


def credits_after(month: Month, net_kwh: Floats) -> tuple[float, ...]:
    """Each period's credit in the next month."""
    if month.ends_year:
        return ()
    return tuple(np.bincount(month.heirs, np.maximum(-net_kwh, 0.0), len(net_kwh)).tolist())


def surplus_prices(month: Month) -> Floats:
    """What each period's credit earns when the billing year ends."""
    return np.array([rate.sell_per_kwh or 0.0 for rate in month.energy])


def _in_clock_order(tariff: Tariff, month: Month, bought_kwh: Floats, billed_kw: float) -> float:
    so_far_kwh, period = np.concatenate([[0.0], bought_kwh.cumsum()]), tariff.period[month.steps]
    return sum(
        float(np.diff(month.energy_tiers(each, billed_kw).cost(so_far_kwh))[period == each].sum())
        for each in np.unique(period).tolist()
    )


def _pro_rata(month: Month, net_kwh: Floats, billed_kw: float) -> float:
    total_kwh = float(net_kwh.sum())
    return sum(
        energy_kwh / total_kwh * month.energy_tiers(period, billed_kw).cost(total_kwh)
        for period, energy_kwh in enumerate(net_kwh.tolist())
        if energy_kwh
    )

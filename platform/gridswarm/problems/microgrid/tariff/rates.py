"""A tariff's rules apart from any dates, as a record or plain keys give them.

A timetable has the shape (12, 7, slots): months from January, days from Monday, and equal parts of the local day.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Flags, Ints
from gridswarm.inputs.context import ReadContext
from gridswarm.inputs.data_spec import When
from gridswarm.inputs.series.time_of_use import applies
from gridswarm.inputs.spec import Key, minute_of_day
from gridswarm.problems.microgrid.tariff.keys import DemandPeriod, EnergyPeriod, TariffKeys
from gridswarm.problems.microgrid.tariff.tiers import Tiers

DAY_MINUTES = 1440
NO_PERIOD = -1


class EnergyRate(NamedTuple):
    tiers: Tiers
    sell_per_kwh: float | None = None
    daily: bool = False  # the limits are for each day of the month
    per_kw: bool = False  # the limits are for each kW of billed demand


class DemandRate(NamedTuple):
    tiers: Tiers
    timetable: Flags
    monthly: bool  # on the whole month's billed demand, and not on one period's peak
    daily: bool = False  # the prices are for each day of the month


@dataclass(frozen=True)
class Rates:
    energy: tuple[EnergyRate, ...] = ()
    periods: Ints = field(default_factory=lambda: np.zeros((12, 7, 1), np.int64))  # a timetable of `energy`
    fuel_per_kwh: tuple[float, ...] = (0.0,) * 12  # added to each month's energy prices
    demand: tuple[DemandRate, ...] = ()
    ratchet_shares: tuple[float, ...] = (0.0,) * 12  # of each month's peak
    ratchet_months: int = 0
    fixed_per_month: float = 0.0
    fixed_per_day: float = 0.0
    minimum_per_month: float = 0.0
    minimum_per_day: float = 0.0
    minimum_per_year: float = 0.0


def with_keys(rates: Rates, keys: TariffKeys, key: Key, sources: ReadContext) -> Rates:
    """`rates` with each part that the keys give in its place. Mistakes are recorded."""
    if keys.energy is not None:
        energy = [_energy(each, (*key, "energy", n), sources) for n, each in enumerate(keys.energy)]
        distinct, times = tuple(dict.fromkeys(energy)), _times(keys.energy)
        periods = np.full(times[0].shape, NO_PERIOD)
        for when, rate in reversed(list(zip(keys.energy, energy, strict=True))):
            periods[applies(when, *times)] = distinct.index(rate)
        for number, when in enumerate(keys.energy):
            if distinct.index(energy[number]) not in periods[applies(when, *times)]:
                message = "never applies, since the first period that fits a time counts. Move it up."
                sources.refuse((*key, "energy", number), message)
        rates = replace(rates, energy=distinct, periods=periods, fuel_per_kwh=Rates.fuel_per_kwh)
    if keys.demand is not None:
        demand = (_demand(each, (*key, "demand", n), sources) for n, each in enumerate(keys.demand))
        rates = replace(rates, demand=tuple(demand))
    if ratchet := keys.ratchet:
        shares = tuple(ratchet.share * (month in (ratchet.months or [month])) for month in range(1, 13))
        rates = replace(rates, ratchet_shares=shares, ratchet_months=ratchet.months_back)
    if keys.fixed_per_month is not None or keys.fixed_per_day is not None:
        rates = replace(
            rates, fixed_per_month=keys.fixed_per_month or 0.0, fixed_per_day=keys.fixed_per_day or 0.0
        )
    if keys.minimum_per_month is not None:
        rates = replace(rates, minimum_per_month=keys.minimum_per_month, minimum_per_day=0.0)
    if keys.minimum_per_year is not None:
        rates = replace(rates, minimum_per_year=keys.minimum_per_year)
    return rates


def _times(periods: Sequence[When]) -> tuple[Ints, Ints, Ints]:
    """The month, weekday and minute of each slot of the coarsest timetable that holds these periods."""
    slot = math.gcd(DAY_MINUTES, *(minute_of_day(time) for each in periods for time in (each.start, each.to)))
    month, weekday, number = np.indices((12, 7, DAY_MINUTES // slot))
    return month, weekday, number * slot


def _energy(period: EnergyPeriod, key: Key, sources: ReadContext) -> EnergyRate:
    tiers = [(tier.price_per_kwh, tier.up_to_kwh) for tier in period.tiers or ()]
    priced = _tiers(period.price_per_kwh, tiers, "kwh", key, sources)
    return EnergyRate(priced, period.sell_per_kwh, "day" in period.tiers_per, "kw" in period.tiers_per)


def _demand(period: DemandPeriod, key: Key, sources: ReadContext) -> DemandRate:
    tiers = [(tier.price_per_kw, tier.up_to_kw) for tier in period.tiers or ()]
    timetable = applies(period, *_times([period]))
    monthly = bool((timetable == timetable[:, :1, :1]).all())
    return DemandRate(_tiers(period.price_per_kw, tiers, "kw", key, sources), timetable, monthly)


def _tiers(
    price: float | None, tiers: list[tuple[float, float | None]], unit: str, key: Key, sources: ReadContext
) -> Tiers:
    """One price, or tiers as pairs of a price and an end."""
    if sources.dropped_inside(key[:-1]):
        return Tiers()
    if price is not None and tiers:
        sources.refuse(key, f"has both price_per_{unit} and tiers. Keep one of them.")
    elif price is None and not tiers:
        sources.refuse(key, f"has no price. Add price_per_{unit}, or tiers.")
    if not tiers:
        return Tiers((price or 0.0,))
    limits: list[float] = []
    for number, (_, end) in enumerate(tiers[:-1]):
        if end is None:
            sources.refuse(
                (*key, "tiers", number), f"has no up_to_{unit}. Only the last tier is open: add it."
            )
        elif limits and end <= limits[-1]:
            message = (
                f"is {end:g}, not above the tier before ({limits[-1]:g}). Count from zero, lowest first."
            )
            sources.refuse((*key, "tiers", number, f"up_to_{unit}"), message)
        limits.append(end or 0.0)
    if tiers[-1][1] is not None:
        message = "leaves what lies above it without a price. Drop it, or add a last tier without one."
        sources.refuse((*key, "tiers", len(tiers) - 1, f"up_to_{unit}"), message)
    return Tiers(tuple(each for each, _ in tiers), tuple(limits))

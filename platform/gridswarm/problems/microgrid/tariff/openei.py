"""The rates in an OpenEI utility rate record. Every field is priced, refused, or named in a note."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridswarm.arrays import Ints
from gridswarm.errors import InputError, Mistake
from gridswarm.inputs.files import refusal
from gridswarm.inputs.messages import advice, listed, shown
from gridswarm.problems.microgrid.tariff.rates import DemandRate, EnergyRate, Rates
from gridswarm.problems.microgrid.tariff.record_fields import Fields, open_record
from gridswarm.problems.microgrid.tariff.tiers import Tiers

_ENDLESS = 1e30  # SAM writes an open tier's end as about 1e38
_KW_IN = {"kW": 1.0, "kVA": 1.0, "hp": 0.7457}
_DEMAND_UNITS = [f"{unit}{daily}" for daily in ("", " daily") for unit in _KW_IN]
_ENERGY_UNITS = ["kWh", "kWh daily", *(f"kWh/{unit}" for unit in _DEMAND_UNITS)]
_CHARGE_UNITS = ["$/month", "$/day", "$/year"]
_DESCRIPTIVE = re.compile(
    "label|id|uri|name|utility|eiaid|sector|country|approved|isdefault|revisions|super[sc]edes|source.*|"
    "(start|end|effective)date|latestupdate|.*labels|phasewiring|voltage.*|peakkwh?(capacity|usage).*|"
    "(demand|energy)(min|max|hist|history)|(min|max)(demand|energy)|demandunits"
)
_IN_WORDS = re.compile("description|.*comments|.*attrs")
_UNPRICED = {
    "coincidentratestructure": "it is charged at the utility's own peak, which the record does not give",
    "demandreactivepowercharge": "sites have no reactive power",
    "fixedchargeeaaddl": "a site has one meter",
}


class Record(NamedTuple):
    rates: Rates
    notes: list[str]
    export_rule: str  # how the record says that export is paid, if it does
    demand_minutes: float | None  # the interval over which the utility measures demand
    in_dollars: bool


def read_record(path: Path, label: str | None) -> Record:
    """Raises InputError with the first mistake in each part of the record."""
    return _Reader(open_record(path, label)).record()


class _Period(NamedTuple):
    tiers: Tiers
    unit: str = "kWh"  # of the limits, for energy
    sell_per_kwh: float | None = None


class _Reader:
    def __init__(self, fields: Fields) -> None:
        self.fields, self.rates = fields, Rates()
        self.notes: list[str] = []
        self._mistakes: list[Mistake] = []

    @contextmanager
    def _collecting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._mistakes += error.mistakes

    def record(self) -> Record:
        fields = self.fields
        for part in (self._energy, self._monthly_demand, self._period_demand, self._ratchet, self._charges):
            with self._collecting():
                part()
        if self._mistakes:
            raise InputError(self._mistakes)
        rates = self.rates
        if not (rates.energy or rates.demand or rates.fixed_per_month or rates.fixed_per_day):
            message = (
                "The record has no energyratestructure, demand or fixed charge. Download it with detail=full."
            )
            raise refusal(fields.path, message)
        older_rule = "Net Metering" if str(fields.take("usenetmetering")).lower() in ("true", "1") else ""
        rule, minutes = str(fields.take("dgrules") or older_rule), fields.number("demandwindow")
        in_dollars = fields.take("country") in (None, "USA")
        self._name_the_rest()
        return Record(rates, list(dict.fromkeys(self.notes)), rule, minutes, in_dollars)

    def _name_the_rest(self) -> None:
        fields = self.fields
        for field, reason in _UNPRICED.items():
            if fields.take(field):
                self.notes.append(f"{fields.name(field)} is not in the bill: {reason}.")
        if (service := fields.take("servicetype")) in ("Delivery", "Energy"):
            self.notes.append(
                f"servicetype is {service}, so the record holds only that part of a customer's bill."
            )
        left = [
            each for each in fields.left() if not (_DESCRIPTIVE.fullmatch(each) or "coincidentrate" in each)
        ]
        if remarks := [fields.name(each) for each in left if _IN_WORDS.fullmatch(each)]:
            self.notes.append(
                f"any charge that is only described in {listed(remarks, 'or')} is not in the bill."
            )
        self._name_unknown([fields.name(each) for each in left if not _IN_WORDS.fullmatch(each)])

    def _name_unknown(self, names: list[str]) -> None:
        if names:
            self.notes.append(f"not known, and so not in the bill: {listed(names)}.")

    def _energy(self) -> None:
        fields = self.fields
        periods, timetable = self._structure("energyratestructure", "energy")
        energy = []
        for tiers, unit, sell_per_kwh in periods:
            per = unit.removesuffix(" daily").partition("/")[2]
            energy.append(
                EnergyRate(tiers.stretched(1 / self._kw_in(per)), sell_per_kwh, "daily" in unit, bool(per))
            )
        self.rates = replace(self.rates, energy=tuple(energy), periods=timetable)
        fuel = tuple(
            fields.as_number(place, each or 0) for place, each in fields.by_month("fueladjustmentsmonthly")
        )
        if any(fuel):
            self.rates = replace(self.rates, fuel_per_kwh=fuel)
            done = (
                "is added to each month's energy prices"
                if energy
                else "is not in the bill, for want of energy rates"
            )
            self.notes.append(f"{fields.name('fueladjustmentsmonthly')} {done}.")

    def _monthly_demand(self) -> None:
        self._demand("flatdemandstructure", "flatdemandunit", None)

    def _period_demand(self) -> None:
        self._demand("demandratestructure", "demandrateunit", "demand")

    def _demand(self, field: str, unit_field: str, schedules: str | None) -> None:
        periods, timetable = self._structure(field, schedules)
        unit = self._unit(self.fields, unit_field, _DEMAND_UNITS)
        demand = []
        for number, period in enumerate(periods):
            size_kw = self._kw_in(unit.removesuffix(" daily"))
            tiers = period.tiers.stretched(size_kw).times(1 / size_kw)
            demand.append(DemandRate(tiers, timetable == number, schedules is None, "daily" in unit))
        self.rates = replace(self.rates, demand=(*self.rates.demand, *demand))

    def _kw_in(self, unit: str) -> float:
        if unit in ("kVA", "hp"):
            self.notes.append(f"1 {unit} of demand is taken as {_KW_IN[unit]:g} kW.")
        return _KW_IN.get(unit, 1.0)

    def _unit(self, fields: Fields, field: str, known: list[str]) -> str:
        given = fields.take(field) or known[0]
        for unit in known:
            if unit.lower().replace(" ", "") == str(given).lower().replace(" ", ""):
                return unit
        raise fields.mistake(fields.name(field), f"is {shown(given)}. Use {listed(known, 'or')}.")

    def _structure(self, field: str, schedules: str | None) -> tuple[list[_Period], Ints]:
        """The periods and their timetable: from two schedules of hours, or else from flatdemandmonths."""
        fields, name = self.fields, self.fields.name(field)
        tables = [f"{schedules}{days}schedule" for days in ("weekday", "weekend")] if schedules else []
        tables = tables or ["flatdemandmonths"]
        periods, timetable = fields.take(field), np.zeros((12, 7, 24), np.int64)
        if periods is None:
            for table in tables:
                if np.any([self._months(table, 0, bool(schedules))]) or (
                    fields.has(table) and schedules == "energy"
                ):
                    hint = advice(field, map(fields.name, fields.left()), "Add it, or remove the schedule.")
                    raise fields.mistake(
                        name, f"is missing, so the periods of {fields.name(table)} have no price. {hint}"
                    )
            return [], timetable
        if not isinstance(periods, list):
            raise fields.mistake(name, f"is {shown(periods)}. Give a list of periods, each a list of tiers.")
        for table, days in zip(tables, (slice(0, 7), slice(5, 7)), strict=False):
            if not fields.has(table) and len(periods) > 1:
                raise fields.mistake(table, f"is missing. Add it, to say when each period of {name} applies.")
            timetable[:, days] = self._months(table, len(periods), bool(schedules))[:, None]
        return [
            self._period(f"{name}[{number}]", tiers, schedules == "energy")
            if number in timetable
            else _Period(Tiers())
            for number, tiers in enumerate(periods)
        ], timetable

    def _months(self, field: str, periods: int, hourly: bool) -> Ints:
        """A schedule's period numbers, 12 by 24. With no `periods` to hold them to, any number will do."""
        fields, numbers = self.fields, np.zeros((12, 24), np.int64)
        for month, (place, row) in enumerate(fields.by_month(field)):
            for hour, cell in enumerate(fields.as_list(place, row, 24, "hour") if hourly else [row] * 24):
                where = f"{place}[{hour}]" if hourly else place
                number = fields.as_number(where, cell if cell is not None or periods else 0)
                if periods and number not in range(periods):
                    choice = f"a whole number from 0 to {periods - 1}" if periods > 1 else "0"
                    raise fields.mistake(
                        where, f"is {number:g}, a period with no price. Give {choice}, or add its rate."
                    )
                numbers[month, hour] = number if periods else bool(number)
        return numbers

    def _period(self, place: str, given: Any, energy: bool) -> _Period:
        fields = self.fields
        if isinstance(given, dict) and len(given) == 1 and next(iter(given)).lower().endswith("tiers"):
            (given,) = given.values()
        if not given:
            raise fields.mistake(place, 'has no price. Give it a tier, such as [{"rate": 0.1}].')
        if not isinstance(given, list) or not all(isinstance(tier, dict) for tier in given):
            raise fields.mistake(place, 'is not a list of tiers. Write it like [{"rate": 0.1}].')
        tiers = [Fields(fields.path, tier, f"{place}[{number}].") for number, tier in enumerate(given)]
        priced = self._tiers(tiers)
        units = [self._unit(tier, "unit", _ENERGY_UNITS) for tier in tiers] if energy else ["kWh"]
        if len(set(units[:-1])) > 1:
            message = f"has tiers in {listed(dict.fromkeys(units))}, which cannot be put in order. Give them one unit."
            raise fields.mistake(place, message)
        sells = [tier.number("sell") for tier in tiers] if energy else [None]
        if len({sell or 0.0 for sell in sells}) > 1:
            self.notes.append(f"sell differs between the tiers of {place}: export earns that of the first.")
        self._name_unknown([tier.name(each) for tier in tiers for each in tier.left() if tier.take(each)])
        return _Period(priced, units[0], sells[0])

    def _tiers(self, tiers: list[Fields]) -> Tiers:
        prices: list[float] = []
        limits: list[float] = []
        for tier in tiers:
            rate, adjustment, end = tier.number("rate"), tier.number("adj"), tier.number("max")
            if rate is None:
                raise tier.mistake(
                    tier.name("rate"), "is missing, so the tier has no price. Add it; 0 if it is free."
                )
            prices.append(rate + (adjustment or 0.0))
            open_ended = end is None or end >= _ENDLESS
            if end is not None and end <= (limits or [0.0])[-1] and (end or len(tiers) > 1):
                message = (
                    f"is {end:g}, not above {(limits or [0])[-1]:g}. Count each max from zero, lowest first."
                )
                raise tier.mistake(tier.name("max"), message)
            if tier is tiers[-1]:
                if end and not open_ended:
                    self.notes.append(
                        f"{tier.name('max')} ends the last tier: its price holds above {end:g} too."
                    )
            elif end is None or open_ended:
                message = "sets no end, but another tier follows. Give it one, or put this tier last."
                raise tier.mistake(tier.name("max"), message)
            else:
                limits.append(end)
        return Tiers(tuple(prices), tuple(limits))

    def _ratchet(self) -> None:
        fields = self.fields
        older = [self._share(place, each or 0) for place, each in fields.by_month("demandratchetpercentage")]
        share = self._share(fields.name("lookbackpercent"), fields.take("lookbackpercent") or 0)
        flags = [self._flag(place, each) for place, each in fields.by_month("lookbackmonths")]
        months = fields.number("lookbackrange") or 0
        if months not in range(121):
            raise fields.mistake(
                fields.name("lookbackrange"), f"is {months:g}. Give whole months, up to 120."
            )
        if share:
            if any(older):
                self.notes.append(
                    "demandratchetpercentage is not in the bill: lookbackpercent takes its place."
                )
            if not months and not any(flags):
                self.notes.append(
                    "lookbackpercent comes with no lookbackrange or lookbackmonths: 11 months are taken."
                )
            shares = [share * flag for flag in flags] if any(flags) else [share] * 12
            self.rates = replace(self.rates, ratchet_shares=tuple(shares), ratchet_months=int(months) or 11)
        elif any(older):
            self.rates = replace(self.rates, ratchet_shares=tuple(older), ratchet_months=11)
        elif months or any(flags):
            self.notes.append(
                "lookbackrange or lookbackmonths comes with no lookbackpercent: there is no ratchet."
            )

    def _share(self, place: str, value: object) -> float:
        share = self.fields.as_number(place, value)
        if not 0 <= share <= 1:
            raise self.fields.mistake(
                place, f"is {share:g}. Give a fraction from 0 to 1, such as 0.8 for 80%."
            )
        return share

    def _flag(self, place: str, value: object) -> bool:
        flag = {"true": True, "false": False, "none": False}.get(str(value).lower())
        return self._share(place, value) > 0 if flag is None else flag

    def _charges(self) -> None:
        fixed = self._charge("fixedchargefirstmeter", "fixedchargeunits", {"$/month": "fixedmonthlycharge"})
        older = {"$/month": "minmonthlycharge", "$/year": "annualmincharge"}
        least = self._charge("mincharge", "minchargeunits", older)
        self.rates = replace(
            self.rates,
            fixed_per_month=fixed["$/month"] + fixed["$/year"] / 12,
            fixed_per_day=fixed["$/day"],
            minimum_per_month=least["$/month"],
            minimum_per_day=least["$/day"],
            minimum_per_year=least["$/year"],
        )

    def _charge(self, field: str, unit_field: str, older: dict[str, str]) -> dict[str, float]:
        """An amount by its unit, from a field with a unit or from the older fields that have theirs in the name."""
        fields = self.fields
        amounts = {unit: fields.number(older.get(unit, "")) or 0.0 for unit in _CHARGE_UNITS}
        amount, unit = fields.number(field), self._unit(fields, unit_field, _CHARGE_UNITS)
        if not amount:
            return amounts
        if not fields.has(unit_field):
            self.notes.append(f"{fields.name(field)} comes with no {unit_field}: it is taken as {unit}.")
        for other, name in older.items():
            if amounts[other] and (other == unit or len(older) == 1):
                if (amounts[other], other) != (amount, unit):
                    self.notes.append(
                        f"{fields.name(name)} is not in the bill: {fields.name(field)} takes its place."
                    )
                amounts[other] = 0.0
        return amounts | {unit: amount}

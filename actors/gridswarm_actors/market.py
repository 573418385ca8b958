"""The market: it quotes the outside prices, clears the sites' bids, and bills each step."""

from collections.abc import Mapping, Sequence

import numpy as np

from gridswarm.arrays import State
from gridswarm.problems.microgrid.control.auction import Bid, Clearing, clear
from gridswarm.problems.microgrid.model.district import Tariff
from gridswarm.problems.microgrid.model.forecast import Window
from gridswarm.problems.microgrid.model.horizon import Connection, DemandCharge
from gridswarm.simulation.messages import Conditions


class Market:
    def __init__(self, tariff: Tariff) -> None:
        self._tariff = tariff
        self._months = tariff.span.local_days().astype("datetime64[M]").astype(np.int64)
        self._peaks: dict[str, tuple[int, float]] = {}  # by site: a month, and its highest import so far

    def quote(self, window: Window) -> dict[str, Connection]:
        price, export_price = window.see(self._tariff.price), window.see(self._tariff.export_price)
        connections = {}
        for site, link in self._tariff.links.items():
            keys, out = link.keys, window.out(link.outages)
            connections[site] = Connection(
                import_kw=np.where(out, 0.0, keys.import_kw),
                export_kw=np.where(out, 0.0, keys.export_kw),
                import_price=price + keys.import_fee_per_kwh,
                export_price=export_price,
                emission_kg_per_kwh=window.full(keys.emission_kg_per_kwh),
                demand_charges=self._demand_charges(site, window),
                out=out,
            )
        return connections

    def _demand_charges(self, site: str, window: Window) -> tuple[DemandCharge, ...]:
        price, charges = self._tariff.links[site].keys.peak_charge_per_kw, []
        for month in np.unique(self._months[window.first : window.stop]) if price else ():
            first, stop = np.searchsorted(self._months, [month, month + 1]).tolist()
            steps = np.arange(max(first, window.first), min(stop, window.stop))
            later_hours = max(stop - window.stop, 0) * window.hours
            charges.append(
                DemandCharge(steps - window.first, price, self._peak_kw(site, steps[0]), later_hours)
            )
        return tuple(charges)

    def sense(self, now: Window) -> Conditions:
        news = frozenset(site for site, link in self._tariff.links.items() if now.surprised(link.outages))
        return Conditions(self.quote(now), news)

    def clear(self, bids: Sequence[Bid]) -> Clearing:
        return clear(bids)

    def settle(
        self, now: Window, metered: Mapping[str, tuple[float, float]], local_price: float
    ) -> dict[str, float]:
        """Each site's payment, from its whole exchange and the part of that which was local, in kW."""
        price, export_price = (
            float(now.see(signal)[0]) for signal in (self._tariff.price, self._tariff.export_price)
        )
        payments = {}
        for site, (exchange_kw, trade_kw) in metered.items():
            keys, outside_kw, peak_kw = (
                self._tariff.links[site].keys,
                exchange_kw - trade_kw,
                self._peak_kw(site, now.first),
            )
            rate = outside_kw * (price + keys.import_fee_per_kwh if outside_kw > 0 else export_price)
            rate += trade_kw * local_price if trade_kw else 0.0
            payments[site] = rate * now.hours + keys.peak_charge_per_kw * max(exchange_kw - peak_kw, 0.0)
            self._peaks[site] = int(self._months[now.first]), max(peak_kw, exchange_kw)
        return payments

    def _peak_kw(self, site: str, step: int) -> float:
        month, peak_kw = self._peaks.get(site, (None, 0.0))
        return peak_kw if month == self._months[step] else 0.0

    def state(self) -> State:
        return {"peaks": dict(self._peaks)}

    def restore(self, state: State) -> None:
        self._peaks = {site: (month, peak_kw) for site, (month, peak_kw) in state["peaks"].items()}

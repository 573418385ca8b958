"""A day's steps, gathered into the operation that the audit takes and the search's rows."""

import numpy as np

from gridswarm.arrays import Columns
from gridswarm.problems.microgrid.audit.ledger import is_user_defined
from gridswarm.problems.microgrid.model.district import District
from gridswarm.problems.microgrid.model.horizon import Schedule
from gridswarm.problems.microgrid.model.offers import Supply
from gridswarm.problems.microgrid.model.operation import Event, Operation, SiteOperation
from gridswarm.simulation.step import SiteStep, Step


class DayLog:
    def __init__(self, district: District, first: int, steps: int) -> None:
        sites = {}
        for name, site in district.sites.items():
            sites[name] = SiteOperation(Schedule(), np.zeros(steps), np.zeros(steps))
            sites[name].planned_kw = {asset: np.zeros(steps) for asset in (*site.assets, "grid")}
            sites[name].offers = {asset.name: [] for asset in site.assets.values() if is_user_defined(asset)}
        self.operation = Operation(first, steps, sites, np.full(steps, np.nan))
        self.search_logs: dict[str, Columns] = {}

    def add(self, step: Step) -> None:
        index = step.now.first - self.operation.first
        self.operation.local_price[index] = step.local_price
        for name, site in step.sites.items():
            self._add_powers(self.operation.sites[name], site, index)
            self._add_events(step.now.first, name, site)
            for logs in site.attempt.logs if site.attempt else ():
                self._add_search(step.now.first, name, logs)

    def _add_powers(self, record: SiteOperation, site: SiteStep, index: int) -> None:
        schedule, steps = record.schedule, self.operation.steps
        record.exchange_kw[index], record.trade_kw[index] = site.exchange_kw, site.trade_kw
        for part, point in site.done.items():
            if part not in schedule.power_kw:
                schedule.power_kw[part] = np.zeros(steps)
            schedule.power_kw[part][index] = point.power_kw
            if isinstance(offer := site.sensed[part], Supply) and offer.commitment:
                schedule.on.setdefault(part, np.zeros(steps, bool))[index] = point.on
        for (asset, _), point in site.planned.items():
            record.planned_kw[asset][index] += point.power_kw
            record.planned_kw["grid"][index] -= point.power_kw
        for asset, windows in record.offers.items():
            windows.append({part[1]: offer for part, offer in site.sensed.items() if part[0] == asset})

    def _add_events(self, step: int, name: str, site: SiteStep) -> None:
        events = self.operation.events
        if site.attempt and site.attempt.failure:
            events.append(
                Event(step, name, "fallback", f"Planning failed, so rules ran: {site.attempt.failure}.")
            )
        for side, limit_kw in zip(("import", "export"), site.limit, strict=True):
            if np.isfinite(limit_kw):
                events.append(Event(step, name, "limited", f"The feeder limits {side} to {limit_kw:.6g} kW."))

    def _add_search(self, step: int, name: str, logs: dict[str, Columns]) -> None:
        for table, columns in logs.items():
            if rows := len(next(iter(columns.values()), ())):
                for column, values in (columns | {"step": [step] * rows, "site": [name] * rows}).items():
                    self.search_logs.setdefault(table, {}).setdefault(column, []).extend(values)

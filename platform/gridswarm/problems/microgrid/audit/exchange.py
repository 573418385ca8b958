"""A site's exchange with the outside and its neighbours, checked against its limits and billed under its tariff."""

from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Columns, Floats
from gridswarm.problems.microgrid.audit.record import AssetFigures, Record
from gridswarm.problems.microgrid.model.district import Link
from gridswarm.problems.microgrid.model.operation import SiteOperation
from gridswarm.problems.microgrid.tariff.account import Account, Statement


class ExchangeFigures(NamedTuple):
    grid: AssetFigures
    trade: AssetFigures
    market: Columns  # the site's figures for the market table
    statements: list[Statement]  # the bills that these steps complete


def check_exchange(link: Link, site: SiteOperation, local_price: Floats, record: Record) -> ExchangeFigures:
    """-export_kw <= exchange <= import_kw, or 0 while the grid is out. `record.memory` is the site's account."""
    hours, connected = record.hours, record.working(link.outages) & link.present
    actual = {name: record.actual(signal) for name, signal in link.series.items()}
    import_kw = np.where(connected, actual["import_kw"], 0.0)
    record.within("power", site.exchange_kw, np.where(connected, -actual["export_kw"], 0.0), import_kw)
    outside_kw = site.exchange_kw - site.trade_kw
    account = Account(link.tariff, record.memory)
    steps = range(record.first, record.first + record.steps)
    payments = list(map(account.meter, steps, site.exchange_kw.tolist(), outside_kw.tolist()))
    outside_cost, demand_charge, price, export_price = np.array(payments).T.copy()
    side_payment = np.zeros(record.steps)
    side_payment[-1] = site.side_payment
    local_cost = hours * site.trade_kw * np.nan_to_num(local_price) + side_payment
    grid = AssetFigures(outside_kw, outside_cost, hours * outside_kw * actual["emission_kg_per_kwh"])
    grid.available_kw = np.where(np.isinf(import_kw), np.nan, import_kw)
    market = {
        "price_per_kwh": actual["price"] + price,
        "export_price_per_kwh": export_price,
        "local_price_per_kwh": local_price,
        "bought_local_kwh": hours * np.maximum(site.trade_kw, 0),
        "sold_local_kwh": hours * np.maximum(-site.trade_kw, 0),
        "bought_outside_kwh": hours * np.maximum(outside_kw, 0),
        "sold_outside_kwh": hours * np.maximum(-outside_kw, 0),
        "peak_charge": demand_charge,
        "payment": outside_cost + local_cost,
        "side_payment": side_payment,
    }
    trade = AssetFigures(site.trade_kw, local_cost, np.zeros(record.steps))
    return ExchangeFigures(grid, trade, market, account.statements)

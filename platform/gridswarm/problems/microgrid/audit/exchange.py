"""A site's exchange with the outside and its neighbours, checked and priced."""

import numpy as np

from gridswarm.arrays import Columns, Floats
from gridswarm.problems.microgrid.audit.record import AssetFigures, Record
from gridswarm.problems.microgrid.model.district import Link, Tariff
from gridswarm.problems.microgrid.model.operation import SiteOperation


def check_exchange(
    tariff: Tariff, link: Link, site: SiteOperation, local_price: Floats, record: Record
) -> tuple[AssetFigures, AssetFigures, Columns]:
    """The rows of `grid` and of `trade`, and the site's figures for the market table."""
    keys, hours, connected = link.keys, record.hours, record.working(link.outages) & link.present
    import_kw = np.where(connected, keys.import_kw, 0.0)
    record.within("power", site.exchange_kw, np.where(connected, -keys.export_kw, 0.0), import_kw)
    outside_kw = site.exchange_kw - site.trade_kw
    bought_kwh, sold_kwh = hours * np.maximum(outside_kw, 0), hours * np.maximum(-outside_kw, 0)
    price, export_price = record.actual(tariff.price), record.actual(tariff.export_price)
    peak_charge = keys.peak_charge_per_kw * _peak_rises(site.exchange_kw, record)
    outside_cost = bought_kwh * (price + keys.import_fee_per_kwh) - sold_kwh * export_price + peak_charge
    local_cost = hours * site.trade_kw * np.nan_to_num(local_price)
    grid = AssetFigures(outside_kw, outside_cost, hours * outside_kw * keys.emission_kg_per_kwh)
    grid.available_kw = np.where(np.isinf(import_kw), np.nan, import_kw)
    market = {
        "price_per_kwh": price,
        "export_price_per_kwh": export_price,
        "local_price_per_kwh": local_price,
        "bought_local_kwh": hours * np.maximum(site.trade_kw, 0),
        "sold_local_kwh": hours * np.maximum(-site.trade_kw, 0),
        "bought_outside_kwh": bought_kwh,
        "sold_outside_kwh": sold_kwh,
        "peak_charge": peak_charge,
        "payment": outside_cost + local_cost,
    }
    return grid, AssetFigures(site.trade_kw, local_cost, np.zeros(record.steps)), market


def _peak_rises(import_kw: Floats, record: Record) -> Floats:
    """By how much each step raises its month's highest import."""
    months = record.stretch.local_days().astype("datetime64[M]").astype(int)
    rises = np.zeros(record.steps)
    for month in np.unique(months).tolist():
        reached_kw = record.memory.get("peak_kw", 0.0) if record.memory.get("month") == month else 0.0
        peaks = np.maximum.accumulate(np.concatenate([[reached_kw], import_kw[months == month]]))
        rises[months == month] = np.diff(peaks)
        record.memory.update(month=month, peak_kw=float(peaks[-1]))
    return rises

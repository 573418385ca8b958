"""From stores' offers to the kernels' arrays, in which energy is in kW steps."""

import numpy as np

from gridswarm.arrays import Floats, Records
from gridswarm.problems.microgrid.kernel.arrays import STORE, STORE_STEP
from gridswarm.problems.microgrid.kernel.stores import tighten_limits
from gridswarm.problems.microgrid.model.offers import Part, Store


def pack_stores(offers: dict[Part, Store], steps: int, hours: float) -> tuple[Records, Records]:
    """The arrays `stores` and `store_steps`. A store that is not tracked starts every step anew, from 0."""
    stores, store_steps = np.zeros(len(offers), STORE), np.zeros((steps, len(offers)), STORE_STEP)
    links: dict[str, int] = {}
    gates: dict[str, int] = {}
    for index, ((asset, _), store) in enumerate(offers.items()):
        rates = [rate * hours for rate in (store.wear_per_kwh, store.bid_per_kwh, store.emission_kg_per_kwh)]
        losses = (store.efficiency, store.retention(hours)) if store.tracked else (1.0, 1.0)
        gate = gates.setdefault(asset, len(gates)) if store.shared_kw < np.inf else -1
        stores[index] = (
            *losses,
            *rates,
            store.shared_kw,
            links.setdefault(asset, index),
            gate,
            store.unbroken,
        )
        row = store_steps[:, index]
        row["charge"], row["discharge"] = store.charge_kw, store.discharge_kw
        if not store.tracked:
            row["low"], row["high"] = -store.discharge_kw, store.charge_kw
            continue
        row["start"], row["high"] = store.start_kwh / hours, store.max_kwh / hours
        row["low"] = store.floor_kwh(hours) / hours
        if store.target_kwh is not None and store.shortfall_cost_per_kwh is not None:
            row["target"], row["shortfall_price"] = store.target_kwh / hours, store.shortfall_prices() * hours
        if store.unbroken:
            _pack_runs(store, row, hours)
    tighten_limits(stores, store_steps)
    return stores, store_steps


def _pack_runs(store: Store, row: Records, hours: float) -> None:
    """A run ends when the store is full, and may start only where it fits."""
    for steps, profile_kw, starts in store.runs(hours):
        row["high"][steps] = row["start"][steps.start] + profile_kw.sum() * store.efficiency
        row["low"][steps] = np.minimum(row["low"][steps], row["high"][steps])
        row["charge"][starts[-1] + len(profile_kw) : steps.stop] = 0.0
        row["barred"][steps] = 1
        row["barred"][starts] = 0


def pack_end_levels(offers: dict[Part, Store], hours: float) -> Floats:
    of_stores = [store.end_levels() if store.end_value else [] for store in offers.values()]
    packed = np.zeros((len(of_stores), max(map(len, of_stores), default=0), 2))
    for index, levels in enumerate(of_stores):
        for place, (level_kwh, price) in enumerate(levels):
            packed[index, place] = level_kwh / hours, price * hours
    return packed

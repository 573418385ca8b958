"""How long a site carries its load with no grid, for an outage that starts in any step.

Each battery starts with its `backup_kwh`, the reserve that every controller keeps while the grid is up. In each step

    surplus = all that units and renewables can give - load_share * the loads          kW

charges the batteries, and a deficit drains them, within their power and energy. What is left of a deficit is
unserved. Cars are neither charged nor drawn on, fuel does not run out, and the year wraps round.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Floats, Ints
from gridswarm.problems.microgrid.model.horizon import PlanningInput
from gridswarm.problems.microgrid.model.offers import Demand, Store, Supply

_NOTHING_KWH = 1e-6
_BATTERY_ROWS = 5


class Ride(NamedTuple):
    """For each start of an outage."""

    unserved_kwh: Floats
    hours_survived: Floats  # until the first kWh is unserved


def islanded(horizon: PlanningInput, load_share: float, backup_kwh: Mapping[str, float | Floats]) -> Floats:
    """A site with no grid, shape (1 + 5 batteries, steps). Without a unit's minimum, it is linear in the sizes.

    Row 0 is the surplus in kW. A battery's rows are its charging and discharging limits in kW, its usable and its
    backup energy in kWh, and its efficiency.
    """
    load_kw = load_share * sum(
        (each.power_kw for each in horizon.of(Demand).values()), np.zeros(horizon.steps)
    )
    rows, sink_kw = [-load_kw], load_kw.copy()
    for (asset, _), store in horizon.of(Store).items():
        if asset in backup_kwh:
            constants = (np.full(horizon.steps, each) for each in (backup_kwh[asset], store.efficiency))
            rows += [store.charge_kw, store.discharge_kw, store.max_kwh - store.min_kwh, *constants]
            sink_kw += store.charge_kw
    supplies = list(horizon.of(Supply).values())
    sink_kw -= sum(np.minimum(supply.min_kw, 0) for supply in supplies)  # a load bank
    for supply in supplies:
        rows[0] = rows[0] + supply.max_kw * (supply.commitment is None or supply.min_kw <= sink_kw)
    return np.array(rows)


def ride_through(site: Floats, starts: Ints, steps: int, hours: float) -> Ride:
    """Outages of `steps` steps of `hours` each, on the rows that `islanded` gives."""
    batteries = site[1:].reshape(-1, _BATTERY_ROWS, site.shape[1])
    stored_kwh = np.minimum(batteries[:, 2], batteries[:, 3])[:, starts]
    unserved_kwh, survived = np.zeros((2, len(starts)))
    for step in range(steps):
        now = (starts + step) % site.shape[1]
        surplus_kwh = site[0, now] * hours
        for held, battery in zip(stored_kwh, batteries, strict=True):
            charge_kw, discharge_kw, usable_kwh, _, efficiency = battery[:, now]
            given = np.minimum(discharge_kw * hours, held * efficiency)
            taken = np.clip(
                surplus_kwh, -given, np.minimum(charge_kw * hours, (usable_kwh - held) / efficiency)
            )
            held += np.where(taken > 0, taken * efficiency, taken / efficiency)
            surplus_kwh -= taken
        unserved_kwh += np.maximum(-surplus_kwh, 0)
        survived += hours * (unserved_kwh <= _NOTHING_KWH)
    return Ride(np.where(unserved_kwh > _NOTHING_KWH, unserved_kwh, 0.0), survived)

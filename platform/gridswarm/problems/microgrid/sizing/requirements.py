"""What a design must achieve, beside a low cost. Over a year:

    renewable share = 1 - (import + output of supplies that are not renewable) / energy served >= renewable_share
    emission <= emission_kg;    load shed <= unserved_kwh
    an outage of `hours` is survived, from the given time or from `share` of all steps (survival.py)

The energy served is that of the loads and the cars. This share is HOMER's renewable fraction.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Columns, Floats, Ints
from gridswarm.inputs.context import ReadContext
from gridswarm.problems.microgrid.case import MicrogridCase
from gridswarm.problems.microgrid.model.commitment import whole_steps
from gridswarm.problems.microgrid.model.horizon import PlanningInput
from gridswarm.problems.microgrid.model.offers import Demand, Store, Supply
from gridswarm.problems.microgrid.model.spec import MicrogridSpec
from gridswarm.problems.microgrid.sizing.survival import islanded, ride_through

_ROUNDING = 1e-7


class OutageTest(NamedTuple):
    steps: int
    hours: float  # of a step
    starts: Ints
    share: float  # of the starts that must be survived
    load_share: float

    def unserved_kwh(self, site: Floats) -> float:
        """The most that goes unserved in one outage, among the easiest `share` of the starts."""
        unserved = np.sort(ride_through(site, self.starts, self.steps, self.hours).unserved_kwh)
        return float(unserved[max(math.ceil(self.share * len(unserved) - 1e-9), 1) - 1])


class Requirements(NamedTuple):
    """The caps are for the span, which may stand for a longer year."""

    renewable_share: float = 0.0
    emission_kg: float = math.inf
    unserved_kwh: float = math.inf
    outage: OutageTest | None = None


class Achieved(NamedTuple):
    """Over the span, from the audit's rows."""

    cost: float
    emission_kg: float
    unserved_kwh: float
    served_kwh: float
    fuelled_kwh: float  # imported, or from supplies that are not renewable
    outage_unserved_kwh: float

    @property
    def renewable_share(self) -> float:
        return 1 - self.fuelled_kwh / self.served_kwh if self.served_kwh else 1.0


def read_requirements(
    spec: MicrogridSpec, case: MicrogridCase, spans_a_year: float, context: ReadContext
) -> Requirements:
    keys, span, test = spec.constraints, case.district.span, None
    if outage := keys.outage:
        key, starts = ("constraints", "outage"), np.arange(span.steps)
        if not any(link.present for link in case.district.market.links.values()):
            context.refuse(
                key, "is an outage of the grid, but no site has one. Remove it, or cap unserved_kwh."
            )
        if outage.hours > span.steps * span.hours:
            context.refuse((*key, "hours"), "is longer than the span. Shorten it.")
        if outage.start is not None:
            starts = np.array([(span.moment(outage.start) - span.start_s) // span.step_s])
            if not 0 <= starts[0] < span.steps:
                context.refuse(
                    (*key, "from"),
                    f"is outside the span, which starts on {span.label(0)}. Give a time within it.",
                )
            if "share" in outage.model_fields_set:
                context.refuse(
                    (*key, "share"), "stands beside `from`. Give one time, or a share of all times."
                )
        test = OutageTest(
            whole_steps(outage.hours, span.hours), span.hours, starts, outage.share, outage.load_share
        )
    emission_kg, unserved_kwh = (
        math.inf if cap is None else cap / spans_a_year for cap in (keys.emission_kg, keys.unserved_kwh)
    )
    return Requirements(keys.renewable_share, emission_kg, unserved_kwh, test)


def backups_kwh(case: MicrogridCase, site: str) -> dict[str, float]:
    """The reserve of each battery whose energy is tracked."""
    assets = case.district.sites[site].assets
    tracked = {asset for (asset, _), store in case.horizons[site].of(Store).items() if store.tracked}
    return {
        name: each.keys.backup_kwh
        for name, each in assets.items()
        if name in tracked and hasattr(each.keys, "backup_kwh")
    }


def islanded_sites(case: MicrogridCase, load_share: float) -> Iterator[tuple[str, Floats]]:
    for name, horizon in case.horizons.items():
        if case.district.market.links[name].present:
            yield name, islanded(horizon, load_share, backups_kwh(case, name))


def fuelled_parts(case: MicrogridCase, site: str) -> set[str]:
    """The assets that supply power which is not renewable."""
    assets, supplies = case.district.sites[site].assets, case.horizons[site].of(Supply).items()
    return {
        asset
        for (asset, _), supply in supplies
        if supply.max_kw.any() and not assets[asset].is_renewable(supply)
    }


def consumers(horizon: PlanningInput) -> set[str]:
    """Loads, and stores such as cars that take energy of their own accord."""
    stores = {asset for (asset, _), store in horizon.of(Store).items() if store.usual_kw is not None}
    return stores | {asset for asset, _ in horizon.of(Demand)}


def achieved(case: MicrogridCase, dispatch: Columns, outage: OutageTest | None) -> Achieved:
    site, asset = np.asarray(dispatch["site"], str), np.asarray(dispatch["asset"], str)
    energy_kwh = np.asarray(dispatch["power_kw"]) * case.district.span.hours
    served_kwh = fuelled_kwh = 0.0
    for name, horizon in case.horizons.items():
        here = site == name
        served_kwh -= energy_kwh[here & np.isin(asset, sorted(consumers(horizon)))].sum()
        fuelled_kwh += np.maximum(
            energy_kwh[here & np.isin(asset, [*fuelled_parts(case, name), "grid"])], 0
        ).sum()
    cost, emission_kg, shed_kw = (
        float(np.nansum(dispatch[name])) for name in ("cost", "emission_kg", "shed_kw")
    )
    lost_kwh = (
        sum(outage.unserved_kwh(rows) for _, rows in islanded_sites(case, outage.load_share))
        if outage
        else 0.0
    )
    return Achieved(
        cost, emission_kg, shed_kw * case.district.span.hours, float(served_kwh), float(fuelled_kwh), lost_kwh
    )


def excesses(needs: Requirements, got: Achieved) -> Mapping[str, float]:
    """By how many kWh or kg each constraint that is broken is missed, by its key."""
    allowed_kwh = (1 - needs.renewable_share) * got.served_kwh if needs.renewable_share else math.inf
    pairs = {
        "renewable_share": (got.fuelled_kwh, allowed_kwh),
        "emission_kg": (got.emission_kg, needs.emission_kg),
        "unserved_kwh": (got.unserved_kwh, needs.unserved_kwh),
        "outage": (got.outage_unserved_kwh, 0.0),
    }
    return {
        key: value - most
        for key, (value, most) in pairs.items()
        if value - most > _ROUNDING * abs(most) + 1e-4
    }

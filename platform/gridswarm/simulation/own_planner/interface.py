"""The interface of a user's planner, and all that it is shown."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridswarm.arrays import Floats
from gridswarm.problems.microgrid.model.horizon import DemandCharge
from gridswarm.problems.microgrid.model.offers import Demand, Offer, Supply


@dataclass(frozen=True)
class Forecast:
    """A site's horizon as it can be known now. Each array has a value for each step.

    The first step is the present, as measured. The others are the scenario's forecasts, with their errors.
    """

    site: str
    first: int
    """The present step's number in the span, from 0."""
    hours: float
    """The length of a step."""
    times: NDArray[np.datetime64]
    """When each step begins, by the local clock."""
    offers: dict[str, Offer]
    """What each asset can do, by its name. An asset with several offers, or a parking lot, has `asset/offer`."""
    import_price: Floats
    """Per kWh, with fees."""
    export_price: Floats
    import_kw: Floats
    """The most that the grid gives."""
    export_kw: Floats
    emission_kg_per_kwh: Floats
    """Of the grid's energy."""
    demand_charges: tuple[DemandCharge, ...]
    """Each is `price_per_kw` on the highest import in its `steps`, as far as that is above `reached_kw`."""
    reserve_kw: Floats
    """The spinning reserve that running units are to keep free."""
    weights: dict[str, float]
    """What `cost` and `emission` count for."""

    @property
    def steps(self) -> int:
        return len(self.times)

    @property
    def net_load_kw(self) -> Floats:
        """All demand, less the most that renewables and other supplies that are not switched can give."""
        return net_load_kw(self.offers.values(), self.steps)


class Planner:
    """Decides for one site in a simulation. It is built with no arguments, and may live in another process.

    Its state is the attributes that it sets, other than those that start with an underscore. Keep them to
    numbers, text, lists, dicts with text keys and arrays, so that they can be checkpointed.
    `controller.options` sets its class attributes, before `__init__` runs.
    """

    random: np.random.Generator
    """Within `plan`, the only random numbers with which a run can be repeated."""

    def plan(self, forecast: Forecast) -> Mapping[str, ArrayLike]:
        """Decide the present step, and as many later ones as you like.

        forecast: the prices, limits and offers for the horizon.

        Returns the power in kW, positive into the site's bus, by the name of an offer or of a whole asset: a
        number for the present step, or an array from it on. A unit runs where its power is above 0. What is left
        out follows the `rules` controller, and the grid takes the balance.
        """
        raise NotImplementedError("Write a method plan(self, forecast).")


def net_load_kw(offers: Iterable[Offer], steps: int) -> Floats:
    net_kw = np.zeros(steps)
    for offer in offers:
        if isinstance(offer, Demand):
            net_kw += offer.power_kw
        elif isinstance(offer, Supply) and offer.commitment is None:
            net_kw -= offer.max_kw
    return net_kw

"""A feeder's limits as the market meets them: linear rows that the AC flow supplies, and safe ranges of exchange.

With y the sites' exchange at each bus in kW, and e(y) the share by which the AC flow passes one limit, each breach
at some y0 adds the row

    e(y0) + grad e(y0) . (y - y0) <= -margin

The gradient is taken by differences. The market clears again, until the AC flow confirms the result.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Floats, Ints
from gridswarm.grid.limits import excesses, strain
from gridswarm.problems.microgrid.feeder_flow import flow_with
from gridswarm.problems.microgrid.model.district import SiteFeeder

_MARGIN = 2e-6  # of a limit
_NUDGE = 1e-4  # of the exchange
_RETREATS = 12
_TRIALS = 7  # in each of two passes along the way to the sites' own limits


class Cut(NamedTuple):
    """factors . y <= limit_kw in one step. The largest factor is 1 or -1."""

    step: int
    factors: Floats
    limit_kw: float


class FeederLimits:
    """For `sites`, in the `steps` steps from the span's step `first` on."""

    def __init__(self, feeder: SiteFeeder, sites: list[str], first: int, steps: int) -> None:
        buses, places = np.unique([feeder.buses[site] for site in sites], return_inverse=True)
        self.places: Ints = places  # each site's place among the buses
        self.buses = [feeder.network.buses[bus] for bus in buses]
        self._feeder = replace(feeder, buses=dict(zip(self.buses, buses.tolist(), strict=True)))
        self._scale = feeder.load_scale[first : first + steps]
        self.cuts: list[Cut] = []

    def strain(self, exchange_kw: Floats) -> Floats:
        """Of each step, under the sites' exchange, (sites, steps). It is 0 where every limit holds."""
        return self._strain(self._scale, self._by_bus(exchange_kw))

    def add_cuts(self, exchange_kw: Floats) -> list[Cut] | None:
        """Rows for the worst breach of each kind in each step; None if the feeder holds."""
        bus_kw = self._by_bus(exchange_kw)
        steps = np.flatnonzero(self._strain(self._scale, bus_kw))
        if not len(steps):
            return None
        scale, bus_kw, count = self._scale[steps], bus_kw[steps], len(self.buses)
        for _ in range(_RETREATS):  # a flow that collapses has no gradient
            nudge_kw = _NUDGE * max(float(np.abs(bus_kw).max()), 1.0)
            cases = bus_kw[:, None] + nudge_kw * np.vstack([np.zeros(count), np.eye(count)])
            flow = flow_with(self._feeder, scale.repeat(count + 1), cases.reshape(-1, count))
            solved = np.asarray(flow.converged.reshape(len(steps), -1).all(axis=1))
            if solved.all():
                break
            bus_kw = np.where(solved[:, None], bus_kw, 0.7 * bus_kw)
        added = []
        for kind in excesses(flow, self._feeder.limits):
            excess = kind.reshape(len(steps), count + 1, -1)
            for case in np.flatnonzero(solved & (excess[:, 0].max(axis=1, initial=0.0) > 0)).tolist():
                worst = excess[case, :, excess[case, 0].argmax()]
                slopes = (worst[1:] - worst[0]) / nudge_kw
                if (steepest := float(np.abs(slopes).max())) * nudge_kw > 1e-12:
                    limit_kw = (float(slopes @ bus_kw[case]) - worst[0] - _MARGIN) / steepest
                    added.append(Cut(int(steps[case]), slopes / steepest, limit_kw))
        self.cuts += added
        return added

    def envelopes(self, exchange_kw: Floats, least_kw: Floats, most_kw: Floats) -> tuple[Floats, Floats]:
        """The least and the most exchange of each site that the feeder carries even if all go there at once.

        All go the same share of the way from `exchange_kw` to their own limits. It is infinite where they get there.
        """
        ends = np.array([least_kw, most_kw])
        start = np.tile(self._by_bus(exchange_kw), (2, 1))
        way_kw, scale = np.vstack([self._by_bus(end) for end in ends]) - start, np.tile(self._scale, 2)
        share = (self._strain(scale, start + way_kw) == 0).astype(float)
        short, stride = np.flatnonzero(share == 0), 1.0
        for _ in range(2 if len(short) else 0):
            stride /= _TRIALS + 1
            trials = share[short, None] + stride * np.arange(1, _TRIALS + 1)
            cases = start[short, None] + trials[:, :, None] * way_kw[short, None]
            strains = self._strain(scale[short].repeat(_TRIALS), cases.reshape(-1, len(self.buses)))
            share[short] += stride * (strains.reshape(trials.shape) == 0).cumprod(axis=1).sum(axis=1)
        shares = share.reshape(2, 1, -1)
        low, high = exchange_kw + shares * (ends - exchange_kw)
        return np.where(shares[0] == 1, -np.inf, low), np.where(shares[1] == 1, np.inf, high)

    def _by_bus(self, exchange_kw: Floats) -> Floats:
        bus_kw = np.zeros((len(self.buses), exchange_kw.shape[1]))
        np.add.at(bus_kw, self.places, exchange_kw)
        return bus_kw.T

    def _strain(self, scale: Floats, bus_kw: Floats) -> Floats:
        return strain(flow_with(self._feeder, scale, bus_kw), self._feeder.limits)

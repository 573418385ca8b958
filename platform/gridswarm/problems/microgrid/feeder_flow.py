"""The feeder under the sites' exchange: its flows, and the limits on exchange that relieve it."""

from collections.abc import Mapping

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.grid.audit_flow import Flow, solve_flow
from gridswarm.grid.limits import COLLAPSED, strain
from gridswarm.problems.microgrid.model.district import SiteFeeder

_ROUNDS = 8
_WORTHWHILE = 0.05  # of the most relief per kW that any site can give
_TRIALS = np.linspace(0, 1, 17)


def flow_with(feeder: SiteFeeder, load_scale: Floats, exchange_kw: Floats) -> Flow:
    """`exchange_kw` is (cases, sites), and `load_scale` has one value or one for each case."""
    network, cases = feeder.network, len(exchange_kw)
    taken_kw, given_kw = np.zeros((2, cases, len(network.buses)))
    for site, bus in enumerate(feeder.buses.values()):
        taken_kw[:, bus] += np.maximum(exchange_kw[:, site], 0)
        given_kw[:, bus] += np.maximum(-exchange_kw[:, site], 0)
    scale = load_scale[:, None]
    return solve_flow(
        network, scale * network.load_kw + taken_kw, scale * network.load_kvar, given_kw, load_scale=scale
    )


def relieved(
    feeder: SiteFeeder, step: int, exchange_kw: Mapping[str, float], fixed: set[str]
) -> dict[str, float]:
    """The exchange of the sites that must cut theirs. Those that relieve the feeder most per kW are cut most.

    Sites that are `fixed`, and those whose exchange hardly matters, are left alone.
    """
    given = np.array([exchange_kw[site] for site in feeder.buses])
    movable = np.array([site not in fixed for site in feeder.buses])
    scale, exchange = feeder.load_scale[step : step + 1], given

    def strain_at(cases: Floats) -> Floats:
        return strain(flow_with(feeder, scale, cases), feeder.limits)

    for _ in range(_ROUNDS):
        nudges = np.clip(exchange, -0.1, 0.1)
        now, *nudged = strain_at(np.vstack([exchange, exchange - np.diag(nudges)]))
        relief = np.maximum(now - np.array(nudged), 0) / np.maximum(np.abs(nudges), 1e-9)
        relief = movable * (1.0 if now >= COLLAPSED else relief * (relief > _WORTHWHILE * relief.max()))
        if now == 0 or not relief.any():
            break
        cut, low, high = exchange * (relief / relief.max()) ** 2, 0.0, 1.0
        for _ in range(3):
            shares = low + (high - low) * _TRIALS
            strains = strain_at(exchange - shares[:, None] * cut)
            best = int(np.argmax(strains <= strains.min() * (1 + 1e-9)))
            low, high = shares[max(best - 1, 0)], shares[best]
        exchange = exchange - high * cut
    return {
        site: float(exchange[index])
        for index, site in enumerate(feeder.buses)
        if exchange[index] != given[index]
    }

"""What controllers, sites and the market tell each other."""

from dataclasses import dataclass
from typing import NamedTuple

from gridswarm.problems.microgrid.control.auction import Bid
from gridswarm.problems.microgrid.model.horizon import Connection
from gridswarm.problems.microgrid.model.offers import Part, SetPoint


class Conditions(NamedTuple):
    """The outside world in one step, as it really is."""

    connections: dict[str, Connection]
    news: frozenset[str]  # the sites whose connection has failed or come back


@dataclass
class Position:
    """A site's balanced set-points for one step, and its bids."""

    points: dict[Part, SetPoint]
    planned: dict[Part, SetPoint]
    exchange_kw: float
    bids: list[Bid]
    trade_kw: float = 0.0

    def accept(self, bid: Bid, power_kw: float) -> None:
        """Spare generation that is sold has to be made."""
        self.trade_kw += power_kw
        if bid.part is not None:
            point = self.points[bid.part]
            self.points[bid.part] = point._replace(power_kw=point.power_kw - power_kw)
            self.exchange_kw += power_kw


class Tender(NamedTuple):
    """All that the market hears of a site's position."""

    exchange_kw: float  # into the site, before any spare generation is sold
    bids: list[Bid]
    outage: bool = False  # whether an unplanned one is under way, or has just ended

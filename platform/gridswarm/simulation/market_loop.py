"""What the market actor holds: the auction and the feeder's relief in each step, and the audit of both.

Only tenders, limits, prices and meter readings cross between it and the sites. It adds sums in the order of the
scenario's sites, so the result does not depend on how they are shared out among the actors.
"""

import copy
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from gridswarm.arrays import State
from gridswarm.problems.microgrid.agent import agent_type
from gridswarm.problems.microgrid.audit.ledger import Ledger
from gridswarm.problems.microgrid.control.balancing import ExchangeLimit
from gridswarm.problems.microgrid.feeder_flow import relieved
from gridswarm.problems.microgrid.model.district import District, SiteFeeder
from gridswarm.simulation.hosting import Address
from gridswarm.simulation.messages import Tender
from gridswarm.simulation.rows import Rows, encoded

_RELIEF_ROUNDS = 4


class Group(NamedTuple):
    address: Address  # of a SiteGroup
    sites: list[str]


class MarketReport(NamedTuple):
    rows: dict[str, Rows]
    state: State


class _Trades(NamedTuple):
    accepted_kw: dict[str, list[float]]  # of each of a site's bids
    local_price: float  # NaN without trade


class MarketLoop:
    """`district` has the feeder, and none of the sites: the market knows them by their names alone."""

    def __init__(
        self,
        district: District,
        sites: Sequence[str],
        groups: Sequence[Group],
        tables: Collection[str] | None,
        state: State,
    ) -> None:
        self._sites, self._groups, self._tables = sites, groups, tables
        self._market = agent_type("market")(district.market)
        self._trading = district.trading
        self._enforced = district.feeder if district.feeder and district.feeder.enforce else None
        self._ledger = Ledger(district)
        self._ledger.state = copy.deepcopy(state["ledger"])

    def run_day(self, first: int, steps: int) -> MarketReport:
        if self._trading or self._enforced:
            tenders = self._ask("open_day", None, first, steps)
            for step in range(first, first + steps):
                tenders = self._before_trade(step, tenders)
                trades = self._trade(tenders)
                if self._enforced:
                    trades = self._relieve(self._enforced, step, tenders, trades)
                tenders = self._ask("close_step", trades.accepted_kw, trades.local_price)
            self._before_closing(first + steps)
            readings = self._ask("close_day", None)
        else:
            readings = self._ask("run_day", None, first, steps)
        rows = encoded({len(self._sites): self._ledger.add_readings(first, readings)}, self._tables)
        return MarketReport(rows, {"ledger": copy.deepcopy(self._ledger.state)})

    def _before_trade(self, step: int, tenders: dict[str, Tender]) -> dict[str, Tender]:
        """The tenders to be cleared. A market that holds rounds may have the sites plan again first."""
        return tenders

    def _before_closing(self, stop: int) -> None:
        """Called when the steps up to `stop` are done, before the sites audit their day."""

    def _ask(self, method: str, by_site: Mapping[str, Any] | None, *common: Any) -> dict[str, Any]:
        """One round, side by side: each group gets its own sites' part of `by_site`, then the common arguments."""
        replies = []
        for address, sites in self._groups:
            own = [] if by_site is None else [{name: by_site[name] for name in sites if name in by_site}]
            replies.append(address.send(method, *own, *common))
        answers: dict[str, Any] = {}
        for reply in replies:
            answers |= reply()
        return {name: answers[name] for name in self._sites if name in answers}

    def _trade(self, tenders: Mapping[str, Tender]) -> _Trades:
        bids = [bid for tender in tenders.values() for bid in tender.bids]
        if not (any(bid.power_kw > 0 for bid in bids) and any(bid.power_kw < 0 for bid in bids)):
            return _Trades({}, math.nan)
        local_price, powers_kw = self._market.clear(bids)
        accepted_kw: dict[str, list[float]] = {}
        for bid, power_kw in zip(bids, powers_kw, strict=True):
            accepted_kw.setdefault(bid.site, []).append(power_kw)
        return _Trades(accepted_kw, local_price)

    def _relieve(
        self, feeder: SiteFeeder, step: int, tenders: Mapping[str, Tender], trades: _Trades
    ) -> _Trades:
        """Limit the sites that strain the feeder, and let all balance and trade again."""
        limits: dict[str, ExchangeLimit] = {}
        for _ in range(_RELIEF_ROUNDS):
            exchange_kw = {
                name: _after_trade(tender, trades.accepted_kw.get(name, ()))
                for name, tender in tenders.items()
            }
            stuck = {name for name, limit in limits.items() if not limit.admits(exchange_kw[name])}
            cuts = relieved(feeder, step, exchange_kw, stuck)
            if not cuts:
                break
            for name, power_kw in cuts.items():
                side = "import_kw" if exchange_kw[name] > 0 else "export_kw"
                limits[name] = limits.get(name, ExchangeLimit())._replace(**{side: abs(power_kw)})
            tenders = self._ask("rebalance", limits)
            trades = self._trade(tenders)
        return trades


def _after_trade(tender: Tender, accepted_kw: Sequence[float]) -> float:
    """A site's exchange in kW, once it makes the spare generation that it sold."""
    exchange_kw = tender.exchange_kw
    for bid, power_kw in zip(tender.bids, accepted_kw, strict=False):
        if bid.part is not None:
            exchange_kw += power_kw
    return exchange_kw

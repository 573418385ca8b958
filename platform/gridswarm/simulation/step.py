"""One step of the clock: the rounds of messages that offer, plan, trade, act and settle."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from gridswarm.problems.microgrid.control.balancing import ExchangeLimit
from gridswarm.problems.microgrid.feeder_flow import relieved
from gridswarm.problems.microgrid.model.district import District
from gridswarm.problems.microgrid.model.forecast import Window
from gridswarm.problems.microgrid.model.offers import Offer, Part, SetPoint
from gridswarm.simulation.hosting import Call, Hosts
from gridswarm.simulation.messages import Conditions, Position
from gridswarm.simulation.planners import PlanningResult

MARKET = "market"

_RELIEF_ROUNDS = 4


def address(site: str, asset: str | None = None) -> str:
    """An agent's name among the hosts: site/asset, or the site alone with a slash for its controller."""
    return "/".join(name.replace("%", "%25").replace("/", "%2F") for name in (site, asset or ""))


@dataclass
class SiteStep:
    """All that happened at one site in one step."""

    sensed: dict[Part, Offer] = field(default_factory=dict)
    attempt: PlanningResult | None = None
    limit: ExchangeLimit = field(default_factory=ExchangeLimit)
    planned: dict[Part, SetPoint] = field(default_factory=dict)
    done: dict[Part, SetPoint] = field(default_factory=dict)
    trade_kw: float = 0.0
    cost: float = 0.0  # by the agents' own books

    @property
    def exchange_kw(self) -> float:
        return -sum(point.power_kw for point in self.done.values())


class Step:
    """`ahead` is the window to plan, or None where sites do not plan. The `due` sites plan, and those with news."""

    def __init__(
        self, district: District, hosts: Hosts, now: Window, ahead: Window | None, due: set[str]
    ) -> None:
        self.district, self.hosts, self.now, self.ahead = district, hosts, now, ahead
        self.sites = {name: SiteStep() for name in district.sites}
        self.local_price = math.nan
        self._assets = [(name, asset) for name, site in district.sites.items() for asset in site.assets]
        conditions, plans = self._gather(due if ahead else set())
        positions = self._dispatch(conditions, plans, list(self.sites))
        self._trade(positions)
        if district.feeder and district.feeder.enforce:
            positions = self._relieve(conditions, positions)
        self._act(positions)

    def _ask(self, calls: Mapping[Any, Call]) -> dict[Any, Any]:
        return dict(zip(calls, self.hosts.call(list(calls.values())), strict=True)) if calls else {}

    def _offer_calls(self, sites: set[str]) -> dict[Any, Call]:
        calls: dict[Any, Call] = {"quote": Call(MARKET, "quote", (self.ahead,))} if sites else {}
        for site, asset in self._assets:
            if site in sites:
                calls["offer", site, asset] = Call(address(site, asset), "offer", (self.ahead,))
        return calls

    def _gather(self, due: set[str]) -> tuple[Conditions, dict[Any, Call]]:
        """How things stand now, and for each site that is to plan, the call that makes it."""
        sensing = {
            (site, asset): Call(address(site, asset), "sense", (self.now,)) for site, asset in self._assets
        }
        answers = self._ask(self._offer_calls(due) | {"sense": Call(MARKET, "sense", (self.now,))} | sensing)
        news = set(answers["sense"].news)
        for site, asset in self._assets:
            sensed = answers[site, asset]
            self.sites[site].sensed |= {(asset, name): offer for name, offer in sensed.offers.items()}
            news |= {site} if sensed.news else set()
        if self.ahead is None:
            return answers["sense"], {}
        answers |= self._ask(self._offer_calls(news - due))
        plans = {}
        for name, site_data in self.district.sites.items():
            if name in due or name in news:
                offers = {
                    (a, part): offer
                    for a in site_data.assets
                    for part, offer in answers["offer", name, a].items()
                }
                plans["plan", name] = Call(
                    address(name), "plan", (self.ahead, answers["quote"][name], offers)
                )
        return answers["sense"], plans

    def _dispatch(
        self, conditions: Conditions, plans: dict[Any, Call], sites: list[str]
    ) -> dict[str, Position]:
        calls = dict(plans)
        for name in sites:
            site = self.sites[name]
            arguments = (
                self.now,
                conditions.connections[name],
                site.sensed,
                site.limit,
                self.district.trading,
            )
            calls[name] = Call(address(name), "dispatch", arguments)
        answers = self._ask(calls)
        for key in plans:
            self.sites[key[1]].attempt = answers[key]
        return {name: answers[name] for name in sites}

    def _trade(self, positions: dict[str, Position]) -> None:
        bids = [bid for position in positions.values() for bid in position.bids]
        self.local_price = math.nan
        if any(bid.power_kw > 0 for bid in bids) and any(bid.power_kw < 0 for bid in bids):
            self.local_price, accepted_kw = self.hosts.call([Call(MARKET, "clear", (bids,))])[0]
            for bid, power_kw in zip(bids, accepted_kw, strict=True):
                positions[bid.site].accept(bid, power_kw)

    def _relieve(self, conditions: Conditions, positions: dict[str, Position]) -> dict[str, Position]:
        """Limit the sites that strain the feeder, and let all balance and trade again."""
        assert self.district.feeder
        for _ in range(_RELIEF_ROUNDS):
            exchange_kw = {name: position.exchange_kw for name, position in positions.items()}
            stuck = {name for name, site in self.sites.items() if not site.limit.admits(exchange_kw[name])}
            cuts = relieved(self.district.feeder, self.now.first, exchange_kw, stuck)
            if not cuts:
                break
            for name, power_kw in cuts.items():
                side = "import_kw" if exchange_kw[name] > 0 else "export_kw"
                self.sites[name].limit = self.sites[name].limit._replace(**{side: abs(power_kw)})
            positions = self._dispatch(conditions, {}, list(self.sites))
            for name, position in positions.items():
                # Spare generation could strain the feeder anew, so it is kept out of this step's trade.
                positions[name] = replace(position, bids=[bid for bid in position.bids if bid.part is None])
            self._trade(positions)
        return positions

    def _act(self, positions: dict[str, Position]) -> None:
        asked: dict[tuple[str, str], dict[str, SetPoint]] = {owner: {} for owner in self._assets}
        for name, position in positions.items():
            self.sites[name].planned, self.sites[name].trade_kw = position.planned, position.trade_kw
            for (asset, part), point in position.points.items():
                asked[name, asset][part] = point
        acting = {owner: Call(address(*owner), "act", (self.now, points)) for owner, points in asked.items()}
        for (name, asset), done in self._ask(acting).items():
            self.sites[name].done |= {(asset, part): point for part, point in done.points.items()}
            self.sites[name].cost += done.cost
        metered = {name: (site.exchange_kw, site.trade_kw) for name, site in self.sites.items()}
        payments = self.hosts.call([Call(MARKET, "settle", (self.now, metered, self.local_price))])[0]
        for name, payment in payments.items():
            self.sites[name].cost += payment

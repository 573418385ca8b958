"""A simulation's actors: which sites share one, and how a day is sent to them."""

import heapq
from collections.abc import Callable, Mapping
from dataclasses import replace

from gridswarm.arrays import State
from gridswarm.problems.microgrid.case import MicrogridCase
from gridswarm.problems.microgrid.model.district import Asset, District
from gridswarm.search.executor import InlineExecutor
from gridswarm.simulation.hosting import Address, Backend, Hosts
from gridswarm.simulation.market_loop import Group, MarketLoop, MarketReport
from gridswarm.simulation.rounds.group import CoordinatedGroup
from gridswarm.simulation.rounds.market import CoordinatedMarket, holds_rounds
from gridswarm.simulation.site import start_agents
from gridswarm.simulation.site_group import DayReport, SiteGroup, Wanted

Reports = tuple[list[DayReport], MarketReport | None]


def most_offers(asset: Asset) -> int:
    """One for an asset, or for each lane of a lot, counted without asking the agent."""
    return max((visit.lane for visit in asset.visits.visits), default=-1) + 1 if asset.visits else 1


def share_out(district: District, count: int) -> list[dict[str, int]]:
    """At most `count` groups of sites with about equal work, each site with its place in the scenario.

    A site's work is taken as its number of offers. The largest goes first, to the group that has least.
    """
    names = list(district.sites)
    work = [sum(map(most_offers, site.assets.values())) for site in district.sites.values()]
    groups: list[list[int]] = [[] for _ in range(min(count, len(names)))]
    loads = [(0, group) for group in range(len(groups))]
    for number in sorted(range(len(names)), key=lambda each: -work[each]):
        load, group = loads[0]
        groups[group].append(number)
        heapq.heapreplace(loads, (load + max(work[number], 1), group))
    return [{names[number]: number for number in sorted(group)} for group in groups]


def agent_name(site: str, asset: str) -> str:
    """An agent's name in the summary: site/asset, or the site alone with a slash for its controller."""
    return "/".join(name.replace("%", "%25").replace("/", "%2F") for name in (site, asset))


class Deployment:
    """One site actor for each core, and a market actor if the sites trade or share a feeder.

    With `apart`, each agent has an actor of its own as well, and the site actors pass the messages between them.
    """

    def __init__(
        self,
        case: MicrogridCase,
        seed: int,
        backend: Backend,
        hosts: Hosts,
        apart: bool,
        wanted: Wanted,
        sites: Mapping[str, State],
        market: State,
    ) -> None:
        district = case.district
        shares = share_out(district, backend.workers)
        # Where the sites fill the cores, their islands have nowhere better to go.
        executor = InlineExecutor() if len(shares) >= backend.workers else backend.executor
        self._sites = list(district.sites)
        self._groups: list[Group] = []
        rounds = holds_rounds(case)
        group = CoordinatedGroup if rounds else SiteGroup
        for numbers in shares:
            own = replace(case, district=district.only(list(numbers)))
            states = {name: sites[name] for name in numbers if name in sites}
            agents = {
                name: start_agents(own, name, (seed, number), executor, hosts)
                for name, number in numbers.items()
                if apart
            }
            address = hosts.start(group, own, numbers, seed, executor, wanted, states, agents, busy=True)
            self._groups.append(Group(address, list(numbers)))
        self._market: Address | None = None
        if district.trading or district.feeder:
            between = replace(district.only([]), feeder=district.feeder)
            given = between, self._sites, self._groups, wanted.tables, market
            self._market = (
                hosts.start(CoordinatedMarket, *given, case.controller)
                if rounds
                else hosts.start(MarketLoop, *given)
            )

    def send_day(self, first: int, steps: int) -> Callable[[], Reports]:
        """Set the actors to work on a day, after any that they have. Call what comes back to wait for it."""
        groups = [group.address for group in self._groups]
        if self._market is None:
            replies = [(group.send("run_day", first, steps), group.send("report", first)) for group in groups]
            return lambda: ([(ran(), report())[1] for ran, report in replies], None)
        led = self._market.send("run_day", first, steps)

        def wait() -> Reports:
            market = led()
            return [reply() for reply in [group.send("report", first) for group in groups]], market

        return wait

    def processes(self) -> dict[str, int]:
        """The process of each agent. Without a market actor, the market is the first site's meter."""
        found: dict[str, dict[str, int]] = {}
        for reply in [group.address.send("processes") for group in self._groups]:
            found |= reply()
        market = self._market.process() if self._market else found[self._sites[0]]["grid"]
        return {"market": market} | {
            agent_name(site, asset): process
            for site in self._sites
            for asset, process in found[site].items()
            if asset != "grid"
        }

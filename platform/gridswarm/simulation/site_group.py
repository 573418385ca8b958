"""What a site actor holds: whole sites, with the day's loop, the audit and the encoding of the rows.

Sites that neither trade nor are held to a feeder's limits get one message a day, `run_day`. The others are led
through the day by the market: `open_day`, then `rebalance` and `close_step` for each step, and `close_day`.
"""

import math
import pickle
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from gridswarm.arrays import Columns, State
from gridswarm.problems.microgrid.audit.ledger import Ledger
from gridswarm.problems.microgrid.case import MicrogridCase
from gridswarm.problems.microgrid.control.balancing import ExchangeLimit
from gridswarm.problems.microgrid.model.operation import Operation, Readings
from gridswarm.search.executor import Executor
from gridswarm.simulation.day_log import DayLog
from gridswarm.simulation.hosting import LocalHosts
from gridswarm.simulation.messages import Position, Tender
from gridswarm.simulation.rows import Rows, encoded, joined
from gridswarm.simulation.site import Site, SiteAgents, SiteStep, start_agents

_BATCH = 200  # sites


@dataclass(frozen=True)
class Wanted:
    """What the clock wants of each day, beside the state."""

    tables: Collection[str] | None  # None for all
    operations: bool  # which the bound needs


class DayReport(NamedTuple):
    rows: dict[str, Rows]
    states: bytes  # each site's state at the day's end, pickled: the driver seldom needs to look inside
    operations: list[Operation]
    island_processes: set[int]


class _Member:
    """A site with its own audit, and its day so far."""

    log: DayLog
    step: SiteStep
    position: Position

    def __init__(self, site: Site, number: int, ledger: Ledger) -> None:
        self.site, self.number, self.ledger = site, number, ledger

    def open_day(self, first: int, steps: int) -> None:
        name = self.site.name
        self.log = DayLog(name, self.ledger.district.sites[name].assets, first, steps)

    def open_step(self, number: int) -> None:
        self.step = self.site.sense(number)
        self.site.plan(self.step)
        self.position = self.site.dispatch(self.step)

    def close_step(self, local_price: float = math.nan) -> None:
        self.site.act(self.step, self.position, local_price)
        self.log.add(self.step)

    def run_day(self, day: range) -> Self:
        self.open_day(day.start, len(day))
        for number in day:
            self.open_step(number)
            self.close_step()
        return self

    @property
    def tender(self) -> Tender:
        return Tender(self.position.exchange_kw, self.position.bids, self.step.news and self._outage())

    def _outage(self) -> bool:
        district, name = self.ledger.district, self.site.name
        owners = [
            district.market.links[name].outages,
            *(each.outages for each in district.sites[name].assets.values()),
        ]
        return any(map(self.step.now.surprised, owners))


class SiteGroup:
    """`case` holds these sites alone, and `numbers` gives their places in the whole scenario.

    The agents live here, unless `agents` gives their addresses. `states` is empty at the span's start.
    """

    def __init__(
        self,
        case: MicrogridCase,
        numbers: Mapping[str, int],
        seed: int,
        executor: Executor,
        wanted: Wanted,
        states: Mapping[str, State],
        agents: Mapping[str, SiteAgents],
    ) -> None:
        self._wanted = wanted
        self._members: dict[str, _Member] = {}
        for name, number in numbers.items():
            own = agents.get(name) or start_agents(case, name, (seed, number), executor, LocalHosts())
            site, ledger = Site(case, name, seed, own), Ledger(case.district.only([name]))
            if name in states:
                site.restore(states[name])
                ledger.state = states[name]["ledger"]
            self._members[name] = _Member(site, number, ledger)
        self._day = range(0)
        self._step = 0
        self._reports: dict[int, DayReport] = {}

    def run_day(self, first: int, steps: int) -> dict[str, Readings]:
        """Take each site through the whole day by itself."""
        self._day = range(first, first + steps)
        return self._close_day(member.run_day(self._day) for member in self._members.values())

    def open_day(self, first: int, steps: int) -> dict[str, Tender]:
        """Returns the tenders for the day's first step."""
        self._day = range(first, first + steps)
        for member in self._members.values():
            member.open_day(first, steps)
        return self._open_step(first)

    def rebalance(self, limits: Mapping[str, ExchangeLimit]) -> dict[str, Tender]:
        """Balance the step again, within the feeder's limits."""
        for name, member in self._members.items():
            member.step.limit = limits.get(name, member.step.limit)
            position = member.site.dispatch(member.step)
            # Spare generation could strain the feeder anew, so it is kept out of this step's trade.
            member.position = replace(position, bids=[bid for bid in position.bids if bid.part is None])
        return {name: member.tender for name, member in self._members.items()}

    def close_step(self, accepted_kw: Mapping[str, Sequence[float]], local_price: float) -> dict[str, Tender]:
        """Act on what the market accepted of each bid. Returns the next step's tenders, if the day has one."""
        for name, member in self._members.items():
            if name in accepted_kw:
                for bid, power_kw in zip(member.position.bids, accepted_kw[name], strict=True):
                    member.position.accept(bid, power_kw)
            member.close_step(local_price)
        return self._open_step(self._step + 1) if self._step + 1 in self._day else {}

    def _open_step(self, number: int) -> dict[str, Tender]:
        self._step = number
        for member in self._members.values():
            member.open_step(number)
        return {name: member.tender for name, member in self._members.items()}

    def close_day(self) -> dict[str, Readings]:
        """Audit the day, and keep its report until the clock fetches it. Returns the meters' readings."""
        return self._close_day(self._members.values())

    def _close_day(self, members: Iterable[_Member]) -> dict[str, Readings]:
        """Rows are encoded a batch of sites at a time, which frees the larger columns that they come from."""
        tables: dict[int, dict[str, Columns]] = {}
        rows, states, readings, operations, processes = [], {}, {}, [], set()
        for member in members:
            name, log = member.site.name, member.log
            del member.log, member.step, member.position
            tables[member.number] = member.ledger.add_sites(log.operation) | log.search_logs
            states[name] = member.site.state() | {"ledger": member.ledger.state}
            readings[name] = log.operation.sites[name].readings
            operations += [log.operation] if self._wanted.operations else []
            processes |= log.island_processes
            if len(tables) == _BATCH or len(states) == len(self._members):
                rows.append(encoded(tables, self._wanted.tables))
                tables = {}
        self._reports[self._day.start] = DayReport(
            joined(rows), pickle.dumps(states, 5), operations, processes
        )
        return readings

    def report(self, first: int) -> DayReport:
        """Hand over the report of the day that began with this step."""
        return self._reports.pop(first)

    def processes(self) -> dict[str, dict[str, int]]:
        """The process of each agent, by site and asset. The controller's name is empty, and the meter's `grid`."""
        found = {}
        for name, member in self._members.items():
            controller, meter, assets = member.site.agents
            agents = {"": controller, "grid": meter, **assets}
            found[name] = {agent: address.process() for agent, address in agents.items()}
        return found

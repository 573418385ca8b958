"""A site actor whose sites plan together with others.

Beside each site it runs a twin that does not trade, on the same forecasts. The twin's cost is what the site would
have paid alone, on which the settlement rests.
"""

import pickle
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gridswarm.arrays import State
from gridswarm.problems.microgrid.case import MicrogridCase
from gridswarm.problems.microgrid.model.operation import TradeAccount
from gridswarm.problems.microgrid.trade.bidder import Call, Entry
from gridswarm.problems.microgrid.trade.bids import Answer
from gridswarm.search.executor import Executor
from gridswarm.simulation.messages import Tender
from gridswarm.simulation.site import SiteAgents
from gridswarm.simulation.site_group import DayReport, SiteGroup, Wanted


class CoordinatedGroup(SiteGroup):
    """Once a step is open, the market may call `enter`, `answer` for each round, and `agree`."""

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
        super().__init__(case, numbers, seed, executor, wanted, states, agents)
        apart = replace(case, district=replace(case.district, trading=False), coordinated=False)
        twins = {name: state["alone"] for name, state in states.items()}
        self._twins = SiteGroup(apart, numbers, seed, executor, Wanted((), False), twins, {})
        self._hours = case.district.span.hours

    def alone(self, method: str, *arguments: Any) -> Any:
        """Pass a message on to the twins."""
        return getattr(self._twins, method)(*arguments)

    def enter(self) -> dict[str, Entry | None]:
        replies = {
            name: member.site.agents.controller.send(
                "enter", *member.site.forecast(member.step), (member.step.connection, member.step.sensed)
            )
            for name, member in self._members.items()
        }
        return {name: reply() for name, reply in replies.items()}

    def answer(self, calls: Mapping[str, Call]) -> dict[str, Answer | None]:
        replies = {
            name: self._members[name].site.agents.controller.send("answer", call)
            for name, call in calls.items()
        }
        return {name: reply() for name, reply in replies.items()}

    def agree(self, awards: Mapping[str, Call]) -> dict[str, Tender]:
        """Plan and dispatch the open step again, under the new contracts."""
        for name, member in self._members.items():
            site, step = member.site, member.step
            site.agents.controller.send("agree", awards.get(name))()
            site.books["due"] = step.now.first
            site.plan(step)
            member.position = site.dispatch(step)
        return {name: member.tender for name, member in self._members.items()}

    def accounts(self) -> dict[str, TradeAccount]:
        """After the span's last step, and before its day is closed."""
        accounts = {}
        for name, member in self._members.items():
            earlier = member.ledger.state["totals"].get(name, {}).get("trade", {})
            traded_kwh = earlier.get("supplied_kwh", 0.0) + earlier.get("taken_kwh", 0.0)
            traded_kwh += self._hours * float(np.abs(member.log.operation.sites[name].trade_kw).sum())
            alone_cost = self._twins._members[name].site.books["cost"]
            accounts[name] = TradeAccount(alone_cost, member.site.books["cost"], traded_kwh)
        return accounts

    def pay(self, side_payments: Mapping[str, float]) -> dict[str, float]:
        """Book the side payments in the last step. Returns each site's cost with them."""
        for name, paid in side_payments.items():
            member = self._members[name]
            member.log.operation.sites[name].side_payment = paid
            member.site.books["cost"] += paid
        return {name: member.site.books["cost"] for name, member in self._members.items()}

    def report(self, first: int) -> DayReport:
        report, twins = super().report(first), pickle.loads(self._twins.report(first).states)
        states = {name: state | {"alone": twins[name]} for name, state in pickle.loads(report.states).items()}
        return report._replace(states=pickle.dumps(states, 5))

"""Agents whose answers are the same in every episode are asked once. It halves what a step costs to sense."""

from collections.abc import Callable
from typing import Any

from gridswarm.problems.microgrid.agent_wrapper import AgentWrapper
from gridswarm.problems.microgrid.model.district import Asset
from gridswarm.problems.microgrid.model.forecast import Window
from gridswarm.problems.microgrid.model.offers import Offer
from gridswarm.simulation.hosting import Address, Local, LocalHosts, Reply


class RememberingHosts(LocalHosts):
    """Hosts one site's agents for episode after episode. `market` is the class of the site's meter.

    Give None for it where the prices depend on the account, as under a tariff or a peak charge.
    """

    def __init__(self, market: type | None) -> None:
        self._market = market
        self._offers: dict[str, dict[int, dict[str, Offer]]] = {}  # by asset and step
        self._conditions: dict[int, Any] = {}  # by step

    def start(self, build: Callable[..., object], *arguments: Any, busy: bool = False) -> Address:
        if build is self._market:
            return _Meter(build(*arguments), self._conditions)
        if build is AgentWrapper:
            return Local(_Agent(arguments[0], self._offers.setdefault(arguments[0].name, {})))
        return super().start(build, *arguments)


class _Agent(AgentWrapper):
    """One of ours that has no state, such as a load or a solar roof, offers by the step alone."""

    def __init__(self, asset: Asset, known: dict[int, dict[str, Offer]]) -> None:
        super().__init__(asset)
        self._known = None if self.foreign or self.agent.state() else known

    def offer(self, window: Window) -> dict[str, Offer]:
        if self._known is None or not window.actual:
            return super().offer(window)
        if window.first not in self._known:
            self._known[window.first] = super().offer(window)
        return self._known[window.first]


class _Meter(Local):
    def __init__(self, market: Any, known: dict[int, Any]) -> None:
        super().__init__(market)
        self._known = known

    def send(self, method: str, *arguments: Any) -> Reply:
        if method != "sense":
            return super().send(method, *arguments)
        step = arguments[0].first
        if step not in self._known:
            self._known[step] = super().send(method, *arguments)()
        return lambda: self._known[step]

"""A trained policy as a planner, so that a simulation audits it and a study compares it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from gridswarm.errors import InputError
from gridswarm.learning.spaces import Device, Spaces, clock
from gridswarm.problems.microgrid.model.offers import Demand, Offer, Supply
from gridswarm.simulation.own_planner.interface import Forecast, Planner

Policy = Callable[[Any], Any]


class PolicyPlanner(Planner):
    """Observes as the environment does, and asks for what the policy's action means there."""

    _spaces: ClassVar[Spaces]
    _policy: ClassVar[tuple[Policy]]  # in a tuple, so that a function does not become a method

    def plan(self, forecast: Forecast) -> dict[str, float]:
        spaces = self._spaces
        offers = [_offers_of(device, forecast.offers) for device in spaces.devices]
        ahead = spaces.ahead(forecast.import_price, forecast.net_load_kw)
        observation = spaces.observation(
            clock(forecast.times[:1])[0], forecast.steps, forecast, offers, ahead
        )
        powers_kw = spaces.powers_kw(self._policy[0](observation))
        by_name = dict(zip((device.name for device in spaces.devices), offers, strict=True))
        return {
            device.name: _within_ratings(power_kw, by_name[device.name])
            for device, power_kw in zip(spaces.controlled, powers_kw, strict=True)
        }


def policy_planner(spaces: Spaces, policy: Policy, name: str | None) -> type[Planner]:
    """The class is named gridswarm.policy:<name>. There is no such module, so it travels to workers by value."""
    if not callable(policy):
        raise InputError(f"policy is {policy!r}. Give a function from an observation to an action.")
    name = name or getattr(policy, "__name__", type(policy).__name__).strip("<>")
    if not name.isidentifier():
        raise InputError(f"name is {name!r}. Use letters, digits and underscores.")
    return type(
        name, (PolicyPlanner,), {"__module__": "gridswarm.policy", "_spaces": spaces, "_policy": (policy,)}
    )


def _offers_of(device: Device, offers: Mapping[str, Offer]) -> list[Offer]:
    if device.offer is None:
        return [offer for name, offer in offers.items() if name.rpartition("/")[0] == device.asset]
    return [offers[device.name]] if device.name in offers else []


def _within_ratings(power_kw: float, offers: Sequence[Offer]) -> float:
    """An action asks for all of a load or a supply by asking for more. The log shows what that comes to."""
    offer = offers[0] if len(offers) == 1 else None
    if isinstance(offer, Demand):
        return max(power_kw, -offer.power_kw.item(0))
    if isinstance(offer, Supply):
        return min(max(power_kw, 0.0) if offer.commitment else power_kw, offer.max_kw.item(0))
    return power_kw

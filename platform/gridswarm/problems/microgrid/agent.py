"""What it takes to be an agent, and where agent types are found."""

from collections.abc import Mapping
from typing import Any, ClassVar

from gridswarm.arrays import State
from gridswarm.inputs.scenario.registry import Registry
from gridswarm.problems.microgrid.model.asset_keys import Keys
from gridswarm.problems.microgrid.model.district import Asset
from gridswarm.problems.microgrid.model.forecast import Window
from gridswarm.problems.microgrid.model.offers import Offer, SetPoint

AGENTS = Registry("gridswarm.agents", "Agent", "agent")
ROLES = ("controller", "market")
"""The agents that every simulation has, and that are not assets."""

_GIVEN = ("asset", "keys", "series")


class Agent:
    """An asset of a site. It is built anew for every run, and may live in another process.

    Its state is the attributes that it sets, other than those that start with an underscore. Keep them to
    numbers, text, lists, dicts with text keys and arrays, so that they can be checkpointed.
    """

    Keys: ClassVar[type[Keys]] = Keys
    """The keys of its block in a scenario."""
    renewable: ClassVar[bool | None] = None
    """Whether supply that goes unused counts as curtailed. By default: where it is free, clean and not switched."""
    wind: ClassVar[bool] = False
    """Whether it is wind power, for which `reserve.wind_share` keeps reserve. Wind is renewable."""

    def __init__(self, asset: Asset) -> None:
        self.asset = asset
        self.keys: Any = asset.keys
        self.series = asset.series

    def offer(self, window: Window) -> Mapping[str, Offer]:
        """What it can do in the window, under names of its own choice. This must not change its state."""
        raise NotImplementedError(f"{type(self).__name__} needs a method offer(self, window).")

    def act(self, now: Window, asked: Mapping[str, SetPoint]) -> Mapping[str, SetPoint]:
        """Live through one step, and answer with what each offer really did."""
        return asked

    def has_news(self, now: Window) -> bool:
        """Whether something has just happened that an earlier plan cannot have known."""
        return False

    def state(self) -> State:
        return {name: value for name, value in vars(self).items() if name not in _GIVEN and name[0] != "_"}

    def restore(self, state: State) -> None:
        vars(self).update(state)


def agent_type(name: str) -> Any:
    """Raises InputError, with a message that continues the key `type`, if the class cannot be had."""
    return AGENTS.load(name)

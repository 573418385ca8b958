"""A demand for power."""

from gridswarm.agents import Agent, Demand, Offer, Window
from gridswarm.problems.microgrid.model.asset_keys import LoadKeys


class Load(Agent):
    Keys = LoadKeys

    def offer(self, window: Window) -> dict[str, Offer]:
        return {"power": Demand(window.see(self.series["power_kw"]), self.keys.shed_cost_per_kwh)}

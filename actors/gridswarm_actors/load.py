"""A demand for power."""

from gridswarm.agents import Agent, Demand, Keys, Offer, PowerSeries, Window
from gridswarm.inputs.spec import NonNegative


class LoadKeys(Keys):
    power_kw: PowerSeries
    """The demand."""
    shed_cost_per_kwh: NonNegative | None = None
    """What it costs not to serve it. Without this it must be served."""


class Load(Agent):
    """A demand D (kW), of which a part S may be shed if it has a `shed_cost_per_kwh`.

    P[t] = -(D[t] - S[t]),  0 <= S[t] <= D[t],  cost[t] = shed_cost_per_kwh * S[t] * hours
    """

    Keys = LoadKeys

    def offer(self, window: Window) -> dict[str, Offer]:
        return {"power": Demand(window.see(self.series["power_kw"]), self.keys.shed_cost_per_kwh)}

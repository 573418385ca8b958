"""A load bank, also called a dump load."""

from gridswarm.agents import Agent, Keys, Offer, Supply, Window
from gridswarm.inputs.spec import NonNegative


class LoadBankKeys(Keys):
    max_kw: NonNegative
    """The most that it takes."""


class LoadBank(Agent):
    """Resistors that turn a surplus into heat, so that a generator can keep its minimum output on a light load.

    -max_kw <= P[t] <= 0, in kW and at no cost of its own
    """

    Keys = LoadBankKeys
    renewable = False

    def offer(self, window: Window) -> dict[str, Offer]:
        return {"power": Supply(window.full(0.0), window.full(-self.keys.max_kw))}

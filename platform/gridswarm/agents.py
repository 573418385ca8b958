"""All that a new type of agent needs. Register the class in the entry-point group `gridswarm.agents`."""

from gridswarm.problems.microgrid.agent import Agent
from gridswarm.problems.microgrid.model.asset_keys import Keys, PlainSeries, PowerSeries, PriceSeries
from gridswarm.problems.microgrid.model.district import Asset
from gridswarm.problems.microgrid.model.forecast import Window
from gridswarm.problems.microgrid.model.offers import Commitment, Demand, Offer, SetPoint, Store, Supply

__all__ = [
    "Agent",
    "Asset",
    "Commitment",
    "Demand",
    "Keys",
    "Offer",
    "PlainSeries",
    "PowerSeries",
    "PriceSeries",
    "SetPoint",
    "Store",
    "Supply",
    "Window",
]

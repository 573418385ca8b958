import numpy as np

from gridswarm.agents import Demand, Window
from gridswarm.problems.microgrid.control.balancing import ExchangeLimit
from gridswarm.problems.microgrid.model.district import Reserve, ReserveKeys
from gridswarm.problems.microgrid.model.horizon import Connection
from gridswarm.search.settings import SearchSettings
from gridswarm.simulation.planners import ControllerConfig
from gridswarm_actors.controller import Controller


class OutOfMemory:
    def map(self, function, shared, items):
        raise MemoryError("no room")


def test_a_planner_that_raises_leaves_the_site_on_rules_with_the_reason():
    reserve = Reserve(ReserveKeys(), frozenset())
    controller = Controller(
        ControllerConfig(
            "home", reserve, "islands", {"cost": 1}, SearchSettings(islands=2), (0,), OutOfMemory()
        )
    )
    now, one = Window(0, 1, 1.0), np.ones(1)
    connection = Connection(9 * one, one, one, one, 0 * one)
    offers = {("load", "power"): Demand(5 * one)}
    assert controller.plan(now, connection, offers).failure == "MemoryError: no room"
    assert controller.dispatch(now, connection, offers, ExchangeLimit(), False).exchange_kw == 5

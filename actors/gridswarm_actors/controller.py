"""A site's controller: it plans from its agents' offers, and balances each step as it really comes."""

import numpy as np

from gridswarm.arrays import State
from gridswarm.errors import GridswarmError
from gridswarm.problems.microgrid.control.auction import position_bids, spare_bids
from gridswarm.problems.microgrid.control.balancing import Balancer, ExchangeLimit, PlannedStep
from gridswarm.problems.microgrid.control.rule_based import follow_rules
from gridswarm.problems.microgrid.model.commitment import steps_a_day
from gridswarm.problems.microgrid.model.forecast import Window
from gridswarm.problems.microgrid.model.horizon import Connection, Schedule, Weights
from gridswarm.problems.microgrid.model.offers import Demand, Offer, Part, Supply
from gridswarm.simulation.messages import Position
from gridswarm.simulation.planners import ControllerConfig, PlanningResult, make_plan


class Controller:
    def __init__(self, config: ControllerConfig) -> None:
        self._config = config
        self._weights = Weights.of(config.weights)
        self._first = 0
        self._plan: Schedule | None = None
        self._expected = Schedule()  # the demand, or the most output, on which the plan counted

    def plan(self, window: Window, connection: Connection, offers: dict[Part, Offer]) -> PlanningResult:
        """Plan the window, from the last plan if there is one. After a failure the site runs on rules."""
        horizon = self._config.reserve.horizon(window.hours, connection, offers)
        try:
            self._plan, attempt = make_plan(self._config, horizon, window.first, self._carried_over(window))
        except GridswarmError:
            raise  # lost workers: going on without them would change the result
        except Exception as error:
            self._plan, attempt = None, PlanningResult(failure=f"{type(error).__name__}: {error}")
        self._first = window.first
        expected = {part: demand.power_kw for part, demand in horizon.of(Demand).items()}
        self._expected = Schedule(
            expected | {part: supply.max_kw for part, supply in horizon.of(Supply).items()}
        )
        return attempt

    def _carried_over(self, window: Window) -> Schedule | None:
        """The last plan, moved on. Steps past its end repeat the same time of day, or else its last step."""
        if self._plan is None or not self._plan.power_kw:
            return None
        planned, day = len(next(iter(self._plan.power_kw.values()))), steps_a_day(window.hours)
        steps = np.arange(window.steps) + window.first - self._first
        repeated = planned - day + (steps - planned) % day if planned >= day else planned - 1
        steps = np.where(steps < planned, steps, repeated)
        return Schedule(
            *({part: row[steps] for part, row in rows.items()} for rows in vars(self._plan).values())
        )

    def dispatch(
        self,
        now: Window,
        connection: Connection,
        offers: dict[Part, Offer],
        limit: ExchangeLimit,
        trading: bool,
    ) -> Position:
        """Balance one step. This changes nothing, so the feeder may ask again with a tighter allowance."""
        present, step = self._config.reserve.horizon(now.hours, connection, offers), now.first - self._first
        if self._plan is None:
            planned = PlannedStep(follow_rules(present, self._weights), {})
        else:
            planned = PlannedStep(
                self._plan.at(step), {part: float(row[step]) for part, row in self._expected.power_kw.items()}
            )
        balancer, site = Balancer(present, planned, self._weights, limit), self._config.site
        bids = (
            position_bids(site, balancer.exchange_kw, connection, 0) + spare_bids(site, balancer)
            if trading
            else []
        )
        return Position(balancer.set_points(), dict(planned.points), balancer.exchange_kw, bids)

    def state(self) -> State:
        plan = None if self._plan is None else _rows(self._plan)
        return {"first": self._first, "plan": plan, "expected": _rows(self._expected)}

    def restore(self, state: State) -> None:
        self._first, self._expected = state["first"], _schedule(state["expected"])
        self._plan = None if state["plan"] is None else _schedule(state["plan"])


def _rows(schedule: Schedule) -> list[State]:
    return [
        {"asset": part[0], "offer": part[1], "power_kw": power_kw, "on": schedule.on.get(part)}
        for part, power_kw in schedule.power_kw.items()
    ]


def _schedule(rows: list[State]) -> Schedule:
    power_kw = {(row["asset"], row["offer"]): row["power_kw"] for row in rows}
    return Schedule(
        power_kw, {(row["asset"], row["offer"]): row["on"] for row in rows if row["on"] is not None}
    )

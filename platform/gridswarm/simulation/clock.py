"""A simulation, a day at a time."""

import copy
import math
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gridswarm.arrays import Columns, State
from gridswarm.inputs.messages import counted
from gridswarm.problems.case import Outcome, Section
from gridswarm.problems.microgrid.agent import agent_type
from gridswarm.problems.microgrid.agent_wrapper import AgentWrapper
from gridswarm.problems.microgrid.audit.ledger import Ledger, is_user_defined
from gridswarm.problems.microgrid.audit.verdict import verdict
from gridswarm.problems.microgrid.case import MicrogridCase, full_horizons
from gridswarm.problems.microgrid.milp.solve import RELAXED_SIZE
from gridswarm.problems.microgrid.model.commitment import whole_steps
from gridswarm.problems.microgrid.model.district import District
from gridswarm.problems.microgrid.model.forecast import Window
from gridswarm.problems.microgrid.model.horizon import Weights
from gridswarm.search.executor import Executor
from gridswarm.simulation.day_log import DayLog
from gridswarm.simulation.foresight_bound import foresight_bound, remember
from gridswarm.simulation.hosting import Backend, Hosted, Hosts
from gridswarm.simulation.planners import ControllerConfig, compile_search
from gridswarm.simulation.step import MARKET, Step, address


@dataclass(frozen=True)
class SimulationResult:
    outcome: Outcome  # without tables
    bound: float | None
    value: float  # the weighted objective
    evaluations: int
    search_seconds: float
    processes: dict[str, Any]


def warm_up(case: MicrogridCase) -> None:
    """Refuse a site that cannot be run even without outages, and compile what the planners need."""
    horizons = full_horizons(case.district, outages=False)
    case.require_feasible(horizons)
    if case.controller.planner == "islands":
        compile_search(case.weights, case.search)


def _least_size(district: District) -> int:
    """Offers times steps, without asking for the whole span's offers: one for each asset, or each lane of a lot."""
    assets = [asset for site in district.sites.values() for asset in site.assets.values()]
    lanes = (
        max((visit.lane for visit in a.visits.visits), default=-1) + 1 if a.visits else 1 for a in assets
    )
    return district.span.steps * sum(lanes)


class Simulation:
    def __init__(self, case: MicrogridCase, seed: int, backend: Backend, bound: bool) -> None:
        self.case, self.district, self.seed, self.backend = case, case.district, seed, backend
        span, controller = self.district.span, case.controller
        self._horizon = max(whole_steps(controller.horizon, span.hours), 1)
        self._replan = max(whole_steps(controller.replan or 0.0, span.hours), 1)
        self._bound_wanted = bound
        self._bounded = bound and _least_size(self.district) <= RELAXED_SIZE
        self._agents = self._new_agents(backend.executor)
        self._hosts: Hosts | None = None
        self._stack = ExitStack()
        self._islands: set[int] = set()
        self._ledger = Ledger(self.district)
        self._books: State = {"step": 0, "due": dict.fromkeys(self.district.sites, 0), "history": {}}
        self._books |= {"cost": 0.0, "evaluations": 0, "seconds": 0.0, "fallbacks": 0, "first_fallback": None}

    def _new_agents(self, executor: Executor) -> dict[str, Hosted]:
        case, agents = self.case, {MARKET: agent_type("market")(self.district.tariff)}
        for index, (name, site) in enumerate(self.district.sites.items()):
            arguments = (case.controller.planner, case.weights, case.search, (self.seed, index), executor)
            agents[address(name)] = agent_type("controller")(ControllerConfig(name, site.reserve, *arguments))
            agents |= {address(name, asset.name): AgentWrapper(asset) for asset in site.assets.values()}
        return agents

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    @property
    def hosts(self) -> Hosts:
        """Agents leave for their hosts at the first step, so that a checkpoint can be restored here first."""
        if self._hosts is None:
            busy = [address(name) for name in self.district.sites]
            self._hosts = self._stack.enter_context(self.backend.host(self._agents, busy))
        return self._hosts

    @property
    def done(self) -> bool:
        return bool(self._books["step"] >= self.district.span.steps)

    @property
    def progress(self) -> float:
        return float(self._books["step"] / self.district.span.steps)

    def state(self) -> State:
        return {
            "agents": self.hosts.states(),
            **copy.deepcopy({"books": self._books, "ledger": self._ledger.state}),
        }

    def restore(self, state: State) -> None:
        for name, agent in self._agents.items():
            agent.restore(state["agents"][name])
        self._books, self._ledger.state = copy.deepcopy((state["books"], state["ledger"]))

    def advance(self) -> dict[str, Columns]:
        """Run to the end of the local day, and return its audited rows."""
        span, first = self.district.span, self._books["step"]
        ahead = replace(span, start_s=span.start_s + first * span.step_s, steps=whole_steps(26, span.hours))
        days = ahead.local_days()[: span.steps - first]
        day_log = DayLog(self.district, first, int(np.count_nonzero(days == days[0])))
        for step in range(first, first + day_log.operation.steps):
            day_log.add(self._step(step))
        self._books["step"] += day_log.operation.steps
        if self._bounded:
            remember(self._books["history"], day_log.operation, span.steps)
        return self._ledger.add(day_log.operation) | day_log.search_logs

    def _step(self, number: int) -> Step:
        span, books = self.district.span, self._books
        now = Window(number, 1, span.hours, actual=True, seed=self.seed)
        ahead = Window(number, min(self._horizon, span.steps - number), span.hours, seed=self.seed)
        due = {name for name, step in books["due"].items() if step <= number}
        step = Step(
            self.district, self.hosts, now, None if self.case.controller.planner == "rules" else ahead, due
        )
        for name, site in step.sites.items():
            books["cost"] += site.cost
            if attempt := site.attempt:
                books["due"][name] = number + (1 if attempt.failure else self._replan)
                books["evaluations"] += attempt.evaluations
                books["seconds"] += attempt.seconds
                self._islands.update(attempt.processes)
                if attempt.failure:
                    books["fallbacks"] += 1
                    books["first_fallback"] = (
                        books["first_fallback"] or f"{span.label(number)} at {name}: {attempt.failure}"
                    )
        return step

    def result(self) -> SimulationResult:
        books, case = self._books, self.case
        outcome = verdict(
            self._ledger, hold_to_targets=self.district.certain and case.controller.planner != "rules"
        )
        if not math.isclose(books["cost"], outcome.objectives["cost"], rel_tol=1e-7, abs_tol=1e-4):
            found = f"{books['cost']:.10g}, and the audit to {outcome.objectives['cost']:.10g}"
            outcome.breaches.append(f"The agents' own books come to a cost of {found}.")
        outcome.details["fallbacks"] = books["fallbacks"]
        if books["fallbacks"]:
            outcome.notes.append(
                f"Planning failed in {counted(books['fallbacks'], 'step')}, which fell back on rules: see the "
                f"events table. The first was on {books['first_fallback']}."
            )
        if case.search.method not in (None, "sum") or case.search.target_gap is not None:
            outcome.notes.append(
                "A simulation sums its objectives: search.method and target_gap are not used."
            )
        value = sum(weight * outcome.objectives[name] for name, weight in case.weights.items())
        processes = {
            "agents": self.hosts.processes() if self._hosts else {},
            "islands": sorted(self._islands),
        }
        bound = self._bound(outcome, value)
        return SimulationResult(outcome, bound, value, books["evaluations"], books["seconds"], processes)

    def _bound(self, outcome: Outcome, value: float) -> float | None:
        if not self._bounded or outcome.breaches:
            if self._bound_wanted and not self._bounded:
                outcome.notes.append("The span is too long for a bound. Simulate fewer days to get one.")
            return None
        weights = Weights.of(self.case.weights)
        bound = foresight_bound(self.case.horizons, self._books["history"], weights, self.district.trading)
        foreign = any(
            is_user_defined(a) for site in self.district.sites.values() for a in site.assets.values()
        )
        if bound is not None and foreign and bound > value + 1e-7 * abs(value):
            outcome.notes.append("There is no bound: an agent did better than it offered for the whole span.")
            return None
        if bound is not None and not self.district.certain:
            headings = ("as simulated", "with perfect foresight, at least", "difference, at most")
            title = f"What imperfect knowledge cost ({' and '.join(self.case.weights)})"
            outcome.sections.append(Section(title, headings, [(value, bound, max(value - bound, 0.0))]))
        return bound

"""A sizing, stage by stage: the linear model, then rounds of search under the real model where that differs."""

import math
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from gridswarm.arrays import Columns, Floats, State
from gridswarm.jobs.scenarios.load import Scenario
from gridswarm.jobs.size.replay import replay_year
from gridswarm.problems.microgrid.case import MicrogridCase
from gridswarm.problems.microgrid.model.horizon import Schedule, Weights
from gridswarm.problems.microgrid.model.offers import Store, Supply
from gridswarm.problems.microgrid.sizing.first_designs import Proposal, first_designs
from gridswarm.problems.microgrid.sizing.operation import Task, Year, plan_year
from gridswarm.problems.microgrid.sizing.pattern_search import Pattern, Rank
from gridswarm.problems.microgrid.sizing.requirements import Achieved, Requirements
from gridswarm.search.archive import compromise
from gridswarm.search.executor import Executor

_EXACT = 1e-6  # a real plan this close to the linear model's cost needs no search
_ROUNDS = 6
_MOST_ROUNDS = 14  # while no design meets the constraints
_EVALUATIONS_A_ROW_AND_DAY = 300
_PRICE_MARGIN = 1.02  # at the dual price itself, a plan is indifferent to its constraint


class Design(NamedTuple):
    """A design with its audited year."""

    sizes: Floats
    year: Year
    bound: float | None = None
    cap_kg: float = math.inf


class Sizing:
    """Call `advance` until `done`. With `on_replay`, a design's year is run by the real controller."""

    def __init__(self, scenario: Scenario, seed: int, executor: Executor, on_replay: bool) -> None:
        assert scenario.sizing
        self.space, self._seed, self._executor, self._on_replay = scenario.sizing, seed, executor, on_replay
        named = self._named = Weights.of(scenario.case.weights)
        self.wants_front = bool(named.emission) and scenario.search.method != "sum"
        self.weights = Weights(1.0, 0.0 if self.wants_front else named.emission / named.cost)
        self.front: list[Design] = []
        self.chosen = 0
        self.baseline: Design | None = None
        self.tried = 0
        self._stage, self._round = "linear", 0
        self._prices: dict[str, float] = {}
        self._pattern: Pattern | None = None

    @property
    def best(self) -> Design:
        return self.front[self.chosen]

    @property
    def done(self) -> bool:
        return self._stage == "done"

    @property
    def progress(self) -> float:
        return 1.0 if self.done else min((self._stage != "linear") + self._round, _ROUNDS) / (_ROUNDS + 1)

    def yearly(self, sizes: Floats, got: Achieved | None) -> tuple[float, float]:
        """A design's cost and emission in a year."""
        if got is None:
            return math.nan, math.nan
        spans = self.space.spans_a_year
        return float(self.space.yearly_costs @ sizes) + spans * got.cost, spans * got.emission_kg

    def advance(self) -> dict[str, Columns]:
        rows = {"linear": self._linear, "search": self._search}[self._stage]()
        columns = {name: [row[name] for row in rows] for name in rows[0]}
        self.tried += len(rows)
        return {"designs": {"design": np.arange(self.tried - len(rows), self.tried), **columns}}

    def _linear(self) -> list[dict[str, Any]]:
        first = first_designs(self.space, self.weights, self.wants_front)
        rows = []
        for stage, (sizes, _, estimate) in first.tried:
            got = Achieved(estimate.cost, estimate.emission_kg, 0.0, 0.0, 0.0, 0.0)
            rows.append(self._row(stage, sizes, got, not estimate.missed))
        proposals = [*first.proposals, first.baseline]
        tasks = [self._first_task(each) for each in first.proposals]
        tasks.append(self._first_task(first.baseline)._replace(needs=Requirements()))
        years, exact = self._operate_first(proposals, tasks)
        *designs, self.baseline = (
            Design(each.design, year, each.bound, each.cap_kg)
            for each, year in zip(proposals, years, strict=True)
        )
        self._choose(designs)
        number = [each.sizes is self.best.sizes for each in designs].index(True)
        self._prices = dict(tasks[number].prices)
        self._pattern = Pattern.around(self.best.sizes, wide=proposals[number].plan is None)
        self._stage = "done" if exact[number] else "search"
        rows += [self._row("real", each.sizes, each.year.got, not each.year.violation) for each in designs]
        return [
            *rows,
            self._row(
                "baseline", self.baseline.sizes, self.baseline.year.got, not self.baseline.year.violation
            ),
        ]

    def _first_task(self, proposal: Proposal) -> Task:
        case = self.space.case(proposal.design)
        prices = {key: price * _PRICE_MARGIN for key, price in proposal.prices.items()}
        prices["emission_kg"] = prices.get("emission_kg", 0.0) + self.weights.emission
        needs = self.space.requirements._replace(emission_kg=proposal.cap_kg)
        return Task(
            case, needs, proposal.plan or [Schedule() for _ in case.horizons], prices, 0, (self._seed,)
        )

    def _operate_first(self, proposals: list[Proposal], tasks: list[Task]) -> tuple[list[Year], list[bool]]:
        """Each proposal's year, and whether the linear model's own plan passed the audit at that model's cost."""
        years: dict[int, Year] = {}
        for number, (proposal, task) in enumerate(zip(proposals, tasks, strict=True)):
            if proposal.plan and not self._on_replay:
                year = plan_year(None, task)
                violation, value = self._rank(proposal.design, year)
                if not violation and value <= proposal.value + _EXACT * abs(proposal.value):
                    years[number] = year
        exact = [number in years for number in range(len(tasks))]
        rest = [number for number in range(len(tasks)) if number not in years]
        searched = self._run(
            [tasks[number]._replace(evaluations=2 * _evaluations(tasks[number].case)) for number in rest]
        )
        years |= dict(zip(rest, searched, strict=True))
        return [years[number] for number in range(len(tasks))], exact

    def _choose(self, designs: list[Design]) -> None:
        """Keep the designs that no other beats in both cost and emission, and choose the fuzzy compromise."""
        if (
            len(designs) > 1
        ):  # a cap only spaces the points, so one that is passed a little still marks a point
            designs = [self._uncapped(each) for each in designs]
        sound = [each for each in designs if not each.year.violation] or designs[:1]
        points = np.array([self.yearly(each.sizes, each.year.got) for each in sound])
        kept = [at for at in np.argsort(points[:, 0]) if not (points < points[at]).all(axis=1).any()]
        self.front = [sound[at] for at in kept]
        self.chosen = compromise(points[kept], np.array(self._named)) if len(kept) > 1 else 0

    def _uncapped(self, design: Design) -> Design:
        got, missed = design.year.got, dict(design.year.missed)
        if (
            got is None
            or "emission_kg" not in missed
            or got.emission_kg > self.space.requirements.emission_kg
        ):
            return design
        del missed["emission_kg"]
        return Design(design.sizes, design.year._replace(missed=missed), None, got.emission_kg)

    def _search(self) -> list[dict[str, Any]]:
        assert self._pattern
        self._round += 1
        designs = [self.space.buildable(each) for each in self._pattern.designs(self.space.sizes)]
        years = self._run([self._task(each) for each in designs])
        ranks = [self._rank(*pair) for pair in zip(designs, years, strict=True)]
        winner = ranks.index(min(ranks))
        self._pattern = self._pattern.after(self.space.sizes, designs, ranks)
        self._keep(designs[winner], years[winner])
        rounds = _MOST_ROUNDS if self.best.year.violation else _ROUNDS
        if self._pattern.settled or self._round >= rounds:
            self._stage = "done"
        return [
            self._row("search", sizes, year.got, not year.violation)
            for sizes, year in zip(designs, years, strict=True)
        ]

    def _task(self, sizes: Floats) -> Task:
        """Every design of a round starts from the best plan so far, with the same seed, so that they compare fairly."""
        case, needs = self.space.case(sizes), self.space.requirements._replace(emission_kg=self.best.cap_kg)
        seed = (self._seed,) if self._on_replay else (self._seed, self._round)
        return Task(case, needs, self.best.year.plan, self._prices, _evaluations(case), seed)

    def _run(self, tasks: list[Task]) -> list[Year]:
        return self._executor.map(replay_year if self._on_replay else plan_year, None, tasks) if tasks else []

    def _keep(self, sizes: Floats, year: Year) -> None:
        if self._rank(sizes, year) <= self._rank(self.best.sizes, self.best.year):
            self.front[self.chosen] = self.best._replace(sizes=sizes, year=year)

    def _rank(self, sizes: Floats, year: Year) -> Rank:
        return year.violation, float(
            np.dot(self.weights, self.yearly(sizes, year.got))
        ) if year.got else math.inf

    def _row(self, stage: str, sizes: Floats, got: Achieved | None, feasible: bool) -> dict[str, Any]:
        cost, emission = self.yearly(sizes, got)
        named = {size.name: value for size, value in zip(self.space.sizes, sizes.tolist(), strict=True)}
        return {"stage": stage, "cost": cost, "emission": emission, "feasible": feasible, **named}

    def state(self) -> State:
        assert self.baseline
        assert self._pattern
        counts = {"stage": self._stage, "round": self._round, "tried": self.tried, "chosen": self.chosen}
        designs = [_stored(each) for each in (self.baseline, *self.front)]
        return counts | {"designs": designs, "prices": self._prices, "pattern": asdict(self._pattern)}

    def restore(self, state: State) -> None:
        self._stage, self._round, self.tried, self.chosen = (
            state[key] for key in ("stage", "round", "tried", "chosen")
        )
        self.baseline, *self.front = map(_restored, state["designs"])
        self._prices, self._pattern = state["prices"], Pattern(**state["pattern"])


def _evaluations(case: MicrogridCase) -> int:
    """The local search's budget for one design, which grows with the days and with the units and stores."""
    offers = [offer for horizon in case.horizons.values() for offer in horizon.offers.values()]
    rows = sum(
        isinstance(each, Store) or (isinstance(each, Supply) and bool(each.commitment)) for each in offers
    )
    span = case.district.span
    return int(_EVALUATIONS_A_ROW_AND_DAY * (rows + 1) * max(span.steps * span.hours / 24, 7))


def _stored(design: Design) -> State:
    got, breaches, missed, plan = design.year
    year = {
        "got": got and list(got),
        "breaches": breaches,
        "missed": dict(missed),
        "plan": [each.rows() for each in plan],
    }
    return design._asdict() | {"year": year}


def _restored(state: State) -> Design:
    year = state["year"]
    got, plan = year["got"] and Achieved(*year["got"]), list(map(Schedule.from_rows, year["plan"]))
    return Design(
        state["sizes"], Year(got, year["breaches"], year["missed"], plan), state["bound"], state["cap_kg"]
    )

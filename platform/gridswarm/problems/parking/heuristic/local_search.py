"""Iterated local search: optimise sizes and schedules on a quadratic model, move lots to other buses, and perturb."""

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Floats, Ints
from gridswarm.grid.tree import Tree
from gridswarm.problems.parking.heuristic.decoder import Rules, encode
from gridswarm.problems.parking.heuristic.scoring import (
    DIVERGED,
    FeederArrays,
    Flows,
    empty_flows,
    move_estimates,
    score,
)
from gridswarm.problems.parking.heuristic.sensitivities import expand
from gridswarm.problems.parking.heuristic.subproblem import Model
from gridswarm.search.population import OVER_CAP, rank_for
from gridswarm.search.problem import Goal
from gridswarm.search.random import Stream, below, uniform

_NEWTON_STEP = 2  # evaluations charged for each step of the interior-point descent
_FEWEST_STEPS, _MOST_STEPS = 8, 60
_SETTLING_ROUNDS = 8
_MOVES_TRIED = 4
_GAIN = 1e-7  # relative; smaller gains are not pursued


class Point(NamedTuple):
    candidate: Floats
    objectives: Floats  # cost and loss
    violation: float
    rank: float
    flows: Flows


class Descent:
    """Improves one candidate within a budget. The goal is over cost and loss, in that order."""

    def __init__(self, rules: Rules, feeder: FeederArrays, tree: Tree, goal: Goal, evaluations: int) -> None:
        self.rules, self.feeder, self.tree, self.goal = rules, feeder, tree, goal
        self.left = evaluations
        self._cap_prices = np.zeros(2)
        # At a negative price it pays to charge and discharge by turns, and which comes when is a choice.
        self._paid = np.flatnonzero((feeder.price_per_kw < 0) & (rules.max_discharge_kw > 0))
        self._prices = np.stack([feeder.lot_prices, np.zeros(3)])
        self._free = None if rules.distance.shape[1] else Model(rules, self._prices, None)

    def run(self, candidate: Floats, random: Stream) -> Point:
        start = self._point(candidate)
        fresh = self._step(start, 0 * self._directions(start))
        best = min(start, self._descend(fresh), key=attrgetter("rank"))
        can_move = len(self.rules.site_bus) > self.rules.lots
        while self._can_solve() and (can_move or len(self._paid)):
            prices = self._cap_prices
            if len(self._paid) and (not can_move or uniform(random) < 0.5):
                trial = self._step(best, self._turned(best, random))
            else:
                kept = self._directions(best) * below(random, 2)
                trial = self._step(self._point(self._kicked(best, random)), kept)
            if (moved := self._move(trial)) is not trial:
                trial = self._step(moved)
            if best.violation > 0 or self._merit(trial) < self._lowered(self._merit(best)):
                trial = self._descend(trial)
            if trial.rank < best.rank:
                best = trial
            else:
                self._cap_prices = prices
        return best

    def _descend(self, point: Point) -> Point:
        best = self._settle(point)
        while (moved := self._move(best)) is not best:
            settled = self._settle(moved)
            if not settled.rank < best.rank:
                break
            best = settled
        return best

    def _settle(self, point: Point) -> Point:
        """Sequential quadratic programming at fixed sites, until the plan is feasible and stops gaining."""
        best = point
        for _ in range(_SETTLING_ROUNDS):
            last, point = point, self._step(point)
            best = min(best, point, key=attrgetter("rank"))
            merit, before = self._merit(point), self._merit(last)
            still = self._lowered(max(merit, before)) <= min(merit, before)
            stuck = np.allclose(point.flows.layout.draw_kw, last.flows.layout.draw_kw, rtol=1e-7, atol=1e-6)
            if stuck or (still and point.rank < OVER_CAP):
                break
        return best

    def _step(self, point: Point, direction: Ints | None = None) -> Point:
        """The optimum of the model around a point, at the same sites and by default in its directions."""
        if not self._can_solve():
            return point
        if point.violation >= DIVERGED:  # there is no flow to expand around: start from the least charging
            calm = point.candidate.copy()
            calm[3 * self.rules.lots :] = _steady_power(self.rules)
            point = self._point(calm)
            if point.violation >= DIVERGED or not self._can_solve():
                return point
        layout = point.flows.layout
        around = expand(self.rules, self.feeder, self.tree, point.flows, point.objectives)
        self.left -= self.rules.lots
        model = self._free or Model(self.rules, self._prices, layout.share)
        direction = self._directions(point) if direction is None else direction
        while True:
            most = min(_MOST_STEPS, (self.left - 1) // _NEWTON_STEP)
            proposal = model.solve(layout, around, self.goal, direction, most)
            self.left -= _NEWTON_STEP * proposal.iterations
            burning = (proposal.burnt_kw > 1e-5 * model.unit_kw) & (direction == 0)
            if not burning.any() or not self._can_solve():
                break
            direction[burning] = np.where(proposal.layout.draw_kw < 0, -1, 1)[burning]
        self._cap_prices = proposal.cap_prices
        return self._point(encode(self.rules, proposal.layout))

    def _directions(self, point: Point) -> Ints:
        draw_kw = point.flows.layout.draw_kw
        direction = np.zeros(draw_kw.shape, np.int64)
        direction[self._paid] = np.sign(draw_kw[self._paid].round(3))
        return direction

    def _turned(self, point: Point, random: Stream) -> Ints:
        """Where each lot charges and discharges, with one step reversed, and at random its other steps freed."""
        direction = self._directions(point)
        slot, lot = self._paid[below(random, len(self._paid))], below(random, self.rules.lots)
        turned = 1 if direction[slot, lot] < 0 else -1
        if uniform(random) < 0.5:
            direction[:, lot] = 0
        direction[slot, lot] = turned
        return direction

    def _move(self, point: Point) -> Point:
        """Take lots, with their schedules, to better buses for as long as that pays."""
        while point.violation < DIVERGED:
            estimates = self._estimates(point)
            for move in np.argsort(estimates, axis=None, kind="stable")[:_MOVES_TRIED]:
                if self.left < 1 or not estimates.flat[move] < 0:
                    return point
                lot, site = divmod(int(move), estimates.shape[1])
                moved = self._point(_placed(point, lot, site))
                if moved.violation <= point.violation + 1e-4 and (
                    self._merit(moved) < self._lowered(self._merit(point))
                ):
                    point = moved
                    break
            else:
                break
        return point

    def _estimates(self, point: Point) -> Floats:
        """Shape (lots, sites): the change of merit by each move, infinite where the site is taken."""
        cost, loss = self.goal.weights + self._cap_prices
        weight, layout = cost * self.feeder.price_per_kw + loss * self.rules.hours, point.flows.layout
        buses = self.rules.site_bus
        swept = point.flows.swept
        estimates = move_estimates(
            self.feeder.resistance, self.tree, swept, weight, buses[layout.site], layout.draw_kw
        )
        estimates = estimates[:, buses]
        estimates[:, layout.site] = np.inf
        return estimates

    def _kicked(self, point: Point, random: Stream) -> Floats:
        """Move one lot, more often to a site that looks good than to one that looks bad."""
        lot, layout = below(random, self.rules.lots), point.flows.layout
        free = np.setdiff1d(np.arange(len(self.rules.site_bus)), layout.site)
        if point.violation >= DIVERGED:
            return _placed(point, lot, int(free[below(random, len(free))]))
        ranked = free[np.argsort(self._estimates(point)[lot, free], kind="stable")]
        return _placed(point, lot, int(ranked[int(len(free) * uniform(random) ** 2)]))

    def _point(self, candidate: Floats) -> Point:
        flows, scores = empty_flows(self.rules), np.empty((1, 3))
        score(self.rules, self.feeder, self.tree, candidate[None], flows, scores)
        self.left -= 1
        objectives, violation = scores[0, :2], float(scores[0, 2])
        return Point(candidate, objectives, violation, rank_for(self.goal, objectives, violation), flows)

    def _can_solve(self) -> bool:
        return self.left > self.rules.lots + _NEWTON_STEP * _FEWEST_STEPS + 1

    def _merit(self, point: Point) -> float:
        """The goal's value with its caps priced, so that plans on either side of a cap compare."""
        return float(((self.goal.weights + self._cap_prices) * point.objectives).sum())

    @staticmethod
    def _lowered(merit: float) -> float:
        return merit - _GAIN * abs(merit)


def _placed(point: Point, lot: int, site: int) -> Floats:
    candidate, sites = point.candidate.copy(), point.flows.layout.site
    candidate[: len(sites)] = sites
    candidate[lot] = site
    return candidate


def _steady_power(rules: Rules) -> float:
    """The part of full power that, held in every slot, just covers the trips."""
    full_kwh = rules.charger_kw * rules.hours * rules.efficiency * rules.presence.sum()
    return min(float(rules.trip_kwh.sum() / full_kwh), 1.0)

"""A parking lot. Each lane of chargers is a store whose contents are exchanged as cars come and go."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridswarm.agents import Agent, Asset, Offer, SetPoint, Store, Window
from gridswarm.arrays import Flags, Floats
from gridswarm.problems.microgrid.model.ev_fleet import ParkingLotKeys, Visit
from gridswarm.problems.microgrid.model.offers import gain_kwh


@dataclass
class _Stay:
    """What is left of a visit. Its steps count from the window's first, and may run past its last."""

    visit: Visit
    first: int
    held_kwh: float
    rating_kw: Floats
    rush_kw: Floats  # the charging that reaches its target soonest
    beyond_kw: float = math.inf  # the charging, summed over steps, that it can count on after the window

    @property
    def stop(self) -> int:
        return self.first + len(self.rating_kw)


class ParkingLot(Agent):
    Keys = ParkingLotKeys

    def __init__(self, asset: Asset) -> None:
        super().__init__(asset)
        assert asset.visits is not None
        self._lot = asset.visits
        self._limit_kw = math.inf if self.keys.power_kw is None else self.keys.power_kw
        self.held_kwh: dict[str, float] = {}  # by visit

    def has_news(self, now: Window) -> bool:
        return not self.keys.alike and bool((self._lot.known == now.first).any())

    def offer(self, window: Window) -> dict[str, Offer]:
        out = window.out(self.asset.outages)
        stays = [self._stay(index, window, out) for index in self._seen(window)]
        if np.isfinite(self._limit_kw) and stays:
            _share_out(stays, self._limit_kw, by_urgency=self.keys.mode != "uncontrolled")
            _share_beyond(stays, self._limit_kw, window.steps)
        lanes: dict[int, list[_Stay]] = {}
        for stay in stays:
            lanes.setdefault(stay.visit.lane, []).append(stay)
        return {str(lane): self._store(lanes[lane], window) for lane in sorted(lanes)}

    def act(self, now: Window, asked: Mapping[str, SetPoint]) -> Mapping[str, SetPoint]:
        held_kwh = {}
        for index in self._seen(now):
            visit = self._lot.visits[index]
            gain = gain_kwh(asked[str(visit.lane)].power_kw, now.hours, self.keys.efficiency)
            held_kwh[str(index)] = self.held_kwh.get(str(index), visit.arrival_kwh) + gain
        self.held_kwh = held_kwh
        return asked

    def _seen(self, window: Window) -> list[int]:
        """The visits that are plugged in during the window. A single car is unknown until it arrives."""
        lot = self._lot
        seen = (lot.first < np.minimum(lot.stop, window.stop)) & (lot.stop > window.first)
        if not (window.actual or self.keys.alike):
            seen &= lot.known <= window.first
        return np.flatnonzero(seen).tolist()

    def _stay(self, index: int, window: Window, out: Flags) -> _Stay:
        visit, span, keys = self._lot.visits[index], self.asset.span, self.keys
        first = max(int(self._lot.first[index]), window.first)
        edges_s = span.start_s + span.step_s * np.arange(first, self._lot.stop[index] + 1)
        rating_kw = (
            np.diff(np.clip(edges_s, visit.plug_s, visit.leave_s))
            / span.step_s
            * visit.cars
            * keys.charger_kw
        )
        lost = out[first - window.first :][: len(rating_kw)]
        rating_kw = np.minimum(rating_kw, self._limit_kw) if keys.alike else rating_kw
        rating_kw[: len(lost)][lost] = 0.0
        held_kwh = min(max(self.held_kwh.get(str(index), visit.arrival_kwh), visit.min_kwh), visit.max_kwh)
        needed = max(visit.target_kwh - held_kwh, 0.0) / (keys.efficiency * window.hours)
        rush_kw = np.minimum(rating_kw, np.maximum(needed - (np.cumsum(rating_kw) - rating_kw), 0.0))
        return _Stay(visit, first - window.first, held_kwh, rating_kw, rush_kw)

    def _store(self, stays: list[_Stay], window: Window) -> Store:
        keys, to_kwh = self.keys, self.keys.efficiency * window.hours
        rating_kw, usual_kw, start_kwh, min_kwh, max_kwh, target_kwh = np.zeros((6, window.steps))
        for stay in stays:
            steps, count = slice(stay.first, stay.stop), min(stay.stop, window.steps) - stay.first
            rushed_kwh = stay.held_kwh + to_kwh * np.cumsum(stay.rush_kw)
            rating_kw[steps], usual_kw[steps] = stay.rating_kw[:count], -stay.rush_kw[:count]
            start_kwh[steps], start_kwh[stay.first] = np.nan, stay.held_kwh
            min_kwh[steps], max_kwh[steps] = stay.visit.min_kwh, stay.visit.max_kwh
            if keys.mode == "uncontrolled":
                target_kwh[steps] = max_kwh[steps] = rushed_kwh[:count]
            else:
                later_kwh = to_kwh * (stay.rating_kw.sum() - np.cumsum(stay.rating_kw))
                goal_kwh = min(stay.visit.target_kwh, rushed_kwh[-1])
                target_kwh[steps] = (goal_kwh - later_kwh)[:count]
                if stay.stop > window.steps:
                    shared_kwh = min(goal_kwh - to_kwh * stay.beyond_kw, rushed_kwh[count - 1])
                    target_kwh[-1] = max(target_kwh[-1], shared_kwh)
        return Store(
            charge_kw=rating_kw,
            discharge_kw=rating_kw * (keys.mode == "v2g"),
            start_kwh=start_kwh,
            min_kwh=min_kwh,
            max_kwh=max_kwh,
            target_kwh=target_kwh,
            efficiency=keys.efficiency,
            wear_per_kwh=keys.wear_per_kwh,
            bid_per_kwh=keys.bid_per_kwh,
            emission_kg_per_kwh=keys.emission_kg_per_kwh,
            shared_kw=self._limit_kw,
            usual_kw=usual_kw,
        )


def _share_out(stays: list[_Stay], limit_kw: float, by_urgency: bool) -> None:
    """Cut the rush to the lot's limit: first come first served, or first to those who can least wait.

    What a car gets here is a level that all can reach together, so it caps the target that plans must keep.
    """
    needs = np.array([stay.rush_kw.sum() for stay in stays])
    chances = np.array([stay.rating_kw.sum() for stay in stays])
    present: dict[int, list[int]] = {}
    for index, stay in enumerate(stays):
        for step in range(stay.first, stay.stop):
            present.setdefault(step, []).append(index)
    for step, cars in sorted(present.items()):
        rating_kw = np.array([stays[car].rating_kw[step - stays[car].first] for car in cars])
        chances[cars] -= rating_kw
        power_kw = np.clip(needs[cars], 0, rating_kw)
        if power_kw.sum() > limit_kw:
            queue = chances[cars] - needs[cars] if by_urgency else np.cumsum(power_kw) - power_kw
            power_kw = _levelled(queue, power_kw, limit_kw)
        needs[cars] -= power_kw
        for car, power in zip(cars, power_kw.tolist(), strict=True):
            stays[car].rush_kw[step - stays[car].first] = power


def _share_beyond(stays: list[_Stay], limit_kw: float, steps: int) -> None:
    """After the window, each car counts on no more than an even share of the lot's limit."""
    total_kw = np.zeros(max(stay.stop for stay in stays))
    for stay in stays:
        total_kw[stay.first : stay.stop] += stay.rating_kw
    share = np.minimum(limit_kw / np.maximum(total_kw, 1e-9), 1.0)
    for stay in stays:
        stay.beyond_kw = float(stay.rating_kw[steps - stay.first :] @ share[steps : stay.stop])


def _levelled(bottoms: Floats, depths: Floats, total: float) -> Floats:
    """What each vessel holds when `total` is poured into them all and finds one level."""
    edges = np.concatenate([bottoms, bottoms + depths])
    order = np.argsort(edges, kind="stable")
    filling = np.cumsum(np.repeat([1, -1], len(bottoms))[order])
    held = np.concatenate([[0.0], np.cumsum(filling[:-1] * np.diff(edges[order]))])
    return np.asarray(np.clip(np.interp(total, held, edges[order]) - bottoms, 0, depths))

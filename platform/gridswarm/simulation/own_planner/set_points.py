"""Carrying out the powers that a user's planner, or a learner, asks for in one step.

Each is cut to what its asset can do. A store also keeps the floor from which full power still reaches a target
that has no price: a car's charge at departure, or a battery's `final_kwh`. With n steps left after this one, a
gain g = h * efficiency * charge_kw in kWh a step, and the share r that it retains in a step, a battery keeps

    E >= (final_kwh - g (1 + r + ... + r^(n-1))) / r^n

Otherwise a planner could win a comparison by leaving them empty. The `Balancer` then makes the step balance.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gridswarm.problems.microgrid.control.flexibility import Flexibility, power_to
from gridswarm.problems.microgrid.control.rule_based import follow_rules
from gridswarm.problems.microgrid.model.horizon import PlanningInput, Weights
from gridswarm.problems.microgrid.model.offers import Demand, Store


class Request(NamedTuple):
    """A power for one offer, or for several of one asset together."""

    options: Sequence[Flexibility]
    power_kw: float


def carry_out(
    requests: Sequence[Request],
    present: PlanningInput,
    options: Mapping[tuple[str, str], Flexibility],
    weights: Weights,
    steps_left: int,
) -> None:
    """Set the options that are asked for, and the others by the rules."""
    for group, power_kw in requests:
        for option in group:
            if option.may_switch:
                option.on = power_kw > 0
        _share(group, [allowed_kw(option, present.hours, steps_left) for option in group], power_kw)
    asked = [option for request in requests for option in request.options]
    parts = {option.part for option in asked}
    if any(part not in parts and not isinstance(each.offer, Demand) for part, each in options.items()):
        free = [(option.low, option.high, option.may_switch) for option in asked]
        for option in asked:
            option.hold(option.set_point())
        follow_rules(present, options, weights)
        for option, before in zip(asked, free, strict=True):
            option.low, option.high, option.may_switch = before


def allowed_kw(option: Flexibility, hours: float, steps_left: int) -> tuple[float, float]:
    """The least and the most power that may be asked of an offer while it is on."""
    offer = option.offer
    if isinstance(offer, Demand) and offer.shed_cost_per_kwh is None:
        return option.low, option.low
    if not isinstance(offer, Store) or (floor_kwh := _floor_kwh(offer, hours, steps_left)) <= 0:
        return option.low, option.high
    return option.low, max(min(option.high, power_to(offer, floor_kwh, hours)), option.low)


def _floor_kwh(store: Store, hours: float, steps_left: int) -> float:
    floor_kwh = 0.0
    if store.target_kwh is not None and store.tracked:
        price = store.shortfall_cost_per_kwh
        if price is None or (price if isinstance(price, float | int) else price[0]) == math.inf:
            floor_kwh = store.target_kwh.item(0)
    gain_kwh = hours * store.efficiency * store.charge_kw.item(0)
    if store.final_kwh and gain_kwh:
        kept = store.retention(hours)
        left = kept**steps_left
        later_kwh = gain_kwh * (steps_left if kept == 1 else (1 - left) / (1 - kept))
        floor_kwh = max(floor_kwh, (store.final_kwh - later_kwh) / max(left, 1e-9))
    return floor_kwh


def _share(group: Sequence[Flexibility], ranges: Sequence[tuple[float, float]], power_kw: float) -> None:
    """Each starts as near to 0 as it may, and all go the same share of the way to their limits."""
    if len(group) == 1:
        group[0].power_kw = min(max(power_kw, ranges[0][0]), ranges[0][1]) if group[0].on else 0.0
        return
    ranges = [limits if option.on else (0.0, 0.0) for option, limits in zip(group, ranges, strict=True)]
    rests = [min(max(0.0, low), high) for low, high in ranges]
    wanted_kw = power_kw - sum(rests)
    rooms = [(high if wanted_kw > 0 else low) - rest for (low, high), rest in zip(ranges, rests, strict=True)]
    share = min(wanted_kw / sum(rooms), 1.0) if any(rooms) else 0.0
    for option, rest, room in zip(group, rests, rooms, strict=True):
        option.power_kw = rest + share * room

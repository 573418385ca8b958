"""The states of up to three units and the plan of one store together, by dynamic programming.

A diesel's best hours depend on how the battery is run, and the reverse, so that neither moves alone. A "mode" says,
for one step, which of the units run, in which band of their fuel curves, and whether the store charges. For one
history of modes, a "label", the least value of holding the energy E after step t is convex and piecewise linear:

    V[t](E) = min over the gain g of  V[t-1]((E - g) / retention) + switching costs + value of the mode at gain g

It is kept as its value at the lowest energy and its pieces in order of slope, so that the minimum is a merge.
Histories multiply, so most are dropped. Labels whose units are in the same states, and held there for about as long,
form a class. The range of energy is cut into buckets, and a label lives on if it is the best of its class in one.
Within a bucket, energy counts at a guessed `worth`. So the result is nearly always the best, but not provably.
"""

import numpy as np

from gridswarm.jit.decorators import any_int, internal, internal_inlined, separate
from gridswarm.problems.microgrid.kernel.arrays import (
    BEAM,
    BUCKETS,
    CLASSES,
    MODES,
    PlanArrays,
    SiteArrays,
    Work,
)
from gridswarm.problems.microgrid.kernel.merit import spend
from gridswarm.problems.microgrid.kernel.moves.labels import (
    EnergyRange,
    energy_range,
    extend,
    price_modes,
    set_mode,
    shorten,
)
from gridswarm.problems.microgrid.kernel.switching import held_until, is_hot, last_switch, switch_cost, was_on

_TRIAL = BEAM
_SLOT, _CLASS, _FREE_CLASS = range(3)


@separate
def solve_jointly(
    site: SiteArrays,
    work: Work,
    plan: PlanArrays,
    units: int,
    store: int,
    window: tuple[int, int],
    beam: int,
    worth: float,
) -> bool:
    """Set the modes of the first `units` of work.joint.units and of `store` (-1 for none), for at most JOINT_STEPS.

    The store is still to be replanned for them. If the result is False, the window must be restored.
    """
    joint, (first, stop) = work.joint, window
    root = joint.labels[first % 2, 0]
    root.value, root.pieces, root.running = 0.0, 0, 0
    for place in range(units):
        root.running |= was_on(site, plan, first, joint.units[place]) << place
        joint.switched[first % 2, 0, place] = last_switch(site, plan, joint.units[place], first)
    labels, span = any_int(1), EnergyRange(0.0, 0.0, 0.0, False)
    for step in range(first, stop):
        modes = price_modes(site, work, plan, units, store, step)
        span = energy_range(site, plan, store, step, window, span)
        slots = _compete(site, work, plan, units, store, step, stop, span, labels, modes, worth)
        labels = _survivors(site, work, units, step, span, slots, beam)
        if labels == 0:
            return False
        for index in range(labels):
            label = joint.labels[1 - step % 2, index]
            parent, mode = label.parent, label.mode
            cost = _switch(site, work, plan, units, step, stop, parent, mode, index)
            extend(site, work, store, step, span, parent, mode, index, cost)
            shorten(joint.label_pieces[1 - step % 2, index], label)
            joint.history[step - first, index] = parent * MODES + mode
    index = 0  # all hold the same energy now, and the best comes first
    for step in range(stop - 1, first - 1, -1):
        index, mode = divmod(joint.history[step - first, index], MODES)
        set_mode(site, work, plan, units, store, step, mode)
    return True


@internal
def _switch(
    site: SiteArrays,
    work: Work,
    plan: PlanArrays,
    units: int,
    step: int,
    stop: int,
    parent: int,
    mode: int,
    child: int,
) -> float:
    """The value of the starts and stops from a label to a mode; infinite if an up or down time forbids them."""
    joint, side, cost = work.joint, step % 2, 0.0
    for place in range(units):
        unit, since = joint.units[place], joint.switched[side, parent, place]
        before, on = (
            (joint.labels[side, parent].running >> place) & 1,
            (joint.modes[mode].running >> place) & 1,
        )
        if on != before:
            if since >= 0 and held_until(site.unit_steps[since, unit], before) > step:
                return np.inf
            if not _lasts(site, plan, unit, step, stop, on):
                return np.inf
            cost, since = cost + switch_cost(site, unit, on, step, since), step
        if step + 1 == stop < len(site.steps) and on != plan.units[stop, unit].on:
            if not _lasts(site, plan, unit, stop, stop, 1 - on):
                return np.inf
            cost += switch_cost(site, unit, 1 - on, stop, since)
        joint.switched[1 - side, child, place] = since
    return float(work.weights[0] * cost)


@internal_inlined
def _lasts(site: SiteArrays, plan: PlanArrays, unit: int, step: int, stop: int, on: int) -> bool:
    """Whether the plan from `stop` on keeps the up or down time of a switch in `step`."""
    for later in range(stop, held_until(site.unit_steps[step, unit], on)):  # noqa: SIM110
        if plan.units[later, unit].on != on:
            return False
    return True


@internal_inlined
def _classify(site: SiteArrays, work: Work, units: int, step: int, running: int) -> tuple[int, int]:
    """The class of the label on trial, and the class with the same units on and none of them held."""
    stages = 12 if units == 1 else 6 - units  # so that (2 stages) ** units <= CLASSES
    own = free = 0
    for place in range(units):
        unit, on = work.joint.units[place], (running >> place) & 1
        since, stage = work.joint.switched[1 - step % 2, _TRIAL, place], 0
        until = held_until(site.unit_steps[since, unit], on) if since >= 0 else 0
        if until > step + 1:
            left = until - step - 1
            stage = min(left, 1 + (left * (stages - 1) - 1) // (until - since - 1))
        elif not on and site.units[unit].cold_extra > 0 and is_hot(site, unit, step + 1, since):
            cooled = (step - since) * (stages - 1) // (site.units[unit].cooling + 1)
            stage = stages - 1 - cooled if since >= 0 else 1
        own, free = (2 * own + on) * stages + stage, (2 * free + on) * stages
    return own, free


@internal
def _compete(
    site: SiteArrays,
    work: Work,
    plan: PlanArrays,
    units: int,
    store: int,
    step: int,
    stop: int,
    span: EnergyRange,
    labels: int,
    modes: int,
    worth: float,
) -> int:
    """Try every label in every mode, and note each class's best in each bucket. Returns the number of classes."""
    joint, slots, tried = work.joint, 0, 0
    for parent in range(labels):
        for mode in range(modes):
            joint.regrets[parent * MODES + mode] = np.inf
            if joint.modes[mode].running < 0:
                continue
            cost = _switch(site, work, plan, units, step, stop, parent, mode, any_int(_TRIAL))
            if cost == np.inf:
                continue
            extend(site, work, store, step, span, parent, mode, any_int(_TRIAL), cost)
            own, free = _classify(site, work, units, step, joint.modes[mode].running)
            if joint.slots[_SLOT, own] < 0:
                joint.slots[_SLOT, own], joint.slots[_CLASS, slots], joint.slots[_FREE_CLASS, slots] = (
                    slots,
                    own,
                    free,
                )
                for bucket in range(BUCKETS):
                    joint.scores[slots, bucket] = np.inf
                slots += 1
            _enter(work, step, span, joint.slots[_SLOT, own], parent * MODES + mode, worth)
            tried += 1
    spend(site, work, step, step + 1, 0.5 * modes + tried * (1.5 if store >= 0 else 0.5))
    return slots


@internal_inlined
def _buckets(span: EnergyRange) -> int:
    return 1 if span.ends or span.width <= 0 else BUCKETS


@internal_inlined
def _enter(work: Work, step: int, span: EnergyRange, slot: int, entrant: int, worth: float) -> None:
    """Score the label on trial by the least of V(E) - worth E in each bucket."""
    joint = work.joint
    label, pieces = joint.labels[1 - step % 2, _TRIAL], joint.label_pieces[1 - step % 2, _TRIAL]
    value, piece, energy, size = label.value, 0, 0.0, span.width / BUCKETS  # at the start of the piece
    at_edge = value
    for bucket in range(_buckets(span)):
        least, edge = at_edge, (bucket + 1) * size
        while piece < label.pieces and energy + pieces[piece].length < edge:
            value += pieces[piece].length * (pieces[piece].slope - worth)
            least, energy, piece = min(least, value), energy + pieces[piece].length, piece + 1
        at_edge = value + (edge - energy) * (pieces[piece].slope - worth) if piece < label.pieces else value
        least = min(least, at_edge)
        if least < joint.scores[slot, bucket] - 1e-9:
            joint.scores[slot, bucket], joint.winners[slot, bucket] = least, entrant


@internal
def _survivors(
    site: SiteArrays, work: Work, units: int, step: int, span: EnergyRange, slots: int, beam: int
) -> int:
    """List the winners as the step's labels, by how near they come to a bucket's best. Returns their number."""
    joint, best, warmth = work.joint, np.inf, 0.0
    for place in range(units):
        warmth += work.weights[0] * site.units[joint.units[place]].cold_extra
    for bucket in range(_buckets(span)):
        joint.scores[CLASSES, bucket] = np.inf
        for slot in range(slots):
            joint.scores[CLASSES, bucket] = min(joint.scores[CLASSES, bucket], joint.scores[slot, bucket])
        best = min(best, joint.scores[CLASSES, bucket])
    breaks_rules = best + 2e-3 * site.penalty * (span.width + site.typical_kw)
    for slot in range(slots):
        free = joint.slots[_SLOT, joint.slots[_FREE_CLASS, slot]]
        for bucket in range(_buckets(span)):
            score, winner = joint.scores[slot, bucket], joint.winners[slot, bucket]
            beaten = free >= 0 and free != slot and score >= joint.scores[free, bucket] + warmth
            if score < breaks_rules and not beaten:
                joint.regrets[winner] = min(joint.regrets[winner], score - joint.scores[CLASSES, bucket])
    count, chosen = 0, joint.labels[1 - step % 2]
    for slot in range(slots):
        joint.slots[_SLOT, joint.slots[_CLASS, slot]] = -1
        for bucket in range(_buckets(span)):
            winner = joint.winners[slot, bucket]
            regret, place = joint.regrets[winner], count
            if regret == np.inf:
                continue
            joint.regrets[winner] = np.inf
            while place > 0 and chosen[place - 1].regret > regret:
                chosen[place] = chosen[place - 1]
                place -= 1
            chosen[place].regret, chosen[place].parent, chosen[place].mode = (
                regret,
                winner // MODES,
                winner % MODES,
            )
            count = min(count + 1, beam)
    return count

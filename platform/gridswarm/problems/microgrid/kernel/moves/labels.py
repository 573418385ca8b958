"""The modes and the value functions of moves/joint.py. Energy is in kW steps, and slopes are values per kW step."""

from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Records
from gridswarm.jit.decorators import any_int, internal, internal_inlined
from gridswarm.problems.microgrid.kernel.arrays import LABEL_PIECES, PlanArrays, SiteArrays, Work
from gridswarm.problems.microgrid.kernel.bands import set_band
from gridswarm.problems.microgrid.kernel.merit import shortfall_value, step_value
from gridswarm.problems.microgrid.kernel.stores import (
    cut_pieces,
    ends_stay,
    energy_before,
    make_convex,
    reward,
)
from gridswarm.problems.microgrid.kernel.switching import allowed


class EnergyRange(NamedTuple):
    """The energies that the store can hold after a step, which are the same for every label."""

    lowest: float
    width: float
    forced: float  # by how much `lowest` lies above what full discharge would leave
    ends: bool  # the stay ends here, so that only the best energy counts


@internal
def energy_range(
    site: SiteArrays, plan: PlanArrays, store: int, step: int, window: tuple[int, int], before: EnergyRange
) -> EnergyRange:
    if store < 0:
        return EnergyRange(0.0, 0.0, 0.0, True)
    limits, efficiency, kept = (
        site.store_steps[step, store],
        site.stores[store].efficiency,
        site.stores[store].retention,
    )
    lowest, highest = kept * before.lowest, kept * (before.lowest + before.width)
    if step == window[0] or before.ends:
        lowest = highest = energy_before(site, plan, step, store)
    lowest, highest = lowest - limits.discharge / efficiency, highest + limits.charge * efficiency
    low, high, ends = limits.low, limits.high, ends_stay(site, step, store)
    if step + 1 == window[1] and not ends:
        low = high = plan.stores[step, store].energy
    low = max(lowest, low)
    return EnergyRange(low, max(min(highest, high) - low, 0.0), low - lowest, ends)


@internal
def set_mode(
    site: SiteArrays, work: Work, plan: PlanArrays, units: int, store: int, step: int, mode: int
) -> int:
    """Put a step into a mode. Returns a bit for each unit that runs in it, or -1 if the mode is not allowed.

    A mode's lowest digit is the store's direction. Each unit's digit is 0 for off, or else its band from 1 on.
    """
    if store >= 0:
        plan.stores[step, store].charging = mode % 2
    digits, running = mode // 2, 0
    for place in range(units):
        unit = work.joint.units[place]
        digits, digit = divmod(digits, 1 + site.units[unit].bands)
        on = int(digit > 0)
        if not allowed(site.unit_steps[step, unit], on):
            return -1
        if on and site.units[unit].bands > 1 and not set_band(site, work, plan, step, unit, digit - 1):
            return -1
        plan.units[step, unit].on = on
        running |= on << place
    return running


@internal
def price_modes(site: SiteArrays, work: Work, plan: PlanArrays, units: int, store: int, step: int) -> int:
    """Fill in each mode's value at full discharge, and its pieces from there. Returns the number of modes."""
    joint, modes, two_ways = work.joint, 2, False
    for place in range(units):
        modes *= 1 + site.units[joint.units[place]].bands
    power, net = plan.stores[step, store].power if store >= 0 else 0.0, plan.steps[step].net
    for index in range(modes):
        mode, charging = joint.modes[index], index % 2
        mode.running = (
            set_mode(site, work, plan, units, store, step, index) if two_ways or not charging else -1
        )
        two_ways = False
        if mode.running < 0:
            continue
        plan.steps[step].net = net + power
        mode.value, mode.pieces = step_value(site, work, plan, step), 0
        plan.steps[step].net = net
        if store >= 0:
            discharging, mode.pieces = cut_pieces(site, work, plan, step, store)
            two_ways = make_convex(work, discharging, mode.pieces, charging) and not charging
            for piece in range(mode.pieces):
                joint.mode_pieces[index, piece] = work.pieces[piece]
                mode.value -= work.pieces[piece].length * work.pieces[piece].slope * (piece < discharging)
    return modes


@internal
def extend(
    site: SiteArrays,
    work: Work,
    store: int,
    step: int,
    span: EnergyRange,
    parent: int,
    mode: int,
    child: int,
    switching: float,
) -> None:
    """Make the label `child` from a parent and a mode, by merging their pieces within the range of energy."""
    joint, side = work.joint, step % 2
    before, after, own = joint.labels[side, parent], joint.labels[1 - side, child], joint.modes[mode]
    old, new, merged = (
        joint.label_pieces[side, parent],
        joint.mode_pieces[mode],
        joint.label_pieces[1 - side, child],
    )
    kept = site.stores[store].retention if store >= 0 else 1.0
    value, forced, room, decay = before.value + own.value + switching, span.forced, span.width, 1 / kept
    from_old = from_new = count = 0
    while (forced > 0 or room > 0) and (from_old < before.pieces or from_new < own.pieces):
        if from_new == own.pieces or (
            from_old < before.pieces and old[from_old].slope * decay < new[from_new].slope
        ):
            length, slope, from_old = old[from_old].length * kept, old[from_old].slope * decay, from_old + 1
        else:
            length, slope, from_new = new[from_new].length, new[from_new].slope, from_new + 1
        taken = min(length, forced)
        value, forced, length = value + taken * slope, forced - taken, min(length - taken, room)
        room -= length
        if length > 0 and count > 0 and slope - merged[count - 1].slope < 1e-12:
            merged[count - 1].length += length
        elif length > 0:
            merged[count].length, merged[count].slope = length, slope
            count += 1
    after.value, after.pieces, after.running = value, count, own.running
    if store >= 0 and (span.ends or site.store_steps[step, store].shortfall_price > 0):
        _value_energy(site, work, store, step, span, after, merged)


@internal
def _value_energy(
    site: SiteArrays, work: Work, store: int, step: int, span: EnergyRange, label: Records, pieces: Records
) -> None:
    """Add the shortfall and the end value, less a constant; and at a stay's end, keep only the least value."""
    limits = site.store_steps[step, store]
    if limits.shortfall_price > 0:
        price = shortfall_value(site, work, limits)
        label.pieces = reward(pieces, any_int(0), label.pieces, limits.target - span.lowest, price)
    for level in range(site.end_levels.shape[1] if step + 1 == len(site.steps) else 0):
        energy, price = site.end_levels[store, level, 0], work.weights[0] * site.end_levels[store, level, 1]
        label.pieces = reward(pieces, any_int(0), label.pieces, energy - span.lowest, price)
    if span.ends:
        for piece in range(label.pieces):
            label.value += pieces[piece].length * min(pieces[piece].slope, 0.0)
        label.pieces = 0


@internal_inlined
def shorten(pieces: Records, label: Records) -> None:
    """Join the neighbouring pieces that differ least, until the label has at most LABEL_PIECES."""
    while label.pieces > LABEL_PIECES:
        joined, least = 0, np.inf
        for piece in range(label.pieces - 1):
            error = (pieces[piece + 1].slope - pieces[piece].slope) * min(
                pieces[piece].length, pieces[piece + 1].length
            )
            if error < least:
                joined, least = piece, error
        left, right = pieces[joined], pieces[joined + 1]
        left.slope = (left.slope * left.length + right.slope * right.length) / (left.length + right.length)
        left.length += right.length
        label.pieces -= 1
        for piece in range(joined + 1, label.pieces):
            pieces[piece] = pieces[piece + 1]

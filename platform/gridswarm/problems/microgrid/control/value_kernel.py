"""What a kWh in a battery is worth, by dynamic programming backwards from the window's end.

With C[t](g) the cost of step t when the battery gains g kWh, from the merit order of all else, and V[t](E) the value
of holding E kWh at that step's end:

    V[t-1](E) = max over g of  V[t](r E + g) - C[t](g)          min_kwh[t] <= r E + g <= max_kwh[t]

C is convex and V concave, both piecewise linear, so the maximum merges their pieces in order of slope (the water
values of hydro scheduling; Stage and Larsson 1961). The slopes of V are averaged over scenarios of the net load.

A curve is an array (2, pieces) of lengths in kWh and falling values per kWh.
"""

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.jit.decorators import internal, kernel

NEED, DOUBT, CHARGE, DISCHARGE, LEAST, MOST, TARGET, SHORTFALL, OWN_PRICE = range(9)
"""The rows of `steps`: kW to be met with every source at its least, and the deviation of that; the battery's limits
in kW and kWh; its target, the price of each kWh short of it, and its own price on each kWh that it gives."""

EXPORT, IMPORT, ABOVE_PEAK, WINDFALL = range(4)
"""The first sources. Not exporting counts as one, and WINDFALL is the kernel's own, for a net load below forecast."""

_SLIVER_KWH = 1e-11


@internal
def _insert(curve: Floats, count: int, length: float, value: float) -> int:
    if length <= _SLIVER_KWH:
        return count
    place = count
    while place > 0 and curve[1, place - 1] < value:
        place -= 1
    if place > 0 and curve[1, place - 1] == value:
        curve[0, place - 1] += length
        return count
    for index in range(count, place, -1):
        curve[0, index], curve[1, index] = curve[0, index - 1], curve[1, index - 1]
    curve[0, place], curve[1, place] = length, value
    return count + 1


@internal
def _trim(curve: Floats, count: int, start: float, low: float, high: float, penalty: float) -> int:
    """Make a curve that begins at `start` kWh span `low` to `high`. What it lacks is out of reach, at a penalty."""
    kept, edge = 0, start
    for index in range(count):
        length = min(edge + curve[0, index], high) - max(edge, low)
        edge += curve[0, index]
        if length > _SLIVER_KWH:
            curve[0, kept], curve[1, kept] = length, curve[1, index]
            kept += 1
    kept = _insert(curve, kept, min(start, high) - low, penalty)
    return _insert(curve, kept, high - max(edge, low), -penalty)


@internal
def _raise_below(curve: Floats, count: int, length: float, price: float) -> int:
    """Add a price to the first `length` kWh."""
    for index in range(count):
        if length <= _SLIVER_KWH:
            break
        rest, value = curve[0, index] - length, curve[1, index]
        curve[1, index] += price
        if rest > 0:
            curve[0, index] = length
            return _insert(curve, count, rest, value)
        length = -rest
    return count


@internal
def _merge_step(curve: Floats, count: int, merit: Floats, idle: float, row: Floats, battery: Floats) -> int:
    """Merge in the cost of each kWh gained. `merit` (2, sources) is kW and price, of which `idle` kW are in use."""
    hours, efficiency, wear, penalty = battery[0], battery[1], battery[3], battery[4]
    position, stop = idle - row[DISCHARGE], idle + row[CHARGE]
    edge, price, place, dearest = 0.0, -penalty, 0, -np.inf
    while position < stop:
        while edge <= position:
            if place == merit.shape[1]:
                edge, price = np.inf, penalty
            else:
                edge, price, place = edge + merit[0, place], merit[1, place], place + 1
        end, slope, gain = min(edge, stop), price - row[OWN_PRICE], efficiency
        if position < idle:
            end, slope, gain = min(end, idle), slope - wear, 1 / efficiency
        dearest = max(dearest, slope / gain)  # at negative prices losses pay, and slopes would fall
        count = _insert(curve, count, (end - position) * gain * hours, dearest)
        position = end
    return count


@internal
def _merit_order(
    merit: Floats, sources: Floats, step: int, row: Floats, shift: float, cut_off: bool
) -> float:
    """Sort a step's sources by price, with the net load `shift` kW above forecast. Returns the kW in use."""
    most_export = abs(row[NEED]) + abs(shift) + row[DISCHARGE]
    for source in range(WINDFALL + 1, sources.shape[1]):
        most_export += sources[0, source, step]
    export = 0.0 if cut_off else min(sources[0, EXPORT, step], most_export)
    for source in range(sources.shape[1]):
        width, price = sources[0, source, step], sources[1, source, step]
        if source == EXPORT:
            width = export
        elif source == WINDFALL:
            width = max(-shift, 0.0)
        elif source < WINDFALL and cut_off:
            width = 0.0
        place = source
        while place > 0 and merit[1, place - 1] > price:
            merit[0, place], merit[1, place] = merit[0, place - 1], merit[1, place - 1]
            place -= 1
        merit[0, place], merit[1, place] = width, price
    return float(row[NEED] + max(shift, 0.0) + export)


@kernel
def value_curve(
    sources: Floats, steps: Floats, battery: Floats, end_value: Floats, scenarios: Floats, first: int
) -> Floats:
    """The value of energy at the end of step `first`, as (2, pieces): each piece's top in kWh, and its value.

    sources: (2, sources, steps), the kW that each can add and its price.
    steps: (9, steps), in the rows named above.
    battery: a step's hours, efficiency, retention, wear, a penalty above every price, a ceiling, what a kWh earns by
        standing by for a step, and the level up to which it does. Only the first scenario can put a value above the
        ceiling, so standing by is left to the others.
    end_value: (pieces, 2), like `Store.end_value`.
    scenarios: (scenarios, 3), each one's probability, its deviations of net load, and the steps that the grid is out.
    """
    last, retention, penalty, ceiling = steps.shape[1] - 1, battery[2], battery[4], battery[5]
    standby = battery[6] / max(1 - scenarios[0, 0], 1e-9)
    size = (last + 1 - first) * (sources.shape[1] + 7) + len(end_value) + 4
    curves, counts = np.empty((len(scenarios), 2, size)), np.zeros(len(scenarios), np.int64)
    merit, row = np.empty((2, sources.shape[1])), np.empty(len(steps))
    for scenario in range(len(scenarios)):
        curve, count, edge = curves[scenario], 0, steps[LEAST, last]
        for piece in range(len(end_value)):
            top = max(min(end_value[piece, 0], steps[MOST, last]), edge)
            count, edge = _insert(curve, count, top - edge, end_value[piece, 1]), top
        count = _insert(curve, count, steps[MOST, last] - edge, 0.0)
        for step in range(last, first - 1, -1):
            for index in range(len(row)):
                row[index] = steps[index, step]
            if row[SHORTFALL] > 0:
                count = _raise_below(curve, count, row[TARGET] - row[LEAST], row[SHORTFALL])
            if scenario and standby > 0:
                count = _raise_below(curve, count, battery[7] - row[LEAST], standby)
            if step == first:
                break
            shift, cut_off = scenarios[scenario, 1] * row[DOUBT], step < scenarios[scenario, 2]
            idle = _merit_order(merit, sources, step, row, shift, cut_off)
            count = _merge_step(curve, count, merit, idle, row, battery)
            for index in range(count if retention < 1 else 0):
                curve[0, index], curve[1, index] = curve[0, index] / retention, curve[1, index] * retention
            start = (row[LEAST] - row[CHARGE] * battery[1] * battery[0]) / retention
            count = _trim(curve, count, start, steps[LEAST, step - 1], steps[MOST, step - 1], penalty)
        counts[scenario] = count
    mean, places = np.empty((2, len(scenarios) * size)), np.zeros(len(scenarios), np.int64)
    count, edge = 0, steps[LEAST, first]
    while places[0] < counts[0]:
        length, value = np.inf, 0.0
        for scenario in range(len(scenarios)):
            place = places[scenario]
            if place < counts[scenario]:
                length = min(length, curves[scenario, 0, place])
                value += scenarios[scenario, 0] * curves[scenario, 1, place]
        edge += length
        if length > 100 * _SLIVER_KWH:
            value = min(value, max(ceiling, curves[0, 1, places[0]]))
            count += count == 0 or value != mean[1, count - 1]
            mean[0, count - 1], mean[1, count - 1] = edge, value
        for scenario in range(len(scenarios)):
            if places[scenario] < counts[scenario]:
                curves[scenario, 0, places[scenario]] -= length
                places[scenario] += curves[scenario, 0, places[scenario]] <= 0
    return mean[:, :count].copy()

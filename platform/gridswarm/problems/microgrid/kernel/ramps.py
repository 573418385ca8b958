"""Units with ramp limits: -down <= P[t] - P[t-1] <= up, in kW, with P <= start_kw and stop_kw at a run's ends.

Each gets a corridor around a row of outputs, so narrow that any choice within it keeps the ramps. The merit order
can then treat steps one by one. The best row, while all else stands, comes from a forward pass over a convex value
function that is kept as a sorted list of hinges (in work.queue: `length` is the place, `slope` the rise there).
"""

from gridswarm.jit.decorators import internal, internal_inlined, separate
from gridswarm.problems.microgrid.kernel.arrays import PlanArrays, SiteArrays, Work
from gridswarm.problems.microgrid.kernel.bands import choose_bands
from gridswarm.problems.microgrid.kernel.merit import committed, set_corridor, spend, usable, weigh
from gridswarm.problems.microgrid.kernel.switching import was_on


@internal
def ramp_limits(
    site: SiteArrays, plan: PlanArrays, unit: int, step: int, first: int, stop: int
) -> tuple[float, float]:
    """The output that starts, stops and the corridors outside the window leave a running unit."""
    rules = site.units[unit]
    low, high = site.unit_steps[step, unit].least, site.unit_steps[step, unit].most
    if not was_on(site, plan, step, unit):
        high = min(high, rules.start_kw)
    elif step == 0:
        low, high = max(low, rules.previous - rules.down), min(high, rules.previous + rules.up)
    elif step == first:
        before = plan.units[step - 1, unit]
        low, high = max(low, before.high - rules.down), min(high, before.low + rules.up)
    if step + 1 < len(site.steps):
        after = plan.units[step + 1, unit]
        if not after.on and not site.unit_steps[step + 1, unit].tripped:
            high = min(high, rules.stop_kw)
        elif after.on and step + 1 == stop:
            low, high = max(low, after.high - rules.up), min(high, after.low + rules.down)
    return low, high


@internal
def lay_corridor(site: SiteArrays, work: Work, plan: PlanArrays, unit: int, first: int, stop: int) -> None:
    """Around the outputs in work.row, give each of two neighbouring steps half of the ramp that is unused."""
    rules, row = site.units[unit], work.row
    for step in range(first, stop):
        low, high = site.unit_steps[step, unit].least, site.unit_steps[step, unit].most
        if plan.units[step, unit].on:
            low, high = ramp_limits(site, plan, unit, step, first, stop)
            if step > first and plan.units[step - 1, unit].on:
                middle = (row[step - 1] + row[step]) / 2
                low, high = max(low, middle - rules.down / 2), min(high, middle + rules.up / 2)
            if step + 1 < stop and plan.units[step + 1, unit].on:
                middle = (row[step] + row[step + 1]) / 2
                low, high = max(low, middle - rules.up / 2), min(high, middle + rules.down / 2)
        set_corridor(site, work, plan, step, unit, min(low, high), high)


@separate
def widen_corridor(
    site: SiteArrays, work: Work, plan: PlanArrays, unit: int, first: int, stop: int, by_kw: float
) -> None:
    """Let other moves count on a unit as if it were quicker than it is. `solve_ramps` must follow."""
    for step in range(first, stop):
        limits, state = site.unit_steps[step, unit], plan.units[step, unit]
        low, high = max(state.low - by_kw, limits.least), min(state.high + by_kw, limits.most)
        set_corridor(site, work, plan, step, unit, low, high)
        if site.units[unit].bands > 1:
            choose_bands(site, work, plan, step, unit, unit + 1)


@internal_inlined
def _add_hinge(work: Work, count: int, place: float, rise: float) -> int:
    index = count
    while index > 0 and work.queue[index - 1].length > place:
        work.queue[index] = work.queue[index - 1]
        index -= 1
    work.queue[index].length, work.queue[index].slope = place, rise
    return count + 1


@internal_inlined
def _add_step(site: SiteArrays, work: Work, plan: PlanArrays, unit: int, step: int, count: int) -> int:
    """Add the hinges of a step's value in the unit's output; left of them all, its slope is minus the penalty."""
    own_floor = plan.units[step, unit].floor
    floor, _, room = committed(site, plan, step)
    if site.steps[step].reserve > 0:
        count = _add_hinge(work, count, own_floor + room, site.penalty)
    place, own_price, other_price = plan.steps[step].net - floor + own_floor, 0.0, -site.penalty
    for index in range(work.merit.shape[1]):
        segment = site.segments[step, index]
        if segment.owner == unit:
            price = segment.hull * weigh(work, segment.cost, segment.emission)  # on the curve's convex hull
            count, own_price = _add_hinge(work, count, segment.offset, price - own_price), price
        segment = work.merit[step, index]
        if segment.owner == unit:
            continue
        width, room = usable(segment, plan, step, room)
        if width > 0:
            count = _add_hinge(work, count, place, segment.price - other_price)
            place, other_price = place - width, segment.price
    return _add_hinge(work, count, place, site.penalty - other_price)


@internal_inlined
def _trim(work: Work, count: int, slope: float, low: float, high: float) -> tuple[int, float]:
    """Keep the hinges between low and high. Returns their number, and the slope just above `low`."""
    kept = 0
    for index in range(count):
        if work.queue[index].length <= low:
            slope += work.queue[index].slope
        elif work.queue[index].length < high:
            work.queue[kept] = work.queue[index]
            kept += 1
    return kept, slope


@internal_inlined
def _spread(work: Work, count: int, slope: float, best: float, down: float, up: float) -> tuple[int, float]:
    """From the value of this step's output to the least value from which the next step's can be reached."""
    left = right = slope
    kept = 0
    for index in range(count):
        place = work.queue[index].length
        left += work.queue[index].slope if place < best else 0.0
        right += work.queue[index].slope if place <= best else 0.0
        if place != best:
            work.queue[kept] = work.queue[index]
            work.queue[kept].length += up if place > best else -down
            kept += 1
    kept = _add_hinge(work, kept, best - down, max(-left, 0.0))
    return _add_hinge(work, kept, best + up, max(right, 0.0)), min(slope, 0.0)


@internal_inlined
def _lowest_point(work: Work, count: int, slope: float, low: float, high: float) -> float:
    for index in range(count):
        if slope >= 0:
            break
        low, slope = work.queue[index].length, slope + work.queue[index].slope
    return low if slope >= 0 else high


@internal_inlined
def _edges_hold(site: SiteArrays, plan: PlanArrays, unit: int, first: int, stop: int) -> bool:
    """Whether the corridors just outside the window allow a stop at its start, or a start at its end."""
    rules = site.units[unit]
    stops = first > 0 and plan.units[first - 1, unit].on and not plan.units[first, unit].on
    if (
        stops
        and not site.unit_steps[first, unit].tripped
        and plan.units[first - 1, unit].high > rules.stop_kw
    ):
        return False
    starts = stop < len(site.steps) and plan.units[stop, unit].on and not plan.units[stop - 1, unit].on
    return not (starts and plan.units[stop, unit].high > rules.start_kw)


@separate
def solve_ramps(site: SiteArrays, work: Work, plan: PlanArrays, unit: int, first: int, stop: int) -> bool:
    """Lay the corridor around the best outputs for the unit's states. False, with no change, if there are none."""
    spend(site, work, first, stop, 2.0)
    if not _edges_hold(site, plan, unit, first, stop):
        return False
    rules, count, slope, low, high = site.units[unit], 0, 0.0, 0.0, 0.0
    for step in range(first, stop):
        if not plan.units[step, unit].on:
            continue
        least, most = ramp_limits(site, plan, unit, step, first, stop)
        if step > first and plan.units[step - 1, unit].on:
            count, slope = _spread(work, count, slope, work.row[step - 1], rules.down, rules.up)
            low, high = max(least, low - rules.down), min(most, high + rules.up)
        else:
            count, slope, low, high = 0, 0.0, least, most
        if low > high + 1e-9:
            return False
        count = _add_step(site, work, plan, unit, step, count)
        count, slope = _trim(work, count, slope - site.penalty, low, high)
        work.row[step] = _lowest_point(work, count, slope, low, high)
    for step in range(stop - 2, first - 1, -1):
        if plan.units[step, unit].on and plan.units[step + 1, unit].on:
            after = work.row[step + 1]
            work.row[step] = min(max(work.row[step], after - rules.up), after + rules.down)
    lay_corridor(site, work, plan, unit, first, stop)
    for step in range(first, stop if rules.bands > 1 else first):
        choose_bands(site, work, plan, step, unit, unit + 1)
    return True

"""The best caps on import for a period's demand charges, while the units' states stand.

With the stores replanned for each choice, the value is convex and piecewise linear in the caps x, in kW:

    F(x) = sum of price[j] x[j] + the value of the steps, in which import above the cap pays their charges
    dF/dx[j] = price[j] - sum over the steps that x[j] caps of max(marginal price - import price, 0)

Each trial gives a tangent plane. The next is made where the highest plane is lowest (Kelley 1960), within a box
around the best caps so far. That moves tied caps together, and ends on the optimum after a few trials for each.
"""

import numpy as np

from gridswarm.jit.decorators import internal, separate
from gridswarm.problems.microgrid.kernel.arrays import IMPORT, PlanArrays, SiteArrays, Work
from gridswarm.problems.microgrid.kernel.merit import spread_caps, weigh, window_value
from gridswarm.problems.microgrid.kernel.moves.flows import marginal_price, solve_flows
from gridswarm.problems.microgrid.kernel.stores import solve_store


@internal
def around_period(site: SiteArrays, period: int) -> tuple[int, int]:
    """A period's steps and a day on either side, in which stores can prepare for it and recover."""
    return max(site.periods[period].first - site.day, 0), min(
        site.periods[period].stop + site.day, len(site.steps)
    )


@separate
def solve_caps(site: SiteArrays, work: Work, plan: PlanArrays, period: int) -> None:
    """Move a period's caps to their best, and replan the stores for them."""
    offset = site.periods[period].first_charge
    count, radius = site.periods[period].stop_charge - offset, 0.05 * site.typical_kw
    best, at_best = np.inf, False
    for cut in range(len(work.cuts)):
        value = _try_caps(site, work, plan, period)
        _add_cut(site, work, plan, period, cut, value)
        at_best = value < best
        if at_best:
            best, radius = value, radius * (2.0 if cut else 1.0)
            for index in range(count):
                work.best_caps[index] = plan.caps[offset + index]
        if best - _lowest_point(
            site, work, plan, period, cut + 1, radius
        ) < 1e-9 * site.typical_kw + 1e-13 * abs(best):
            break
    for index in range(count):
        plan.caps[offset + index] = work.best_caps[index]
    if not at_best:
        _try_caps(site, work, plan, period)


@internal
def _try_caps(site: SiteArrays, work: Work, plan: PlanArrays, period: int) -> float:
    first, stop = around_period(site, period)
    spread_caps(site, plan, first, stop)
    for store in range(len(site.stores)):
        if not site.stores[store].unbroken:
            solve_store(site, work, plan, store, first, stop)
    solve_flows(site, work, plan, first, stop)
    return window_value(site, work, plan, first, stop)


@internal
def _add_cut(site: SiteArrays, work: Work, plan: PlanArrays, period: int, cut: int, value: float) -> None:
    """Fill a row of work.cuts with the tangent plane at the plan's caps: its height at 0, then its slopes."""
    first_charge, stop_charge = site.periods[period].first_charge, site.periods[period].stop_charge
    for charge in range(first_charge, stop_charge):
        work.cuts[cut, 1 + charge - first_charge] = work.weights[0] * site.charges[charge].price
    for step in range(site.periods[period].first, site.periods[period].stop):
        segment, cap = site.segments[step, IMPORT], plan.steps[step].cap
        if cap > segment.width or segment.width == 0 or plan.units[step, segment.owner].on != segment.when:
            continue
        rent = marginal_price(site, work, step) - weigh(work, segment.cost, segment.emission)
        rent = min(max(rent, 0.0), work.weights[0] * site.steps[step].peak_price)
        for charge in range(first_charge, stop_charge):
            if site.covers[charge, step] and plan.caps[charge] == cap:
                work.cuts[cut, 1 + charge - first_charge] -= rent
                break
    for charge in range(first_charge, stop_charge):
        value -= work.cuts[cut, 1 + charge - first_charge] * plan.caps[charge]
    work.cuts[cut, 0] = value


@internal
def _lowest_point(
    site: SiteArrays, work: Work, plan: PlanArrays, period: int, cuts: int, radius: float
) -> float:
    """Set the plan's caps to where the highest plane is lowest, and return that height.

    Each row of the tableau is a constant plus multiples of variables that are 0 now and may only rise. Row 0 is the
    height; the others must not be negative: each cap's distance from both sides of the box, and the height above
    each plane. It starts at the corner that is best for the last plane.
    """
    offset, table, last = site.periods[period].first_charge, work.tableau, cuts - 1
    count = site.periods[period].stop_charge - offset
    rows, columns = 1 + 2 * count + cuts, count + 2
    for row in range(rows):
        for column in range(columns):
            table[row, column] = 0.0
    table[0, 0], table[0, columns - 1] = work.cuts[last, 0], 1.0
    for cut in range(cuts):
        table[1 + 2 * count + cut, 0] = work.cuts[last, 0] - work.cuts[cut, 0]
        table[1 + 2 * count + cut, columns - 1] = 1.0
    for index in range(count):
        charge, slope = site.charges[offset + index], work.cuts[last, 1 + index]
        low = max(work.best_caps[index] - radius, charge.reached)
        high = min(work.best_caps[index] + radius, charge.most)
        corner, way = (low, 1.0) if slope >= 0 else (high, -1.0)
        plan.caps[offset + index] = low
        table[0, 0], table[0, 1 + index] = table[0, 0] + slope * corner, slope * way
        table[1 + index, 0], table[1 + index, 1 + index] = corner - low, way
        table[1 + count + index, 0], table[1 + count + index, 1 + index] = high - corner, -way
        for cut in range(cuts):
            steeper = slope - work.cuts[cut, 1 + index]
            table[1 + 2 * count + cut, 0] += steeper * corner
            table[1 + 2 * count + cut, 1 + index] = steeper * way
    _dual_simplex(work, rows, columns, 1e-11 * site.typical_kw)
    for index in range(count):
        cap = plan.caps[offset + index] + max(table[1 + index, 0], 0.0)
        plan.caps[offset + index] = min(cap, site.charges[offset + index].most)
    return float(table[0, 0])


@internal
def _dual_simplex(work: Work, rows: int, columns: int, tolerance: float) -> None:
    """While a row is negative, raise the variable that lifts it to 0 with the least rise of row 0."""
    table = work.tableau
    for _ in range(4 * rows):
        worst, entering, least = 1, 0, np.inf
        for row in range(2, rows):
            worst = row if table[row, 0] < table[worst, 0] else worst
        for column in range(1, columns):
            if table[worst, column] > 1e-11 and table[0, column] / table[worst, column] < least:
                entering, least = column, table[0, column] / table[worst, column]
        if table[worst, 0] > -tolerance or entering == 0:
            return
        pivot = table[worst, entering]
        for row in range(rows):
            table[row, entering] /= pivot
        for column in range(columns):
            factor = table[worst, column] if column != entering else 0.0
            for row in range(rows):
                table[row, column] -= factor * table[row, entering]

"""Descent by turns. A "row" is one store's or one unit's plan through time; stores are numbered before units."""

from gridswarm.jit.decorators import internal
from gridswarm.problems.microgrid.kernel.arrays import PlanArrays, SiteArrays, Work
from gridswarm.problems.microgrid.kernel.bands import choose_bands
from gridswarm.problems.microgrid.kernel.moves.flows import solve_flows
from gridswarm.problems.microgrid.kernel.moves.runs import replan_store
from gridswarm.problems.microgrid.kernel.moves.unit_commitment import choose_row, price_flips
from gridswarm.problems.microgrid.kernel.ramps import solve_ramps
from gridswarm.search.random import Stream, below

_ROUNDS = 4


@internal
def descend(
    site: SiteArrays, work: Work, plan: PlanArrays, first: int, stop: int, row: int, rows: int, switch: bool
) -> None:
    """Replan the first `rows` rows in turn, from `row` on, until none of them changes."""
    stores, settled = len(site.stores), 0
    for turn in range(_ROUNDS * rows):
        if settled == rows:
            break
        index, changed = (row + turn) % rows, False
        unit = index - stores
        if index < stores:
            changed = replan_store(site, work, plan, index, first, stop)
        elif site.units[unit].level_gene >= 0:
            solve_ramps(site, work, plan, unit, first, stop)
            changed = turn < 2 * rows
        else:
            if switch:
                price_flips(site, work, plan, unit, first, stop)
                changed = choose_row(site, work, plan, unit, first, stop, work.weights[0])
            for step in range(first, stop if site.units[unit].bands > 1 else first):
                choose_bands(site, work, plan, step, unit, unit + 1)
        settled = 1 if changed else settled + 1


@internal
def settle(
    site: SiteArrays, work: Work, plan: PlanArrays, first: int, stop: int, switch: bool, random: Stream
) -> None:
    """Descend over all rows, from any of the units on, and then replan the stores together."""
    stores, units = len(site.stores), len(site.units)
    descend(site, work, plan, first, stop, stores + below(random, units), stores + units, switch)
    if stores > 1:
        solve_flows(site, work, plan, first, stop)

"""What the search spends on a microgrid where the user has not said."""

import math
from collections.abc import Sequence

from gridswarm.problems.microgrid.kernel.arrays import SiteArrays
from gridswarm.search.problem import Budget

_MOST_EVALUATIONS = 20_000_000
_MOST_PRICED_STEPS = 200_000_000  # a named algorithm prices the whole span in every evaluation


def _rows(site: SiteArrays) -> int:
    """A measure of a descent's work: the units and stores that it replans in turn, and its pricing."""
    return len(site.units) + len(site.stores) + 2


def _days(site: SiteArrays) -> float:
    return max(len(site.steps) / site.day, 1.0)


def _nothing_to_decide(site: SiteArrays) -> bool:
    return not (len(site.units) or len(site.stores) or len(site.charges))


def _daily_evaluations(site: SiteArrays) -> int:
    """Few kicks are needed where the only choice is a store's direction, or one joint move replans the whole site."""
    ramped = bool((site.units["level_gene"] >= 0).any())
    small = len(site.stores) <= 1 and (1 + site.units["bands"]).prod() <= 4 and not len(site.charges)
    if site.stores["unbroken"].any() or ramped:
        each = 16_000
    elif small or not len(site.units):
        each = 0 if site.convex else 400
    else:
        each = 8_000
    return 400 * _rows(site) + each * min(_rows(site), 12)


def span_effort(sites: Sequence[SiteArrays], local_search: bool, one_goal: bool) -> Budget:
    """One plan for the whole span. A kick touches about a day, so the budget grows with the days."""
    days, rows = _days(sites[0]), sum(map(_rows, sites))
    if local_search and one_goal and all(site.convex for site in sites):
        return _two_descents(len(sites))
    if all(map(_nothing_to_decide, sites)):
        return Budget(200, islands=2, epochs=2, descent=10)
    evaluations = min(int(25_000 * rows * days), _MOST_EVALUATIONS)
    if not local_search:
        evaluations = min(evaluations, max(_MOST_PRICED_STEPS // (len(sites[0].steps) * len(sites)), 1_000))
    elif one_goal:
        # Beyond two weeks, the days' small errors average out, and each day gets less.
        evaluations = min(
            int(sum(map(_daily_evaluations, sites)) * min(days, math.sqrt(14 * days))), evaluations
        )
    return Budget(evaluations, islands=4, epochs=10, descent=int(60 * rows * days), breeding=0.3 / days)


def window_effort(site: SiteArrays, warm: bool) -> Budget:
    """One plan of a rolling run on islands."""
    if _nothing_to_decide(site):
        return Budget(20, islands=2, epochs=1, descent=10)
    evaluations = int((800 if warm else 4_000) * min(_rows(site), 12) * _days(site))
    return Budget(evaluations, islands=2, epochs=2, descent=int(30 * _rows(site) * _days(site)), breeding=0.1)


def direct_evaluations(site: SiteArrays, warm: bool) -> int:
    """One plan by a single local search. In a rolling run each step is searched many times, so a warm one is short."""
    if site.convex:
        return 1
    easy = len(site.units) <= 2 and not len(site.charges)
    return int((10 if warm and easy else 100 if warm or easy else 300) * min(_rows(site), 12) * _days(site))


def _two_descents(sites: int) -> Budget:
    """Each scores a plan, descends at every site, and scores it again. The second mends a flow that has stalled."""
    return Budget(2 * (2 + sites), islands=1, epochs=1, descent=2 + sites)

"""The local search: descend to a plan that no single move improves, then kick part of the plan and descend again.

On a convex site the first descent is the optimum. One evaluation is the work of replanning one unit or store for a
day. A descent or a kick that has begun is finished.
"""

from gridswarm.arrays import Floats
from gridswarm.jit.decorators import any_int, internal, kernel
from gridswarm.jit.tuple_pointer import pointer_to
from gridswarm.problems.microgrid.kernel.arrays import JOINT_STEPS, PlanArrays, SiteArrays, Work
from gridswarm.problems.microgrid.kernel.decoder import decode
from gridswarm.problems.microgrid.kernel.moves.caps import solve_caps
from gridswarm.problems.microgrid.kernel.moves.descent import settle
from gridswarm.problems.microgrid.kernel.moves.kicks import CAP, JOINT, SMALL, try_kick, try_window
from gridswarm.problems.microgrid.kernel.scoring import dispatch, peak_import, unit_output
from gridswarm.search.random import Stream

_HEAT = 2e-3  # the loss that a kick may keep at the start of a run of kicks, in typical hours' values


@kernel
def improve(
    site: SiteArrays,
    work: Work,
    plan: PlanArrays,
    spare: PlanArrays,
    candidates: Floats,
    budget: int,
    switch: bool,
    random: Stream,
) -> int:
    """Search from each row of `candidates`, in place, and return the evaluations spent.

    Without `switch`, units keep their states.
    """
    arrays, spent = (pointer_to(site), pointer_to(work), pointer_to(plan)), 0
    for index in range(len(candidates)):
        work.budget[0] = budget
        decode(*arrays, candidates[index])
        _search(*arrays, pointer_to(spare), switch, random)
        _encode(*arrays, candidates[index])
        spent += budget - int(max(work.budget[0], 0.0))
    return spent


@internal
def _search(
    site: SiteArrays, work: Work, plan: PlanArrays, spare: PlanArrays, switch: bool, random: Stream
) -> None:
    steps, budget = len(site.steps), work.budget[0]
    discrete = switch and not site.convex
    settle(site, work, plan, any_int(0), steps, switch, random)
    _solve_all_caps(site, work, plan, switch, random)
    for first in range(0, steps if discrete else 0, 3 * JOINT_STEPS // 4):
        window = (first, min(first + JOINT_STEPS, steps))
        try_window(site, work, plan, spare, any_int(JOINT), window, 0.0, switch, random)
    # The three kinds of kick take turns, so that each gets about a third of the work.
    on_small = 0.0 if len(site.stores) + len(site.units) * switch else budget
    on_joint, on_caps = 0.0 if discrete else budget, 0.0 if discrete and len(site.periods) else budget
    while work.budget[0] > 0 and min(on_small, on_joint, on_caps) < budget:
        kind = CAP if on_caps <= min(on_small, on_joint) else SMALL if on_small <= on_joint else JOINT
        before = work.budget[0]
        heat = _HEAT * site.typical_kw * site.day / 24 * (before / budget) ** 2
        try_kick(site, work, plan, spare, kind, heat, switch, random)
        used = before - work.budget[0]
        on_small, on_joint = on_small + used * (kind == SMALL), on_joint + used * (kind == JOINT)
        on_caps += used * (kind == CAP)
    if not site.convex:
        _solve_all_caps(site, work, plan, switch, random)


@internal
def _solve_all_caps(site: SiteArrays, work: Work, plan: PlanArrays, switch: bool, random: Stream) -> None:
    """Twice over if there are several periods, since each depends a little on its neighbours' caps."""
    for _ in range(min(len(site.periods), 2)):
        for period in range(len(site.periods)):
            solve_caps(site, work, plan, period)
        settle(site, work, plan, any_int(0), len(site.steps), switch, random)


@internal
def _encode(site: SiteArrays, work: Work, plan: PlanArrays, genes: Floats) -> None:
    dispatch(site, work, plan, 0.0, 0.0)
    units = len(site.units)
    for step in range(len(site.steps)):
        place = step * site.genes
        for unit in range(units):
            genes[place + unit] = plan.units[step, unit].on
            if site.units[unit].level_gene >= 0:
                genes[place + site.units[unit].level_gene] = unit_output(site, work, step, unit)
        for store in range(len(site.stores)):
            limits = site.store_steps[step, store]
            genes[place + units + store] = min(
                max(plan.stores[step, store].power, -limits.charge), limits.discharge
            )
    for charge in range(len(site.charges)):
        genes[len(site.steps) * site.genes + charge] = peak_import(site, work, charge)
    genes[len(genes) - 1] = 0.0

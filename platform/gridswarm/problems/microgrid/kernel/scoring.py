"""The dispatch of a decoded plan, and its cost, emission, shed load and violation."""

from gridswarm.arrays import Floats
from gridswarm.jit.decorators import any_int, internal, internal_inlined, kernel
from gridswarm.jit.tuple_pointer import pointer_to
from gridswarm.problems.microgrid.kernel.arrays import (
    COST,
    EMISSION,
    EXPORT,
    IMPORT,
    PEAK_IMPORT,
    ROUNDING_KW,
    SHED,
    SHEDDING,
    SHORTFALL_SHARE,
    SPINNING,
    VIOLATION,
    PlanArrays,
    SiteArrays,
    Work,
)
from gridswarm.problems.microgrid.kernel.decoder import decode
from gridswarm.problems.microgrid.kernel.merit import (
    arrange,
    below_floor,
    committed,
    end_cost,
    overload,
    usable,
)
from gridswarm.problems.microgrid.kernel.switching import switching_cost


@kernel
def score(site: SiteArrays, work: Work, plan: PlanArrays, candidates: Floats, scores: Floats) -> None:
    """Add each candidate's four figures to its row of `scores`. `plan` and `work` keep the last one's dispatch."""
    arrays = (pointer_to(site), pointer_to(work), pointer_to(plan))
    for index in range(len(candidates)):
        genes = candidates[index]
        decode(*arrays, genes)
        dispatch(*arrays, genes[len(genes) - 2], genes[len(genes) - 1])
        _add_up(*arrays, scores[index])


@internal
def dispatch(site: SiteArrays, work: Work, plan: PlanArrays, other_blend: float, share: float) -> None:
    """Fill work.fills by the merit order as it is sorted, mixed with a share of that at another blend."""
    for step in range(len(site.steps)):
        for column in range(site.segments.shape[1]):
            segment = site.segments[step, column]
            owner = plan.units[step, segment.owner]
            forced = segment.role == SPINNING and owner.on
            work.fills[step, column] = below_floor(segment, owner.floor) if forced else 0.0
        _pour(site, work, plan, step, 1 - share)
    if share > 0:
        arrange(site, work, other_blend)
        for step in range(len(site.steps)):
            _pour(site, work, plan, step, share)
            _net_exchange(site, work, step)


@internal_inlined
def _pour(site: SiteArrays, work: Work, plan: PlanArrays, step: int, share: float) -> None:
    floor, _, room = committed(site, plan, step)
    need = plan.steps[step].net - floor
    for place in range(work.merit.shape[1]):
        if need <= 0:
            break
        width, room = usable(work.merit[step, place], plan, step, room)
        width = min(width, need)
        work.fills[step, work.merit[step, place].column] += share * width
        need -= width
    work.unserved[step] = need


@internal_inlined
def _net_exchange(site: SiteArrays, work: Work, step: int) -> None:
    """A mix of an importing dispatch and an exporting one does only one of the two."""
    export = site.segments[step, EXPORT]
    if export.when:
        both = min(export.width - work.fills[step, EXPORT], imported(work, step))
        work.fills[step, EXPORT] += both
        work.fills[step, IMPORT] -= both


@internal_inlined
def imported(work: Work, step: int) -> float:
    return float(work.fills[step, IMPORT] + work.fills[step, PEAK_IMPORT])


@internal
def unit_output(site: SiteArrays, work: Work, step: int, unit: int) -> float:
    output = site.unit_steps[step, unit].least
    for column in range(site.segments.shape[1]):
        if site.segments[step, column].owner == unit:
            output += work.fills[step, column]
    return float(output)


@internal_inlined
def _beyond_rounding(excess: float) -> float:
    return excess if excess > ROUNDING_KW else 0.0


@internal_inlined
def _add_up(site: SiteArrays, work: Work, plan: PlanArrays, scores: Floats) -> None:
    cost, emission, shed, violation = switching_cost(site, plan, any_int(0), len(site.steps)), 0.0, 0.0, 0.0
    for step in range(len(site.steps)):
        cost, emission = cost + site.steps[step].cost, emission + site.steps[step].emission
        violation += _beyond_rounding(abs(work.unserved[step])) + _beyond_rounding(
            -committed(site, plan, step)[2]
        )
        for column in range(site.segments.shape[1]):
            segment, fill = site.segments[step, column], work.fills[step, column]
            cost, emission = cost + fill * segment.cost, emission + fill * segment.emission
            shed += fill if segment.role == SHEDDING else 0.0
        for unit in range(len(site.units)):
            if plan.units[step, unit].on:
                limits = site.unit_steps[step, unit]
                cost, emission = cost + limits.cost, emission + limits.emission
        for index in range(len(site.stores)):
            store, power = site.stores[index], plan.stores[step, index].power
            cost += store.bid * power + store.wear * max(power, 0.0)
            emission += store.emission * power
            violation += _beyond_rounding(overload(site, plan, step, index))
            limits = site.store_steps[step, index]
            if limits.shortfall_price > 0:
                missing = max(limits.target - plan.stores[step, index].energy, 0.0)
                cost, shed = cost + limits.shortfall_price * missing, shed + SHORTFALL_SHARE * missing
    for charge in range(len(site.charges)):
        cost += site.charges[charge].price * (peak_import(site, work, charge) - site.charges[charge].reached)
    for index in range(len(site.stores)):
        cost += end_cost(site, index, plan.stores[len(site.steps) - 1, index].energy)
    scores[COST] += cost
    scores[EMISSION] += emission
    scores[SHED] += shed
    scores[VIOLATION] += violation


@internal
def peak_import(site: SiteArrays, work: Work, charge: int) -> float:
    """The import on which a demand charge is paid, in kW."""
    peak = site.charges[charge].reached
    for step in range(site.charges[charge].first, site.charges[charge].stop):
        if site.covers[charge, step]:
            peak = max(peak, imported(work, step))
    return float(peak)

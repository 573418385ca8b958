"""Candidates to radial plans and back.

A candidate has a key from 0 to 1 for each free branch, then each generator's output and, if it has a choice,
place. Branches close in the order of their keys unless they would make a loop (Kruskal's rule).
"""

from gridswarm.arrays import Floats, Ints
from gridswarm.jit.decorators import internal, internal_inlined, kernel
from gridswarm.jit.tuple_pointer import pointer_to
from gridswarm.problems.reconfiguration.kernel.arrays import Bench, Model, Scratch, State
from gridswarm.problems.reconfiguration.kernel.scoring import score_all
from gridswarm.search.problem import Batch
from gridswarm.search.random import Stream, uniform


@kernel
def evaluate_batch(bench: Bench, batch: Batch) -> None:
    """Score the candidates, (rows, variables), into the batch: loss in kW, cost an hour, ens in kWh a year.

    `bench.state` is left holding the last candidate's plan.
    """
    shared = pointer_to(bench)
    for row in range(len(batch.candidates)):
        decode(shared, batch.candidates[row])
        report(shared.model, shared.state, batch, row)


@internal
def decode(bench: Bench, candidate: Floats) -> None:
    """Make the candidate's plan the bench's state, and score it."""
    model, state = bench.model, bench.state
    _close_branches(model, state, bench.scratch, bench.tree.wiring.sources, candidate)
    for index in range(len(model.units)):
        unit, setting = model.units[index], state.settings[index]
        setting.kw = min(max(candidate[unit.output_gene], unit.min_kw), unit.max_kw)
        setting.site = min(max(int(candidate[unit.site_gene] + 0.5), 0), unit.sites - 1)
        setting.bus = model.sites[unit.first_site + setting.site]
    score_all(bench)


@internal
def encode(model: Model, state: State, candidate: Floats, random: Stream) -> None:
    """Write a candidate that decodes to the state. Its keys are drawn, so that crossing favours no branch."""
    for gene in range(len(model.free)):
        candidate[gene] = 0.49 * uniform(random) + (0.0 if state.closed[model.free[gene]] else 0.51)
    for index in range(len(model.units)):
        unit, setting = model.units[index], state.settings[index]
        candidate[unit.output_gene] = setting.kw
        if unit.sites > 1:
            candidate[unit.site_gene] = setting.site


@internal
def report(model: Model, state: State, batch: Batch, row: int) -> None:
    score = state.score[0]
    for column in range(len(model.columns)):
        batch.objectives[row, column] = (score.loss, score.cost, score.ens)[model.columns[column]]
    batch.violation[row] = score.violation


@internal
def _close_branches(model: Model, state: State, scratch: Scratch, sources: Ints, keys: Floats) -> None:
    groups = scratch.numbers[0]
    for bus in range(len(model.buses)):
        groups[bus] = bus
    for source in sources:
        groups[source] = sources[0]
    pairs = 0
    for index in range(len(model.branches)):
        branch = model.branches[index]
        state.closed[index] = branch.fixed == 1 and _join(groups, branch.from_bus, branch.to_bus)
        pairs += state.closed[index] and not branch.given
    order = scratch.numbers[_sort(keys, len(model.free), scratch.numbers)]
    # The second round, which ignores the cap on switching, feeds whatever the first could not.
    for most_pairs in (model.rules.max_pairs, len(model.branches)):
        for place in range(len(model.free)):
            index = model.free[order[place]]
            branch = model.branches[index]
            if (branch.given or pairs < most_pairs) and _join(groups, branch.from_bus, branch.to_bus):
                state.closed[index] = True
                pairs += 1 - branch.given
        if pairs < most_pairs:
            break


@internal_inlined
def _root(groups: Ints, bus: int) -> int:
    while groups[bus] != bus:
        groups[bus] = groups[groups[bus]]
        bus = groups[bus]
    return bus


@internal
def _join(groups: Ints, first: int, second: int) -> bool:
    """Merge two buses' groups. False if they were one already."""
    first, second = _root(groups, first), _root(groups, second)
    groups[first] = second
    return first != second


@internal
def _sort(keys: Floats, count: int, rows: Ints) -> int:
    """Put the first `count` keys' places in rising order, by merging between rows 1 and 2. Returns the row."""
    for place in range(count):
        rows[1, place] = place
    width = row = 1
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            left, right = start, middle
            for place in range(start, end):
                from_left = right == end or (
                    left < middle and keys[rows[row, left]] <= keys[rows[row, right]]
                )
                rows[3 - row, place] = rows[row, left if from_left else right]
                left, right = left + from_left, right + 1 - from_left
        row, width = 3 - row, 2 * width
    return row

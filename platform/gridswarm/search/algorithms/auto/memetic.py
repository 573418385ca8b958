"""`auto` for a problem with a local search: a memetic algorithm with iterated local search.

An island keeps a few local optima. In each generation, the share `Budget.breeding` of the evaluations goes on
children: two members are crossed, and the local search takes the child to its own local optimum. The rest
goes on the best member, which is perturbed ("kicked") and descends again, and is kept if it is no worse.
"""

from gridswarm.arrays import Floats
from gridswarm.jit.decorators import kernel
from gridswarm.search.epoch import Epoch
from gridswarm.search.population import Population, copy_row, worst_row
from gridswarm.search.random import Stream, below, between, uniform

_SIZE = 8


def run(epoch: Epoch) -> None:
    effort = epoch.task.effort
    longest = max(1, effort.evaluations // (effort.epochs * effort.islands))
    for _ in epoch.generations():
        allowance = epoch.until - epoch.island.spent
        end = epoch.island.spent + (allowance if allowance < 2 * longest else longest)
        _breed(epoch, end - epoch.island.spent)
        _kick(epoch, end)


def _breed(epoch: Epoch, allowance: int) -> None:
    """Let children descend, or newcomers while the island has room for more members."""
    island, effort = epoch.island, epoch.task.effort
    each = min(effort.descent, allowance)
    count = int(allowance * effort.breeding / each)
    if not island.members.size:
        island.members = epoch.pool(epoch.settings.population or _SIZE)
        count = min(max(count, 1), island.members.size)
        children = epoch.first_population(count)
        # Breeding nobody loads the kernel, so that a warm-up of one epoch leaves none for the workers to compile.
        ask(island.members, children.candidates[:0], epoch.lower, epoch.upper, epoch.random)
    else:
        children = epoch.pool(count)
        ask(island.members, children.candidates, epoch.lower, epoch.upper, epoch.random)
    if count:
        epoch.improve(children, each)
        tell(island.members, children)


def _kick(epoch: Epoch, end: int) -> None:
    """Spend what is left on the best member."""
    island = epoch.island
    while island.spent < end:
        row = int(island.members.ranks.argmin())
        epoch.improve(island.members.rows(slice(row, row + 1)), end - island.spent)


@kernel
def ask(members: Population, children: Floats, lower: Floats, upper: Floats, random: Stream) -> None:
    """Cross two members, by a segment or variable by variable, and draw a few variables anew."""
    variables = len(lower)
    for child in range(len(children)):
        mother, father = below(random, len(members.ranks)), below(random, len(members.ranks))
        newcomer = max(members.ranks[mother], members.ranks[father]) > 1e305
        first, length = below(random, variables), 1 + below(random, variables)
        by_segment = uniform(random) < 0.5
        for variable in range(variables):
            inside = (variable - first) % variables < length if by_segment else uniform(random) < 0.5
            children[child, variable] = members.candidates[father if inside else mother, variable]
            if newcomer:
                children[child, variable] = between(random, lower[variable], upper[variable])
        for _ in range(1 + below(random, 3)):
            variable = below(random, variables)
            children[child, variable] = between(random, lower[variable], upper[variable])


@kernel
def tell(members: Population, children: Population) -> None:
    """Each child takes the worst member's place if it is better, unless a member has its very value."""
    for child in range(len(children.ranks)):
        rank, known = children.ranks[child], False
        for other in members.ranks:
            known |= abs(other - rank) <= 1e-12 * abs(rank)
        worst = worst_row(members.ranks)
        if not known and rank < members.ranks[worst]:
            copy_row(members, worst, children, child)

"""Which buses a switch state feeds, by which paths, and where it leaves loops and islands."""

from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Flags, Ints
from gridswarm.errors import InputError
from gridswarm.grid.parallel import find_parallels
from gridswarm.inputs.messages import counted, listed
from gridswarm.inputs.network.model import Network

_MOST_LOOPS_NAMED = 8


class Forest(NamedTuple):
    """A breadth-first walk from the sources over the closed branches."""

    order: Ints  # the buses that are fed, parents first
    parent: Ints  # (buses,) -1 at sources and where unfed
    branch: Ints  # (buses,) the branch from the parent; -1 likewise
    chords: list[int]  # closed branches among fed buses that the walk did not need: each makes a loop
    unfed: list[int]  # buses with load or generation that no source reaches
    idle: list[int]  # unfed buses with neither, which is no fault
    parallel: list[int]  # closed branches that were passed over, being in parallel with others

    @property
    def is_radial(self) -> bool:
        return not self.chords and not self.unfed


def walk(network: Network, closed: Flags | None = None) -> Forest:
    """Walk a switch state, by default the network's own. Parallel branches count as one, the first of them."""
    closed = network.closed if closed is None else closed
    forest = _breadth_first(network, closed)
    if forest.chords and (parallel := find_parallels(network, closed).redundant):
        single = closed.copy()
        single[parallel] = False
        return _breadth_first(network, single)._replace(parallel=parallel)
    return forest


def _breadth_first(network: Network, closed: Flags) -> Forest:
    links: list[list[tuple[int, int]]] = [[] for _ in network.buses]
    starts, ends = network.from_bus.tolist(), network.to_bus.tolist()
    for line in np.flatnonzero(closed).tolist():
        links[starts[line]].append((ends[line], line))
        links[ends[line]].append((starts[line], line))
    order, fed = np.flatnonzero(network.is_source).tolist(), network.is_source.tolist()
    parent, branch, chords = [-1] * len(links), [-1] * len(links), set()
    for bus in order:
        for other, line in links[bus]:
            if not fed[other]:
                fed[other], parent[other], branch[other] = True, bus, line
                order.append(other)
            elif line != branch[bus]:
                chords.add(line)
    unfed = [bus for bus, is_fed in enumerate(fed) if not is_fed]
    needs: list[bool] = network.needs_supply.tolist() if unfed else []
    loaded, idle = [bus for bus in unfed if needs[bus]], [bus for bus in unfed if not needs[bus]]
    return Forest(np.array(order), np.array(parent), np.array(branch), sorted(chords), loaded, idle, [])


def radial_order(network: Network, closed: Flags | None = None) -> tuple[Ints, Ints, Ints]:
    """The buses with parents first, and each bus's parent and feeding branch. Raises InputError unless radial."""
    forest = walk(network, closed)
    if not forest.is_radial:
        faults = loop_faults(network, forest) + island_faults(network, forest)
        raise InputError("\n".join(f"{network.name}: {fault}" for fault in faults))
    return forest.order, forest.parent, forest.branch


def loop_of(network: Network, forest: Forest, chord: int) -> tuple[list[int], tuple[int, int]]:
    """The branches of the loop that `chord` closes, and the sources of its two ends."""
    branches, sources = {chord}, []
    for bus in (int(network.from_bus[chord]), int(network.to_bus[chord])):
        while forest.parent[bus] >= 0:
            branches ^= {int(forest.branch[bus])}
            bus = int(forest.parent[bus])
        sources.append(bus)
    return sorted(branches), (sources[0], sources[1])


def loop_faults(network: Network, forest: Forest, fix: str = "Open one of them.") -> list[str]:
    faults = []
    for chord in forest.chords[:_MOST_LOOPS_NAMED]:
        branches, (first, second) = loop_of(network, forest, chord)
        names = listed((network.branches[branch] for branch in branches), most=200)
        between = f" between the sources {listed(network.buses[bus] for bus in sorted((first, second)))}"
        faults.append(f"Closed branches make a loop{between if first != second else ''}: {names}. {fix}")
    if len(forest.chords) > len(faults):
        rest = forest.chords[len(faults) :]
        names = listed(network.branches[chord] for chord in rest)
        faults.append(f"{counted(len(rest), 'more loop')} can be traced from branch {names}.")
    return faults


def island_faults(network: Network, forest: Forest) -> list[str]:
    if not forest.unfed:
        return []
    unfed = np.isin(np.arange(len(network.buses)), forest.unfed + forest.idle)
    ties = np.flatnonzero(unfed[network.from_bus] != unfed[network.to_bus])
    fix = (
        f"Close branch {listed((network.branches[tie] for tie in ties), 'or')}."
        if len(ties)
        else "Add a branch."
    )
    names = listed((network.buses[bus] for bus in forest.unfed), most=60)
    return [f"An island has no path to a source, which leaves unfed bus {names}. {fix}"]

"""Which switch states the search and the bound range over.

They keep parallel branches together, a substation's transformers in service, and spare buses unfed. `evaluate`
takes other states too.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridswarm.arrays import Flags, Floats
from gridswarm.grid.node_groups import NodeGroups
from gridswarm.grid.parallel import Connections, connections_of, is_coupler
from gridswarm.grid.topology import walk
from gridswarm.inputs.network.model import Network


@dataclass(frozen=True)
class SearchSpace:
    """A tree is a switch state of the `searched` branches alone; every other branch is False in it."""

    network: Network
    connections: Connections
    spare: Flags  # (buses,) unfed, without load, and on the way to no other bus
    searched: Flags  # (branches,) one for each connection between buses that are not spare
    movable: Flags  # (branches,) those of them that may change state

    @property
    def given(self) -> Flags:
        return self.network.closed & self.searched

    @cached_property
    def nearest_tree(self) -> Flags:
        """The tree that takes the fewest operations: locked branches first, then closed ones, then ties."""
        network, groups = self.network, NodeGroups(len(self.spare))
        for source in (sources := np.flatnonzero(network.is_source).tolist()):
            groups.join(source, sources[0])
        tree = np.zeros_like(self.searched)
        for wish in (self.given & ~self.movable, self.given, self.movable):
            for branch in np.flatnonzero(wish & ~tree):
                tree[branch] = groups.join(network.from_bus[branch], network.to_bus[branch])
        return tree

    @property
    def ties(self) -> Flags:
        """The branches that would each close a loop in `nearest_tree`."""
        return self.movable & ~self.nearest_tree

    def loops(self) -> Floats:
        """(ties, branches): 1 where a branch points the way round the tie's loop, and -1 where it points back."""
        network, forest, ties = self.network, walk(self.network, self.nearest_tree), np.flatnonzero(self.ties)
        loops = np.zeros((len(ties), len(self.searched)))
        for loop, tie in zip(loops, ties, strict=True):
            loop[tie] = 1
            for bus, sign in ((network.from_bus[tie], 1), (network.to_bus[tie], -1)):
                while (branch := forest.branch[bus]) >= 0:
                    loop[branch] += sign if network.to_bus[branch] == bus else -sign
                    bus = forest.parent[bus]
        return loops

    def state_of(self, tree: Flags) -> Flags:
        """Every branch's state: parallel ones follow their lead, and what is not searched stays as given."""
        lead = self.connections.lead
        return np.where(self.searched[lead], tree[lead], self.network.closed)

    def holds(self, closed: Flags) -> bool:
        tree = closed & self.searched
        forest = walk(self.network, tree)
        is_tree = forest.is_radial and not forest.parallel and len(forest.idle) == self.spare.sum()
        return is_tree and bool(
            (self.state_of(tree) == closed).all() and self.movable[tree != self.given].all()
        )


def search_space(network: Network, switchable: Flags, wanted: Flags) -> SearchSpace:
    """`wanted` marks the buses that a plan must feed though they have no load, such as a generator's."""
    joined = connections_of(network, switchable & ~network.closed)
    stays = ~switchable | joined.couplers | (joined.is_parallel & ~network.is_line)
    movable = joined.in_tree & ~np.isin(joined.lead, joined.lead[stays])
    spare = _spare_buses(network, joined.in_tree & (network.closed | movable), wanted)
    searched = joined.in_tree & ~spare[network.from_bus] & ~spare[network.to_bus]
    return SearchSpace(network, joined, spare, searched, movable & searched)


def side_by_side(network: Network) -> Flags:
    """The closed transformers that feed one busbar, whether the couplers between its sections are open or not."""
    stations = NodeGroups(len(network.buses))
    for coupler in np.flatnonzero(is_coupler(network)):
        stations.join(network.from_bus[coupler], network.to_bus[coupler])
    low_side = np.where(
        network.kv[network.from_bus] < network.kv[network.to_bus], network.from_bus, network.to_bus
    )
    transformers = np.flatnonzero(network.closed & ~network.is_line)
    feeds = [stations.root(bus) for bus in low_side[transformers]]
    count, found = Counter(feeds), np.zeros_like(network.closed)
    found[transformers] = [count[station] > 1 for station in feeds]
    return found


def _spare_buses(network: Network, usable: Flags, wanted: Flags) -> Flags:
    """The unfed islands without load that no `usable` branch reaches, and those that are dead ends."""
    given = walk(network)
    if not given.idle:
        return np.zeros_like(wanted)
    groups = NodeGroups(len(wanted))
    for branch in np.flatnonzero(network.closed):
        groups.join(network.from_bus[branch], network.to_bus[branch])
    island = np.array([groups.root(bus) for bus in range(len(wanted))])
    idle = np.isin(np.arange(len(wanted)), given.idle)
    optional = ~np.isin(island, island[~idle | wanted])
    spare = np.isin(np.arange(len(wanted)), walk(network, usable).idle)
    ends = np.array([network.from_bus, network.to_bus])
    ends = ends[:, usable & (island[ends[0]] != island[ends[1]])]
    while True:
        ways = np.bincount(island[ends[:, ~spare[ends].any(axis=0)]].ravel(), minlength=len(wanted))
        if not (dead_ends := optional & ~spare & (ways[island] <= 1)).any():
            return spare
        spare |= dead_ends

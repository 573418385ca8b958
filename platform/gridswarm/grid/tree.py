"""A radial switch state laid out for the sweep: buses by position, every parent before its children."""

from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Complexes, Flags, Floats, Ints
from gridswarm.grid.parallel import Connections, connections_of
from gridswarm.inputs.network.model import Network
from gridswarm.jit.decorators import any_int, internal, internal_inlined


class Wiring(NamedTuple):
    """Every connection as two links, one from each end, grouped by the bus that they leave. Per unit on 1 kVA."""

    first: Ints  # (buses + 1,) where each bus's links begin
    branch: Ints  # (links,)
    far_bus: Ints  # (links,)
    resistance: Floats  # (links,) as seen from the far end
    reactance: Floats  # (links,)
    ratio: Floats  # (links,) the far end's squared voltage over the near end's, with no current
    near_ground: Complexes  # (links,) admittance to ground at the near end, when closed
    far_ground: Complexes  # (links,) and at the far end
    stub: Complexes  # (links,) at the near end, when open
    shunt: Complexes  # (buses,)
    current_load: Complexes  # (buses,) kVA at 1 pu, as in `Network`
    impedance_load: Complexes  # (buses,)
    is_equivalent: Flags  # (buses,)
    set_squared: Floats  # (buses,) the squared voltage that is held; 0 where none is
    is_source: Flags  # (buses,)
    sources: Ints
    is_plain: bool  # only series impedances and constant powers
    depends_on_voltage: bool  # whether any load does


class Tree(NamedTuple):
    """Arrays are by position, but for `parent` and `branch`. The sources come first."""

    order: Ints  # the bus at each position
    parent: Ints  # (buses,) by bus; -1 at sources
    branch: Ints  # (buses,) by bus: the branch that feeds it; -1 at sources
    up: Ints  # the parent's position
    link: Ints  # the link from the parent
    resistance: Floats
    reactance: Floats
    ground: Complexes  # all admittance to ground at the bus; this and the next three only if not plain
    leak: Floats  # the part of its conductance that belongs to branches, and so counts as loss
    held: Ints  # the positions at which a generator holds the voltage
    response: Floats  # (held, held) the reactive power that raises their squared voltages by 1
    counts: Ints  # at SIZE, ROOTS and HELD
    wiring: Wiring


SIZE, ROOTS, HELD = range(3)


def wiring_of(network: Network, joined: Connections | None = None) -> Wiring:
    """Parallel branches have one pair of links, under their lead's number."""
    joined = joined or connections_of(network)
    near = np.r_[network.from_bus, network.to_bus]
    links = np.argsort(near, kind="stable")
    links = links[np.tile(joined.in_tree, 2)[links]]
    turns = np.abs(network.tap) ** 2
    impedance = np.r_[joined.impedance, joined.impedance * turns][links]
    return Wiring(
        first=np.searchsorted(near[links], np.arange(len(network.buses) + 1)),
        branch=links % len(network.branches),
        far_bus=np.r_[network.to_bus, network.from_bus][links],
        resistance=impedance.real.copy(),
        reactance=impedance.imag.copy(),
        ratio=np.r_[1 / turns, turns][links],
        near_ground=joined.ground.ravel()[links],
        far_ground=joined.ground[::-1].ravel()[links],
        stub=joined.stub.ravel()[links],
        shunt=network.shunt.copy(),
        current_load=network.current_load.copy(),
        impedance_load=network.impedance_load.copy(),
        is_equivalent=network.is_equivalent.copy(),
        set_squared=np.nan_to_num(network.set_pu**2),
        is_source=network.is_source.copy(),
        sources=np.flatnonzero(network.is_source),
        is_plain=network.is_plain,
        depends_on_voltage=network.depends_on_voltage,
    )


def empty_tree(wiring: Wiring) -> Tree:
    buses = len(wiring.shunt)
    held = np.count_nonzero(wiring.set_squared) - len(wiring.sources)
    return Tree(
        order=np.zeros(buses, dtype=np.int64),
        parent=np.full(buses, -1),
        branch=np.full(buses, -1),
        up=np.full(buses, -1),
        link=np.full(buses, -1),
        resistance=np.zeros(buses),
        reactance=np.zeros(buses),
        ground=np.zeros(buses, dtype=np.complex128),
        leak=np.zeros(buses),
        held=np.zeros(held, dtype=np.int64),
        response=np.zeros((held, held)),
        counts=np.zeros(3, dtype=np.int64),
        wiring=wiring,
    )


@internal
def grow_all(tree: Tree, closed: Flags) -> bool:
    """Lay out the whole network. False if the state has a loop or an island."""
    sources = tree.wiring.sources
    for position in range(len(sources)):
        tree.order[position] = sources[position]
    tree.counts[SIZE] = tree.counts[ROOTS] = len(sources)
    return _grow(tree, closed, any_int(0)) and tree.counts[SIZE] == len(tree.order)


@internal
def grow_feeder(tree: Tree, closed: Flags, source: int, link: int) -> bool:
    """Lay out what hangs on one closed link out of a source. The source stands at position 0, with no shunt."""
    tree.order[0], tree.counts[ROOTS], tree.counts[SIZE] = source, 1, 2
    tree.ground[0] = tree.wiring.near_ground[link]
    tree.leak[0] = tree.wiring.near_ground[link].real
    _attach(tree, any_int(1), any_int(0), link)
    return _grow(tree, closed, any_int(1))


@internal_inlined
def _attach(tree: Tree, position: int, up: int, link: int) -> None:
    wiring = tree.wiring
    bus = wiring.far_bus[link]
    tree.order[position], tree.up[position], tree.link[position] = bus, up, link
    tree.parent[bus], tree.branch[bus] = tree.order[up], wiring.branch[link]
    tree.resistance[position], tree.reactance[position] = wiring.resistance[link], wiring.reactance[link]


@internal
def _grow(tree: Tree, closed: Flags, start: int) -> bool:
    """Walk breadth first from the position `start` on. A loop shows by overfilling the tree."""
    wiring, position, size = tree.wiring, start, tree.counts[SIZE]
    while position < size:
        bus = tree.order[position]
        feeding = tree.branch[bus]
        for link in range(wiring.first[bus], wiring.first[bus + 1]):
            if wiring.branch[link] != feeding and closed[wiring.branch[link]]:
                if size == len(tree.order) or wiring.is_source[wiring.far_bus[link]]:
                    return False
                _attach(tree, size, position, link)
                size += 1
        position += 1
    tree.counts[SIZE], tree.counts[HELD] = size, 0
    if not wiring.is_plain:
        _find_grounds(tree, closed, start)
        _find_response(tree)
    return True


@internal_inlined
def _find_grounds(tree: Tree, closed: Flags, start: int) -> None:
    """Sum each bus's admittances to ground, and list the buses whose voltage a generator holds."""
    wiring = tree.wiring
    for position in range(start, tree.counts[SIZE]):
        bus, ground = tree.order[position], 0j
        for link in range(wiring.first[bus], wiring.first[bus + 1]):
            ground += wiring.near_ground[link] if closed[wiring.branch[link]] else wiring.stub[link]
        tree.ground[position], tree.leak[position] = ground + wiring.shunt[bus], ground.real
        if wiring.set_squared[bus] > 0 and not wiring.is_source[bus]:
            tree.held[tree.counts[HELD]] = position
            tree.counts[HELD] += 1


@internal_inlined
def _find_response(tree: Tree) -> None:
    """The reactive power that moves the held voltages: the inverse of dv_i / dQ_j = 2 X_ij.

    X_ij is the reactance that the paths from the source to buses i and j share. Gauss-Jordan, in place.
    """
    count, matrix = tree.counts[HELD], tree.response
    for row in range(count):
        for column in range(count):
            matrix[row, column] = 2 * _shared_reactance(tree, tree.held[row], tree.held[column])
        matrix[row, row] += 1e-15
    for pivot in range(count):
        scale = 1 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1.0
        for column in range(count):
            matrix[pivot, column] *= scale
        for row in range(count):
            if row != pivot:
                factor, matrix[row, pivot] = matrix[row, pivot], 0.0
                for column in range(count):
                    matrix[row, column] -= factor * matrix[pivot, column]


@internal_inlined
def _shared_reactance(tree: Tree, first: int, second: int) -> float:
    roots, reactance = tree.counts[ROOTS], 0.0
    while first != second and min(first, second) >= roots:
        first, second = tree.up[max(first, second)], min(first, second)
    while first == second and first >= roots:
        reactance += tree.reactance[first]
        first = second = tree.up[first]
    return reactance

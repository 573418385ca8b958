"""Migration: between epochs, each island offers copies of its best members, the elites, to its neighbours.

`search.topology` says who the neighbours are, and `search.replacement` which member an elite competes with.
"""

from typing import NamedTuple

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.search.island import Island
from gridswarm.search.population import Population, joined
from gridswarm.search.random import Stream, below
from gridswarm.search.settings import Replacement, SearchSettings, Topology


class Move(NamedTuple):
    from_island: int
    to_island: int
    objectives: Floats
    violation: float
    accepted: bool


def routes(topology: Topology, count: int) -> list[tuple[int, int]]:
    """Each (sender, receiver). No island sends to itself."""
    if topology == "none" or count < 2:
        return []
    if topology == "ring":
        return [(sender, (sender + 1) % count) for sender in range(count)]
    pairs = [(sender, receiver) for sender in range(count) for receiver in range(count) if sender != receiver]
    return pairs if topology == "full" else [pair for pair in pairs if 0 in pair]


def migrate(islands: list[Island], settings: SearchSettings, widths: Floats, random: Stream) -> list[Move]:
    """Offer each island's elites to its neighbours. All are picked before any arrives."""
    pairs = routes(settings.topology, len(islands)) if settings.elites else []
    elites = [_elites(island, settings.elites, random) for island in islands] if pairs else []
    moves = []
    for sender, receiver in pairs:
        sent = elites[sender]
        for row in range(sent.size):
            accepted = _receive(islands[receiver], sent, row, settings.replacement, widths, random)
            moves.append(Move(sender, receiver, sent.objectives[row], sent.violation[row], accepted))
    return moves


def _elites(island: Island, count: int, random: Stream) -> Population:
    members = island.members
    if island.whole_front:  # sorted by dominance and crowding, so the first half is the better one
        half = (members.size + 1) // 2
        first = below(random, half)
        return members.rows([(first + step) % half for step in range(min(count, half))])
    if count == 1:
        return island.best.copy()
    order = np.argsort(members.ranks, kind="stable")
    order = order[np.isfinite(members.ranks[order])]
    holds_best = int(members.ranks[order[0]] == island.best.ranks[0]) if len(order) else 0
    return joined([island.best, members.rows(order[holds_best : holds_best + count - 1])])


def _receive(
    island: Island, sent: Population, row: int, rule: Replacement, widths: Floats, random: Stream
) -> bool:
    members = island.members
    if rule == "random":
        place = below(random, members.size)
    elif rule == "nearest":
        place = int((((members.candidates - sent.candidates[row]) / widths) ** 2).sum(axis=1).argmin())
    else:
        place = members.size - 1 if island.whole_front else int(members.ranks.argmax())
    if island.whole_front:
        matched = (members.objectives <= sent.objectives[row]).all(axis=1) & (members.violation <= 0)
        accepted = bool(sent.violation[row] <= 0 and not matched.any())
    else:  # a member of the very same rank is taken for a copy
        accepted = bool(sent.ranks[row] < members.ranks[place] and sent.ranks[row] not in members.ranks)
    if accepted:
        members.put(place, sent, row)
        if sent.ranks[row] < island.best.ranks[0]:
            island.best.put(0, sent, row)
    return accepted

"""A one-line drawing of a network from its connections alone: trunks run right, and laterals hang below."""

import numpy as np

from gridswarm.arrays import Flags, Ints


def spanning_tree(is_source: Flags, from_bus: Ints, to_bus: Ints) -> tuple[list[int], Ints]:
    """The buses, parents first, and each one's parent; -1 at sources, and at one bus of each unfed island."""
    neighbours: list[list[int]] = [[] for _ in is_source]
    for one, other in zip(from_bus.tolist(), to_bus.tolist(), strict=True):
        neighbours[one].append(other)
        neighbours[other].append(one)
    parent, order = np.full(len(is_source), -2), list[int]()
    for roots in [np.flatnonzero(is_source).tolist(), *([bus] for bus in range(len(is_source)))]:
        queue = [bus for bus in roots if parent[bus] == -2]
        parent[queue] = -1
        for bus in queue:
            for other in neighbours[bus]:
                if parent[other] == -2:
                    parent[other] = bus
                    queue.append(other)
        order += queue
    return order, parent


def place_buses(order: list[int], parent: Ints) -> tuple[Ints, Ints]:
    """Each bus's column and row. No two lines of the tree cross."""
    children: list[list[int]] = [[] for _ in order]
    reach, column, row = (np.zeros(len(order), np.int64) for _ in range(3))
    for bus in reversed(order):
        children[bus].sort(key=lambda child: (-reach[child], child))
        if parent[bus] >= 0:
            children[parent[bus]].append(bus)
            reach[parent[bus]] = max(reach[parent[bus]], reach[bus] + 1)
    used = np.full(len(order) + 2, -1)  # the lowest row taken in each column
    waiting = [bus for bus in reversed(order) if parent[bus] < 0]
    while waiting:
        line = [waiting.pop()]
        while children[line[-1]]:
            line.append(children[line[-1]][0])
        start = column[parent[line[0]]] + 1 if parent[line[0]] >= 0 else 0
        span = slice(max(start - 1, 0), start + len(line))
        used[span] = row[line] = used[span].max() + 1
        column[line] = start + np.arange(len(line))
        waiting += [child for bus in line for child in children[bus][1:]]
    return column, row

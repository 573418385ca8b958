"""Buses joined into groups by branches: a union-find structure."""


class NodeGroups:
    def __init__(self, buses: int) -> None:
        self._above = list(range(buses))

    def root(self, bus: int) -> int:
        """The bus that stands for this one's group."""
        above = self._above
        while above[bus] != bus:
            above[bus] = above[above[bus]]
            bus = above[bus]
        return int(bus)

    def join(self, first: int, second: int) -> bool:
        """Merge two buses' groups. False if they were one already, so that the branch closes a loop."""
        first, second = self.root(first), self.root(second)
        self._above[first] = second
        return first != second

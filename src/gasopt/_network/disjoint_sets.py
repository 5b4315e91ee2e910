"""Disjoint sets. Importing networkx or scipy for this would take longer than a small run."""

from __future__ import annotations

from collections.abc import Hashable, Iterable


class DisjointSets:
    """Items are alone in their set until they are joined."""

    def __init__(self, pairs: Iterable[tuple[Hashable, Hashable]] = ()) -> None:
        self._parent: dict[Hashable, Hashable] = {}
        for first, second in pairs:
            self.join(first, second)

    def __getitem__(self, item: Hashable) -> Hashable:
        """The item that stands for the set of `item`."""
        parent = self._parent
        while item in parent:
            above = parent[item]
            parent[item] = item = parent.get(above, above)
        return item

    def join(self, first: Hashable, second: Hashable) -> bool:
        """Unite two sets; false if they were one already."""
        first, second = self[first], self[second]
        if first != second:
            self._parent[second] = first
        return first != second

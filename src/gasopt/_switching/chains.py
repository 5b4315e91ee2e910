"""Arcs in series: their flows differ by constants, so one variable describes them all."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from gasopt._network.network import Arc


class Link(NamedTuple):
    """The arc's flow is sign × the chain's flow + offset. Chain 0 has no flow of its own."""

    chain: int
    sign: int
    offset: float


def chains(
    arcs: Sequence[Arc], fixed: Mapping[str, float], free: Collection[str]
) -> dict[str, Link]:
    """By arc, for the nodes whose injection is `fixed` and those where it is `free`.

    Each loop of a spanning forest carries a large random number. Two arcs then carry the same
    number exactly if they lie on the same loops.
    """
    around = defaultdict(list)
    for arc in arcs:
        around[arc.tail].append((arc, arc.head))
        around[arc.head].append((arc, arc.tail))
    chance = random.Random(0)
    number = dict.fromkeys(fixed, 0) | {node: chance.getrandbits(100) for node in free}
    order, seen = [], set()
    for root in (*free, *fixed):  # a free root takes up what the others leave
        queue = [] if root in seen else [root]
        seen.add(root)
        for node in queue:
            for arc, other in around[node]:
                if other not in seen:
                    seen.add(other)
                    queue.append(other)
                    order.append((other, arc, node))
    carried, in_forest = {}, {arc.id for _, arc, _ in order}
    for arc in arcs:
        if arc.id not in in_forest:
            carried[arc.id] = (loop := chance.getrandbits(100), 0.0)
            number[arc.tail] -= loop
            number[arc.head] += loop
    surplus = defaultdict(float, fixed)
    for node, arc, parent in reversed(order):
        sign = 1 if arc.tail == node else -1
        carried[arc.id] = sign * number[node], sign * surplus[node]
        number[parent] += number[node]
        surplus[parent] += surplus[node]
    return {
        name: Link(abs(loops), -1 if loops < 0 else 1, offset)
        for name, (loops, offset) in carried.items()
    }

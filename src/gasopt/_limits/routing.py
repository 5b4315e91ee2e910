"""Gas may circle a loop without resistance, so such a loop keeps its limits if any routing does.

`View.flow` gives the routing of least norm. The others add a circulation to each loop.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from gasopt._limits import tuning
from gasopt._limits.limit import Limit
from gasopt._network.disjoint_sets import DisjointSets
from gasopt._network.topology import Topology

Loops = Mapping[str, int]  # by each loop's closing arc: 1 or -1, as an arc runs with it or not


@lru_cache(maxsize=16)
def loops_by_arc(topology: Topology) -> Mapping[str, Loops]:
    """The fundamental loops on which each lossless arc lies."""
    forest, closing = DisjointSets(), []
    tree: dict[str, list[tuple[str, str, int]]] = defaultdict(list)
    for arc in topology.merged:
        if forest.join(arc.tail, arc.head):
            tree[arc.tail].append((arc.head, arc.id, 1))
            tree[arc.head].append((arc.tail, arc.id, -1))
        else:
            closing.append(arc)
    loops: dict[str, dict[str, int]] = defaultdict(dict)
    for arc in closing:
        paths, queue = {arc.head: {arc.id: 1}}, [arc.head]
        for node in queue:
            for other, name, sign in tree[node]:
                if other not in paths:
                    paths[other] = paths[node] | {name: sign}
                    queue.append(other)
        for name, sign in paths[arc.tail].items():
            loops[name][arc.id] = sign
    return dict(loops)


def loops_of(limit: Limit, topology: Topology) -> Loops:
    return loops_by_arc(topology).get(limit.gauge.element, {}) if limit.gauge.routed else {}


def rerouting(
    limits: Sequence[Limit], topology: Topology, margins: np.ndarray
) -> dict[str, np.ndarray]:
    """What to add to each arc's flow at each level so that the margins are kept, if they can be.

    It projects onto one broken limit after another (Kaczmarz's method for inequalities).
    """
    rows = [
        (limit.side, loops, margins[row])
        for row, limit in enumerate(limits if loops_by_arc(topology) else ())
        if (loops := loops_of(limit, topology))
    ]
    circulation = defaultdict[str, np.ndarray](lambda: np.zeros(margins.shape[1]))

    def added(loops: Loops) -> np.ndarray:
        return np.sum([sign * circulation[loop] for loop, sign in loops.items()], axis=0)

    for _ in range(tuning.ROUTING_SWEEPS):
        worst = 0.0
        for side, loops, margin in rows:
            shortfall = np.fmax(-margin - side * added(loops), 0.0)
            worst = max(worst, shortfall.max())
            for loop, sign in loops.items():
                circulation[loop] += side * sign * shortfall / len(loops)
        if worst < tuning.LEAST_TOL:
            break
    return {arc: added(loops) for arc, loops in loops_by_arc(topology).items()}

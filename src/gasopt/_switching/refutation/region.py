"""The part of a network that a proof looks at: the zones whose pipes keep gas from fitting."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping

from gasopt._network.network import Pipe
from gasopt._switching import tuning
from gasopt._switching.snapshot import Snapshot


def strained_region(snapshot: Snapshot, strain: Mapping[str, float], share: float) -> set[str]:
    """The nodes of the zones that bear a share of the arcs' `strain`, and of small neighbours.

    A zone is what no switch can part.
    """
    arcs = snapshot.case.network.arcs
    zones = snapshot.parts(dict.fromkeys(snapshot.options, "closed"))
    zone = {node: number for number, nodes in enumerate(zones) for node in nodes}
    loops = Counter({number: 1 - len(nodes) for number, nodes in enumerate(zones)})
    borne, neighbours = defaultdict[int, float](float), defaultdict[int, set[int]](set)
    for ends in {frozenset((arc.tail, arc.head)) for arc in arcs.values()}:
        if len(joined := {zone[end] for end in ends}) == 1:
            loops[min(joined)] += 1
        for each in joined:
            neighbours[each] |= joined
    for name, own in strain.items():
        borne[zone[arcs[name].tail]] += own
    chosen: set[int] = set()
    for each in sorted(borne, key=lambda number: -borne[number]):
        if sum(loops[other] for other in {each, *chosen}) <= tuning.REGION_LOOPS:
            chosen.add(each)
        if (share := share - borne[each]) <= 0:
            break
    piped = {zone[arc.tail] for arc in arcs.values() if isinstance(arc, Pipe)}
    # A zone without pipes is the inside of a station, and is no step away from the strain.
    steps = dict.fromkeys(chosen, 0)
    queue = sorted(chosen)
    for each in queue:
        for other in sorted(neighbours[each]):
            far = steps[each] + (other in piped)
            small = loops[other] <= tuning.SMALL_ZONE_LOOPS
            if small and far < steps.get(other, tuning.REGION_STEPS + 1):
                steps[other] = far
                queue.append(other)
    return {node for each in steps for node in zones[each]}

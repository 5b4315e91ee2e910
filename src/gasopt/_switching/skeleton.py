"""What is left of a network for the switching model once its passive parts are merged.

Nodes that are joined without loss become one junction. A tree of pipes whose flows the nomination
fixes only bounds the potential of the junction that it hangs on, and is cut off.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from gasopt._network.disjoint_sets import DisjointSets
from gasopt._network.network import Arc, Pipe, Resistor
from gasopt._switching import tuning
from gasopt._switching.chains import Link
from gasopt._switching.potential import Potential
from gasopt._switching.signed_square import EXACT, Band
from gasopt._switching.snapshot import Snapshot


class Friction(NamedTuple):
    """exp(−climb/2) u_tail − exp(climb/2) u_head = resistance × q|q|.

    The resistance may be off by a factor in `band`, and the climb by the share `doubt`.
    """

    resistance: float
    band: Band
    climb: float = 0.0
    doubt: float = 0.0

    def upstream(self, potential: float, flow: float, sign: int) -> list[float]:
        """The potential at the tail, or for `sign` = −1 at the head, at the ends of the bands."""
        climbs = (sign * self.climb * (1 + side * self.doubt) for side in (-1, 1))
        loss = sign * self.resistance * flow * abs(flow)
        return [
            math.exp(c) * potential + math.exp(c / 2) * k * loss for c in climbs for k in self.band
        ]


def friction_of(
    arc: Arc,
    snapshot: Snapshot,
    potential: Potential,
    unit: float,
    relaxed: bool,
    near: float | None = None,
) -> Friction | None:
    """For flows in `unit` m³/s. Unless it is `relaxed`, gravity is exact `near` one pressure."""
    case, climb, doubt = snapshot.case, 0.0, 0.0
    if isinstance(arc, Pipe):
        if relaxed:
            least, most = potential.decays(snapshot.pressure_limit)
            decay, doubt = (least + most) / 2, (most - least) / (most + least) + tuning.GRAVITY_BAND
        else:
            usual = min(0.75 * (snapshot.highest_pressure or 80.0), 100.0)
            decay = potential.decay_per_metre(max(usual if near is None else near, 1.0))
        climb = decay * (case.network.nodes[arc.head].height - case.network.nodes[arc.tail].height)
        by_reynolds = case.gas.friction in ("swamee-jain", "colebrook")
        resistance = potential.pipe_resistance(arc)
        band = tuning.REYNOLDS_BAND if by_reynolds else tuning.PIPE_BAND
    elif isinstance(arc, Resistor) and arc.loss.drag and not arc.loss.fixed:
        resistance, band = potential.drag_resistance(arc.loss), tuning.DRAG_BAND
    else:
        return None
    return Friction(max(resistance * unit**2, 1e-12), band if relaxed else EXACT, climb, doubt)


class Bound(NamedTuple):
    """side × (u − potential) ≥ 0. A unit of potential beyond it is `price` bar at its own node."""

    side: int
    potential: float
    price: float
    elastic: bool


class Skeleton:
    """`arcs` are those that keep a law, and `bounds` has the tightest of each junction left."""

    def __init__(
        self,
        arcs: Sequence[Arc],
        is_lossless: Callable[[Arc], bool],
        frictions: Mapping[str, Friction],
        links: Mapping[str, Link],
        bounds: Mapping[str, Sequence[Bound]],
    ) -> None:
        joined = DisjointSets((arc.tail, arc.head) for arc in arcs if is_lossless(arc))
        self.junction = {node: str(joined[node]) for node in bounds}
        self.arcs = {arc.id: arc for arc in arcs if not is_lossless(arc)}
        self.bounds: dict[str, dict[tuple[int, bool], Bound]] = defaultdict(dict)
        for node, own in bounds.items():
            for bound in own:
                self._add(self.junction[node], bound)
        self._frictions, self._links = frictions, links
        self._cut_off = list(self._cut_off_trees())

    def _add(self, junction: str, bound: Bound) -> None:
        kept = self.bounds[junction].setdefault(key := (bound.side, bound.elastic), bound)
        if bound.side * (bound.potential - kept.potential) > 0:
            self.bounds[junction][key] = bound

    def _cut_off_trees(self) -> Iterator[tuple[str, str, str, int]]:
        """Each leaf with its parent, its arc, and the arc's direction towards the leaf."""
        around: dict[str, dict[tuple[str, int], str]] = defaultdict(dict)
        for name, arc in self.arcs.items():
            tail, head = self.junction[arc.tail], self.junction[arc.head]
            around[head][name, 1], around[tail][name, -1] = tail, head
        leaves = list(around)
        for leaf in leaves:
            if len(around[leaf]) != 1:
                continue
            (((name, sign), parent),) = around[leaf].items()
            if name not in self._frictions or self._links[name].chain:
                continue
            for bound in self.bounds.pop(leaf).values():
                ends = self._frictions[name].upstream(
                    bound.potential, self._links[name].offset, sign
                )
                self._add(parent, bound._replace(potential=(min if bound.side > 0 else max)(ends)))
            del self.arcs[name], around[leaf][name, sign], around[parent][name, -sign]
            leaves.append(parent)
            yield leaf, parent, name, sign

    def spread(self, potentials: Mapping[str, float]) -> dict[str, float]:
        """The potential of every node, from those of the junctions that are left."""
        found = dict(potentials)
        for leaf, parent, name, sign in reversed(self._cut_off):
            flow = self._links[name].offset
            found[leaf] = max(self._frictions[name].upstream(found[parent], flow, -sign))
        return {node: found[junction] for node, junction in self.junction.items()}

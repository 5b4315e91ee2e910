"""A region as lines and gates between few junctions. Outside it, only the mass balance is kept."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
from scipy import sparse

from gasopt._network.disjoint_sets import DisjointSets
from gasopt._network.network import Arc, CheckValve, Resistor, Station
from gasopt._switching import tuning
from gasopt._switching.chains import chains
from gasopt._switching.potential import Potential
from gasopt._switching.refutation.links import Columns, Gate, Line, Section
from gasopt._switching.refutation.stairs import StationStairs
from gasopt._switching.refutation.ways import Way, side_by_side, ways_of, without_inner_nodes
from gasopt._switching.skeleton import Bound, Friction, Skeleton, friction_of
from gasopt._switching.snapshot import Range, Snapshot


class Outline:
    """A relaxation of every switching: each state within the limits is a point of `box` that keeps
    the cuts of the `links` and the `balances`.

    The first columns are the potentials of the `junctions`, the others are flows. The region
    consists of whole zones.
    """

    def __init__(self, snapshot: Snapshot, region: Collection[str]) -> None:
        self.snapshot, self.unit = snapshot, snapshot.throughput / 10
        self.u, options = Potential(snapshot.case.gas), snapshot.options
        arcs = [a for a in snapshot.case.network.arcs.values() if options.get(a.id) != ("closed",)]
        laws = {arc.id: law for arc in arcs if (law := self._friction(arc, region))}
        merged = {a.id for a in arcs if a.id not in laws and self._is_merged(a, region)}
        joined = DisjointSets((arc.tail, arc.head) for arc in arcs if arc.id in merged)
        self._junction = at = {node: str(joined[node]) for node in snapshot.case.network.nodes}
        self._lawful = {at[node] for node in region}
        pipes, self._laws = _parallel_as_one([arc for arc in arcs if arc.id in laws], laws, at)
        self._fixed, self._free = self._injections()
        kept = {end for pipe in pipes for end in (pipe.tail, pipe.head)} | self._free.keys()
        kept |= {name for name, flow in self._fixed.items() if flow or name not in self._lawful}
        switches = (arc for arc in arcs if arc.id not in laws and arc.id not in merged)
        ways = (way for a in switches for way in ways_of(snapshot, a, at[a.tail], at[a.head]))
        self._gates = {
            Arc(id=f"gate {number}", tail=group[0].tail, head=group[0].head): group
            for number, group in enumerate(side_by_side(without_inner_nodes(ways, kept)))
        }
        self._arcs = [*pipes, *self._gates]
        self._chains = chains(self._arcs, self._fixed, self._free)
        self._skeleton = Skeleton(
            self._arcs, lambda _: False, self._laws, self._chains, self._potential_bounds(region)
        )
        self._around = self._pipes_around()
        self.junctions = self._junctions()
        flows = dict.fromkeys([0, *(link.chain for link in self._chains.values())])
        self._column = {key: number for number, key in enumerate([*self.junctions, *flows])}
        self.balances = self._balances()
        lines = [self._line(name, *step) for name in self.junctions for step in self._around[name]]
        self.box = self._box(lines)
        self.links: list[Line | Gate] = [*lines, *self._gate_links()]

    def _friction(self, arc: Arc, region: Collection[str]) -> Friction | None:
        inside = arc.tail in region
        return friction_of(arc, self.snapshot, self.u, self.unit, relaxed=True) if inside else None

    def _is_merged(self, arc: Arc, region: Collection[str]) -> bool:
        if arc.tail not in region or arc.head not in region:
            return arc.tail not in region and arc.head not in region
        states = self.snapshot.options.get(arc.id, ())
        return {*states} <= {"open", "bypass"} and not (
            isinstance(arc, CheckValve) or (isinstance(arc, Resistor) and arc.loss.fixed)
        )

    def _injections(self) -> tuple[dict[str, float], dict[str, Range]]:
        """Of the junctions where they are fixed, and of the others."""
        snapshot, sums = self.snapshot, defaultdict[str, np.ndarray](lambda: np.zeros(2))
        for node, bounds in snapshot.injection.items():
            wide = snapshot.injection_bounds(node, True) if node in snapshot.held else bounds
            sums[self._junction[node]] += np.array(wide) / self.unit
        fixed = {name: float(low) for name, (low, high) in sums.items() if low == high}
        return fixed, {name: (low, high) for name, (low, high) in sums.items() if name not in fixed}

    def _potential_bounds(self, region: Collection[str]) -> dict[str, list[Bound]]:
        snapshot, (bottom, top) = self.snapshot, tuning.VALID_PRESSURES
        live = {node for part in snapshot.live_parts({}) for node in part if node in region}
        top, bounds = max(top, snapshot.highest_pressure), defaultdict(list)
        for node, junction in self._junction.items():
            low, high = snapshot.pressure_bounds(node, True) if node in live else (bottom, top)
            if node in snapshot.held and node in live:
                low = high = snapshot.held[node]
            for side, pressure in ((1, low), (-1, min(high, top))):
                bounds[junction].append(Bound(side, float(self.u(pressure)), 0.0, False))
        return bounds

    def _range(self, junction: str) -> Range:
        bounds = self._skeleton.bounds[junction]
        return bounds[1, False].potential, bounds[-1, False].potential

    def _pipes_around(self) -> dict[str, list[tuple[Arc, int]]]:
        """Each with 1 if it leads away from the junction, and else with −1."""
        around = defaultdict(list)
        for arc in self._skeleton.arcs.values():
            if arc.id in self._laws:
                around[arc.tail].append((arc, 1))
                around[arc.head].append((arc, -1))
        return around

    def _junctions(self) -> list[str]:
        """Those that lines cannot pass. Where they do, the upper bound is left out."""

        def is_passed(name: str) -> bool:
            others = [arc.head if way > 0 else arc.tail for arc, way in self._around[name]]
            return len(others) == 2 and all(
                self._range(name)[1] >= tuning.TELLING_BOUND * self._range(other)[1]
                for other in others
            )

        ends = dict.fromkeys(
            e for arc in self._skeleton.arcs.values() for e in (arc.tail, arc.head)
        )
        kept = {end for gate in self._gates for end in (gate.tail, gate.head)} | self._free.keys()
        return [name for name in ends if name in kept or not is_passed(name)]

    def _line(self, near: str, arc: Arc, way: int) -> Line:
        chain, sign, _ = self._chains[arc.id]
        sign, sections = sign * way, []
        while True:
            law, far = self._laws[arc.id], arc.head if way > 0 else arc.tail
            law, offset = law._replace(climb=way * law.climb), way * self._chains[arc.id].offset
            sections.append(Section(law, offset, self._range(far)[0]))
            if far in self._column:
                return Line(self._columns(far, near, chain), sign, sections)
            ((arc, way),) = [step for step in self._around[far] if step[0] is not arc]

    def _columns(self, far: str, near: str, chain: int) -> Columns:
        return Columns(self._column[far], self._column[near], self._column[chain])

    def _balances(self) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """A row for the flows that leave each junction, with its lower and upper bound."""
        ranges = {name: (flow, flow) for name, flow in self._fixed.items()} | self._free
        row, sides = {name: n for n, name in enumerate(ranges)}, np.array([*ranges.values()])
        rows = np.zeros((len(row), len(self._column)))
        for arc in self._arcs:
            chain, sign, offset = self._chains[arc.id]
            for end, way in ((arc.tail, 1), (arc.head, -1)):
                rows[row[end], self._column[chain]] += way * sign * bool(chain)
                sides[row[end]] -= way * offset
        used = rows.any(axis=1)
        return sparse.csr_array(rows[used]), sides[used, 0], sides[used, 1]

    def _box(self, lines: Sequence[Line]) -> np.ndarray:
        """Gas that circles through gates alone can be left out, so the rest bounds every flow."""
        ranges, ends = [*map(self._range, self.junctions)], [*self._fixed.values()]
        ends += [end for bounds in self._free.values() for end in bounds if math.isfinite(end)]
        most = 1 + sum(map(abs, ends))
        most += sum(abs(line.most_flow(ranges[line.columns.near][1])) for line in lines)
        box = np.array(ranges + [(-2 * most, 2 * most)] * (len(self._column) - len(ranges))).T
        box[:, self._column[0]] = 0.0
        for gate, group in self._gates.items():
            chain, sign, offset = self._chains[gate.id]
            if all(way.tail == gate.tail for way in group):
                column, bound = self._column[chain], sign * (-self._leak(group) - offset)
                side, tighter = (0, max) if sign > 0 else (1, min)
                box[side, column] = tighter(box[side, column], bound)
        return box

    def _leak(self, group: Sequence[Way]) -> float:
        leaks = {name: flow for way in group for name, flow in way.leaks.items()}
        return sum(leaks.values()) / self.unit + tuning.ROUNDING

    def _gate_links(self) -> Iterator[Gate]:
        stairs = {
            name: StationStairs(self.snapshot, arc, self.u, self.unit)
            for name, arc in self.snapshot.case.network.arcs.items()
            if isinstance(arc, Station)
        }
        for gate, group in self._gates.items():
            chain, sign, offset = self._chains[gate.id]
            for near, far, way in ((gate.tail, gate.head, 1), (gate.head, gate.tail, -1)):
                onward = [each for each in group if each.tail == near]
                if onward and {near, far} <= self._lawful:
                    yield Gate(
                        self._columns(far, near, chain),
                        way * sign,
                        way * offset - self._leak(group),
                        max(each.rise for each in onward),
                        self.u,
                        stairs.get(onward[0].station),
                    )


def _parallel_as_one(
    pipes: Sequence[Arc], laws: Mapping[str, Friction], junction: Mapping[str, str]
) -> tuple[list[Arc], dict[str, Friction]]:
    """Pipes between the same junctions, whose laws differ only in their resistance."""
    conductances = defaultdict[tuple[str, str, Friction], float](float)
    for pipe in pipes:
        law, tail, head = laws[pipe.id], junction[pipe.tail], junction[pipe.head]
        if tail > head:
            law, tail, head = law._replace(climb=-law.climb), head, tail
        if tail != head:
            conductances[tail, head, law._replace(resistance=0.0)] += law.resistance**-0.5
    arcs, merged = [], {}
    for number, ((tail, head, law), conductance) in enumerate(conductances.items()):
        arcs.append(Arc(id=f"pipe {number}", tail=tail, head=head))
        merged[arcs[-1].id] = law._replace(resistance=conductance**-2)
    return arcs, merged

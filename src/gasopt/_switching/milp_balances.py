"""One snapshot's variables in the switching model, with their bounds and mass balances."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.var import VarData

from gasopt._network.inputs import arc_spec
from gasopt._network.network import Arc, Pipe, Regulator, Resistor, Station, Valve
from gasopt._network.profile import ArcState
from gasopt._physics import laws
from gasopt._switching import tuning
from gasopt._switching.chains import chains
from gasopt._switching.milp_fuel import fuel_bound, fuel_sinks, fuel_sources
from gasopt._switching.potential import Potential
from gasopt._switching.program import Linear, Program
from gasopt._switching.skeleton import Bound, Friction, Skeleton, friction_of
from gasopt._switching.snapshot import Range, Snapshot
from gasopt._switching.station_polytope import station_vertices


class Elasticity(NamedTuple):
    """How far pressures may pass their bounds. If that is infinite, all limits are elastic."""

    bar: float = 0.0
    only: frozenset[str] | None = None  # the nodes and arcs whose bounds are elastic; None for all
    # Bar by which a node's lower (1) or upper (-1) bound is moved inwards.
    clearances: Mapping[tuple[str, int], float] = {}

    def at(self, element: str) -> float:
        return self.bar if self.only is None or element in self.only else 0.0


class Balances:
    """Flows are in units of a tenth of the throughput.

    A `relaxed` model allows for every simplification, so what it cannot do, the network cannot do
    either. Otherwise the simplifications are exact at the pressures that it is expected `near`.
    """

    def __init__(
        self,
        program: Program,
        snapshot: Snapshot,
        states: dict[str, dict[ArcState, Linear]],
        relaxed: bool,
        elasticity: Elasticity,
        near: Mapping[str, float],
    ) -> None:
        self.program, self.snapshot, self.states = program, snapshot, states
        self.relaxed, self.elasticity, self.near = relaxed, elasticity, near
        self.all_elastic = math.isinf(elasticity.bar)
        self.unit = snapshot.throughput / 10
        self.flow_price = 20 + self.unit  # bar that a unit of flow is worth
        network = snapshot.case.network
        self.bottom, top = tuning.VALID_PRESSURES if relaxed else tuning.USUAL_PRESSURES
        self.top = max(top, 1.3 * snapshot.highest_pressure)
        self.u = Potential(snapshot.case.gas)
        self._along: dict[int, VarData] = {}  # the flow of each chain
        self.range = dict.fromkeys(network.nodes, (self.bottom, self.top))  # for dead parts
        self.range |= {n: self._pressure_range(n) for part in snapshot.live_parts({}) for n in part}
        fixed = {
            name: low / self.unit
            for name, (low, high) in snapshot.injection.items()
            if low == high and not (low and self.all_elastic)
        }
        sinks = list(fuel_sinks(snapshot)) if relaxed else []
        sources = fuel_sources(snapshot) if sinks else []
        fuelled = {*sources, *(node for _, node in sinks)}
        known = {name: flow for name, flow in fixed.items() if name not in fuelled}
        passable = [arc for arc in network.arcs.values() if not self._is_always(arc, "closed")]
        self.links = chains(passable, known, [name for name in network.nodes if name not in known])
        self.most = self._greatest_flow() / self.unit
        fuel = self._fuel(sinks, sources) if sinks else []
        self.injection = {n: fixed[n] if n in fixed else self._injection(n) for n in network.nodes}
        self.flow = self._flows([*self.injection.items(), *fuel])
        self.frictions = {a.id: law for a in passable if (law := self._friction_of(a))}
        self.skeleton = self._skeleton()
        self._junctions = {name: self._junction(name) for name in self.skeleton.bounds}
        self._narrow_ranges()

    def potential(self, node: str) -> VarData:
        return self._junctions[self.skeleton.junction[node]]

    def values(self) -> tuple[dict[str, float], dict[str, float], dict[str, float]]:
        """The solution's pressures, flows and injections."""
        potentials = self.skeleton.spread({name: u.value for name, u in self._junctions.items()})
        return (
            {name: self.u.pressure(u) for name, u in potentials.items()},
            {name: self.unit * pyo.value(q) for name, q in self.flow.items()},
            {name: self.unit * pyo.value(q) for name, q in self.injection.items()},
        )

    @property
    def flow_variables(self) -> list[Linear]:
        return [*self._along.values(), *self.injection.values()]

    def start_at(self, flows: Mapping[str, float]) -> None:
        for name, (chain, sign, offset) in self.links.items():
            if chain:
                value = sign * (flows.get(name, 0.0) / self.unit - offset)
                self._along[chain].set_value(value, skip_validation=True)

    def _greatest_flow(self) -> float:
        """In m³/s. A flow is made of paths from entries to exits, and of loops through stations.

        A proof has to cover them all: what bounds ask for, what each station's machines can drive,
        and what the pipes can carry at the speed of sound wherever else pressures drive the gas.
        """
        snapshot, arcs = self.snapshot, self.snapshot.case.network.arcs
        ranges = [snapshot.bounds(name, "flow") for name in arcs]
        ranges += map(snapshot.injection_bounds, snapshot.held)
        total = tuning.USUAL_FLOW * snapshot.throughput + sum(max(lo, -hi, 0) for lo, hi in ranges)
        total += sum(
            hi - lo for n, (lo, hi) in snapshot.injection.items() if n not in snapshot.held
        )
        total += sum(value for mode, value in map(snapshot.setpoint, arcs) if mode == "flow")
        driven = len(snapshot.held) > 1
        for name, arc in arcs.items() if self.relaxed else ():
            if (
                isinstance(arc, Station)
                and "active" in self.states[name]
                and self.links[name].chain
            ):
                most = min(snapshot.bounds(name, "flow", True)[1], self._field_flow(arc))
                total, driven = (total + most, driven) if most < math.inf else (total, True)
        gas = snapshot.case.gas
        for name, arc in arcs.items() if driven else ():
            if isinstance(arc, Pipe | Resistor) and self.links[name].chain:
                diameter = arc.diameter if isinstance(arc, Pipe) else arc.loss.diameter
                pressure = min(self.range[arc.tail][1], self.range[arc.head][1])
                sonic = math.sqrt(pressure / laws.ram_pressure(gas, pressure, 1.0, diameter))
                total += min(sonic, max(map(abs, snapshot.bounds(name, "flow", True))))
        return total

    def _fuel(
        self, sinks: list[tuple[Station, str]], sources: list[str]
    ) -> list[tuple[str, Linear]]:
        """What the fuel gas adds to the injection of nodes. It also raises the greatest flow."""
        program, flow, burnt = self.program, self.most * self.unit, []
        for arc, node in sinks:
            ends = self.range[arc.tail], self.range[arc.head]
            most = fuel_bound(self.snapshot, arc, min(flow, self._field_flow(arc)), *ends)
            burnt.append((node, gas := program.real(0.0, most / self.unit)))
            program.require(gas <= most / self.unit * self.states[arc.id]["active"])
            self.most += most / self.unit
        supplied = [(node, program.real(0.0, self.most)) for node in sources]
        program.require(sum(gas for _, gas in supplied) <= sum(gas for _, gas in burnt))
        return [*supplied, *((node, -gas) for node, gas in burnt)]

    def _field_flow(self, station: Station) -> float:
        """The most m³/s that its machines or its field allow."""
        if not (
            self.snapshot.machines(station.id) or arc_spec(self.snapshot.case, station.id).field
        ):
            return math.inf
        squared_flows = (v[:, 2].max(initial=0.0) for v in self._vertices(station, 0.0).values())
        return math.sqrt(max(squared_flows))

    def _vertices(self, station: Station, most: float) -> dict[str, np.ndarray]:
        """By configuration. Without a field, they cover flows up to `most` m³/s."""
        machines, (low, high) = self.snapshot.machines(station.id), self._expected(station.tail)
        inlet = min(max(low, self._bounds(station, "inlet pressure")[0]), high), high
        largest = self.range[station.head][1], most
        return {
            each.id if each else "": station_vertices(
                self.snapshot, station, each, self.u, inlet, largest, self.relaxed
            )
            for each in (machines.configurations if machines else (None,))
        }

    def _is_always(self, arc: Arc, *states: ArcState) -> bool:
        return all(state in states for state in self.states.get(arc.id, (None,)))

    def _bounds(self, arc: Arc, quantity: str, origin: str = "") -> Range:
        return self.snapshot.bounds(arc.id, quantity, self.relaxed, origin)

    def _pressure_range(self, name: str) -> Range:
        low, high = self.snapshot.pressure_bounds(name, self.relaxed)
        if (held := self.snapshot.held.get(name)) is not None:
            low = high = held
        above, below = (self.elasticity.clearances.get((name, side), 0.0) for side in (1, -1))
        if low + above < high - below:
            low, high = low + above, high - below
        return max(low, min(self.bottom, high)), min(high, self.top)

    def _flows(self, injected: list[tuple[str, Linear]]) -> dict[str, Linear]:
        """One variable for each chain, and a mass balance wherever chains meet."""
        arcs, along = self.snapshot.case.network.arcs, self._along
        flows: dict[str, Linear] = dict.fromkeys(arcs, 0.0)
        meeting, given = defaultdict[str, Counter[int]](Counter), defaultdict[str, Linear](float)
        for name, (chain, sign, offset) in self.links.items():
            if chain and chain not in along:
                along[chain] = self.program.real(
                    *(end - sign * offset for end in (-self.most, self.most))
                )
            flows[name] = sign * along[chain] + offset if chain else offset
            for node, way in ((arcs[name].tail, -1), (arcs[name].head, 1)):
                meeting[node][chain] += way * sign * bool(chain)
                given[node] += way * offset
        for node, flow in injected:
            given[node] += flow
        for node, flow in given.items():
            balance = flow + sum(way * along[chain] for chain, way in meeting[node].items() if way)
            self.program.zero(balance)
        for name, arc in arcs.items():
            self._limit_flow(arc, flows[name])
        return flows

    def _limit_flow(self, arc: Arc, flow: Linear) -> None:
        closed = self.states.get(arc.id, {}).get("closed", 0)
        low, high = self._bounds(arc, "flow")
        own = self._bounds(arc, "flow", "case")  # these hold while it is closed too
        self._flow_between(flow, (max(own[0], min(low, 0)), min(own[1], max(high, 0))), 1)
        if low > 0 or high < 0:
            self._flow_between(flow, (low, high), 1 - closed)
        for sign in (1, -1):
            self.program.at_least_zero(sign * flow, closed, self.flow_price)

    def _flow_between(self, flow: Linear, bounds: Range, when: Linear, dearer: float = 1.0) -> None:
        for sign, bound in zip((1, -1), bounds, strict=True):
            if sign * bound > -self.most * self.unit:
                inside = sign * (flow - bound / self.unit)
                self.program.at_least_zero(inside, when, dearer * self.flow_price, self.all_elastic)

    def _injection(self, name: str) -> VarData:
        snapshot, flow = self.snapshot, self.program.real(-self.most, self.most)
        wide = self.relaxed and name in snapshot.held
        bounds = snapshot.injection_bounds(name, True) if wide else snapshot.injection[name]
        self._flow_between(flow, bounds, 1, dearer=50)
        return flow

    def _friction_of(self, arc: Arc) -> Friction | None:
        near = self.near.get(arc.tail)
        return friction_of(arc, self.snapshot, self.u, self.unit, self.relaxed, near)

    def _skeleton(self) -> Skeleton:
        def is_lossless(arc: Arc) -> bool:
            if isinstance(arc, Valve | Regulator):
                return self._is_always(arc, "open", "bypass")
            return arc.id not in self.frictions and not (
                isinstance(arc, Resistor) and arc.loss.fixed
            )

        def couples(arc: Arc) -> bool:
            """A valve that stays closed does only if it cannot hold every difference."""
            highest = max(self.range[arc.tail][1], self.range[arc.head][1])
            return arc.id in self.links or self._bounds(arc, "pressure difference")[1] < highest

        arcs = list(filter(couples, self.snapshot.case.network.arcs.values()))
        bounds = {name: list(self._potential_bounds(name)) for name in self.range}
        return Skeleton(arcs, is_lossless, self.frictions, self.links, bounds)

    def _potential_bounds(self, node: str) -> Iterator[Bound]:
        room = self.elasticity.at(node)
        for side, bound in zip((1, -1), self.range[node], strict=True):
            yield Bound(side, float(self.u(bound)), self.u.price(bound), bool(room))
            if 0 < room < math.inf:
                beyond = float(self.u(bound - side * room)) if bound > side * room else -math.inf
                yield Bound(side, beyond, 0.0, False)

    def _junction(self, name: str) -> VarData:
        potential = self.program.real(0.0, float(self.u(self.top)))
        for bound in sorted(self.skeleton.bounds[name].values(), key=lambda each: each.elastic):
            inside = bound.side * (potential - bound.potential)
            if math.isfinite(bound.potential):
                self.program.at_least_zero(inside, 1, bound.price, bound.elastic)
        return potential

    def _narrow_ranges(self) -> None:
        """A junction's range is that of all its nodes, and of the trees on it."""
        for node, junction in self.skeleton.junction.items():
            if bounds := self.skeleton.bounds.get(junction):
                low = max(each.potential for each in bounds.values() if each.side > 0)
                high = min(each.potential for each in bounds.values() if each.side < 0)
                if low <= high:
                    self.range[node] = self.u.pressure(low), self.u.pressure(high)

    def _expected(self, node: str) -> Range:
        """The pressures over which curves are made straight."""
        low, high = self.range[node]
        if node not in self.near:
            return low, high
        near = min(max(self.near[node], low), high)
        return max(low, near / tuning.NEAR_FACTOR), min(high, near * tuning.NEAR_FACTOR)

"""One snapshot's potentials and flows in the switching model."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.var import VarData

from gasopt._network.inputs import arc_spec
from gasopt._network.network import Arc, ControlValve, Pipe, Regulator, Resistor, Station, Valve
from gasopt._network.profile import ArcState
from gasopt._physics import laws
from gasopt._switching import tuning
from gasopt._switching.chains import chains
from gasopt._switching.milp_fuel import fuel_bound, fuel_sinks, fuel_sources
from gasopt._switching.potential import Line, Potential
from gasopt._switching.program import Linear, Program
from gasopt._switching.signed_square import EXACT, Band, SignedSquares
from gasopt._switching.snapshot import Range, Snapshot
from gasopt._switching.station_polytope import station_vertices


class Elasticity(NamedTuple):
    """How far pressures may pass their bounds. If that is infinite, all limits are elastic."""

    bar: float = 0.0
    only: frozenset[str] | None = None  # the nodes and arcs whose bounds elasticity; None for all
    clearance: float = 0.0  # bar that it pays to keep from the bounds, for the error of the model

    def at(self, element: str) -> float:
        return self.bar if self.only is None or element in self.only else 0.0


class Flows:
    """Flows are in units of a tenth of the throughput.

    A `relaxed` model allows for every simplification, so what it cannot do, the network cannot do
    either.
    """

    def __init__(
        self,
        program: Program,
        snapshot: Snapshot,
        states: dict[str, dict[ArcState, Linear]],
        relaxed: bool,
        elasticity: Elasticity,
    ) -> None:
        self.program, self.snapshot, self.states = program, snapshot, states
        self.relaxed, self.elasticity = relaxed, elasticity
        self.unit = snapshot.throughput / 10
        # Bar that a unit of flow is worth, where flows are elastic too.
        self.flow_price = self._soft(20 + self.unit)
        network = snapshot.case.network
        given = [p for n in network.nodes for p in snapshot.pressure_bounds(n) if 0 < p < math.inf]
        given += snapshot.held.values()
        self.bottom, top = tuning.VALID_PRESSURES if relaxed else tuning.USUAL_PRESSURES
        self.top = max(top, 1.3 * max(given, default=0.0))
        self.u = Potential(snapshot.case.gas, min(0.75 * max(given, default=80.0), 100.0))
        self.configurations: dict[str, dict[str, Linear]] = {}
        self.chains: dict[int, SignedSquares] = {}
        self.station_flows: list[SignedSquares] = []
        self.range = dict.fromkeys(network.nodes, (self.bottom, self.top))  # for dead parts
        self.range |= {n: self._pressure_range(n) for part in snapshot.live_parts({}) for n in part}
        fixed = {
            name: low / self.unit
            for name, (low, high) in snapshot.injection.items()
            if low == high and not (low and self.flow_price)
        }
        sinks = list(fuel_sinks(snapshot)) if relaxed else []
        sources = fuel_sources(snapshot) if sinks else []
        fuelled = {*sources, *(node for _, node in sinks)}
        known = {name: flow for name, flow in fixed.items() if name not in fuelled}
        self.links = chains(network, known, [name for name in network.nodes if name not in known])
        self.most = self._greatest_flow() / self.unit
        fuel = self._fuel(sinks, sources) if sinks else []
        self.potential = {name: self._node(name) for name in network.nodes}
        self.injection = {n: fixed[n] if n in fixed else self._injection(n) for n in network.nodes}
        self.flow = {name: self._flow(arc) for name, arc in network.arcs.items()}
        balance = defaultdict(list, {name: [flow] for name, flow in self.injection.items()})
        for name, arc in network.arcs.items():
            balance[arc.tail].append(-self.flow[name])
            balance[arc.head].append(self.flow[name])
            self._law(arc)
        for name, injected in fuel:
            balance[name].append(injected)
        for terms in balance.values():
            program.require(sum(terms) == 0)

    def values(self) -> tuple[dict[str, float], dict[str, float], dict[str, float]]:
        """The solution's pressures, flows and injections."""
        return (
            {name: self.u.pressure(u.value) for name, u in self.potential.items()},
            {name: self.unit * pyo.value(q) for name, q in self.flow.items()},
            {name: self.unit * pyo.value(q) for name, q in self.injection.items()},
        )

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
        machines, (low, high) = self.snapshot.machines(station.id), self.range[station.tail]
        inlet = min(max(low, self._bounds(station, "inlet pressure")[0]), high), high
        largest = self.range[station.head][1], most
        return {
            each.id if each else "": station_vertices(
                self.snapshot, station, each, self.u, inlet, largest, self.relaxed
            )
            for each in (machines.configurations if machines else (None,))
        }

    def _bounds(self, arc: Arc, quantity: str, origin: str = "") -> Range:
        return self.snapshot.bounds(arc.id, quantity, self.relaxed, origin)

    def _pressure_range(self, name: str) -> Range:
        low, high = self.snapshot.pressure_bounds(name, self.relaxed)
        if (held := self.snapshot.held.get(name)) is not None:
            low = high = held
        return max(low, min(self.bottom, high)), min(high, self.top)

    def _node(self, name: str) -> VarData:
        low, high = self.range[name]
        hard = (
            max(low - self.elasticity.at(name), 0.0),
            min(high + self.elasticity.at(name), self.top),
        )
        potential = self.program.real(*self.u(np.array(hard)))
        clear = min(self.elasticity.clearance, max(high - low, 0.0) / 4)
        self._between(name, potential, (low + clear, high - clear), 1)
        return potential

    def _between(self, owner: str, potential: Linear, bounds: Range, when: Linear) -> None:
        for sign, bound in ((1, max(bounds[0], 0.0)), (-1, min(bounds[1], self.top))):
            price = float(1 / self.u.slope(max(bound, 2.0))) if self.elasticity.at(owner) else None
            self.program.at_least_zero(sign * (potential - float(self.u(bound))), when, price)

    def _flow_between(self, flow: Linear, bounds: Range, when: Linear, dearer: float = 1.0) -> None:
        for sign, bound in zip((1, -1), bounds, strict=True):
            if math.isfinite(bound):
                inside = sign * (flow - bound / self.unit)
                self.program.at_least_zero(
                    inside, when, self.flow_price and dearer * self.flow_price
                )

    def _injection(self, name: str) -> VarData:
        snapshot, flow = self.snapshot, self.program.real(-self.most, self.most)
        wide = self.relaxed and name in snapshot.held
        bounds = snapshot.injection_bounds(name, True) if wide else snapshot.injection[name]
        self._flow_between(flow, bounds, 1, dearer=50)
        return flow

    def _flow(self, arc: Arc) -> VarData:
        flow = self.program.real(-self.most, self.most)
        closed = self.states.get(arc.id, {}).get("closed", 0)
        self.program.at_least_zero(flow, closed)
        self.program.at_least_zero(-flow, closed)
        low, high = self._bounds(arc, "flow")
        own = self._bounds(arc, "flow", "case")  # these hold while it is closed too
        self._flow_between(flow, (max(own[0], min(low, 0)), min(own[1], max(high, 0))), 1)
        if low > 0 or high < 0:
            self._flow_between(flow, (low, high), 1 - closed)
        return flow

    def _law(self, arc: Arc) -> None:
        tail, head = self.potential[arc.tail], self.potential[arc.head]
        if isinstance(arc, Pipe):
            self._pipe(arc, tail, head)
        elif isinstance(arc, Resistor) and arc.loss.fixed:
            self._fixed_loss(arc)
        elif isinstance(arc, Resistor) and arc.loss.drag:
            self._friction(arc, tail - head, self.u.drag_resistance(arc.loss), tuning.DRAG_BAND)
        elif isinstance(arc, Valve | Regulator):
            self._switch(arc, tail, head)
        else:
            self.program.require(tail == head)

    def _pipe(self, pipe: Pipe, tail: VarData, head: VarData) -> None:
        nodes, friction = self.snapshot.case.network.nodes, self.snapshot.case.gas.friction
        climb = self.u.decay_per_metre * (nodes[pipe.head].height - nodes[pipe.tail].height)
        drop = math.exp(-climb / 2) * tail - math.exp(climb / 2) * head
        if self.relaxed and climb:
            doubt = tuning.GRAVITY_BAND * abs(climb) * (tail.ub + head.ub) / 2
            drop = drop + self.program.real(-doubt, doubt)
        band = (
            tuning.REYNOLDS_BAND if friction in ("swamee-jain", "colebrook") else tuning.PIPE_BAND
        )
        self._friction(pipe, drop, self.u.pipe_resistance(pipe), band)

    def _friction(self, arc: Arc, drop: Linear, resistance: float, band: Band) -> None:
        scale, band = max(resistance * self.unit**2, 1e-12), band if self.relaxed else EXACT
        chain, sign, offset = self.links[arc.id]
        if not chain:
            loss = self.program.real(*sorted(k * scale * offset * abs(offset) for k in band))
            self.program.require(drop == loss)
            return
        if chain not in self.chains:
            self.chains[chain] = SignedSquares(self.program, sign * (self.flow[arc.id] - offset))
        within = self.program.bounds(sign / scale * drop)
        square = self.chains[chain].term(sign * offset, band, scale * self._price(arc.head), within)
        self.program.require(drop == sign * scale * square)

    def _fixed_loss(self, arc: Resistor) -> None:
        ways = self.program.one_of([1, 0, -1])
        for sign, (upper, lower) in ((1, (arc.tail, arc.head)), (-1, (arc.head, arc.tail))):
            self.program.at_least_zero(-sign * self.flow[arc.id], 1 - ways[sign])
            line = self.u.chord(arc.loss.fixed, *self.range[lower])
            self._at_least_apart(upper, lower, line, ways[sign])
            if not arc.loss.drag:
                self._at_most_apart(upper, lower, arc.loss.fixed, 1)

    def _at_least_apart(self, upper: str, lower: str, line: Line, when: Linear) -> None:
        gap = self.potential[upper] - (1 + line[1]) * self.potential[lower] - line[0]
        self.program.at_least_zero(gap, when, self._soft(self._price(upper)))

    def _at_most_apart(self, upper: str, lower: str, step: float, when: Linear) -> None:
        if step < self.range[upper][1] - self.range[lower][0]:
            for intercept, slope in self.u.tangents(step, *self.range[lower]):
                gap = (1 + slope) * self.potential[lower] + intercept - self.potential[upper]
                self.program.at_least_zero(gap + 1e-3, when, self._soft(self._price(upper)))

    def _price(self, node: str) -> float:
        """Bar for each unit of potential."""
        return float(1 / self.u.slope(max(sum(self.range[node]) / 2, 2.0)))

    def _soft(self, price: float) -> float | None:
        return price if math.isinf(self.elasticity.bar) else None

    def _switch(self, arc: Valve | Regulator, tail: VarData, head: VarData) -> None:
        states = self.states[arc.id]
        for difference in (tail - head, head - tail):
            self.program.at_least_zero(difference, states.get("open", states.get("bypass", 0)))
        if isinstance(arc, Valve):
            most = self._bounds(arc, "pressure difference")[1]
            self._at_most_apart(arc.tail, arc.head, most, 1)
            self._at_most_apart(arc.head, arc.tail, most, 1)
            return
        if "active" not in states:
            return
        active, (mode, setpoint) = states["active"], self.snapshot.setpoint(arc.id)
        flows = (setpoint, setpoint) if mode == "flow" else self._bounds(arc, "forward flow")
        self._flow_between(self.flow[arc.id], flows, active)
        self._between(arc.id, tail, self._bounds(arc, "inlet pressure"), active)
        self._between(arc.id, head, self._bounds(arc, "outlet pressure"), active)
        if mode == "outlet_pressure":
            self._between(arc.id, head, (setpoint, setpoint), active)
        if isinstance(arc, ControlValve):
            self._control_valve(arc, active)
        elif isinstance(arc, Station):
            self._station(arc, active)

    def _control_valve(self, arc: ControlValve, active: Linear) -> None:
        losses = arc.inlet_loss.fixed + arc.outlet_loss.fixed
        low, high = self.range[arc.head]
        high = max(low, min(high, self.range[arc.tail][1], self._bounds(arc, "outlet pressure")[1]))
        least, most = (end + losses for end in self._bounds(arc, "pressure drop beyond its losses"))
        if arc.inlet_loss.drag or arc.outlet_loss.drag:
            most = math.inf
        mode, setpoint = self.snapshot.setpoint(arc.id)
        if mode == "pressure_drop":
            least, most = max(least, setpoint), min(most, setpoint)
        if self.relaxed or mode == "pressure_drop":
            line = (
                self.u.chord(least, low, high)
                if least > 0
                else self.u.tangent(least, (low + high) / 2)
            )
        else:
            # In a district, most nodes have a far higher bound than the pressure will be.
            likely = min(0.7 * high, 1.5 * self.snapshot.ceiling[arc.head])
            line = self.u.tangent(least, max(low, likely))
        self._at_least_apart(arc.tail, arc.head, line, active)
        self._at_most_apart(arc.tail, arc.head, most, active)

    def _station(self, arc: Station, active: Linear) -> None:
        """Its point is a mix of the vertices of the one configuration that runs."""
        program, by_configuration = self.program, self._vertices(arc, self.most * self.unit)
        chosen = program.one_of(by_configuration, active)
        if self.snapshot.machines(arc.id):
            self.configurations[arc.id] = chosen
        weights, rows, reach = [], [], []
        for found, condition in zip(by_configuration.values(), chosen.values(), strict=True):
            vertices = found / [1, 1, self.unit**2]
            mix = [program.real(0.0, 1.0) for _ in vertices]
            program.require(sum(mix) == condition)
            weights += mix
            rows += vertices.tolist()
            most = math.inf if self.flow_price else math.sqrt(vertices[:, 2].max(initial=1e-12))
            reach.append((min(most, self.most), condition))
        top = max(most for most, _ in reach)
        through = program.real(0.0, top)
        program.require(through <= sum(most * condition for most, condition in reach))
        for sign in (1, -1):
            program.at_least_zero(sign * (self.flow[arc.id] - through), active)
        self.station_flows.append(enclosure := SignedSquares(program, through))
        enclosure.knots = [top / 8, top / 4, top / 2]
        squared: VarData = enclosure.term(0.0, EXACT, tuning.STATION_WEIGHT / top**2, (0.0, top**2))
        ends = self.potential[arc.tail], self.potential[arc.head]
        prices = self._price(arc.tail), self._price(arc.head), 5.0
        for axis, (variable, price) in enumerate(zip((*ends, squared), prices, strict=True)):
            gap = variable - sum(row[axis] * w for row, w in zip(rows, weights, strict=True))
            soft = self._soft(price)
            # While the station is off, the mix is zero and the variable is free.
            program.require(gap + program.elastic_variable(soft) >= variable.lb * (1 - active))
            program.require(gap - program.elastic_variable(soft) <= variable.ub * (1 - active))

"""One snapshot's potentials and flows in the switching model."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from gasopt._network.network import Arc, ControlValve, Pipe, Regulator, Resistor, Station, Valve
from gasopt._network.profile import ArcState
from gasopt._switching.chains import chains
from gasopt._switching.point import machines_of
from gasopt._switching.potential import Line, Potential
from gasopt._switching.program import Program
from gasopt._switching.signed_square import EXACT, Band, SignedSquares
from gasopt._switching.snapshot import Range, Snapshot
from gasopt._switching.station_polytope import station_corners

LEAST_PRESSURE = 0.5  # bar
# The factors on a loss that the relaxed model allows. They cover the ram pressure up to a fifth of
# the speed of sound, friction that follows the Reynolds number, and a resistor that takes half of
# its pressure.
_PIPE_BAND, _REYNOLDS_BAND, _DRAG_BAND = (0.99, 1.05), (0.7, 3.0), (0.75, 1.01)
_GRAVITY_BAND = 0.2
_STATION_WEIGHT = 60.0  # bar that the square of a station's greatest flow counts for


class Give(NamedTuple):
    """How far pressures may pass their bounds. If that is infinite, all other limits give too."""

    bar: float = 0.0
    only: frozenset[str] | None = None  # the nodes and arcs whose bounds give; None for all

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
        states: dict[str, dict[ArcState, Any]],
        relaxed: bool,
        give: Give,
    ) -> None:
        self.program, self.snapshot, self.states = program, snapshot, states
        self.relaxed, self.give = relaxed, give
        self.unit = snapshot.throughput / 10
        # Bar that a unit of flow is worth, where flows give way too.
        self.flow_price = self._soft(20 + self.unit)
        # Stations may drive gas round in circles, and held pressures may trade any amount.
        traded = 5000 / self.unit if len(snapshot.held) > 1 else 0.0
        self.most = max(traded, 100.0 if relaxed else 15.0)
        given = [p for pair in snapshot.pressure_bounds.values() for p in pair if 0 < p < math.inf]
        given += snapshot.held.values()
        self.top = max(200.0 if relaxed else 100.0, 1.3 * max(given, default=0.0))
        self.u = Potential(snapshot.case.gas, min(0.75 * max(given, default=80.0), 100.0))
        self.configurations: dict[str, dict[str, Any]] = {}
        self.chains: dict[int, SignedSquares] = {}
        self.station_flows: list[SignedSquares] = []
        network = snapshot.case.network
        self.range = dict.fromkeys(network.nodes, (LEAST_PRESSURE, self.top))  # for dead parts
        self.range |= {n: self._pressure_range(n) for part in snapshot.live_parts({}) for n in part}
        self.potential = {name: self._node(name) for name in network.nodes}
        self.injection = {name: self._injection(name) for name in network.nodes}
        self.flow = {name: self._flow(arc) for name, arc in network.arcs.items()}
        fixed = {name: q for name, q in self.injection.items() if isinstance(q, float)}
        self.links = chains(network, fixed, [name for name in network.nodes if name not in fixed])
        balance = defaultdict(list, {name: [flow] for name, flow in self.injection.items()})
        for name, arc in network.arcs.items():
            balance[arc.tail].append(-self.flow[name])
            balance[arc.head].append(self.flow[name])
            self._law(arc)
        for terms in balance.values():
            program.require(sum(terms) == 0)

    def values(self) -> tuple[dict[str, float], dict[str, float], dict[str, float]]:
        """The solution's pressures, flows and injections."""
        return (
            {name: self.u.pressure(u.value) for name, u in self.potential.items()},
            {name: self.unit * pyo.value(q) for name, q in self.flow.items()},
            {name: self.unit * pyo.value(q) for name, q in self.injection.items()},
        )

    def _pressure_range(self, name: str) -> Range:
        low, high = self.snapshot.pressure_bounds[name]
        if (held := self.snapshot.held.get(name)) is not None:
            low = high = held
        return max(low, min(LEAST_PRESSURE, high)), min(high, self.top)

    def _node(self, name: str) -> Any:
        low, high = self.range[name]
        hard = max(low - self.give.at(name), 0.0), min(high + self.give.at(name), self.top)
        potential = self.program.real(*self.u(np.array(hard)))
        self._between(name, potential, (low, high), 1)
        return potential

    def _between(self, owner: str, potential: Any, bounds: Range, when: Any) -> None:
        for sign, bound in ((1, bounds[0]), (-1, min(bounds[1], self.top))):
            price = float(1 / self.u.slope(max(bound, 2.0))) if self.give.at(owner) else None
            self.program.at_least_zero(sign * (potential - float(self.u(bound))), when, price)

    def _flow_between(self, flow: Any, bounds: Range, when: Any, dearer: float = 1.0) -> None:
        for sign, bound in zip((1, -1), bounds, strict=True):
            if math.isfinite(bound):
                inside = sign * (flow - bound / self.unit)
                self.program.at_least_zero(
                    inside, when, self.flow_price and dearer * self.flow_price
                )

    def _injection(self, name: str) -> Any:
        low, high = self.snapshot.injection[name]
        if low == high and not (low and self.flow_price):
            return low / self.unit
        flow = self.program.real(-self.most, self.most)
        self._flow_between(flow, (low, high), 1, dearer=50)
        return flow

    def _flow(self, arc: Arc) -> Any:
        flow = self.program.real(-self.most, self.most)
        closed = self.states.get(arc.id, {}).get("closed", 0)
        self.program.at_least_zero(flow, closed)
        self.program.at_least_zero(-flow, closed)
        low, high = self.snapshot.flow_bounds(arc)
        own = self.snapshot.flow_bounds(arc, closed=True)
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
            self._friction(arc, tail - head, self.u.drag_resistance(arc.loss), _DRAG_BAND)
        elif isinstance(arc, Valve | Regulator):
            self._switch(arc, tail, head)
        else:
            self.program.require(tail == head)

    def _pipe(self, pipe: Pipe, tail: Any, head: Any) -> None:
        nodes, friction = self.snapshot.case.network.nodes, self.snapshot.case.gas.friction
        climb = self.u.decay_per_metre * (nodes[pipe.head].height - nodes[pipe.tail].height)
        drop = math.exp(-climb / 2) * tail - math.exp(climb / 2) * head
        if self.relaxed and climb:
            doubt = _GRAVITY_BAND * abs(climb) * (tail.ub + head.ub) / 2
            drop = drop + self.program.real(-doubt, doubt)
        band = _REYNOLDS_BAND if friction in ("swamee-jain", "colebrook") else _PIPE_BAND
        self._friction(pipe, drop, self.u.pipe_resistance(pipe), band)

    def _friction(self, arc: Arc, drop: Any, resistance: float, band: Band) -> None:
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

    def _at_least_apart(self, upper: str, lower: str, line: Line, when: Any) -> None:
        gap = self.potential[upper] - (1 + line[1]) * self.potential[lower] - line[0]
        self.program.at_least_zero(gap, when, self._soft(self._price(upper)))

    def _at_most_apart(self, upper: str, lower: str, step: float, when: Any) -> None:
        if step < self.range[upper][1] - self.range[lower][0]:
            for intercept, slope in self.u.tangents(step, *self.range[lower]):
                gap = (1 + slope) * self.potential[lower] + intercept - self.potential[upper]
                self.program.at_least_zero(gap + 1e-3, when, self._soft(self._price(upper)))

    def _price(self, node: str) -> float:
        """Bar for each unit of potential."""
        return float(1 / self.u.slope(max(sum(self.range[node]) / 2, 2.0)))

    def _soft(self, price: float) -> float | None:
        return price if math.isinf(self.give.bar) else None

    def _switch(self, arc: Valve | Regulator, tail: Any, head: Any) -> None:
        states = self.states[arc.id]
        for difference in (tail - head, head - tail):
            self.program.at_least_zero(difference, states.get("open", states.get("bypass", 0)))
        if isinstance(arc, Valve):
            self._at_most_apart(arc.tail, arc.head, arc.differential_max, 1)
            self._at_most_apart(arc.head, arc.tail, arc.differential_max, 1)
            return
        if "active" not in states:
            return
        active, (mode, setpoint) = states["active"], self.snapshot.setpoint(arc.id)
        flows = (setpoint, setpoint) if mode == "flow" else (0.0, math.inf)
        self._flow_between(self.flow[arc.id], flows, active)
        self._between(arc.id, tail, (arc.inlet_pressure_min, math.inf), active)
        self._between(arc.id, head, (0.0, arc.outlet_pressure_max), active)
        if mode == "outlet_pressure":
            self._between(arc.id, head, (setpoint, setpoint), active)
        if isinstance(arc, ControlValve):
            self._control_valve(arc, active)
        elif isinstance(arc, Station):
            self._station(arc, active)

    def _control_valve(self, arc: ControlValve, active: Any) -> None:
        losses = arc.inlet_loss.fixed + arc.outlet_loss.fixed
        low, high = self.range[arc.head]
        high = max(low, min(high, self.range[arc.tail][1], arc.outlet_pressure_max))
        least, most = arc.differential_min + losses, arc.differential_max + losses
        if arc.inlet_loss.drag or arc.outlet_loss.drag:
            most = math.inf
        mode, setpoint = self.snapshot.setpoint(arc.id)
        if mode == "pressure_drop":
            least, most = max(least, setpoint), min(most, setpoint)
        if self.relaxed or mode == "pressure_drop":
            line = self.u.chord(least, low, high)
        else:
            # In a district, most nodes have a far higher bound than the pressure will be.
            likely = min(0.7 * high, 1.5 * self.snapshot.ceiling[arc.head])
            line = self.u.tangent(least, max(low, likely))
        self._at_least_apart(arc.tail, arc.head, line, active)
        self._at_most_apart(arc.tail, arc.head, most, active)

    def _station(self, arc: Station, active: Any) -> None:
        """Its point is a mix of the corners of the one configuration that runs."""
        program, machines = self.program, machines_of(self.snapshot.case, arc.id)
        low, high = self.range[arc.tail]
        inlet = min(max(low, arc.inlet_pressure_min), high), high
        largest = self.range[arc.head][1], self.most * self.unit
        options = machines.configurations if machines else (None,)
        chosen = program.one_of([option and option.id for option in options], active)
        if machines:
            self.configurations[arc.id] = chosen
        weights, rows, reach = [], [], []
        for option, condition in zip(options, chosen.values(), strict=True):
            found = station_corners(
                self.snapshot, arc, option, self.u, inlet, largest, self.relaxed
            )
            corners = found / [1, 1, self.unit**2]
            mix = [program.real(0.0, 1.0) for _ in corners]
            program.require(sum(mix) == condition)
            weights += mix
            rows += corners.tolist()
            most = math.inf if self.flow_price else math.sqrt(corners[:, 2].max(initial=1e-12))
            reach.append((min(most, self.most), condition))
        top = max(most for most, _ in reach)
        through = program.real(0.0, top)
        program.require(through <= sum(most * condition for most, condition in reach))
        for sign in (1, -1):
            program.at_least_zero(sign * (self.flow[arc.id] - through), active)
        self.station_flows.append(squares := SignedSquares(program, through))
        squares.knots = [top / 8, top / 4, top / 2]
        squared = squares.term(0.0, EXACT, _STATION_WEIGHT / top**2, (0.0, top**2))
        ends = self.potential[arc.tail], self.potential[arc.head]
        prices = self._price(arc.tail), self._price(arc.head), 5.0
        for axis, (variable, price) in enumerate(zip((*ends, squared), prices, strict=True)):
            gap = variable - sum(row[axis] * w for row, w in zip(rows, weights, strict=True))
            soft = self._soft(price)
            # While the station is off, the mix is zero and the variable is free.
            program.require(gap + program.shortfall(soft) >= variable.lb * (1 - active))
            program.require(gap - program.shortfall(soft) <= variable.ub * (1 - active))

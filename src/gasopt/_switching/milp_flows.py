"""The laws of one snapshot's arcs in the switching model."""

from __future__ import annotations

import math
from collections.abc import Mapping

from gasopt._network.network import Arc, ControlValve, Regulator, Resistor, Station, Valve
from gasopt._network.profile import ArcState
from gasopt._switching import tuning
from gasopt._switching.milp_balances import Balances, Elasticity
from gasopt._switching.potential import Line
from gasopt._switching.program import Linear, Program
from gasopt._switching.signed_square import EXACT, SignedSquares
from gasopt._switching.skeleton import Friction
from gasopt._switching.snapshot import Range, Snapshot


class Flows(Balances):
    """With a law for each arc of the skeleton."""

    def __init__(
        self,
        program: Program,
        snapshot: Snapshot,
        states: dict[str, dict[ArcState, Linear]],
        relaxed: bool,
        elasticity: Elasticity,
        near: Mapping[str, float],
    ) -> None:
        super().__init__(program, snapshot, states, relaxed, elasticity, near)
        self.configurations: dict[str, dict[str, Linear]] = {}
        self.chains: dict[int, SignedSquares] = {}
        self.station_flows: dict[str, SignedSquares] = {}
        for arc in self.skeleton.arcs.values():
            self._law(arc)

    def _between(self, owner: str, node: str, bounds: Range, when: Linear) -> None:
        for sign, bound in ((1, max(bounds[0], 0.0)), (-1, min(bounds[1], self.top))):
            inside = sign * (self.potential(node) - float(self.u(bound)))
            self.program.at_least_zero(
                inside, when, self.u.price(bound), self.elasticity.at(owner) > 0
            )

    def _law(self, arc: Arc) -> None:
        if arc.id in self.frictions:
            self._friction(arc, self.frictions[arc.id])
        elif isinstance(arc, Resistor):
            self._fixed_loss(arc)
        elif isinstance(arc, Valve | Regulator):
            self._switch(arc)

    def _friction(self, arc: Arc, law: Friction) -> None:
        tail, head, scale = self.potential(arc.tail), self.potential(arc.head), law.resistance
        drop = math.exp(-law.climb / 2) * tail - math.exp(law.climb / 2) * head
        if doubt := law.doubt * abs(law.climb) / 2:
            error = self.program.real(-doubt * (tail.ub + head.ub), doubt * (tail.ub + head.ub))
            for sign in (1, -1):
                self.program.require(sign * error <= doubt * (tail + head))
            drop = drop + error
        chain, sign, offset = self.links[arc.id]
        if not chain:
            loss = self.program.real(*sorted(k * scale * offset * abs(offset) for k in law.band))
            self.program.zero(drop - loss)
            return
        if chain not in self.chains:
            self.chains[chain] = SignedSquares(self.program, sign * (self.flow[arc.id] - offset))
        within = self.program.bounds(sign / scale * drop)
        square = self.chains[chain].term(
            sign * offset, law.band, scale * self._price(arc.head), within
        )
        self.program.zero(drop - sign * scale * square)

    def _fixed_loss(self, arc: Resistor) -> None:
        ways = self.program.one_of([1, 0, -1])
        for sign, (upper, lower) in ((1, (arc.tail, arc.head)), (-1, (arc.head, arc.tail))):
            self.program.at_least_zero(-sign * self.flow[arc.id], 1 - ways[sign], self.flow_price)
            line = self.u.chord(arc.loss.fixed, *self._expected(lower))
            self._at_least_apart(upper, lower, line, ways[sign])
            if not arc.loss.drag:
                self._at_most_apart(upper, lower, arc.loss.fixed, 1)

    def _at_least_apart(self, upper: str, lower: str, line: Line, when: Linear) -> None:
        gap = self.potential(upper) - (1 + line[1]) * self.potential(lower) - line[0]
        self.program.at_least_zero(gap, when, self._price(upper), self.all_elastic)

    def _at_most_apart(self, upper: str, lower: str, step: float, when: Linear) -> None:
        if step < self.range[upper][1] - self.range[lower][0]:
            for intercept, slope in self.u.tangents(step, *self._expected(lower)):
                gap = (1 + slope) * self.potential(lower) + intercept - self.potential(upper)
                self.program.at_least_zero(gap + 1e-3, when, self._price(upper), self.all_elastic)

    def _price(self, node: str) -> float:
        """Bar for each unit of potential."""
        return self.u.price(sum(self._expected(node)) / 2)

    def _switch(self, arc: Valve | Regulator) -> None:
        states, difference = (
            self.states[arc.id],
            self.potential(arc.tail) - self.potential(arc.head),
        )
        price = max(self._price(arc.tail), self._price(arc.head))
        for sign in (1, -1):
            self.program.at_least_zero(
                sign * difference, states.get("open", states.get("bypass", 0)), price
            )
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
        self._between(arc.id, arc.tail, self._bounds(arc, "inlet pressure"), active)
        self._between(arc.id, arc.head, self._bounds(arc, "outlet pressure"), active)
        if mode == "outlet_pressure":
            self._between(arc.id, arc.head, (setpoint, setpoint), active)
        if isinstance(arc, ControlValve):
            self._control_valve(arc, active)
        elif isinstance(arc, Station):
            self._station(arc, active)

    def _control_valve(self, arc: ControlValve, active: Linear) -> None:
        losses = arc.inlet_loss.fixed + arc.outlet_loss.fixed
        low, high = self._expected(arc.head)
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
            line = self.u.tangent(least, max(low, self.near.get(arc.head, likely)))
        self._at_least_apart(arc.tail, arc.head, line, active)
        self._at_most_apart(arc.tail, arc.head, most, active)

    def _station(self, arc: Station, active: Linear) -> None:
        """Its point lies in the hull of the one configuration that runs."""
        program, found = self.program, self._vertices(arc, self.most * self.unit)
        hulls = [vertices / [1, 1, self.unit**2] for vertices in found.values()]
        chosen = program.one_of(found, active)
        if self.snapshot.machines(arc.id):
            self.configurations[arc.id] = chosen
        reach = [min(math.sqrt(hull[:, 2].max(initial=1e-12)), self.most) for hull in hulls]
        weight = tuning.STATION_WEIGHT / max(reach) ** 2
        reach = [self.most] * len(reach) if self.all_elastic else reach
        top = max(reach)
        through = program.switched(
            self.flow[arc.id], list(zip(reach, chosen.values(), strict=True))
        )
        self.station_flows[arc.id] = enclosure = SignedSquares(program, through)
        enclosure.knots = [top / 8, top / 4, top / 2]
        squared = enclosure.term(0.0, EXACT, weight, (0.0, top**2))
        program.in_one_hull(
            (self.potential(arc.tail), self.potential(arc.head), squared),
            list(zip(hulls, chosen.values(), strict=True)),
            (self._price(arc.tail), self._price(arc.head), weight),
            self.all_elastic,
        )

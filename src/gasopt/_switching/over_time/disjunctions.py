"""What each state asks of a free arc, as products with its binary z.

    z_open × rise + z_closed × flow + z_active × (regulated quantity − setpoint) = 0
    z × g ≥ z − 1, for each limit g ≥ 0 in the states in which it holds

So no constant has to bound the pressures and flows. Each setting of the binaries leaves one
equation for each unknown, and room inside the limits that are off. The arc sees the network's rise
and flow less a *gap* each. These are elastic variables for the search, and otherwise fixed at 0.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

from gasopt._interrupt import check_for_stop
from gasopt._limits.limit import Limit
from gasopt._network.inputs import Key, arc_spec
from gasopt._network.profile import ArcState
from gasopt._network.topology import Topology
from gasopt._network.value import Value
from gasopt._optimization.formulation import Formulation
from gasopt._optimization.variables import Variables
from gasopt._physics.view import View
from gasopt._switching.over_time.logic import Logic


@dataclass(frozen=True)
class Disjunct:
    """The rows that hold while its `binary` is 1."""

    binary: VarData
    rows: list[ConstraintData]


def seen_in(state: ArcState, view: View, arc: str, rise: Value, flow: Value) -> View:
    """The view with an arc in this state, at this rise and flow."""
    topology = view.topology
    ends, junction = topology.case.network.arcs[arc], topology.junction
    ports = [view.ports[port] for port in range(len(topology.port))]
    if junction[ends.head] != junction[ends.tail]:
        ports[junction[ends.head]] = view.pressure(ends.tail) + rise
    ports[topology.port["link", arc]] = flow
    return View(_with_state(topology, arc, state), ports)


@lru_cache(maxsize=1024)
def _with_state(topology: Topology, arc: str, state: ArcState) -> Topology:
    changed = replace(topology, states={**topology.states, arc: state})
    vars(changed)["port"] = topology.port
    return changed


class SwitchedView(View[Value]):
    """A free station has power, head and volume flow only while it runs."""

    def __init__(self, actual: View, running: Mapping[str, tuple[Value, View]]) -> None:
        super().__init__(actual.topology, actual.ports)
        self._actual, self._running = actual, running

    def _while_running(self, station: str, read: Callable[[View, str], Value]) -> Value:
        if station not in self.topology.free:
            return read(self._actual, station)
        binary, own = self._running.get(station, (0.0, self._actual))
        return binary * read(own, station)

    def power(self, station: str) -> Value:
        return self._while_running(station, View.power)

    def fuel(self, station: str, as_gas: bool = False) -> Value:
        if as_gas:  # as the junction's balance has it
            return self._actual.fuel(station, as_gas)
        return self._while_running(station, View.fuel)

    def head(self, station: str) -> Value:
        return self._while_running(station, View.head)

    def volume_flow(self, station: str, configuration: str | None = None) -> Value:
        return self._while_running(station, View.volume_flow)


class Disjunctions:
    """Adds the constraints of every free arc and level to the model."""

    def __init__(self, problem: Formulation, variables: Variables, logic: Logic) -> None:
        self.variables, self.logic, model = variables, logic, variables.model
        self.model = model
        model.gap = pyo.Var(pyo.Any, dense=False, initialize=0.0)
        model.state_limit = pyo.Constraint(pyo.Any, doc="the limits of an arc in each state")
        self.of_states: dict[tuple[str, ArcState, int], Disjunct] = {}
        self.others: list[Disjunct] = []  # of decisions and ramps
        self.running: dict[int, dict[str, tuple[Value, View]]] = defaultdict(dict)
        self._limits: dict[str, list[Limit]] = defaultdict(list)
        for number, limit in enumerate(problem.limits):
            if not problem.is_out_of_reach(number):
                self._limits[limit.gauge.element].append(limit)
        for level in variables.governed:
            check_for_stop()
            view = variables.view(level)
            for arc in filter(view.topology.free.__contains__, logic.choices.options):
                self._add_arc(arc, level, view)
            self._add_directions(level, view)

    def margins(
        self, arc: str, view: View, own: View, seconds: float | np.ndarray
    ) -> Iterator[tuple[Limit, Value]]:
        """Of the limits that hold in the state of the arc's `own` view, and not in every state."""
        for limit in self._limits[arc]:
            read = limit.gauge.read
            if read(view, arc) is None and (value := read(own, arc)) is not None:
                bound = limit.on_curve(own, rounded=True) if limit.curve else limit.bound(seconds)
                yield limit, limit.side * (value - bound)

    def _own(self, arc: str, quantity: str, level: int, actual: Value) -> Value:
        gap = self.model.gap[arc, quantity, self.variables.hours[level]]
        gap.fix(0.0)
        return actual - gap

    def _add_arc(self, arc: str, level: int, view: View) -> None:
        model, hours = self.model, self.variables.hours[level]
        rise = self._own(arc, "rise", level, -view.drop(arc))
        flow = self._own(arc, "flow", level, view.flow(arc))
        laws = []
        for state in self.logic.choices.options[arc]:
            binary, own = self.logic.acts(arc, state, hours), seen_in(state, view, arc, rise, flow)
            law = flow if state == "closed" else rise
            if state == "active":
                mode = arc_spec(view.topology.case, arc).mode or ""
                law = own.regulated(arc, mode) - view.input(Key("setpoint", arc))
                self.running[level][arc] = binary, own
            laws.append(binary * law)
            rows = []
            for limit, margin in self.margins(arc, view, own, 3600 * hours):
                index = arc, state, f"{limit.gauge.quantity} {limit.end}", hours
                while index in model.state_limit:  # the case and the machines may each set one
                    index = arc, state, f"{index[2]}'", hours
                rows.append(model.state_limit.add(index, binary * margin >= binary - 1))
            self.of_states[arc, state, level] = Disjunct(binary, rows)
        model.link_law[arc, hours].set_value(pyo.quicksum(laws) == 0)
        if (arc, "active", hours) in model.acts:  # even in a ramp it passes no gas backwards
            on = model.arc_state[arc, "active", self.logic.interval_of(hours)]
            row = model.state_limit.add((arc, "ramp", "forward flow", hours), on * flow >= on - 1)
            self.others.append(Disjunct(on, [row]))

    def _add_directions(self, level: int, view: View) -> None:
        """Those that come with the decisions."""
        model, hours = self.model, self.variables.hours[level]
        for group in self.logic.choices.given.decisions:
            for decision in group.decisions:
                taken = model.decision[group.id, decision.id, self.logic.interval_of(hours)]
                rows = [
                    model.state_limit.add(
                        (switch.arc, group.id, decision.id, hours),
                        taken
                        * switch.direction
                        * self._own(switch.arc, "flow", level, view.flow(switch.arc))
                        >= taken - 1,
                    )
                    for switch in decision.switches
                    if switch.direction
                ]
                self.others.append(Disjunct(taken, rows))

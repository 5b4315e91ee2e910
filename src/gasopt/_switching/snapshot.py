"""A case at one instant, read as a stationary problem."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from gasopt._limits.limit import LOWER, Limit
from gasopt._limits.path import limits_of, node_flow_gauge, prescribed_limits
from gasopt._network.case import ArcSpec, Case, NodeSpec
from gasopt._network.inputs import arc_spec, node_spec
from gasopt._network.machines import StationMachines
from gasopt._network.network import ControlValve, Pipe, Regulator, Valve
from gasopt._network.profile import ArcState, Profile, Schedule, Steps
from gasopt._switching import tuning

Range = tuple[float, float]
Spec = TypeVar("Spec", NodeSpec, ArcSpec)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Its case is constant in time. `label` is "A" or "B" where a run has two states.

    The setpoints of the arcs in `controls` are an optimiser's by now. If the parts without a held
    pressure follow their flows, `supplied` has the m³ that each node has injected since state A.
    """

    case: Case
    label: str = ""
    controls: frozenset[str] = frozenset()
    supplied: Mapping[str, float] | None = None
    lawless: frozenset[str] = frozenset()  # regulators that keep only the mass balance
    tracked: frozenset[str] = frozenset()  # the nodes whose flow has an allowance in this state
    ranges_free: bool = False  # else such a flow, and one nominated as a range, stays at its middle

    @classmethod
    def of(cls, case: Case, time: float, label: str = "", optimised: bool = False) -> Snapshot:
        nodes = {name: _at(spec, time) for name, spec in case.nodes.items()}
        for name, spec in nodes.items():
            if spec.initial_pressure is not None:
                held = Profile.constant(spec.initial_pressure) if time == 0 else None
                nodes[name] = replace(spec, pressure=held, initial_pressure=None)
        arcs = {name: _at(spec, time) for name, spec in case.arcs.items()}
        settings = replace(case.optimize, end="stationary")
        snapshot = cls(replace(case, nodes=nodes, arcs=arcs, optimize=settings), label)
        if not optimised:
            return snapshot
        named = case.arcs if case.optimize.controls is None else case.optimize.controls
        flows = {name: spec.injection for name, spec in case.nodes.items() if spec.injection}
        supplied = {name: _integral(flow, time) for name, flow in flows.items()}
        tracked = (flows.keys() & named or flows) if case.optimize.flows == "tracked" else ()
        snapshot = replace(snapshot, supplied=supplied)
        if not time:
            return snapshot
        return replace(snapshot, controls=frozenset(named), tracked=frozenset(tracked))

    def with_free_switches(self) -> Snapshot:
        """A relaxation of every switching: each arc that has a choice is a lawless link."""
        case, free = self.case, [name for name, states in self.options.items() if len(states) > 1]
        arcs, specs = dict(case.network.arcs), dict(case.arcs)
        for name in free:
            arcs[name] = ControlValve(id=name, tail=arcs[name].tail, head=arcs[name].head)
            spec, active = arc_spec(case, name), Schedule.constant("active")
            specs[name] = ArcSpec(state=active, flow_min=spec.flow_min, flow_max=spec.flow_max)
        network = replace(case.network, arcs=arcs)
        case = replace(case, network=network, arcs=specs, machines={}, decisions=())
        return replace(self, case=case, lawless=frozenset(free))

    @cached_property
    def bounding(self) -> list[Limit]:
        """The limits that the case and its network set."""
        limits = limits_of(self.case)
        own = ("physics", "machine")
        return [e for e in limits if e.gauge.element not in self.lawless or e.origin not in own]

    @cached_property
    def limits(self) -> list[Limit]:
        """With all that the case prescribes, for which a stationary search has variables."""
        arcs = {name: spec for name, spec in self.case.arcs.items() if name not in self.controls}
        prescribed = prescribed_limits(replace(self.case, arcs=arcs))
        return [*self.bounding, *prescribed, *self._nominated_limits()]

    def _nominated_limits(self) -> Iterator[Limit]:
        for name, node in self.case.network.nodes.items():
            if name not in self.held:  # inner nodes too, or one could feed a part that is cut off
                gauge, sign = node_flow_gauge(self.case, node, nominated=True)
                low, high = sorted(sign * end + 0.0 for end in self.injection[name])
                yield from gauge.between(low, high, "prescribed")

    @cached_property
    def _by_quantity(self) -> dict[tuple[str, str], list[Limit]]:
        found, arcs = defaultdict(list), self.case.network.arcs
        for limit in self.bounding:
            element, quantity = limit.gauge.element, limit.gauge.quantity
            if quantity.endswith("let pressure") and isinstance(pipe := arcs[element], Pipe):
                element = pipe.tail if quantity == "inlet pressure" else pipe.head
                quantity = "pressure"
            found[element, quantity].append(limit)
        return dict(found)

    def bounds(self, element: str, quantity: str, wide: bool = False, origin: str = "") -> Range:
        """The tightest bounds on a quantity; if `wide`, with their feasibility tolerance."""
        low, high = -math.inf, math.inf
        for limit in self._by_quantity.get((element, quantity), ()):
            if origin in ("", limit.origin):
                bound = limit.bound.values[0]
                bound -= wide * limit.side * limit.gauge.feasibility_tol(bound)
                low, high = (
                    (max(low, bound), high) if limit.side == LOWER else (low, min(high, bound))
                )
        return low, high

    def pressure_bounds(self, node: str, wide: bool = False) -> Range:
        low, high = self.bounds(node, "pressure", wide)
        return max(low, 0.0), high

    def injection_bounds(self, node: str, wide: bool = False) -> Range:
        if self.case.network.nodes[node].kind != "exit":
            return self.bounds(node, "injection", wide)
        low, high = self.bounds(node, "withdrawal", wide)
        return -high, -low

    @cached_property
    def held(self) -> dict[str, float]:
        """The prescribed pressures."""
        specs = self.case.nodes.items()
        return {name: spec.pressure.values[0] for name, spec in specs if spec.pressure}

    @cached_property
    def highest_pressure(self) -> float:
        """That a bound or a node prescribes; 0 if none does."""
        bounds = (p for node in self.case.network.nodes for p in self.pressure_bounds(node))
        return max([0.0, *(p for p in bounds if p < math.inf), *self.held.values()])

    @cached_property
    def pressure_limit(self) -> float:
        """What no pressure that a proof covers can pass."""
        highest = max(self.pressure_bounds(node, wide=True)[1] for node in self.case.network.nodes)
        return min(highest, tuning.VALID_PRESSURES[1])

    @cached_property
    def ceiling(self) -> dict[str, float]:
        """The lowest upper bound among the nodes that no switch can part from this one."""
        zones = self.parts(dict.fromkeys(self.options, "closed"))
        lowest = [min(self.pressure_bounds(name)[1] for name in zone) for zone in zones]
        return {name: bound for zone, bound in zip(zones, lowest, strict=True) for name in zone}

    @cached_property
    def nominated(self) -> dict[str, float]:
        """The net injection that is asked of each node."""
        flows = {name: node_spec(self.case, name).injection for name in self.case.network.nodes}
        return {name: flow.values[0] if flow else 0.0 for name, flow in flows.items()}

    @cached_property
    def injection(self) -> dict[str, Range]:
        """What each node may inject: one value, unless its pressure is held or gas is left over."""
        ranges = {name: (flow, flow) for name, flow in self.nominated.items()}
        ranges |= {name: self.injection_bounds(name) for name in self.held}
        free = {name for name, spec in self.case.nodes.items() if spec.ranged and self.ranges_free}
        for name in free - self.held.keys():
            node, (low, high) = self.case.network.nodes[name], self.injection_bounds(name)
            own = sorted(
                (-1 if node.kind == "exit" else 1) * q for q in (node.flow_min, node.flow_max)
            )
            ranges[name] = low if low > -math.inf else own[0], high if high < math.inf else own[1]
        for name in self.tracked - self.held.keys() - free if self.ranges_free else ():
            gauge, _ = node_flow_gauge(self.case, self.case.network.nodes[name])
            flow = self.nominated[name]
            room = tuning.TRACKING_ALLOWANCE * gauge.feasibility_tol(flow)
            ranges[name] = flow - room, flow + room
            free.add(name)
        for part in self.parts({}):
            surplus = math.fsum(self.nominated[name] for name in part)
            if not surplus or any(name in self.held or name in free for name in part):
                continue
            largest = self.largest_entry(part)
            gauge, _ = node_flow_gauge(self.case, self.case.network.nodes[largest])
            if abs(surplus) <= gauge.feasibility_tol(sum(max(self.nominated[n], 0) for n in part)):
                ranges[largest] = (self.nominated[largest] - surplus,) * 2  # metering's rounding
                continue
            for name in part:
                spec, (low, high) = node_spec(self.case, name), self.injection_bounds(name)
                flow = self.nominated[name]
                if surplus > 0 and spec.injection_min:
                    ranges[name] = (min(low, flow), flow)
                elif surplus < 0 and spec.injection_max:
                    ranges[name] = (flow, max(high, flow))
        return ranges

    def setpoint(self, arc: str) -> tuple[str | None, float]:
        spec = arc_spec(self.case, arc)
        fixed = spec.setpoint and arc not in self.controls
        return (spec.mode, spec.setpoint.values[0]) if spec.setpoint and fixed else (None, 0.0)

    def machines(self, station: str) -> StationMachines | None:
        """A field that the case draws takes the place of the machines."""
        spec = arc_spec(self.case, station)
        machines = None if spec.field else self.case.machines.get(station)
        if machines and spec.configuration:
            return machines.only(spec.configuration.states)
        return machines

    @cached_property
    def options(self) -> dict[str, tuple[ArcState, ...]]:
        """The states that each switchable arc may take, the most open first."""
        options: dict[str, tuple[ArcState, ...]] = {}
        # GasLib-4197 decides on bypasses that its network does not list.
        decided = (s for group in self.case.decisions for d in group.decisions for s in d.switches)
        bypassed = {switch.arc for switch in decided if switch.states == ("bypass",)}
        for name, arc in self.case.network.arcs.items():
            spec = arc_spec(self.case, name)
            if spec.state:
                options[name] = spec.state.states
            elif isinstance(arc, Valve):
                options[name] = ("open", "closed")
            elif isinstance(arc, Regulator):
                all_: tuple[ArcState, ...] = ("bypass", "active", "closed")
                states = all_ if arc.has_bypass or name in bypassed else all_[1:]
                options[name] = ("active",) if spec.mode and not spec.preset else states
        for group in self.case.decisions:
            asked = [{s.arc: s.states for s in decision.switches} for decision in group.decisions]
            for name in asked[0] if asked else ():
                left = [s for s in options[name] if any(s in a.get(name, (s,)) for a in asked)]
                options[name] = tuple(left) or options[name]  # a contradiction is reported later
        return options

    @property
    def has_states_to_choose(self) -> bool:
        options = (*self.options.values(), *(group.decisions for group in self.case.decisions))
        return any(len(each) > 1 for each in options)

    @property
    def has_choices(self) -> bool:
        """Of states, or of configurations."""
        running = (self.machines(name) for name, s in self.options.items() if "active" in s)
        configurable = any(machines and len(machines.configurations) > 1 for machines in running)
        return configurable or self.has_states_to_choose

    @property
    def loops(self) -> int:
        return len(self.case.network.arcs) - len(self.case.network.nodes) + 1

    @property
    def size(self) -> int:
        """A measure of the work that one trial, or one node of a MILP, takes."""
        return len(self.case.network.arcs) + tuning.ARCS_PER_LOOP * max(self.loops, 0) + 1

    @cached_property
    def throughput(self) -> float:
        """The size of the flows, in m³/s; at least 1."""
        flows = self.nominated.values()
        return max(sum(max(q, 0.0) for q in flows), sum(max(-q, 0.0) for q in flows), 1.0)

    def parts(self, states: Mapping[str, ArcState]) -> list[list[str]]:
        """The nodes that hang together, through arcs that neither the case nor `states` close."""
        closed = {name for name, options in self.options.items() if options == ("closed",)}
        return self.case.network.parts(closed | {n for n, s in states.items() if s == "closed"})

    def live_parts(self, states: Mapping[str, ArcState]) -> list[list[str]]:
        """The parts with a flow, a prescribed pressure or an active regulator."""
        arcs = self.case.network.arcs
        busy = {name for name, limits in self.injection.items() if any(limits)} | set(self.held)
        busy |= {arcs[name].tail for name, state in states.items() if state == "active"}
        return [part for part in self.parts(states) if not busy.isdisjoint(part)]

    def largest_entry(self, nodes: Iterable[str]) -> str:
        kinds = self.case.network.nodes
        return max(sorted(nodes), key=lambda n: (self.nominated[n], kinds[n].kind == "entry"))


def _integral(flow: Profile, end: float) -> float:
    times = np.unique(np.clip([0.0, *flow.times, end], 0.0, end))
    return float(np.trapezoid(flow(times), times))


def _at(spec: Spec, time: float) -> Spec:
    """A node's or an arc's conditions with the values that they have at `time`."""
    frozen = copy(spec)
    for key, value in vars(spec).items():
        if isinstance(value, Profile):
            vars(frozen)[key] = Profile.constant(float(value(time)))
        elif isinstance(value, Steps):
            vars(frozen)[key] = value.constant(value(time))
    return frozen

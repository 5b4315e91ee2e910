"""A case at one instant, read as a stationary problem."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from gasopt._network.case import Case
from gasopt._network.disjoint_sets import DisjointSets
from gasopt._network.inputs import arc_spec, node_spec
from gasopt._network.network import Arc, Network, Node, Pipe, Regulator, Valve
from gasopt._network.profile import ArcState, Profile, Schedule

Range = tuple[float, float]

# Each limit that a network file can give, with the value that lifts it.
_UNBOUNDED = {
    "pressure_min": 0.0,
    "pressure_max": math.inf,
    "flow_min": -math.inf,
    "flow_max": math.inf,
    "inlet_pressure_min": 0.0,
    "outlet_pressure_max": math.inf,
    "differential_max": math.inf,
}


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Its case is constant in time, and has only the bounds that hold."""

    case: Case
    label: str = ""

    @classmethod
    def of(cls, case: Case, time: float, label: str = "") -> Snapshot:
        nodes = {name: _at(spec, time) for name, spec in case.nodes.items()}
        for name, spec in nodes.items():
            if spec.initial_pressure is not None:
                held = Profile.constant(spec.initial_pressure) if time == 0 else None
                nodes[name] = replace(spec, pressure=held, initial_pressure=None)
        network = case.network
        if not case.optimize.network_bounds:
            network = _without_bounds(network)
            nodes = {
                name: replace(spec, nominated_pressure_min=None, nominated_pressure_max=None)
                for name, spec in nodes.items()
            }
        arcs = {name: _at(spec, time) for name, spec in case.arcs.items()}
        return cls(replace(case, network=network, nodes=nodes, arcs=arcs), label)

    @cached_property
    def held(self) -> dict[str, float]:
        """The prescribed pressures."""
        specs = self.case.nodes.items()
        return {name: spec.pressure.values[0] for name, spec in specs if spec.pressure}

    @cached_property
    def pressure_bounds(self) -> dict[str, Range]:
        caps: dict[str, list[float]] = defaultdict(list)
        for arc in self.case.network.arcs.values():
            if isinstance(arc, Pipe):
                caps[arc.tail].append(arc.pressure_max)
                caps[arc.head].append(arc.pressure_max)
        bounds = {}
        for name, node in self.case.network.nodes.items():
            spec = node_spec(self.case, name)
            bounds[name] = (
                max([node.pressure_min, *_given(spec.pressure_min, spec.nominated_pressure_min)]),
                min(
                    [node.pressure_max, *_given(spec.pressure_max, spec.nominated_pressure_max)]
                    + caps[name]
                ),
            )
        return bounds

    @cached_property
    def ceiling(self) -> dict[str, float]:
        """The lowest upper bound among the nodes that no switch can part from this one."""
        zones = self.parts(dict.fromkeys(self.options, "closed"))
        lowest = [min(self.pressure_bounds[name][1] for name in zone) for zone in zones]
        return {name: bound for zone, bound in zip(zones, lowest, strict=True) for name in zone}

    @cached_property
    def nominated(self) -> dict[str, float]:
        """The net injection that is asked of each node."""
        specs = {name: node_spec(self.case, name) for name in self.case.network.nodes}
        return {name: sum(_given(spec.injection), 0.0) for name, spec in specs.items()}

    @cached_property
    def injection(self) -> dict[str, Range]:
        """What each node may inject: one value, unless its pressure is held or gas is left over."""
        ranges = {name: (flow, flow) for name, flow in self.nominated.items()}
        ranges |= {name: self.injection_bounds(name) for name in self.held}
        for part in self.parts({}):
            surplus = math.fsum(self.nominated[name] for name in part)
            if not surplus or any(name in self.held for name in part):
                continue
            if abs(surplus) <= self.flow_slack(sum(max(self.nominated[n], 0.0) for n in part)):
                largest = self.largest_entry(part)  # takes up the rounding of metered flows
                ranges[largest] = (self.nominated[largest] - surplus,) * 2
                continue
            for name in part:
                spec, (low, high) = node_spec(self.case, name), self.injection_bounds(name)
                flow = self.nominated[name]
                if surplus > 0 and spec.injection_min:
                    ranges[name] = (min(low, flow), flow)
                elif surplus < 0 and spec.injection_max:
                    ranges[name] = (flow, max(high, flow))
        return ranges

    def injection_bounds(self, name: str) -> Range:
        node, spec = self.case.network.nodes[name], node_spec(self.case, name)
        low, high = node.flow_min, node.flow_max
        if node.kind == "exit":
            low, high = -high, -low
        return max([low, *_given(spec.injection_min)]), min([high, *_given(spec.injection_max)])

    def flow_bounds(self, arc: Arc, closed: bool = False) -> Range:
        """The network's bounds do not keep an arc from closing, but the case's do."""
        spec = arc_spec(self.case, arc.id)
        low, high = (-math.inf, math.inf) if closed else (arc.flow_min, arc.flow_max)
        return max([low, *_given(spec.flow_min)]), min([high, *_given(spec.flow_max)])

    def flow_slack(self, flow: float) -> float:
        return self.case.optimize.flow_slack * abs(flow) + self.case.optimize.flow_floor

    def setpoint(self, arc: str) -> tuple[str | None, float]:
        spec = arc_spec(self.case, arc)
        return spec.mode, sum(_given(spec.setpoint), 0.0)

    @cached_property
    def options(self) -> dict[str, tuple[ArcState, ...]]:
        """The states that each switchable arc may take."""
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
                bypass: tuple[ArcState, ...] = (
                    ("bypass",) if arc.has_bypass or name in bypassed else ()
                )
                # A set pressure from the network file says how it regulates, not that it does.
                by_file = getattr(arc, "pressure_set", None) == self.setpoint(name)[1]
                fixed = spec.mode and not by_file
                options[name] = ("active",) if fixed else (*bypass, "active", "closed")
        for group in self.case.decisions:
            asked = [{s.arc: s.states for s in decision.switches} for decision in group.decisions]
            for name in asked[0] if asked else ():
                left = [s for s in options[name] if any(s in a.get(name, (s,)) for a in asked)]
                options[name] = tuple(left) or options[name]  # a contradiction is reported later
        return options

    @cached_property
    def throughput(self) -> float:
        """The size of the flows, in m³/s; at least 1."""
        flows = self.nominated.values()
        return max(sum(max(q, 0.0) for q in flows), sum(max(-q, 0.0) for q in flows), 1.0)

    def parts(self, states: dict[str, ArcState]) -> list[list[str]]:
        """The nodes that hang together, through arcs that neither the case nor `states` close."""
        joined = DisjointSets(
            (arc.tail, arc.head)
            for name, arc in self.case.network.arcs.items()
            if states.get(name) != "closed" and self.options.get(name) != ("closed",)
        )
        parts = defaultdict(list)
        for name in self.case.network.nodes:
            parts[joined[name]].append(name)
        return list(parts.values())

    def live_parts(self, states: dict[str, ArcState]) -> list[list[str]]:
        """The parts with a flow, a prescribed pressure or an active regulator."""
        arcs = self.case.network.arcs
        busy = {name for name, limits in self.injection.items() if any(limits)} | set(self.held)
        busy |= {arcs[name].tail for name, state in states.items() if state == "active"}
        return [part for part in self.parts(states) if not busy.isdisjoint(part)]

    def largest_entry(self, nodes: Iterable[str]) -> str:
        kinds = self.case.network.nodes
        return max(nodes, key=lambda name: (self.nominated[name], kinds[name].kind == "entry"))


def _given(*profiles: Profile | None) -> list[float]:
    return [profile.values[0] for profile in profiles if profile]


def _at(spec: Any, time: float) -> Any:
    """A node's or an arc's conditions with the values that they have at `time`."""
    varying: dict[str, Any] = {
        k: v for k, v in vars(spec).items() if isinstance(v, Profile | Schedule)
    }
    return replace(spec, **{key: type(v).constant(v(time)) for key, v in varying.items()})


def _without_bounds(network: Network) -> Network:
    def lifted(element: Node | Arc) -> Any:
        changes: dict[str, Any] = {k: v for k, v in _UNBOUNDED.items() if hasattr(element, k)}
        return replace(element, **changes)

    nodes = {name: lifted(node) for name, node in network.nodes.items()}
    return replace(network, nodes=nodes, arcs={k: lifted(a) for k, a in network.arcs.items()})

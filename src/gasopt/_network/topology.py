"""The network under one setting of its switches: junctions, links and pressure conditions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from gasopt._errors import Fault, InputError
from gasopt._network.case import Case
from gasopt._network.disjoint_sets import DisjointSets
from gasopt._network.inputs import (
    Inputs,
    Key,
    arc_spec,
    format_time,
    inputs_of,
    states_at,
    switching_times,
)
from gasopt._network.network import (
    Arc,
    CheckValve,
    ControlValve,
    Pipe,
    Regulator,
    Resistor,
    ShortPipe,
)
from gasopt._network.profile import ArcState, Profile

_GROUND = -1  # the junction to which prescribed pressures are tied


@dataclass(frozen=True, eq=False)
class Topology:
    """Nodes without resistance between them form a junction. Nodes without a pressure have none.

    The ports of a topology are the values that do not depend on the pipes' meshes, in this order:
    junction pressures, link flows, injections at anchors, pipe inflows, pipe outflows, inputs.
    """

    case: Case
    states: Mapping[str, ArcState]
    junction: Mapping[str, int]
    junction_names: tuple[str, ...]
    pipes: tuple[Pipe, ...]
    links: tuple[Arc, ...]  # resistors, active regulators and acting check valves
    merged: tuple[Arc, ...]
    pressure_nodes: tuple[tuple[Key, ...], ...]  # the prescribed pressures, grouped by junction
    leaders: Mapping[str, str]  # of the regulators that follow another's pressure condition
    needs_storage: np.ndarray  # pipes whose pressure level only their linepack can hold
    inputs: tuple[Key, ...]
    # The links that leave their set point where they cannot hold it, and shut against reverse
    # flow. An optimiser has few, which only shut: its limits keep the rest in their normal mode.
    acting: tuple[Arc, ...] = ()
    only_shuts: bool = False
    flow_limited: frozenset[str] = frozenset()  # those of them that keep to their `flow_max`
    free: frozenset[str] = frozenset()  # the links that have no law

    @cached_property
    def port(self) -> dict[tuple[str, str], int]:
        names: list[tuple[str, str]] = [("junction", name) for name in self.junction_names]
        names += [("link", link.id) for link in self.links]
        names += [("supply", keys[0].element) for keys in self.pressure_nodes]
        names += [(end, pipe.id) for end in ("inflow", "outflow") for pipe in self.pipes]
        return {name: index for index, name in enumerate([*names, *self.inputs])}

    @cached_property
    def zone(self) -> np.ndarray:
        """For each junction, one that stands for all that pipes and resistors join it to."""
        arcs = (*self.pipes, *(arc for arc in self.links if isinstance(arc, Resistor)))
        joined = DisjointSets((self.junction[arc.tail], self.junction[arc.head]) for arc in arcs)
        return np.array([joined[junction] for junction in range(len(self.junction_names))], int)

    def acts(self, arc: str) -> bool:
        return any(each.id == arc for each in self.acting)

    @cached_property
    def pressure_group(self) -> dict[str, tuple[Key, ...]]:
        return {key.element: keys for keys in self.pressure_nodes for key in keys}

    @cached_property
    def injecting(self) -> tuple[Key, ...]:
        """The prescribed flows that enter a balance."""
        live = (key for key in self.inputs if key.element in self.junction)
        return tuple(
            k for k in live if k.kind == "injection" and k.element not in self.pressure_group
        )

    @cached_property
    def regulators(self) -> dict[str, Regulator]:
        return {link.id: link for link in self.links if isinstance(link, Regulator)}


def topologies_of(
    case: Case, start: float | None = None, self_acting: bool = False, shutting: Container[str] = ()
) -> tuple[Topology, ...]:
    """The topology of the first state, then one for each span between switching times.

    Without `start` the first state is the stationary one at time 0.
    """
    inputs, first = inputs_of(case, self_acting), start or 0.0
    edges = [first, *switching_times(case, first), max(case.horizon, first)]
    spans = list(pairwise(edges))
    settings = [states_at(case, begin) for begin, _ in spans]
    # Liveness looks at the whole horizon, so that a run has the same pipes wherever it starts.
    ever = [states_at(case, time) for time in (0.0, *switching_times(case, 0.0))]
    live = _ever_live(case, inputs, ever)
    before = ever[0] if start is None else states_at(case, start - 1e-3)
    if start is None:
        before = _with_resting_parts_joined(case, inputs, ever)
    builders = [_Builder(case, inputs, before, live, (first, first), stationary=start is None)]
    builders += [
        _Builder(case, inputs, s, live, span) for s, span in zip(settings, spans, strict=True)
    ]
    topologies = tuple(builder.build(self_acting, shutting) for builder in builders)
    faults = {(f.place, f.cure): f for builder in reversed(builders) for f in builder.faults}
    if not faults and not live:
        cure = "Give one node a `pressure`."
        raise InputError(Fault(case.file, "nodes", "the network has no pressure level", cure))
    if faults:
        raise InputError(faults.values())
    return topologies


def _connections(case: Case, settings: Iterable[Mapping[str, ArcState]]) -> DisjointSets:
    return DisjointSets(
        (arc.tail, arc.head)
        for states in settings
        for arc in case.network.arcs.values()
        if states.get(arc.id) != "closed"
    )


def _levelled(parts: DisjointSets, inputs: Inputs) -> set[Hashable]:
    return {parts[key.element] for key in inputs if key.kind.endswith("pressure")}


def _ever_live(case: Case, inputs: Inputs, settings: list[dict[str, ArcState]]) -> set[str]:
    parts = _connections(case, settings)
    levelled = _levelled(parts, inputs)
    return {node for node in case.network.nodes if parts[node] in levelled}


def _with_resting_parts_joined(
    case: Case, inputs: Inputs, settings: list[dict[str, ArcState]]
) -> dict[str, ArcState]:
    """A shut-in part that opens later starts at the pressure across the arc that opens."""
    states = dict(settings[0])
    parts = _connections(case, [states])
    busy = {parts[k.element] for k, p in inputs.items() if k.kind == "injection" and p(0.0) != 0}
    opening = [
        case.network.arcs[arc]
        for later in settings[1:]
        for arc, state in later.items()
        if state != "closed" and states[arc] == "closed"
    ]
    for arc in opening:
        ends = {parts[arc.tail], parts[arc.head]}
        resting = ends - _levelled(parts, inputs)
        if len(ends) == 2 and resting and not resting & busy:
            parts.join(arc.tail, arc.head)
            states[arc.id] = "open"
    return states


class _Builder:
    """Builds one topology and collects what makes it ill-posed."""

    def __init__(
        self,
        case: Case,
        inputs: Inputs,
        states: Mapping[str, ArcState],
        live: set[str],
        span: tuple[float, float],
        stationary: bool = False,
    ) -> None:
        self.case, self.inputs, self.states, self.span = case, inputs, states, span
        self.stationary = stationary
        self.faults: list[Fault] = []
        kinds = ("pressure", "initial_pressure") if stationary else ("pressure",)
        self.pressures = [key for key in inputs if key.kind in kinds]
        arcs = [arc for arc in case.network.arcs.values() if states.get(arc.id) != "closed"]
        parts = _connections(case, [states])
        held = {parts[key.element] for key in self.pressures}
        held |= {parts[arc.tail] for arc in arcs if isinstance(arc, Pipe) and arc.tail in live}
        self.nodes = [node for node in case.network.nodes if parts[node] in held]
        self.arcs = [arc for arc in arcs if parts[arc.tail] in held]
        stranded = defaultdict(list)
        for key, profile in inputs.items():
            if key.kind == "injection" and parts[key.element] not in held and self._acts(profile):
                stranded[parts[key.element]].append(key.element)
        for nodes in stranded.values():
            self._no_level(nodes, "has a flow, but no supply and no pressure level")

    def build(self, self_acting: bool, shutting: Container[str]) -> Topology:
        self.acting = {arc.id for arc in self.arcs if self_acting or arc.id in shutting}
        merged = [arc for arc in self.arcs if self._has_no_resistance(arc)]
        joined = DisjointSets((arc.tail, arc.head) for arc in merged)
        names: dict[Hashable, str] = {}
        for node in self.nodes:
            names.setdefault(joined[node], node)
        numbers = {root: number for number, root in enumerate(names)}
        self.junction = {node: numbers[joined[node]] for node in self.nodes}
        pipes = [arc for arc in self.arcs if isinstance(arc, Pipe)]
        links = [a for a in self.arcs if not (isinstance(a, Pipe) or self._has_no_resistance(a))]
        pressure_nodes = self._pressure_nodes()
        lawful = [arc for arc in links if self.states.get(arc.id) != "free"]
        leaders = self._leaders([a for a in lawful if isinstance(a, Regulator)], pressure_nodes)
        acting = [
            arc
            for arc in links
            if leaders.get(arc.id, arc.id) in self.acting and not isinstance(arc, Resistor)
        ]
        return Topology(
            case=self.case,
            states=self.states,
            junction=self.junction,
            junction_names=tuple(names.values()),
            pipes=tuple(pipes),
            links=tuple(links),
            merged=tuple(merged),
            pressure_nodes=tuple(map(tuple, pressure_nodes.values())),
            leaders=leaders,
            needs_storage=self._check_levels(pipes, links, pressure_nodes, leaders),
            inputs=tuple(self.inputs),
            acting=tuple(acting),
            only_shuts=not self_acting,
            flow_limited=frozenset(arc.id for arc in acting if self._can_limit(arc)),
            free=frozenset(arc.id for arc in links) - {arc.id for arc in lawful},
        )

    def _can_limit(self, arc: Arc) -> bool:
        """Not where the withdrawals behind it dictate its flow: there the bound is just broken."""
        if Key("flow_max", arc.id) not in self.inputs:
            return False
        parts = DisjointSets((each.tail, each.head) for each in self.arcs if each is not arc)
        free = {parts[key.element] for key in self.pressures}
        free |= {parts[a.tail] for a in self.arcs if isinstance(a, Pipe) and not self.stationary}
        return {parts[arc.tail], parts[arc.head]} <= free

    def _has_no_resistance(self, arc: Arc) -> bool:
        if isinstance(arc, Resistor):
            return arc.loss.fixed == 0 and arc.loss.drag == 0
        if isinstance(arc, CheckValve):
            return arc.id not in self.acting
        return isinstance(arc, ShortPipe) or self.states.get(arc.id) in ("open", "bypass")

    def _samples(self, *profiles: Profile) -> np.ndarray:
        times = np.clip([t for p in profiles for t in (*p.times, *self.span)], *self.span)
        return np.array([profile(times) for profile in profiles])

    def _acts(self, profile: Profile) -> bool:
        return bool(np.any(self._samples(profile)))

    def _agree(self, first: Key, second: Key) -> bool:
        one, other = self._samples(self.inputs[first], self.inputs[second])
        return np.allclose(one, other, rtol=1e-9)

    def _fault(self, place: str, cause: str, cure: str) -> None:
        when = f" from {format_time(self.span[0])} on" if self.span[0] > 0 else ""
        self.faults.append(Fault(self.case.file, place, cause + when, cure))

    def _no_level(self, nodes: list[str], trouble: str) -> None:
        entries = [node for node in nodes if self.case.network.nodes[node].kind == "entry"]
        listed = ", ".join(nodes[:4]) + (f" and {len(nodes) - 4} more" if len(nodes) > 4 else "")
        cure = "Give one of its nodes a `pressure`, or open a valve to a part that has one."
        self._fault(f"nodes.{(entries or nodes)[0]}", f"the part with {listed} {trouble}", cure)

    def _pressure_nodes(self) -> dict[int, list[Key]]:
        pressure_nodes: dict[int, list[Key]] = {}
        for key in self.pressures:
            group = pressure_nodes.setdefault(self.junction[key.element], [])
            if group and not self._agree(group[0], key):
                cause = (
                    f"its pressure contradicts that of {group[0].element}, to which it is joined "
                    "without resistance"
                )
                self._fault(f"nodes.{key.element}", cause, "Prescribe a flow at one of the two.")
            group.append(key)
        return pressure_nodes

    def _leaders(
        self, regulators: list[Regulator], pressure_nodes: Iterable[int]
    ) -> dict[str, str]:
        """Pressure conditions must not form a cycle; those that repeat another share its flow."""
        rigid = DisjointSets((_GROUND, junction) for junction in pressure_nodes)
        leading: dict[tuple[int, int], Regulator] = {}
        leaders = {}
        for arc in sorted(regulators, key=lambda arc: arc_spec(self.case, arc.id).mode is None):
            mode = arc_spec(self.case, arc.id).mode
            if mode == "flow":
                continue
            ends = self.junction[arc.tail], self.junction[arc.head]
            tie = (_GROUND, ends[1]) if mode == "outlet_pressure" else ends
            leader = leading.get(tie) or leading.get(ends)
            if leader and (mode is None or self._repeats(arc, leader)):
                leaders[arc.id] = leader.id
                leading.setdefault(ends, leader)
            elif leader and {arc.id, leader.id} <= self.acting and self._can_stand_by(arc, leader):
                leading.setdefault(ends, arc)
            elif leader:
                cause = f"its {mode} contradicts the setpoint of {leader.id}, which runs beside it"
                cure = "Give both the same setpoint, or give one of them a `flow`."
                if self._can_stand_by(arc, leader):
                    cure += " In a stationary search no standby shuts by itself, so else close it."
                self._fault(f"arcs.{arc.id}", cause, cure)
            elif mode is None:
                cure = "Give it a setpoint, or the state `bypass` or `closed`."
                self._fault(f"arcs.{arc.id}", "it is active but has no setpoint", cure)
            elif ends[0] != ends[1] and rigid.join(*tie):
                leading[tie] = leading[ends] = arc
            else:
                cause = (
                    f"its {mode} contradicts other pressure conditions, which already tie "
                    f"{arc.head} to {arc.tail} or to a prescribed pressure"
                )
                cure = (
                    "Close any bypass around it, give it a `flow`, or drop one of the conditions."
                )
                self._fault(f"arcs.{arc.id}", cause, cure)
        return leaders

    def _can_stand_by(self, arc: Regulator, leader: Regulator) -> bool:
        """Of two with different set points, the one that asks for less pressure shuts."""
        modes = {arc_spec(self.case, each.id).mode for each in (arc, leader)}
        valves = isinstance(arc, ControlValve) and isinstance(leader, ControlValve)
        return valves or modes == {"outlet_pressure"}

    def _repeats(self, arc: Regulator, leader: Regulator) -> bool:
        modes = {arc_spec(self.case, each.id).mode for each in (arc, leader)}
        return len(modes) == 1 and self._agree(Key("setpoint", arc.id), Key("setpoint", leader.id))

    def _check_levels(
        self,
        pipes: list[Pipe],
        links: list[Arc],
        pressure_nodes: Iterable[int],
        leaders: dict[str, str],
    ) -> np.ndarray:
        """Every zone of coupled pressures needs a level, and gas from where that level is held."""
        junction = self.junction
        modes = {arc.id: arc_spec(self.case, leaders.get(arc.id, arc.id)).mode for arc in links}
        modes |= {arc.id: None for arc in links if self.states.get(arc.id) == "free"}
        zone = DisjointSets(
            (junction[arc.tail], junction[arc.head])
            for arc in (*pipes, *links)
            if modes.get(arc.id) not in ("outlet_pressure", "flow")
        )
        feeds = [
            (zone[junction[arc.tail]], zone[junction[arc.head]])
            for arc in links
            if modes[arc.id] == "outlet_pressure"
        ]

        def with_fed(zones: set[Hashable]) -> set[Hashable]:
            while fed := {head for tail, head in feeds if tail in zones} - zones:
                zones = zones | fed
            return zones

        levelled = with_fed({zone[anchor] for anchor in pressure_nodes})
        pipe_zones = [zone[junction[pipe.tail]] for pipe in pipes]
        held = levelled if self.stationary else with_fed(levelled | set(pipe_zones))
        adrift = defaultdict(list)
        for node, number in junction.items():
            if zone[number] not in held:
                adrift[zone[number]].append(node)
        for nodes in adrift.values():
            self._no_level(nodes, "has no pressure level")
        return np.array([each not in levelled for each in pipe_zones], dtype=bool)

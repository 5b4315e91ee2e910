"""From a stationary state to the states, setpoints and pressure levels that determine it."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

from gasopt._network.case import SETPOINT_UNITS, Case, Mode
from gasopt._network.disjoint_sets import DisjointSets
from gasopt._network.inputs import arc_spec, node_spec
from gasopt._network.network import Pipe, Regulator, Resistor, Station
from gasopt._network.open_settings import junctions
from gasopt._network.profile import ArcState, Profile, Schedule
from gasopt._switching import tuning
from gasopt._switching.point import Point

_GROUND = object()
_UNITS = SETPOINT_UNITS | {"pressure": "bar", "injection": "m3/s", "share": ""}

Place = tuple[str, str, str]  # table, id and key of a case file


@dataclass(frozen=True)
class Settings:
    """What is added to a case. Each number has a value for each snapshot.

    The pressures at the nodes in `initial` hold in state A only.
    """

    states: dict[str, ArcState] = field(default_factory=dict)
    numbers: dict[Place, tuple[float, ...]] = field(default_factory=dict)
    initial: frozenset[str] = frozenset()

    def applied(self, case: Case, ramp: tuple[float, float] = (0.0, 1.0)) -> Case:
        """Where two snapshots differ, the value moves from one to the other during `ramp`."""
        nodes, arcs = dict(case.nodes), dict(case.arcs)
        for name, state in self.states.items():
            arcs[name] = replace(arc_spec(case, name), state=Schedule.constant(state))
        for (table, name, key), values in self.numbers.items():
            profile = Profile(ramp, values) if len(set(values)) > 1 else Profile.constant(values[0])
            if table == "arcs":
                spec = arcs.get(name, arc_spec(case, name))
                if key == "share":
                    arcs[name] = replace(spec, share=profile)
                else:
                    arcs[name] = replace(spec, mode=cast(Mode, key), setpoint=profile)
            elif key == "pressure" and name in self.initial:
                nodes[name] = replace(node_spec(case, name), initial_pressure=values[0])
            elif key == "pressure":
                nodes[name] = replace(nodes.get(name, node_spec(case, name)), pressure=profile)
            else:
                nodes[name] = replace(nodes.get(name, node_spec(case, name)), injection=profile)
        return replace(case, nodes=nodes, arcs=arcs)

    def at(self, index: int) -> Settings:
        return Settings(self.states, {k: (values[index],) for k, values in self.numbers.items()})

    def toml(self) -> str:
        """The tables of a case file, for the first snapshot."""
        tables = defaultdict(list)
        for name, state in self.states.items():
            tables["arcs", name].append(f'state = "{state}"')
        for (table, name, key), (value, *_) in self.numbers.items():
            text = f'"{value:.12g} {_UNITS[key]}"' if _UNITS[key] else f"{value:.12g}"
            tables[table, name].append(f"{key} = {text}")
        ordered = sorted(tables.items(), key=lambda item: item[0][0] != "nodes")
        return "\n".join(
            "\n".join([f"[{table}.{_key(name)}]", *lines, ""]) for (table, name), lines in ordered
        )


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


def settings_of(points: Sequence[Point], by_flow: bool) -> Settings:
    """With `by_flow`, every control valve that closes a loop holds its flow, not its outlet."""
    first = points[0]
    states = {k: s for k, s in first.states.items() if arc_spec(first.case, k).state is None}
    stopping = {name for p in points for name, state in p.states.items() if state != "active"}
    conditions = Conditions(first, by_flow, stopping)
    places = conditions.places
    for name in points[-1].snapshot.controls:  # where the optimiser has to take them
        if (mode := first.snapshot.setpoint(name)[0]) and first.states[name] == "active":
            places.append(("arcs", name, mode))
    for later in points[1:]:
        if later.states != first.states:  # a schedule starts regulators that need setpoints too
            fresh = {name for name, state in first.states.items() if state != "active"}
            found = Conditions(later, by_flow, set()).places
            places += [place for place in found if place[0] == "arcs" and place[1] in fresh]
    places += [
        ("nodes", name, "injection")
        for point in points
        for name, (low, high) in point.snapshot.injection.items()
        if low < high and name not in point.snapshot.held
    ]
    initial = frozenset(filter(conditions.stores_gas, conditions.chosen_levels))
    return Settings(states, {place: _values(place, points) for place in places}, initial)


def _values(place: Place, points: Sequence[Point]) -> tuple[float, ...]:
    table, name, key = place
    values = []
    for point in points:
        if table == "nodes" and name in point.pressure:
            values.append((point.pressure if key == "pressure" else point.injection)[name])
        for arc in point.active() if table == "arcs" else ():
            if arc.id == name:
                value = point.view.regulated(name, "flow" if key == "share" else key)
                mode, given = point.snapshot.setpoint(name)
                values.append(
                    max(
                        given if mode == key else value,
                        tuning.LEAST_SHARE if key == "share" else 0.0,
                    )
                )
    if max(values) - min(values) < tuning.SAME_SETPOINT or len(values) < len(points):
        return (float(values[0]),) * len(points)
    return tuple(map(float, values))


class Conditions:
    """Gives every zone a pressure level, without a cycle of pressure conditions."""

    def __init__(self, point: Point, by_flow: bool, stopping: set[str]) -> None:
        self.point, self.by_flow, self.stopping = point, by_flow, stopping
        self.places: list[Place] = []
        self.junction = junction = junctions(point.case, point.states)
        self.rigid = DisjointSets()  # junctions whose pressures fix each other outright
        self.zone = DisjointSets(  # junctions whose pressures are coupled at all
            (junction[arc.tail], junction[arc.head])
            for arc in point.case.network.arcs.values()
            if isinstance(arc, Pipe | Resistor)
        )
        self.levels: list[str] = []
        self.chosen_levels: list[str] = []
        self.groups: dict[tuple[Hashable, Hashable], list[str]] = {}
        self._choose()

    def _choose(self) -> None:
        snapshot = self.point.snapshot
        for name in snapshot.held:
            self._level(name)
        parts = snapshot.live_parts(self.point.states)
        waiting = []
        for arc in self.point.active():
            if mode := snapshot.setpoint(arc.id)[0]:
                self._impose(arc, mode)
            else:
                waiting.append(arc)
        for part in parts:
            if snapshot.held.keys().isdisjoint(part):
                self._prescribe(part)
        while waiting:
            arc = min(waiting, key=self._urgency)
            waiting.remove(arc)
            if group := self._partners(arc):
                group.append(arc.id)
            else:
                self.places.append(("arcs", arc.id, mode := self._mode(arc)))
                self._impose(arc, mode)
        for name in self.point.pressure:
            if not self._levelled(name):  # behind a flow that the case prescribes
                self._prescribe(
                    [n for n in self.point.pressure if self._zone(n) == self._zone(name)]
                )
        for group in {id(group): group for group in self.groups.values()}.values():
            given = [arc_spec(self.point.case, name).share for name in group]
            if len(group) > 1 and not all(given):
                self.places += [("arcs", name, "share") for name in group]

    def stores_gas(self, node: str) -> bool:
        """Whether the node's zone can follow its flows from an initial pressure."""
        pipes = (arc for arc in self.point.case.network.arcs.values() if isinstance(arc, Pipe))
        follows = self.point.snapshot.supplied is not None
        return follows and any(self._zone(pipe.tail) == self._zone(node) for pipe in pipes)

    def _urgency(self, arc: Regulator) -> tuple[bool, int, bool, float]:
        """Stations first; then outwards from the levels, with the flow if possible.

        Of arcs side by side, one that runs to the end leads, or the others would lose its setpoint.
        """
        reach = 0 if self._levelled(arc.tail) else 1 if self._levelled(arc.head) else 2
        return (
            not isinstance(arc, Station),
            reach,
            arc.id in self.stopping,
            -self.point.flow[arc.id],
        )

    def _mode(self, arc: Regulator) -> str:
        tail, head = self._ends(arc)
        # An entry straight before a control valve needs the linepack behind it to follow its flow.
        chosen = any(self._zone(name) == self._zone(arc.tail) for name in self.chosen_levels)
        bare = chosen and self.point.snapshot.supplied is not None and not self.stores_gas(arc.tail)
        if isinstance(arc, Station) or bare or not self._levelled(arc.tail):
            if self.rigid[tail] == self.rigid[head]:
                return "flow"
            return "head" if isinstance(arc, Station) else "pressure_drop"
        if not self._levelled(arc.head):
            return "outlet_pressure"
        pressure = self.point.pressure
        rivals = [name for name in self.levels if self._zone(name) == self._zone(arc.head)]
        close = any(
            abs(pressure[name] - pressure[arc.head]) < tuning.DISTINCT_OUTLETS for name in rivals
        )
        tied = self.rigid[head] == self.rigid[_GROUND]
        return "flow" if self.by_flow or close or tied else "outlet_pressure"

    def _partners(self, arc: Regulator) -> list[str] | None:
        return self.groups.get(self._ends(arc))

    def _impose(self, arc: Regulator, mode: str) -> None:
        if mode == "flow":
            return
        ends = self._ends(arc)
        tie = (_GROUND, ends[1]) if mode == "outlet_pressure" else ends
        group = self.groups.get(tie) or self.groups.get(ends) or []
        group.append(arc.id)
        self.groups[tie] = self.groups[ends] = group
        if mode == "outlet_pressure":
            self._level(arc.head)
        else:
            self.rigid.join(*ends)
            self.zone.join(*ends)

    def _prescribe(self, nodes: list[str]) -> None:
        """A level at the largest entry that no outlet pressure holds yet."""
        free = [name for name in nodes if not self._levelled(name)]
        if free:
            name = self.point.snapshot.largest_entry(free)
            self.places.append(("nodes", name, "pressure"))
            self.chosen_levels.append(name)
            self._level(name)

    def _level(self, node: str) -> None:
        self.levels.append(node)
        self.rigid.join(_GROUND, self.junction[node])

    def _levelled(self, node: str) -> bool:
        zone = self._zone(node)
        return any(self._zone(level) == zone for level in self.levels)

    def _zone(self, node: str) -> Hashable:
        return self.zone[self.junction[node]]

    def _ends(self, arc: Regulator) -> tuple[Hashable, Hashable]:
        return self.junction[arc.tail], self.junction[arc.head]

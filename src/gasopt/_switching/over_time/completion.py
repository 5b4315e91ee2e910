"""From a solved mixed-integer model to a case with lists of states, and setpoints for them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np
import pyomo.core as pyo

from gasopt._errors import InputError
from gasopt._network.case import ArcSpec, Case, Mode
from gasopt._network.decisions import Decision, DecisionGroup
from gasopt._network.disjoint_sets import DisjointSets
from gasopt._network.inputs import SAME_TIME, arc_spec, node_spec, states_at
from gasopt._network.profile import ArcState, Profile, Schedule
from gasopt._network.topology import topologies_of
from gasopt._physics.view import View
from gasopt._switching.completion import CHOSEN
from gasopt._switching.over_time import tuning
from gasopt._switching.over_time.model import SwitchedModel
from gasopt._switching.point import Point
from gasopt._switching.settings import Conditions
from gasopt._switching.snapshot import Snapshot


def settled_case(emitted: SwitchedModel) -> Case | None:
    """None if no modes are found under which each of its switchings is well posed."""
    solution, saved = _Solution(emitted), emitted.problem.system.state
    for by_flow in (True, False):
        case = solution.case(by_flow)
        try:
            topologies_of(case, saved.time if saved else None)
        except InputError:
            continue
        return case
    return None


class _Solution:
    """The model's values. Times are in seconds."""

    def __init__(self, emitted: SwitchedModel) -> None:
        self.emitted, self.given = emitted, emitted.choices.given
        self.times, self.control_times = emitted.discretization.times, emitted.problem.control_times
        arcs = dict(emitted.choices.base.arcs)
        for name in emitted.choices.options:
            arcs[name] = replace(arc_spec(self.given, name), state=self._schedule(name))
        self.switched = replace(self.given, arcs=arcs, decisions=())

    def case(self, by_flow: bool) -> Case:
        points = list(self._points())
        stopping = {name for p in points for name, state in p.states.items() if state != "active"}
        found = [Conditions(point, by_flow, stopping) for point in points]
        modes: dict[str, Mode] = {}
        for table, name, key in (place for each in found for place in each.places):
            if table == "arcs" and key != "share" and name in self.emitted.choices.options:
                modes.setdefault(name, cast(Mode, key))
        groups = [group for each in found for group in each.groups.values()]
        side_by_side = DisjointSets((group[0], name) for group in groups for name in group)
        arcs = dict(self.switched.arcs)
        for name in modes:
            same = [other for other in modes if side_by_side[other] == side_by_side[name]]
            arcs[name] = replace(
                arcs[name], mode=modes[same[0]], setpoint=self._setpoint(same, modes[same[0]])
            )
        for name in {name for group in groups if len(group) > 1 for name in group}:
            arcs[name] = self._with_share(name, arcs[name])
        nodes = dict(self.given.nodes)
        for name in found[0].chosen_levels:
            pressure = Profile.constant(points[0].pressure[name])
            level = (
                {"initial_pressure": pressure(0.0)}
                if found[0].stores_gas(name)
                else {"pressure": pressure}
            )
            nodes[name] = replace(node_spec(self.given, name), **level)
        never = {
            name for name, spec in arcs.items() if spec.state and "active" not in spec.state.states
        }
        named = self.given.optimize.controls
        settings = replace(
            self.given.optimize, controls=named and tuple(n for n in named if n not in never)
        )
        return replace(
            self.given,
            nodes=nodes,
            arcs=arcs,
            optimize=settings,
            decisions=tuple(map(self._taken, self.given.decisions)),
            notes=(*self.given.notes, self._note()),
        )

    def _schedule(self, arc: str) -> Schedule:
        binaries, options = self.emitted.model.arc_state, self.emitted.choices.options[arc]
        states = [
            max(options, key=lambda state: binaries[arc, state, hours].value)
            for hours in self.emitted.logic.intervals
        ]
        steps = list(zip(self.control_times.tolist(), states, strict=False))
        if self.control_times[0] > 0:
            steps.insert(0, (0.0, self.emitted.choices.before[arc]))
        return Schedule.of(steps)

    def _view(self, level: int) -> View[float]:
        layout = self.emitted.discretization.layouts[level]
        return View(layout.topology, self.emitted.variables.values(level)[layout.ports].tolist())

    def _points(self) -> Iterator[Point]:
        """One for each switching, at its first level."""
        seen: list[dict[str, ArcState]] = []
        for level, time in enumerate(self.times.tolist()):
            states = states_at(self.switched, max(time - 2 * SAME_TIME, 0.0))
            if states not in seen:
                seen.append(states)
                snapshot = Snapshot.of(
                    self.switched, max(time - 2 * SAME_TIME, 0.0), optimised=True
                )
                snapshot, view = replace(snapshot, controls=frozenset()), self._view(level)
                live = (name for part in snapshot.live_parts(states) for name in part)
                flows = {name: view.flow(name) for name in states}
                yield Point(
                    snapshot, states, pressure={n: view.pressure(n) for n in live}, flow=flows
                )

    def _running(self, arc: str) -> Iterator[tuple[float, View]]:
        for level, arcs in self.emitted.disjunctions.running.items():
            if arc in arcs and pyo.value(arcs[arc][0]) > 0.5:
                yield float(self.times[level]), arcs[arc][1]

    def _setpoint(self, arcs: list[str], mode: Mode) -> Profile:
        """What the arcs hold while any of them runs. It is only a first guess."""
        held = {
            t: pyo.value(own.regulated(arc, mode)) for arc in arcs for t, own in self._running(arc)
        }
        held = held or {0.0: tuning.GUESSED_HEAD}  # it turns back before it has reached its head
        values = np.interp(self.control_times, *zip(*sorted(held.items()), strict=True))
        return Profile(tuple(self.control_times.tolist()), tuple(np.maximum(values, 0.0).tolist()))

    def _with_share(self, arc: str, spec: ArcSpec) -> ArcSpec:
        flows = [pyo.value(own.flow(arc)) for _, own in self._running(arc)]
        if spec.share or not flows:
            return spec
        return replace(spec, share=Profile.constant(max(float(np.mean(flows)), tuning.LEAST_SHARE)))

    def _taken(self, group: DecisionGroup) -> DecisionGroup:
        """As one decision, each of whose switches holds while the decision that has it is taken."""
        binaries, spans = self.emitted.model.decision, defaultdict(list)
        edges = self.control_times.tolist()
        for hours, begin, end in zip(self.emitted.logic.intervals, edges, edges[1:], strict=False):
            taken = max(group.decisions, key=lambda each: binaries[group.id, each.id, hours].value)
            spans[taken].append((begin + 4 * SAME_TIME * (begin > edges[0]), end))
        if len(spans) == 1:
            return replace(group, decisions=tuple(spans))
        switches = (replace(s, spans=tuple(spans[each])) for each in spans for s in each.switches)
        return replace(group, decisions=(Decision("+".join(d.id for d in spans), tuple(switches)),))

    def _note(self) -> str:
        states = (self.switched.arcs[name].state for name in self.emitted.choices.options)
        changes = sum(len(each.times) - 1 for each in states if each)
        how = (
            f"with {changes} change{'s' * (changes > 1)} of state"
            if changes
            else "for the whole run"
        )
        return f"{CHOSEN} {how}."

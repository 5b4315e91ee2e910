"""What a case prescribes over time: boundary values, setpoints and switching."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from gasopt._network.case import ArcSpec, Case, NodeSpec
from gasopt._network.configurations import Span, changeovers, flow_shares
from gasopt._network.network import Regulator, Station, Valve
from gasopt._network.profile import ArcState, Profile, Schedule

SAME_TIME = 1e-6  # seconds

_NO_ARC_SPEC, _NO_NODE_SPEC = ArcSpec(), NodeSpec()


class Key(NamedTuple):
    """Names one prescribed quantity."""

    kind: Literal[
        "pressure", "initial_pressure", "injection", "setpoint", "share", "flow_max", "ramp"
    ]
    element: str


Inputs = Mapping[Key, Profile]


def arc_spec(case: Case, arc: str) -> ArcSpec:
    return case.arcs.get(arc, _NO_ARC_SPEC)


def node_spec(case: Case, node: str) -> NodeSpec:
    return case.nodes.get(node, _NO_NODE_SPEC)


def inputs_of(case: Case, self_acting: bool = False) -> dict[Key, Profile]:
    """Every prescribed quantity. All entries and exits have one, so that a model can free it."""
    inputs = {}
    for node in case.network.nodes.values():
        spec = node_spec(case, node.id)
        if spec.pressure is not None:
            inputs[Key("pressure", node.id)] = spec.pressure
            continue
        if spec.injection is not None or node.kind != "inner":
            inputs[Key("injection", node.id)] = spec.injection or Profile.constant(0.0)
        if spec.initial_pressure is not None:
            inputs[Key("initial_pressure", node.id)] = Profile.constant(spec.initial_pressure)
    for arc in case.network.arcs.values():
        if isinstance(arc, Regulator):
            settings = arc_spec(case, arc.id)
            if settings.setpoint is not None:
                inputs[Key("setpoint", arc.id)] = settings.setpoint
            inputs[Key("share", arc.id)] = settings.share or Profile.constant(1.0)
            if ramp := ramp_of(case, arc.id):
                inputs[Key("ramp", arc.id)] = ramp
            for name, share in flow_shares(settings, case.step_time):
                inputs[share_key(arc.id, name)] = share
            if self_acting and settings.flow_max:
                inputs[Key("flow_max", arc.id)] = settings.flow_max
    return inputs


def share_key(station: str, configuration: str) -> Key:
    """Names the share of a station's flow that one of its configurations has."""
    return Key("ramp", f"{station} in {configuration}")


def ramp_of(case: Case, arc: str) -> Profile | None:
    """The share of its pressure rise that a station gives, if it starts or stops.

    It changes between bypass and active at zero, where the two are the same.
    """
    spec = arc_spec(case, arc)
    if not (spec.state and spec.ramp_time and isinstance(case.network.arcs[arc], Station)):
        return None
    changes, points = _changes(spec.state), []
    spans = zip([(0.0, "", spec.state(0.0)), *changes], [*changes, (np.inf, "", "")], strict=True)
    for (begin, before, state), (end, _, after) in spans:
        starts, stops = before == "bypass", after == "bypass"
        if state == "active":
            # A short run turns back before it has reached its full head.
            length = min(spec.ramp_time, (end - begin) / max(starts + stops, 1))
            top = length / spec.ramp_time if starts else 1.0
            points += [(begin, 0.0), (begin + length, top)] if starts else [(begin, 1.0)]
            points += [(end - length, top), (end, 0.0)] if stops else [(end, top)] * (end < np.inf)
    table = dict(points)
    return Profile(tuple(table), tuple(table.values())) if 0.0 in table.values() else None


def ramp_spans(case: Case, station: str) -> tuple[Span, ...]:
    """When a station starts, stops or changes its configuration."""
    spec, ramp = arc_spec(case, station), ramp_of(case, station)
    spans = [(time, time + spec.ramp_time) for time in changeovers(spec) if spec.ramp_time]
    points = zip(ramp.times, ramp.values, strict=True) if ramp else ()
    spans += [
        (begin, end) for (begin, one), (end, other) in pairwise(points) if min(one, other) < 1
    ]
    return tuple(sorted(spans))


def _changes(schedule: Schedule) -> list[tuple[float, str, str]]:
    """When the state changes, from what, and to what."""
    steps = zip(schedule.times[1:], schedule.states, schedule.states[1:], strict=False)
    return [(time, before, after) for time, before, after in steps if before != after]


def states_at(case: Case, time: float) -> dict[str, ArcState]:
    """The state of every switchable arc from `time` on."""
    states: dict[str, ArcState] = {}
    for arc in case.network.arcs.values():
        if isinstance(arc, Valve | Regulator):
            schedule = arc_spec(case, arc.id).state
            default: ArcState = "open" if isinstance(arc, Valve) else "active"
            states[arc.id] = schedule(time) if schedule else default
    return states


def switching_times(case: Case, start: float) -> np.ndarray:
    """The times after `start` and before the horizon at which some state changes."""
    schedules = (spec.state for spec in case.arcs.values() if spec.state)
    times = [time for schedule in schedules for time, *_ in _changes(schedule)]
    return times_between(times, start, case.horizon)


def shock_times(case: Case) -> np.ndarray:
    """The switchings at which something jumps: all but the ramped starts and stops."""
    times = [
        time
        for arc, spec in case.arcs.items()
        for time, *states in (_changes(spec.state) if spec.state else ())
        if "closed" in states or not ramp_of(case, arc)
    ]
    return times_between(times, 0.0, case.horizon)


def kink_times(profiles: Iterable[Profile], start: float, end: float) -> np.ndarray:
    return times_between([time for p in set(profiles) for time in p.kinks()], start, end)


def times_between(times: Iterable[float], start: float, end: float) -> np.ndarray:
    """The distinct times strictly between two others, sorted."""
    given = times.tolist() if isinstance(times, np.ndarray) else times
    inside = sorted({time for time in given if start + SAME_TIME < time < end - SAME_TIME})
    return np.array([b for a, b in pairwise([-np.inf, *inside]) if b - a > SAME_TIME], float)


def union(*groups: np.ndarray | list[float]) -> np.ndarray:
    """Sorted. `np.union1d` would load numpy's masked arrays, a thirtieth of a small run."""
    return np.array(sorted({value for group in groups for value in np.asarray(group).tolist()}))


def multiples(step: float, start: float, end: float) -> np.ndarray:
    """The multiples of `step` strictly between two times."""
    return times_between(step * np.arange(start // step, end // step + 1), start, end)


def find_times(times: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each wanted time is among `times`, which may hold a near twin in its place."""
    return np.searchsorted(times, wanted - 2 * SAME_TIME)


def format_time(seconds: float) -> str:
    return f"{seconds / 3600:.4g} h"

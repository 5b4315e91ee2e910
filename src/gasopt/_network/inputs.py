"""What a case prescribes over time: boundary values, setpoints and switching."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

import numpy as np

from gasopt._network.case import ArcSpec, Case, NodeSpec
from gasopt._network.network import Regulator, Valve
from gasopt._network.profile import ArcState, Profile

SAME_TIME = 1e-6  # seconds

_NO_ARC_SPEC, _NO_NODE_SPEC = ArcSpec(), NodeSpec()


class Key(NamedTuple):
    """Names one prescribed quantity."""

    kind: Literal["pressure", "initial_pressure", "injection", "setpoint", "share", "flow_max"]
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
            if self_acting and settings.flow_max:
                inputs[Key("flow_max", arc.id)] = settings.flow_max
    return inputs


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
    times = [
        time
        for spec in case.arcs.values()
        if spec.state
        for time, before, after in zip(
            spec.state.times[1:], spec.state.states, spec.state.states[1:], strict=False
        )
        if before != after
    ]
    return times_between(times, start, case.horizon)


def kink_times(profiles: Iterable[Profile], start: float, end: float) -> np.ndarray:
    return times_between([time for p in set(profiles) for time in p.kinks()], start, end)


def times_between(times: Iterable[float], start: float, end: float) -> np.ndarray:
    """The distinct times strictly between two others, sorted."""
    ordered = np.unique(np.fromiter(times, dtype=float))
    ordered = ordered[(ordered > start + SAME_TIME) & (ordered < end - SAME_TIME)]
    return ordered[np.diff(ordered, prepend=-np.inf) > SAME_TIME]


def multiples(step: float, start: float, end: float) -> np.ndarray:
    """The multiples of `step` strictly between two times."""
    return times_between(step * np.arange(start // step, end // step + 1), start, end)


def find_times(times: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each wanted time is among `times`, which may hold a near twin in its place."""
    return np.searchsorted(times, wanted - 2 * SAME_TIME)


def format_time(seconds: float) -> str:
    return f"{seconds / 3600:.4g} h"

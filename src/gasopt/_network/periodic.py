"""A case that repeats itself: its end joins its start."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from gasopt._errors import listing
from gasopt._network.case import ArcSpec, Case, NodeSpec, Objective, Tracking
from gasopt._network.inputs import SAME_TIME, Key, arc_spec
from gasopt._network.network import Station
from gasopt._network.profile import Name, Profile, Schedule, Steps
from gasopt._network.topology import Topology

Spec = TypeVar("Spec", NodeSpec, ArcSpec, Objective, Tracking)
_ROUNDING = 1e-6  # of a profile's size: a last value so close to the first one is the same


def closed_up(case: Case) -> Case:
    """What does not end as it began changes back just before the horizon, like a step."""
    end, step = case.horizon, min(case.step_time, case.horizon / 4)

    def closed(profile: Profile | None) -> Profile | None:
        return profile and _closed(profile, end, step)

    nodes = {
        name: replace(spec, pressure=closed(spec.pressure), injection=closed(spec.injection))
        for name, spec in case.nodes.items()
    }
    arcs = {
        name: replace(
            spec,
            state=spec.state and _switched_back(case, name, spec.state, step),
            configuration=spec.configuration
            and _changed_back(spec.configuration, end, max(step, min(spec.ramp_time, end / 4))),
            setpoint=closed(spec.setpoint),
            share=closed(spec.share),
        )
        for name, spec in case.arcs.items()
    }
    return replace(case, nodes=nodes, arcs=arcs)


def seam_notes(case: Case) -> list[str]:
    """For a case that is closed up by more than a step between two of its own points."""
    if case.optimize.end != "periodic" or not case.horizon:
        return []

    def jumps(profile: Profile | None) -> bool:
        if profile is None or _closed(profile, case.horizon, 0.0) is profile:
            return False
        steps = np.abs(np.diff(profile.values)) * (np.diff(profile.times) <= 2 * case.step_time)
        return abs(profile(case.horizon) - profile(0.0)) > 2 * steps.max()

    whole = closed_up(case)
    names = [name for name, n in case.nodes.items() if jumps(n.pressure) or jumps(n.injection)]
    names += [name for name, arc in case.arcs.items() if arc.state != whole.arcs[name].state]
    back = f"The case is periodic, but does not end as it begins at {listing(names)}"
    return [f"{back}. That changes back just before the horizon."] if names else []


def _closed(profile: Profile, end: float, step: float) -> Profile:
    if abs(profile(end) - profile(0.0)) <= _ROUNDING * max(map(abs, profile.values)):
        return profile
    times = [0.0, *(time for time in profile.times if 0 < time < end - step), end - step]
    return Profile((*times, end), (*profile(times).tolist(), float(profile(0.0))))


def _switched_back(case: Case, arc: str, states: Schedule, step: float) -> Schedule:
    first, last = states(0.0), states(case.horizon - SAME_TIME)
    starts = isinstance(case.network.arcs[arc], Station) and (last, first) == ("bypass", "active")
    ahead = max(step, min(arc_spec(case, arc).ramp_time, case.horizon / 4) * starts)
    closed = _changed_back(states, case.horizon, ahead)
    return Schedule(closed.times, closed.states)


def _changed_back(steps: Steps[Name], end: float, ahead: float) -> Steps[Name]:
    if steps(0.0) == steps(end - SAME_TIME):
        return steps
    times = [time for time in steps.times if time < end - ahead]
    return Steps((*times, end - ahead), (*map(steps, times), steps(0.0)))


def repeated(case: Case, period: float) -> Case:
    """All that the case gives only for its first period comes again, until the horizon."""
    once = closed_up(replace(case, horizon=period))
    shifts, step = period * np.arange(math.ceil(case.horizon / period)), case.step_time

    def again(given: Profile | Steps[str], closed: Profile | Steps[str]) -> Profile | Steps[str]:
        if len(given.times) == 1 or given.times[-1] > period + step:
            return given
        closed = _closed(closed, period, step) if isinstance(closed, Profile) else closed
        own = [0.0, *(time for time in closed.times if 0 < time < period - SAME_TIME)]
        times = (shifts[:, None] + own).ravel().tolist()
        if isinstance(closed, Steps):
            return type(closed)(tuple(times), tuple(map(closed, own)) * len(shifts))
        values = closed(own).tolist() * len(shifts)
        return Profile((*times, period * len(shifts)), (*values, values[0]))

    nodes = {name: _mapped(again, spec, once.nodes[name]) for name, spec in case.nodes.items()}
    arcs = {name: _mapped(again, spec, once.arcs[name]) for name, spec in case.arcs.items()}
    if goal := case.objective:
        pressure, flow = (
            {name: _mapped(again, term, term) for name, term in terms.items()}
            for terms in (goal.pressure, goal.flow)
        )
        goal = replace(_mapped(again, goal, goal), pressure=pressure, flow=flow)
    return replace(case, nodes=nodes, arcs=arcs, objective=goal)


def _mapped(change: Callable[..., object], spec: Spec, other: Spec) -> Spec:
    varying = (key for key, value in vars(spec).items() if isinstance(value, Profile | Steps))
    changed = replace(spec)
    vars(changed).update({key: change(vars(spec)[key], vars(other)[key]) for key in varying})
    return changed


def mean_of(profile: Profile, end: float) -> float:
    times = np.unique(np.clip([0.0, *profile.times, end], 0.0, end))
    return float(np.trapezoid(profile(times), times)) / end


def at_rest(case: Case) -> Case:
    """The case whose state A is stationary. Of a periodic one, that with its mean flows."""
    if case.optimize.end != "periodic":
        return case

    def mean(profile: Profile | None) -> Profile | None:
        return profile and Profile.constant(mean_of(profile, case.horizon or 1.0))

    nodes = {
        name: replace(
            spec,
            pressure=mean(spec.pressure),
            injection=mean(spec.injection),
            injection_min=mean(spec.injection_min),
            injection_max=mean(spec.injection_max),
        )
        for name, spec in case.nodes.items()
    }
    return replace(case, nodes=nodes, optimize=replace(case.optimize, end="stationary"))


class FloatingZone(NamedTuple):
    """Nodes that no held pressure reaches. Any linepack repeats there, so a key has to set one."""

    key: Key
    nodes: frozenset[str]


def floating_zones(topologies: Sequence[Topology]) -> list[FloatingZone]:
    first = topologies[0]
    stores = np.all([topology.needs_storage for topology in topologies], axis=0)
    storing = {pipe.tail for pipe, needs in zip(first.pipes, stores, strict=True) if needs}
    levels = [key for key in first.inputs if key.kind == "initial_pressure"]
    zones = []
    for part in map(frozenset, zones_of(topologies, ("flow", "outlet_pressure")) if levels else ()):
        keys = [key for key in levels if key.element in part]
        if keys and part & storing:
            zones.append(FloatingZone(keys[0], part))
    return zones


def zones_of(topologies: Sequence[Topology], modes: Sequence[str]) -> list[list[str]]:
    """The parts between the arcs that are always closed, or active in one of these modes."""
    case = topologies[0].case

    def parts(topology: Topology, arc: str) -> bool:
        mode = arc_spec(case, topology.leaders.get(arc, arc)).mode
        return topology.states[arc] == "closed" or (arc in topology.regulators and mode in modes)

    return case.network.parts(
        {arc for arc in topologies[0].states if all(parts(each, arc) for each in topologies)}
    )

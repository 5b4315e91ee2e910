"""Trying one switching: setpoints from the NLP, then the simulator's word on them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from gasopt._errors import GasoptError
from gasopt._network.inputs import node_spec
from gasopt._network.open_settings import is_lossless
from gasopt._network.profile import Profile
from gasopt._simulation.stationary import stationary_state
from gasopt._switching.audit import Blocker, audit, realisation
from gasopt._switching.physics import best_setpoints
from gasopt._switching.point import Point
from gasopt._switching.settings import Settings, settings_of

CELL = 500.0  # m, in the simulation that confirms a state


@dataclass(frozen=True)
class Trial:
    """With `settings`, the points are simulated and break nothing. Otherwise they are the NLP's,
    and `blockers` is what they break; it is empty if a solver failed.
    """

    points: Sequence[Point]
    blockers: Sequence[Blocker] = ()
    settings: Settings | None = None

    @property
    def shortfall(self) -> float:
        return sum(blocker.excess for blocker in self.blockers) or math.inf


def try_switching(starts: Sequence[Point], margin: float, time_left: Callable[[], float]) -> Trial:
    points = best_setpoints(starts, margin, time_left())
    if points is None:
        return Trial(starts)
    trial = _judged(points)
    nearer = [_with_nearest_configurations(point) for point in points]
    changed = any(a.configurations != b.configurations for a, b in zip(points, nearer, strict=True))
    if trial.blockers and changed and (points := best_setpoints(nearer, margin, time_left())):
        second = _judged(points)
        return second if second.settings or second.shortfall < trial.shortfall else trial
    return trial


def _with_nearest_configurations(point: Point) -> Point:
    runs = {station.id: realisation(point, station) for station in point.stations()}
    return replace(point, configurations={name: r.nearest[0] for name, r in runs.items() if r})


def _judged(points: Sequence[Point]) -> Trial:
    if blockers := [blocker for point in points for blocker in audit(point)]:
        return Trial(points, sorted(blockers, key=lambda blocker: -blocker.excess))
    for by_flow in (False, True):
        settings = settings_of(points, by_flow)
        simulated = [simulate(point, settings.at(index)) for index, point in enumerate(points)]
        confirmed = [point for point in simulated if point and not audit(point)]
        if len(confirmed) == len(points):
            return Trial(confirmed, (), settings)
    return Trial(points)


def simulate(point: Point, settings: Settings, cell: float = CELL) -> Point | None:
    """The state that the settings give under M3, or None if they give none."""
    if not point.pressure:
        return point
    case = settings.applied(point.case)
    nodes = dict(case.nodes)
    for part in point.snapshot.live_parts(point.states):
        # In state B, nothing holds the level of a part that starts from an initial pressure.
        if not any(node_spec(case, name).pressure for name in part):
            level = point.snapshot.largest_entry(part)
            held = Profile.constant(point.pressure[level])
            nodes[level] = replace(node_spec(case, level), pressure=held)
    try:
        state = stationary_state(replace(case, nodes=nodes), cell)
    except GasoptError:
        return None
    pressure = {name: state.pressure[name] for name in point.pressure}
    injection = {name: state.injection[name] for name in pressure}
    flow = {name: q if math.isfinite(q) else 0.0 for name, q in state.flow.items()}
    simulated = replace(point, pressure=pressure, flow=flow, injection=injection)
    return _with_routing_of(point, simulated) if audit(simulated) else simulated


def _with_routing_of(planned: Point, simulated: Point) -> Point:
    """Loops without resistance leave the route open, and the simulator's need not keep the limits.

    The planned route serves if all other flows are as planned.
    """
    arcs, slack = planned.case.network.arcs, planned.snapshot.flow_slack
    free = {n: q for n, q in planned.flow.items() if is_lossless(arcs[n], planned.states.get(n))}
    others = ((q, simulated.flow[name]) for name, q in planned.flow.items() if name not in free)
    if all(abs(plan - flow) <= slack(plan) for plan, flow in others):
        return replace(simulated, flow=simulated.flow | free)
    return simulated

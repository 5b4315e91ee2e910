"""Among the settings that give one stationary state, prefer those that are easy to move from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from gasopt._network.case import Case
from gasopt._network.inputs import arc_spec, states_at
from gasopt._switching.audit import audit
from gasopt._switching.confirm import simulate
from gasopt._switching.point import Point
from gasopt._switching.settings import Settings, settings_of


def calmer(case: Case, points: Sequence[Point], settings: Settings) -> Settings:
    """Control valves in loops hold their flow: a held outlet turns ripples into large flows."""
    by_flow = settings_of(points, by_flow=True)
    simulated = (simulate(point, by_flow.at(index)) for index, point in enumerate(points))
    if by_flow.numbers.keys() != settings.numbers.keys() and all(
        p and not audit(p) for p in simulated
    ):
        settings = by_flow
    return replace(
        settings, states=settings.states | dict.fromkeys(_idle(case, settings), "closed")
    )


def _idle(case: Case, settings: Settings) -> list[str]:
    """One-way arcs into dead ends, whose gas would have to flow back when the pressure falls."""
    if any(spec.state and len(spec.state.times) > 1 for spec in case.arcs.values()):
        return []
    whole, arcs = settings.applied(case), case.network.arcs
    states = states_at(whole, 0.0)
    closed = {name for name, state in states.items() if state == "closed"}
    decided = {s.arc for group in case.decisions for d in group.decisions for s in d.switches}
    wanted = {*(case.objective.pressure if case.objective else ())}
    wanted |= {
        name
        for name, spec in whole.nodes.items()
        if spec.pressure
        or spec.pressure_min
        or spec.pressure_max
        or (spec.injection and any(spec.injection.values))
    }
    wanted |= {arcs[name].tail for name, state in states.items() if state == "active"}
    idle = []
    for name, state in settings.states.items():
        arc = arcs[name]
        one_way = 0 in (arc.flow_min, arc.flow_max) and not arc_spec(case, name).flow_min
        if state in ("open", "bypass") and one_way and name not in decided:
            sides = [
                part
                for part in case.network.parts(closed | {name})
                if {arc.tail, arc.head} & {*part}
            ]
            if len(sides) == 2 and any(wanted.isdisjoint(side) for side in sides):
                idle.append(name)
    return idle

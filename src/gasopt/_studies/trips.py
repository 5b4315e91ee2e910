"""A case in which one station trips."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gasopt._errors import InputError, listing
from gasopt._network.case import Case
from gasopt._network.decisions import Decision
from gasopt._network.inputs import arc_spec, format_time, node_spec, states_at, switching_times
from gasopt._network.network import Pipe, Station
from gasopt._network.profile import ArcState, Schedule
from gasopt._network.topology import topologies_of
from gasopt._status import Status, Verdict
from gasopt._studies.rows import Recipe, Row


def state_when_out(case: Case, name: str, trip: float) -> ArcState:
    """In bypass, unless it has none, or that would short a neighbour or join set pressures."""
    station = case.network.arcs[name]
    assert isinstance(station, Station)
    if not station.has_bypass:
        return "closed"
    try:
        bypassed = topologies_of(tripped(case, name, trip, "bypass"), self_acting=True)
    except InputError:  # the bypass would join two pressures that are both held
        return "closed"
    shorted = any(
        topology.junction[arc.tail] == topology.junction[arc.head]
        for topology in bypassed
        for arc in topology.regulators.values()
    )
    return "closed" if shorted else "bypass"


def tripped(case: Case, name: str, trip: float, out: ArcState) -> Case:
    """A case that leaves nothing open, with the station in the state `out` from `trip` on."""
    case = _with_lead_handed_over(case, name)
    spec = arc_spec(case, name)
    old = spec.state or Schedule.constant("active")
    times = sorted({*old.times, trip})
    # What the case closes anyway stays closed.
    states = [old(t) if t < trip or old(t) == "closed" else out for t in times]
    spec = replace(spec, state=Schedule(tuple(times), tuple(states)), flow_min=None)
    spec = replace(spec, ramp_time=0.0)  # a trip comes without warning
    return with_station_released(replace(case, arcs={**case.arcs, name: spec}), name)


def cut_off_row(recipe: Recipe, case: Case, trip: float) -> Row | None:
    """The answer, if the trip leaves a flow with neither a pipe nor a set pressure to serve it."""
    closed = {name for name, state in states_at(case, trip).items() if state == "closed"}
    held = {arc.tail for arc in case.network.arcs.values() if isinstance(arc, Pipe)}
    held |= {name for name, spec in case.nodes.items() if spec.pressure}
    end = min([*switching_times(case, trip), case.horizon])
    stranded = [
        name
        for part in case.network.parts(closed)
        if held.isdisjoint(part)
        for name in part
        if (flow := node_spec(case, name).injection)
        and np.any(flow(np.clip([trip, *flow.times, end], trip, end)))
    ]
    if not stranded:
        return None
    bound = f"the flow at {listing(stranded)} is cut off from {format_time(trip)} on"
    return Row(
        verdict=Verdict.NOT_REACHED.value if recipe.command == "optimize" else "",
        status=Status.NOT_REACHED.value,
        blocking_bound=bound,
        message=f"With the station closed, {bound}.",
    )


def with_station_released(case: Case, name: str) -> Case:
    """Neither its lower flow bound nor the decisions bind a station that is out."""
    # Gas runs back through the bypass until the pressures meet, which is no fault of the network.
    arcs = {**case.network.arcs, name: replace(case.network.arcs[name], flow_min=-math.inf)}

    def without_it(decision: Decision) -> Decision:
        return replace(decision, switches=tuple(s for s in decision.switches if s.arc != name))

    groups = tuple(
        replace(group, decisions=tuple(map(without_it, group.decisions)))
        for group in case.decisions
    )
    return replace(case, network=replace(case.network, arcs=arcs), decisions=groups)


def _with_lead_handed_over(case: Case, name: str) -> Case:
    """Stations that follow its setpoint take it over.

    Where they can, they lead from the start: two controls in turn could jump at the trip.
    """
    spec, arcs = arc_spec(case, name), dict(case.arcs)
    pairs = (
        pair
        for topology in topologies_of(case, self_acting=True)
        for pair in topology.leaders.items()
    )
    followers = {follower for follower, leader in pairs if leader == name}
    if not followers:
        return case
    for follower in sorted(followers):
        if (own := arc_spec(case, follower)).mode is None:
            arcs[follower] = replace(own, mode=spec.mode, setpoint=spec.setpoint)
    state = spec.state or Schedule.constant("active")
    following = {**arcs, name: replace(spec, state=state, mode=None, setpoint=None)}
    try:
        topologies_of(replace(case, arcs=following), self_acting=True)
    except InputError:
        return replace(case, arcs=arcs)
    return replace(case, arcs=following)

"""Whether a case says how every switch is set."""

from __future__ import annotations

from collections.abc import Mapping

from gasopt._network.case import Case
from gasopt._network.disjoint_sets import DisjointSets
from gasopt._network.inputs import arc_spec, node_spec, states_at, switching_times
from gasopt._network.network import Arc, CheckValve, Regulator, Resistor, ShortPipe, Valve
from gasopt._network.profile import ArcState


def leaves_switching_open(case: Case) -> bool:
    """If not, valves without a state are open, and regulators with a setpoint are active."""
    arcs = case.network.arcs.values()
    valves = (arc for arc in arcs if isinstance(arc, Valve))
    if case.decisions and any(arc_spec(case, valve.id).state is None for valve in valves):
        return True
    regulators = [arc for arc in arcs if isinstance(arc, Regulator)]
    unset = [arc for arc in regulators if arc_spec(case, arc.id).mode is None]
    if any(arc_spec(case, arc.id).state is None for arc in unset):
        return True
    for time in (0.0, *switching_times(case, 0.0)) if unset else ():
        states = states_at(case, time)
        junction = junctions(case, states)
        led = {
            (junction[arc.tail], junction[arc.head])
            for arc in regulators
            if states[arc.id] == "active" and arc_spec(case, arc.id).mode not in (None, "flow")
        }
        active = (arc for arc in unset if states[arc.id] == "active")
        if any((junction[arc.tail], junction[arc.head]) not in led for arc in active):
            return True
    return False


def leaves_settings_open(case: Case) -> bool:
    """The switching, or the pressure level of a part that gas both enters and leaves."""
    if any(spec.preset and spec.state is None for spec in case.arcs.values()):
        return True
    closed = {name for name, state in states_at(case, 0.0).items() if state == "closed"}
    for part in case.network.parts(closed):
        specs = [node_spec(case, name) for name in part]
        flows = [float(spec.injection(0.0)) for spec in specs if spec.injection] + [0.0]
        if min(flows) < 0 < max(flows) and not any(s.pressure or s.initial_pressure for s in specs):
            return True
    return leaves_switching_open(case)


def may_shut(case: Case) -> list[str]:
    """The check valves whose flow the nomination does not force forward, in A and in B."""

    def is_forced(valve: Arc) -> bool:
        for part in case.network.parts({valve.id}):
            specs = [node_spec(case, name) for name in part]
            if (valve.tail in part) != (valve.head in part) and not any(s.pressure for s in specs):
                ends = (
                    sum(s.injection(t) for s in specs if s.injection) for t in (0, case.horizon)
                )
                return all(surplus * (1 if valve.tail in part else -1) > 0 for surplus in ends)
        return False

    arcs = case.network.arcs.values()
    return [arc.id for arc in arcs if isinstance(arc, CheckValve) and not is_forced(arc)]


def is_lossless(arc: Arc, state: ArcState | None) -> bool:
    if isinstance(arc, Resistor):
        return arc.loss.fixed == arc.loss.drag == 0
    return isinstance(arc, ShortPipe) or state in ("open", "bypass")


def junctions(case: Case, states: Mapping[str, ArcState]) -> DisjointSets:
    """The nodes that share one pressure."""
    arcs = case.network.arcs.values()
    return DisjointSets(
        (arc.tail, arc.head) for arc in arcs if is_lossless(arc, states.get(arc.id))
    )

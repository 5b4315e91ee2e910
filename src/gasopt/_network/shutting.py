"""The arcs that an optimiser has to let shut by themselves, because their flow may stop.

Any other regulator holds its set point at all times, with forward flow as a limit.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from itertools import pairwise

import numpy as np

from gasopt._network.case import Case
from gasopt._network.disjoint_sets import DisjointSets
from gasopt._network.inputs import arc_spec, node_spec, states_at, switching_times
from gasopt._network.network import Arc, CheckValve, Regulator
from gasopt._network.open_settings import junctions, may_shut
from gasopt._network.profile import ArcState
from gasopt._network.scale import flow_floor
from gasopt._network.state import State

# Of its peak. A flow that falls this far swings through zero as the pipes settle.
_STOPPED = 0.05


def shutting_arcs(case: Case, start: State | None = None) -> frozenset[str]:
    """Of a case whose switching is given."""
    found = {*may_shut(case), *standbys(case), *(_standing(case, start) if start else ())}
    for span in pairwise([0.0, *switching_times(case, 0.0), case.horizon]):
        found.update(_stopping(case, states_at(case, span[0]), span))
    return frozenset(name for name in found if _runs_without_flow(case, name))


def _standing(case: Case, state: State) -> Iterator[str]:
    """The arcs whose flow has stopped before the run, so that the case need not show it."""
    for name in _one_way(case, states_at(case, state.time)):
        if state.arc_flow.get(name, np.inf) <= flow_floor(case):
            yield name


def _one_way(case: Case, states: Mapping[str, ArcState]) -> dict[str, Arc]:
    return {
        name: arc
        for name, arc in case.network.arcs.items()
        if (isinstance(arc, CheckValve) and states.get(name) != "closed")
        or (isinstance(arc, Regulator) and states[name] == "active")
    }


def _runs_without_flow(case: Case, arc: str) -> bool:
    spec = arc_spec(case, arc)
    has_least_flow = spec.field and min(spec.field.flow_min) > 0 and not spec.recycle
    return spec.mode != "flow" and not has_least_flow


def standbys(case: Case) -> frozenset[str]:
    """Regulators side by side with different set points."""
    times = 0.0, *switching_times(case, 0.0)
    return frozenset(name for time in times for name in _standbys(case, states_at(case, time)))


def _standbys(case: Case, states: Mapping[str, ArcState]) -> Iterator[str]:
    junction, groups = junctions(case, states), defaultdict(list)
    for name, state in states.items():
        arc, spec = case.network.arcs[name], arc_spec(case, name)
        if state == "active" and spec.mode not in (None, "flow"):
            tail = None if spec.mode == "outlet_pressure" else junction[arc.tail]
            groups[tail, junction[arc.head]].append(name)
    for names in groups.values():
        if any(case.arcs[name].setpoint != case.arcs[names[0]].setpoint for name in names):
            yield from names


def _stopping(
    case: Case, states: Mapping[str, ArcState], span: tuple[float, float]
) -> Iterator[str]:
    """The arcs behind which the demand stops, or before which the supply does."""
    arcs = [arc for arc in case.network.arcs.values() if states.get(arc.id) != "closed"]
    one_way = _one_way(case, states)
    zone = DisjointSets((arc.tail, arc.head) for arc in arcs if arc.id not in one_way)
    ends = {name: (zone[arc.tail], zone[arc.head]) for name, arc in one_way.items()}
    for sign, free_kind in ((-1, "entry"), (1, "exit")):
        steps = [pair[::-sign] for pair in ends.values()]
        for name, (near, far) in zip(ends, steps, strict=True):
            zones = _reached(far, steps)
            nodes = [node for node in case.network.nodes.values() if zone[node.id] in zones]
            if any(node_spec(case, n.id).pressure and n.kind != free_kind for n in nodes):
                continue  # a held pressure may take, or give, any flow
            profiles = [p for node in nodes if (p := node_spec(case, node.id).injection)]
            times = np.unique([*span, *(time for each in profiles for time in each.times)])
            flows = sign * np.array([each(times) for each in profiles]).reshape(-1, len(times))
            # On a loop, what is fed in may pass the arc too.
            total = (flows.clip(min=0) if near in zones else flows).sum(axis=0)
            least = total[(span[0] <= times) & (times <= span[1])].min()
            if total.max() > 0 and least <= _STOPPED * total.max():
                yield name


def _reached(start: Hashable, steps: list[tuple[Hashable, ...]]) -> set[Hashable]:
    zones = {start}
    while more := {far for near, far in steps if near in zones} - zones:
        zones |= more
    return zones

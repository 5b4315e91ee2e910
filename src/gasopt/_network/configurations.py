"""The configurations in which a station runs over time. A change between two counts as a start."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise

from gasopt._network.case import ArcSpec, Case
from gasopt._network.machines import StationMachines
from gasopt._network.profile import Profile

Span = tuple[float, float]


def real_machines(case: Case, station: str) -> StationMachines | None:
    """With the configurations that the decisions allow. A field that the case draws comes first."""
    machines, field = case.machines.get(station), case.arcs.get(station, ArcSpec()).field
    if machines is None or (field and not field.derived):
        return None
    for group in case.decisions:
        asked = [
            next(
                (s.configuration or "" for s in each.switches if s.arc == station and not s.spans),
                "",
            )
            for each in group.decisions
        ]
        if asked and all(asked):
            machines = machines.only(asked)
    return machines


def decided_configuration(case: Case, station: str, time: float) -> str | None:
    """The one that a decision asks for, if that is taken only for a time."""
    switches = (s for group in case.decisions for each in group.decisions for s in each.switches)
    timely = (
        s for s in switches if s.arc == station and any(a < time < b for a, b in s.spans or ())
    )
    return next((switch.configuration for switch in timely if switch.configuration), None)


def spells(spec: ArcSpec) -> list[tuple[float, str]]:
    """Each configuration of the list, and the time from which it holds."""
    steps = spec.configuration
    pairs = zip(steps.times, steps.states, strict=True) if steps else ()
    return [next(run) for _, run in groupby(pairs, lambda pair: pair[1])]


def changeovers(spec: ArcSpec) -> list[float]:
    """The times at which a running station changes its configuration."""
    return [time for time, _ in spells(spec)[1:] if _runs_through(spec, time)]


def _runs_through(spec: ArcSpec, time: float) -> bool:
    return not spec.state or spec.state(math.nextafter(time, 0)) == spec.state(time) == "active"


def binding_spans(spec: ArcSpec) -> dict[str, tuple[Span, ...]]:
    """When each configuration's diagrams hold: after a changeover, not for the `ramp_time`."""
    spans, ramped = defaultdict(list), changeovers(spec)
    for (begin, name), (end, _) in pairwise([*spells(spec), (math.inf, "")]):
        spans[name].append((begin + spec.ramp_time * (begin in ramped), end))
    return {name: tuple(each) for name, each in spans.items()}


def flow_shares(spec: ArcSpec, step_time: float) -> Iterator[tuple[str, Profile]]:
    """The share of the station's flow that each of several has: 1 while its diagrams hold."""
    listed, ramped = spells(spec), changeovers(spec)
    points, ends = listed[:1], [time for time, _ in listed[2:]]
    for ((_, old), (time, name)), end in zip(pairwise(listed), [*ends, math.inf], strict=False):
        if spec.ramp_time and time in ramped:
            points += [(time, old), (min(time + spec.ramp_time, end), name)]
        else:
            points += [(max(time - step_time, (points[-1][0] + time) / 2), old), (time, name)]
    table = dict(points)
    for name in dict.fromkeys(table.values()) if len(listed) > 1 else ():
        yield name, Profile(tuple(table), tuple(float(each == name) for each in table.values()))

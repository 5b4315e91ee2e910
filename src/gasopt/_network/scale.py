"""The size of a case's pressures and flows, which default tolerances and roundings follow.

Defaults are stated for high pressure. Below that they shrink with the pressure over the
atmosphere, for that is all there is to drive the gas.
"""

from __future__ import annotations

import math
import weakref
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from gasopt._network.case import Case, OptimizeSpec
from gasopt._network.inputs import arc_spec, node_spec
from gasopt._network.network import ControlValve, Pipe
from gasopt._network.profile import Profile
from gasopt._units import ATMOSPHERE

# In bar over the atmosphere.
HIGH_PRESSURE = 10.0  # from here on, defaults hold as stated
DISTRICT_PRESSURE = 1.0  # a zone that control valves hold below this has a scale of its own
LEAST_PRESSURE = 0.01  # a network at or below the atmosphere still needs a scale
LARGE_FLOW = 10.0  # m³/s


@dataclass(frozen=True)
class Scale:
    """`pressure` is the highest that the case sets or asks for, in bar over the atmosphere.

    `flow` is the throughput in m³/s. `districts` gives the pressure scale of the nodes and arcs
    in low-pressure zones.
    """

    pressure: float
    flow: float
    districts: Mapping[str, float]

    def share(self, element: str = "") -> float:
        """The factor on a default pressure tolerance, at a node or arc or for the whole network."""
        return min(self.districts.get(element, self.pressure) / HIGH_PRESSURE, 1.0)


_SCALES: dict[int, Scale] = {}


def scale_of(case: Case) -> Scale:
    if id(case) not in _SCALES:  # a case holds mappings, so it cannot be a key itself
        flow = throughput(case, case.network.nodes)
        pressure = _pressure_scale(case)
        _SCALES[id(case)] = Scale(pressure, flow or _capacity(case, pressure), _districts(case))
        weakref.finalize(case, _SCALES.pop, id(case))
    return _SCALES[id(case)]


def is_default(case: Case, key: str) -> bool:
    """Whether a key of `[optimize]` was left to gasopt."""
    unchanged = getattr(case.optimize, key) == getattr(OptimizeSpec, key)
    return unchanged and key not in case.optimize.given


def pressure_slack(case: Case, element: str = "") -> float:
    share = scale_of(case).share(element) if is_default(case, "pressure_slack") else 1.0
    return share * case.optimize.pressure_slack


def settle_pressure(case: Case, node: str) -> float:
    share = scale_of(case).share(node) if is_default(case, "settle_pressure") else 1.0
    return share * case.optimize.settle_pressure


def flow_floor(case: Case) -> float:
    """By default at most 1 % of the throughput, and down to 0.1 % of it at low pressure."""
    scale = scale_of(case)
    share = min(scale.flow * max(scale.share(), 1 / LARGE_FLOW), 1.0)
    return case.optimize.flow_floor * (share if is_default(case, "flow_floor") else 1.0)


def throughput(case: Case, nodes: Iterable[str]) -> float:
    """The larger of what these nodes feed in and take out, each at its own peak."""
    flows = [spec.values for node in nodes if (spec := node_spec(case, node).injection)]
    return max(sum(max(*each, 0.0) for each in flows), -sum(min(*each, 0.0) for each in flows))


def flow_through(case: Case, arc: str) -> float:
    """The throughput of what hangs on this arc alone; in a mesh, that of the network."""
    ends = {case.network.arcs[arc].tail, case.network.arcs[arc].head}
    for part in case.network.parts(without={arc}):
        fed = any(node_spec(case, node).pressure for node in part)
        if len(ends.intersection(part)) == 1 and not fed and (flow := throughput(case, part)):
            return flow
    return scale_of(case).flow


def _gauge(profiles: Iterable[Profile | float | None]) -> float | None:
    peaks = [max(p.values) if isinstance(p, Profile) else p for p in profiles if p]
    return max(max(peaks) - ATMOSPHERE, LEAST_PRESSURE) if peaks else None


def _set_pressures(case: Case, nodes: Iterable[str]) -> list[Profile | float | None]:
    inside = set(nodes)
    specs = [node_spec(case, node) for node in inside]
    return [
        *(spec.pressure or spec.initial_pressure for spec in specs),
        *(
            spec.setpoint
            for arc, spec in case.arcs.items()
            if spec.mode == "outlet_pressure" and case.network.arcs[arc].head in inside
        ),
    ]


def _pressure_scale(case: Case) -> float:
    """Where the case sets no pressure, the upper bounds stand in."""
    nodes, specs = case.network.nodes.values(), case.nodes.values()
    levels = _set_pressures(case, case.network.nodes)
    if not any(spec.pressure or spec.initial_pressure for spec in specs):
        highest = [node.pressure_max for node in nodes if math.isfinite(node.pressure_max)]
        bounds = [spec.pressure_max or spec.nominated_pressure_max for spec in specs]
        levels += [ATMOSPHERE + (_gauge(bounds) or _gauge(highest) or HIGH_PRESSURE)]
    return _gauge([*levels, *(spec.pressure_min for spec in specs)]) or HIGH_PRESSURE


def _districts(case: Case) -> dict[str, float]:
    arcs = case.network.arcs.values()
    valves = {arc.id: arc for arc in arcs if isinstance(arc, ControlValve)}
    low = {
        arc.head
        for arc in valves.values()
        if (spec := arc_spec(case, arc.id)).mode == "outlet_pressure"
        and (_gauge([spec.setpoint]) or math.inf) < DISTRICT_PRESSURE
    }
    scales: dict[str, float] = {}
    for part in case.network.parts(without=valves) if low else ():
        level = None if low.isdisjoint(part) else _gauge(_set_pressures(case, part))
        if level and level < DISTRICT_PRESSURE:
            scales |= dict.fromkeys(part, level)
    return {arc.id: scales[arc.head] for arc in arcs if arc.head in scales} | scales


def _capacity(case: Case, pressure: float) -> float:
    """Where no flow is nominated: what the widest pipe carries at 1 m/s."""
    diameters = [arc.diameter for arc in case.network.arcs.values() if isinstance(arc, Pipe)]
    return math.pi / 4 * max(diameters, default=1.0) ** 2 * (pressure / ATMOSPHERE + 1)

"""Every limit on a stationary state, stated once for the model and for the final check."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from gasopt._network.case import SETPOINT_UNITS
from gasopt._network.inputs import arc_spec
from gasopt._network.network import ControlValve, Regulator, Station, Valve
from gasopt._physics import laws
from gasopt._switching.point import Point
from gasopt._switching.snapshot import Snapshot

FORWARD_FLOW = "forward flow"


class Limit(NamedTuple):
    """low ≤ value ≤ high."""

    element: str
    quantity: str
    unit: str
    value: Any
    low: Any = -math.inf
    high: Any = math.inf


def limits(point: Point, rounding: float = 0.0) -> Iterator[Limit]:
    """All but those of the machines. `rounding` (kJ/kg) smooths a drawn field's kinks."""
    snapshot, pressure = point.snapshot, point.pressure
    for name, value in pressure.items():
        yield Limit(name, "pressure", "bar", value, *snapshot.pressure_bounds[name])
        yield injection_limit(snapshot, name, point.injection[name], *snapshot.injection[name])
        if (held := snapshot.held.get(name)) is not None:
            yield Limit(name, "prescribed pressure", "bar", value, held, held)
    for name, arc in point.case.network.arcs.items():
        state = point.states.get(name)
        still = state == "closed" or arc.tail not in pressure
        yield Limit(name, "flow", "m3/s", point.flow[name], *snapshot.flow_bounds(arc, still))
        if isinstance(arc, Valve) and still and arc.tail in pressure and arc.head in pressure:
            across, most = pressure[arc.tail] - pressure[arc.head], arc.differential_max
            yield Limit(name, "pressure difference", "bar", across, -most, most)
    for switch in point.switches():
        if switch.direction:
            along = switch.direction * point.flow[switch.arc]
            yield Limit(switch.arc, "flow in the decided direction", "m3/s", along, 0.0)
    for regulator in point.active():
        yield from _regulator_limits(point, regulator)
    for station in point.stations():
        yield from _station_limits(point, station, rounding)


def injection_limit(snapshot: Snapshot, node: str, value: Any, low: float, high: float) -> Limit:
    """In the sign in which the user gave it."""
    if snapshot.case.network.nodes[node].kind == "exit":
        return Limit(node, "withdrawal", "m3/s", -value, 0.0 - high, 0.0 - low)
    return Limit(node, "injection", "m3/s", value, low, high)


def _regulator_limits(point: Point, arc: Regulator) -> Iterator[Limit]:
    inlet, outlet = point.pressure[arc.tail], point.pressure[arc.head]
    yield Limit(arc.id, FORWARD_FLOW, "m3/s", point.flow[arc.id], 0.0)
    yield Limit(arc.id, "inlet pressure", "bar", inlet, arc.inlet_pressure_min)
    yield Limit(arc.id, "outlet pressure", "bar", outlet, high=arc.outlet_pressure_max)
    if isinstance(arc, ControlValve):
        before, after = point.inner_pressures(arc)
        span = arc.differential_min, arc.differential_max
        yield Limit(arc.id, "pressure drop beyond its losses", "bar", before - after, *span)
    mode, setpoint = point.snapshot.setpoint(arc.id)
    if mode:
        quantity = "prescribed " + mode.replace("_", " ")
        value = point.measured(arc, mode)
        yield Limit(arc.id, quantity, SETPOINT_UNITS[mode], value, setpoint, setpoint)


def head_range(snapshot: Snapshot, station: str) -> tuple[float, float]:
    spec = arc_spec(snapshot.case, station)
    low, high = spec.head_min or 0.0, math.inf if spec.head_max is None else spec.head_max
    if spec.field:
        return max(low, spec.field.heads[0]), min(high, spec.field.heads[-1])
    return low, high


def _station_limits(point: Point, arc: Station, rounding: float) -> Iterator[Limit]:
    head = point.head(arc)
    yield Limit(arc.id, "head", "kJ/kg", head, *head_range(point.snapshot, arc.id))
    if field := arc_spec(point.case, arc.id).field:
        low = laws.piecewise_linear(head, field.heads, field.flow_min, rounding, 1)
        high = laws.piecewise_linear(head, field.heads, field.flow_max, rounding, -1)
        yield Limit(arc.id, "flow in its field", "actual m3/s", point.volume_flow(arc), low, high)

"""Every bound of a case, stated once for the Pyomo model and for the check of a run."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from gasopt._network.case import Case
from gasopt._network.inputs import arc_spec, node_spec
from gasopt._network.network import Arc, ControlValve, Node, Pipe, Regulator, Station, Valve
from gasopt._network.profile import Profile
from gasopt._network.topology import Topology
from gasopt._physics import laws
from gasopt._physics.view import View, has_definite_flow

LOWER, UPPER = 1, -1
# "physics" marks what no real element can do; "target" and "settling" hold at the end only.
Origin = Literal["case", "network", "machine", "physics", "target", "settling"]

_HEAD_SLACK = 0.05  # kJ/kg
_KINK_ROUNDING = 0.003  # of a field's range of heads


@dataclass(frozen=True)
class Gauge:
    """A quantity that can be bounded. `read` gives None where it has no meaning."""

    element: str
    quantity: str
    unit: str
    read: Callable[[View, str], Any]
    least_slack: float
    relative_slack: float = 0.0
    drift: bool = False  # measured against its own value at the end


@dataclass(frozen=True, eq=False)
class Limit:
    """`side × (value − bound) ≥ 0` from the time `since` on.

    A field's bound is a `curve` over the station's head, and not a profile over time.
    """

    gauge: Gauge
    side: int
    bound: Profile
    origin: Origin
    since: float = -math.inf
    curve: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    at_rest: float | None = None  # the bound if B were A; by default its value at the start

    @property
    def name(self) -> str:
        return (
            f"{self.gauge.element} {self.gauge.quantity} {'min' if self.side == LOWER else 'max'}"
        )

    def on_curve(self, view: View, rounded: bool) -> Any:
        assert self.curve is not None
        rounding = rounded * _KINK_ROUNDING * (self.curve[0][-1] - self.curve[0][0])
        return laws.piecewise_linear(
            view.head(self.gauge.element), *self.curve, rounding, self.side
        )

    def slack(self, bound: Any) -> Any:
        """How far a verifying run may pass the bound."""
        return np.maximum(self.gauge.least_slack, self.gauge.relative_slack * np.abs(bound))


def _pressure(view: View, node: str) -> Any:
    return view.pressure(node) if node in view.topology.junction else None


def _withdrawal(view: View, node: str) -> Any:
    return -view.injection(node)


def _flow(view: View, name: str) -> Any:
    arc = view.topology.case.network.arcs[name]
    return view.flow(name) if _carries(view.topology, arc) else None


def _outflow(view: View, name: str) -> Any:
    return None if _flow(view, name) is None else view.outflow(name)


def _carries(topology: Topology, arc: Arc) -> bool:
    is_open = topology.states.get(arc.id) != "closed" and arc.tail in topology.junction
    return is_open and has_definite_flow(topology, arc)


def _at_end(end: str) -> Callable[[View, str], Any]:
    return lambda view, name: _pressure(view, getattr(view.topology.case.network.arcs[name], end))


def _while_active(read: Callable[[View, str], Any]) -> Callable[[View, str], Any]:
    return lambda view, name: read(view, name) if name in view.topology.regulators else None


def _across_closed(view: View, name: str) -> Any:
    live = _TAIL(view, name) is not None and _HEAD(view, name) is not None
    return view.drop(name) if live and view.topology.states[name] == "closed" else None


_TAIL, _HEAD = _at_end("tail"), _at_end("head")
_INLET, _OUTLET = _while_active(_TAIL), _while_active(_HEAD)
_FORWARD, _DROP = _while_active(View.flow), _while_active(View.drop)
_DIFFERENTIAL, _STATION_HEAD = _while_active(View.differential), _while_active(View.head)
_VOLUME_FLOW = _while_active(View.volume_flow)


class Gauges:
    """Makes gauges with the slacks of one case."""

    def __init__(self, case: Case) -> None:
        self._settings = case.optimize

    def pressure(self, element: str, quantity: str = "pressure", read: Any = _pressure) -> Gauge:
        return Gauge(element, quantity, "bar", read, self._settings.pressure_slack)

    def flow(self, element: str, quantity: str = "flow", read: Any = _flow) -> Gauge:
        slacks = self._settings.flow_floor, self._settings.flow_slack
        return Gauge(element, quantity, "m3/s", read, *slacks)

    def node_flow(self, node: Node) -> tuple[Gauge, float]:
        """The flow in the node's own direction, and the sign that makes it an injection."""
        if node.kind == "exit":
            return self.flow(node.id, "withdrawal", _withdrawal), -1.0
        return self.flow(node.id, "injection", View.injection), 1.0


def _between(
    gauge: Gauge, low: Profile | float | None, high: Profile | float | None, origin: Origin
) -> Iterator[Limit]:
    for side, bound in ((LOWER, low), (UPPER, high)):
        if isinstance(bound, Profile):
            yield Limit(gauge, side, bound, origin)
        elif bound is not None and math.isfinite(bound):
            yield Limit(gauge, side, Profile.constant(bound), origin)


def limits_of(case: Case) -> list[Limit]:
    """The limits that hold at all times."""
    gauges = Gauges(case)
    limits = [
        limit for node in case.network.nodes.values() for limit in _of_node(case, gauges, node)
    ]
    limits += [limit for arc in case.network.arcs.values() for limit in _of_arc(case, gauges, arc)]
    return [limit for limit in limits if case.optimize.network_bounds or limit.origin != "network"]


def _of_node(case: Case, gauges: Gauges, node: Node) -> Iterator[Limit]:
    spec, pressure = node_spec(case, node.id), gauges.pressure(node.id)
    yield from _between(pressure, spec.pressure_min, spec.pressure_max, "case")
    yield from _between(pressure, node.pressure_min or None, node.pressure_max, "network")
    yield from _between(
        pressure, spec.nominated_pressure_min, spec.nominated_pressure_max, "network"
    )
    flow, sign = gauges.node_flow(node)
    bounds = [bound and bound.scaled(sign) for bound in (spec.injection_min, spec.injection_max)]
    low, high = bounds[:: int(sign)]
    yield from _between(flow, low, high, "case")
    yield from _between(flow, node.flow_min, node.flow_max, "network")


def _of_arc(case: Case, gauges: Gauges, arc: Arc) -> Iterator[Limit]:
    spec, name = arc_spec(case, arc.id), arc.id
    flows = [gauges.flow(name)]
    if isinstance(arc, Pipe):
        flows.append(gauges.flow(name, "outflow", _outflow))
        for quantity, read in (("inlet pressure", _TAIL), ("outlet pressure", _HEAD)):
            yield from _between(
                gauges.pressure(name, quantity, read), None, arc.pressure_max, "network"
            )
    for flow in flows:
        yield from _between(flow, spec.flow_min, spec.flow_max, "case")
        yield from _between(flow, arc.flow_min, arc.flow_max, "network")
    if isinstance(arc, Valve):
        across = gauges.pressure(name, "pressure difference", _across_closed)
        yield from _between(across, -arc.differential_max, arc.differential_max, "network")
    if isinstance(arc, Regulator):
        yield from _between(gauges.flow(name, "forward flow", _FORWARD), 0.0, None, "physics")
        inlet = gauges.pressure(name, "inlet pressure", _INLET)
        yield from _between(inlet, arc.inlet_pressure_min or None, None, "network")
        outlet = gauges.pressure(name, "outlet pressure", _OUTLET)
        yield from _between(outlet, None, arc.outlet_pressure_max, "network")
    if isinstance(arc, ControlValve):
        yield from _between(gauges.pressure(name, "pressure drop", _DROP), 0.0, None, "physics")
        throttled = gauges.pressure(name, "pressure drop beyond its losses", _DIFFERENTIAL)
        yield from _between(throttled, arc.differential_min, None, "machine")
        yield from _between(throttled, None, arc.differential_max, "network")
    if isinstance(arc, Station):
        yield from _of_station(case, name)


def _of_station(case: Case, name: str) -> Iterator[Limit]:
    spec = arc_spec(case, name)
    head = Gauge(name, "head", "kJ/kg", _STATION_HEAD, _HEAD_SLACK)
    yield from _between(head, 0.0, None, "physics")
    yield from _between(head, spec.head_min or None, spec.head_max, "machine")
    if field := spec.field:
        yield from _between(head, field.heads[0] or None, field.heads[-1], "machine")
        volume = Gauge(
            name, "volume flow", "actual m3/s", _VOLUME_FLOW, 1e-4, case.optimize.flow_slack
        )
        for side, flows in ((LOWER, field.flow_min), (UPPER, field.flow_max)):
            yield Limit(volume, side, Profile.constant(0.0), "machine", curve=(field.heads, flows))

"""The path constraints: every limit of a case that holds at all times."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import replace
from functools import partial

from gasopt._limits.configurations import configuration_limits
from gasopt._limits.limit import LOWER, UPPER, Gauge, Limit, Reader
from gasopt._network.case import SETPOINT_UNITS, Case
from gasopt._network.decisions import Switch
from gasopt._network.inputs import arc_spec, node_spec, ramp_of, ramp_spans
from gasopt._network.network import (
    Arc,
    CheckValve,
    ControlValve,
    Node,
    Pipe,
    Regulator,
    Station,
    Valve,
)
from gasopt._network.profile import Profile
from gasopt._network.value import Value
from gasopt._physics.view import View


def limits_of(case: Case) -> list[Limit]:
    nodes, arcs = list(case.network.nodes.values()), list(case.network.arcs.values())
    if not case.optimize.network_bounds:  # then most elements have no limit at all
        nodes = [node for node in nodes if node.id in case.nodes]
        arcs = [a for a in arcs if a.id in case.arcs or isinstance(a, CheckValve | Regulator)]
    limits = [limit for node in nodes for limit in _of_node(case, node)]
    limits += [limit for arc in arcs for limit in _of_arc(case, arc)]
    taken = [group.decisions[0] for group in case.decisions if len(group.decisions) == 1]
    limits += direction_limits(case, (switch for each in taken for switch in each.switches))
    return [limit for limit in limits if case.optimize.network_bounds or limit.origin != "network"]


def prescribed_limits(case: Case) -> Iterator[Limit]:
    """The case's pressures and setpoints as limits, for a model in which they are variables."""
    for name, node in case.nodes.items():
        gauge = pressure_gauge(case, name, "prescribed pressure")
        yield from gauge.between(node.pressure, node.pressure, "prescribed")
    yield from _setpoint_limits(case)


def simulated_limits(case: Case, shutting: Container[str] = ()) -> list[Limit]:
    """Where arcs act by themselves, they keep the laws of physics but may miss their set points.

    The arcs that are meant to be `shutting` miss nothing by that.
    """
    limits = [limit for limit in limits_of(case) if limit.origin != "physics"]
    return [*limits, *_setpoint_limits(case, shutting)]


def _setpoint_limits(case: Case, shutting: Container[str] = ()) -> Iterator[Limit]:
    def regulated(view: View, arc: str, mode: str) -> Value | None:
        """Of stations side by side, the head or ratio that counts is their leader's."""
        follows = view.topology.acting and arc in view.topology.leaders
        return None if follows and mode in ("head", "ratio") else view.regulated(arc, mode)

    for name, arc in case.arcs.items():
        if mode := arc.mode:
            read = _while_active(partial(regulated, mode=mode))
            quantity = "prescribed " + mode.replace("_", " ")
            gauge = Gauge.of(case, name, quantity, SETPOINT_UNITS[mode], read)
            locked_up = LOWER if mode == "pressure_drop" else UPPER
            for limit in gauge.between(arc.setpoint, arc.setpoint, "prescribed"):
                if not (name in shutting and limit.side == locked_up):
                    yield replace(limit, ramp=ramp_of(case, name))


def supply_limits(case: Case, node: str, throughput: float) -> Iterator[Limit]:
    """A node whose pressure gasopt chooses keeps its flow, but for the nomination's rounding."""
    gauge, sign = node_flow_gauge(case, case.network.nodes[node], nominated=True)
    flow = (node_spec(case, node).injection or Profile.constant(0.0)).scaled(sign)
    room = gauge.feasibility_tol(throughput)
    low, high = (Profile(flow.times, tuple(v + s * room for v in flow.values)) for s in (-1, 1))
    yield from gauge.between(low, high, "prescribed")


def pressure_gauge(case: Case, node: str, quantity: str = "pressure") -> Gauge:
    return Gauge.of(case, node, quantity, "bar", _pressure)


def node_flow_gauge(case: Case, node: Node, nominated: bool = False) -> tuple[Gauge, float]:
    """The flow in the node's own direction, and the sign that makes it an injection.

    The `nominated` flow leaves out the fuel gas that the node supplies.
    """
    read = View.net_of_fuel if nominated else View.injection
    if node.kind == "exit":
        return Gauge.of(case, node.id, "withdrawal", "m3/s", partial(_negated, read)), -1.0
    return Gauge.of(case, node.id, "injection", "m3/s", read), 1.0


def _of_node(case: Case, node: Node) -> Iterator[Limit]:
    spec, pressure = node_spec(case, node.id), pressure_gauge(case, node.id)
    yield from pressure.between(spec.pressure_min, spec.pressure_max, "case")
    yield from pressure.between(node.pressure_min or None, node.pressure_max, "network")
    yield from pressure.between(spec.nominated_pressure_min, spec.nominated_pressure_max, "network")
    flow, sign = node_flow_gauge(case, node)
    bounds = [bound and bound.scaled(sign) for bound in (spec.injection_min, spec.injection_max)]
    low, high = bounds[:: int(sign)]
    yield from flow.between(low, high, "case")
    yield from flow.between(node.flow_min, node.flow_max, "network")


def _of_arc(case: Case, arc: Arc) -> Iterator[Limit]:
    spec, gauge = arc_spec(case, arc.id), partial(Gauge.of, case, arc.id)
    ends = {"flow": View.flow} | ({"outflow": View.outflow} if isinstance(arc, Pipe) else {})
    for quantity, read in ends.items():
        # The network's bounds do not keep an arc from closing, but the case's do.
        if spec.flow_min or spec.flow_max:
            flow = gauge(quantity, "m3/s", read, routed=True)
            yield from flow.between(spec.flow_min, spec.flow_max, "case")
        flow = gauge(quantity, "m3/s", _while_open(read), routed=True)
        yield from flow.between(arc.flow_min, arc.flow_max, "network")
    if isinstance(arc, Pipe):
        yield from gauge("inlet pressure", "bar", _inlet).between(None, arc.pressure_max, "network")
        outlet = gauge("outlet pressure", "bar", _outlet)
        yield from outlet.between(None, arc.pressure_max, "network")
    if isinstance(arc, CheckValve):
        forward = gauge("forward flow", "m3/s", _forward, routed=True)
        yield from forward.between(0.0, None, "physics")
    if isinstance(arc, Valve):
        across = gauge("pressure difference", "bar", _across_closed)
        yield from across.between(-arc.differential_max, arc.differential_max, "network")
    if isinstance(arc, Regulator):
        yield from _of_regulator(case, arc)


def _of_regulator(case: Case, arc: Regulator) -> Iterator[Limit]:
    def gauge(quantity: str, unit: str, read: Reader) -> Gauge:
        return Gauge.of(case, arc.id, quantity, unit, _while_active(read))

    yield from gauge("forward flow", "m3/s", _forward).between(0.0, None, "physics")
    inlet, outlet = gauge("inlet pressure", "bar", _inlet), gauge("outlet pressure", "bar", _outlet)
    yield from inlet.between(arc.inlet_pressure_min or None, None, "network")
    yield from outlet.between(None, arc.outlet_pressure_max, "network")
    if isinstance(arc, ControlValve):
        yield from gauge("pressure drop", "bar", View.drop).between(0.0, None, "physics")
        throttled = gauge("pressure drop beyond its losses", "bar", View.differential)
        yield from throttled.between(arc.differential_min, None, "machine")
        yield from throttled.between(None, arc.differential_max, "network")
        if arc_spec(case, arc.id).mode == "flow":
            # It may not use the tolerance: wide open, it could miss its flow by far.
            least = arc.differential_min + throttled.absolute_tol
            yield from throttled.between(least, None, "physics")
    if isinstance(arc, Station):
        spec, head = arc_spec(case, arc.id), gauge("head", "kJ/kg", View.head)
        yield from head.between(0.0, None, "physics")
        limits = [*head.between(spec.head_min or None, spec.head_max, "machine")]
        if (field := spec.field) and spec.configuration:
            yield from configuration_limits(case, arc.id)
            for top in head.between(None, field.heads[-1], "machine"):
                yield replace(top, spans=ramp_spans(case, arc.id))
        elif field:
            limits += head.between(field.heads[0] or None, field.heads[-1], "machine")
            volume, zero = (
                gauge("volume flow", "actual m3/s", View.volume_flow),
                Profile.constant(0),
            )
            sides = (LOWER, field.flow_min), (UPPER, field.flow_max)
            for side, flows in sides[spec.recycle :]:  # a recycle keeps the least flow by itself
                limits.append(Limit(volume, side, zero, "machine", curve=(field.heads, flows)))
        ramp = ramp_of(case, arc.id)  # a start passes below the field, but never above it
        for limit in limits:
            yield (
                limit if limit.gauge is head and limit.side == UPPER else replace(limit, ramp=ramp)
            )


def direction_limits(case: Case, switches: Iterable[Switch]) -> Iterator[Limit]:
    """The flow directions that come with the decisions taken."""
    for switch in switches:
        if switch.direction:
            quantity, read = "flow in the decided direction", _while_in(switch.states, View.flow)
            gauge = Gauge.of(case, switch.arc, quantity, "m3/s", read, routed=True)
            yield Limit(
                gauge, switch.direction, Profile.constant(0.0), "machine", spans=switch.spans
            )


def _pressure(view: View, node: str) -> Value | None:
    return view.pressure(node) if node in view.topology.junction else None


def _negated(read: Callable[[View, str], Value], view: View, node: str) -> Value:
    return -read(view, node)


def _forward(view: View, arc: str) -> Value | None:
    """An arc that shuts by itself needs no limit against reverse flow."""
    return None if view.topology.acts(arc) else view.flow(arc)


def _inlet(view: View, arc: str) -> Value | None:
    return _pressure(view, view.topology.case.network.arcs[arc].tail)


def _outlet(view: View, arc: str) -> Value | None:
    return _pressure(view, view.topology.case.network.arcs[arc].head)


def _across_closed(view: View, valve: str) -> Value | None:
    live = _inlet(view, valve) is not None and _outlet(view, valve) is not None
    return view.drop(valve) if live and view.topology.states[valve] == "closed" else None


def _while_in(states: tuple[str | None, ...], read: Reader) -> Reader:
    """Arcs that cannot be switched have the state None."""

    def reading(view: View, arc: str) -> Value | None:
        holds = view.topology.states.get(arc) in states and _inlet(view, arc) is not None
        return read(view, arc) if holds else None

    return reading


_while_open = partial(_while_in, (None, "open", "bypass", "active"))
_while_active = partial(_while_in, ("active",))

"""The terminal constraints: a run ends with the flows of B, and as its `end` asks.

An optimiser would otherwise deliver less than nominated, or empty the pipes towards the end.
Each allowance is half bound and half feasibility tolerance, so that the verifying run has room.
The linepack has no allowance, which would be gas for free.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from gasopt._limits import tuning
from gasopt._limits.limit import LINEPACK_UNIT, LOWER, UPPER, Gauge, Limit, Origin
from gasopt._limits.path import node_flow_gauge, pressure_gauge
from gasopt._network.case import Case
from gasopt._network.gas import PASCAL_PER_BAR
from gasopt._network.inputs import node_spec
from gasopt._network.network import Station
from gasopt._network.periodic import floating_zones, zones_of
from gasopt._network.profile import Profile
from gasopt._network.scale import flow_floor, pressure_slack, settle_pressure
from gasopt._network.topology import Topology
from gasopt._network.value import Value
from gasopt._physics import laws
from gasopt._physics.view import View


def settling_starts(case: Case, start: float) -> float:
    return case.horizon - min(case.optimize.settle_time, (case.horizon - start) / 2)


def terminal_limits(
    topologies: Sequence[Topology], start: float, throughput: float
) -> Iterator[Limit]:
    """`throughput` is the flow in m³/s against which the drift of the linepack is measured."""
    last = topologies[-1]
    case, settings, since = last.case, last.case.optimize, settling_starts(last.case, start)
    at_rest = settings.end == "stationary"

    def band(gauge: Gauge, centre: Profile, in_a: float, origin: Origin) -> Iterator[Limit]:
        half = gauge.feasibility_tol(centre(case.horizon)) / 2
        half_at_rest = gauge.feasibility_tol(in_a) / 2
        gauge = replace(gauge, absolute_tol=half, relative_tol=0.0)
        for side in (LOWER, UPPER):
            bound = Profile(centre.times, tuple(value - side * half for value in centre.values))
            yield Limit(gauge, side, bound, origin, since, at_rest=in_a - side * half_at_rest)

    for node in case.network.nodes.values():
        spec = node_spec(case, node.id)
        if spec.injection and (at_rest or not spec.pressure):
            gauge, sign = node_flow_gauge(case, node, nominated=True)
            nominated = spec.injection.scaled(sign)
            # A prescribed flow only has to be delivered, even while its last step still begins.
            follows = not spec.pressure and nominated(since) != nominated(case.horizon)
            centre = nominated if follows else Profile.constant(nominated(case.horizon))
            final = replace(gauge, quantity=f"final {gauge.quantity}")
            yield from band(final, centre, float(nominated(start)), "target")
    if not at_rest:
        yield from (
            _linepack_limits(last) if settings.end == "linepack" else periodic_limits(topologies)
        )
        return
    for junction in last.junction_names:
        drift = pressure_gauge(case, junction, "pressure drift")
        drift = replace(drift, absolute_tol=settle_pressure(case, junction), drift=True)
        yield from band(drift, Profile.constant(0.0), 0.0, "settling")
    allowed = max(settings.flow_slack * throughput, tuning.IMBALANCE_FLOORS * flow_floor(case))
    imbalance = Gauge("network", "linepack drift", "m3/s", _net_injection, allowed)
    yield from band(imbalance, Profile.constant(0.0), 0.0, "settling")


def final_imbalance(last: Topology, limits: Sequence[Limit], tracked: Iterable[str]) -> float:
    """The m³/s by which B feeds in more than it takes out, if the allowances cannot cover that.

    Then no run ends at rest in it, on any grid. Otherwise it is zero.
    """
    nodes = [*last.pressure_group, *(key.element for key in last.injecting)]
    flows = {node: node_spec(last.case, node).injection for node in nodes}
    at_rest = any(limit.origin == "settling" for limit in limits)
    if not at_rest or not all(map(flows.get, last.pressure_group)):
        return 0.0
    surplus = sum(float(flow(last.case.horizon)) for flow in flows.values() if flow)
    free = {*last.pressure_group, *tracked}
    allowed = sum(
        limit.gauge.absolute_tol  # half of the allowance, on each of its two sides
        for limit in limits
        if limit.gauge.read is _net_injection
        or (limit.origin == "target" and limit.gauge.element in free)
    )
    return surplus if abs(surplus) > allowed else 0.0


def _linepack_limits(last: Topology) -> Iterator[Limit]:
    """In the network, and behind each station, which could else stop and leave the gas upstream."""
    case, seen = last.case, {frozenset[str]()}
    regions = {("network", "linepack gain"): frozenset(last.junction)}
    for name, arc in last.regulators.items():
        if isinstance(arc, Station):
            regions[name, "downstream linepack gain"] = _downstream(last, arc.head)
    for (element, quantity), nodes in regions.items():
        gauge = _linepack_gauge(last, element, quantity, nodes)
        if gauge.pipes not in seen:
            seen.add(gauge.pipes)
            yield Limit(gauge, LOWER, Profile.constant(0.0), "linepack", case.horizon)


def periodic_limits(topologies: Sequence[Topology]) -> Iterator[Limit]:
    """A periodic run returns by its equations, but only balanced flows let a floating zone."""
    last, zones = topologies[-1], floating_zones(topologies)
    for part in map(frozenset, zones_of(topologies, ("flow",)) if zones else ()):
        inside = [zone for zone in zones if zone.nodes <= part]
        for key, nodes in inside:
            # What it feeds by a held outlet pressure returns, and so passes its withdrawals on.
            gauge = _linepack_gauge(last, key.element, "linepack gain", nodes)
            wider = _linepack_gauge(last, "", "", part) if len(inside) == 1 else gauge
            for limit in replace(gauge, read=wider.read).between(0.0, 0.0, "linepack"):
                yield replace(limit, since=last.case.horizon)


def fed_pipes(last: Topology) -> set[frozenset[str]]:
    """For each station that no loop leads back to, the pipes behind it."""
    stations = (arc for arc in last.regulators.values() if isinstance(arc, Station))
    regions = (nodes for arc in stations if arc.tail not in (nodes := _downstream(last, arc.head)))
    return {frozenset(pipe.id for pipe in last.pipes if pipe.tail in nodes) for nodes in regions}


def _downstream(topology: Topology, node: str) -> frozenset[str]:
    """The nodes that gas can reach from this one."""
    closed = {name for name, state in topology.states.items() if state == "closed"}
    parts = topology.case.network.parts(closed | set(topology.regulators))
    zone = {name: part for part in parts for name in part}
    reached, arcs = set(zone[node]), topology.regulators.values()
    while fed := [arc.head for arc in arcs if arc.tail in reached and arc.head not in reached]:
        reached.update(*(zone[head] for head in fed))
    return frozenset(reached)


def _linepack_gauge(last: Topology, element: str, quantity: str, nodes: frozenset[str]) -> Gauge:
    """Its tolerance is the gas that would raise these pipes by the slack of a pressure."""
    case, pipes = last.case, [pipe for pipe in last.pipes if pipe.tail in nodes]
    per_bar = PASCAL_PER_BAR / case.gas.rt / case.gas.norm_density / LINEPACK_UNIT
    room = sum(laws.area(p.diameter) * p.length * pressure_slack(case, p.id) for p in pipes)
    border = [a for a in case.network.arcs.values() if (a.tail in nodes) != (a.head in nodes)]

    def inflow(view: View, _: str) -> Value:
        crossing = (view.flow(arc.id) * (1 if arc.head in nodes else -1) for arc in border)
        return sum(map(view.net_of_fuel, sorted(nodes)), sum(crossing, 0.0))

    tolerance, ids = max(per_bar * room, tuning.LEAST_TOL), frozenset(pipe.id for pipe in pipes)
    return Gauge(element, quantity, "thousand m3", inflow, tolerance, pipes=ids)


def _net_injection(view: View, _: str) -> Value:
    nodes = [*view.topology.pressure_group, *(key.element for key in view.topology.injecting)]
    burnt: Value = sum(map(view.fuel_gas, view.stations()), 0.0)
    return sum(map(view.injection, nodes), -burnt)

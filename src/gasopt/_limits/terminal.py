"""The terminal constraints, which make the end of a run state B: its flows, and at rest.

An optimiser would otherwise deliver less than nominated, or empty the pipes towards the end.
Each allowance is half bound and half feasibility tolerance, so that the verifying run has room.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from gasopt._limits import tuning
from gasopt._limits.limit import LOWER, UPPER, Gauge, Limit, Origin
from gasopt._limits.path import node_flow_gauge, pressure_gauge
from gasopt._network.case import Case
from gasopt._network.inputs import node_spec
from gasopt._network.profile import Profile
from gasopt._network.scale import flow_floor, settle_pressure
from gasopt._network.topology import Topology
from gasopt._network.value import Value
from gasopt._physics.view import View


def settling_starts(case: Case, start: float) -> float:
    return case.horizon - min(case.optimize.settle_time, (case.horizon - start) / 2)


def terminal_limits(last: Topology, start: float, throughput: float) -> Iterator[Limit]:
    """`throughput` is the flow in m³/s against which the drift of the linepack is measured."""
    case, settings, since = last.case, last.case.optimize, settling_starts(last.case, start)

    def band(gauge: Gauge, centre: Profile, in_a: float, origin: Origin) -> Iterator[Limit]:
        half = gauge.feasibility_tol(centre(case.horizon)) / 2
        half_at_rest = gauge.feasibility_tol(in_a) / 2
        gauge = replace(gauge, absolute_tol=half, relative_tol=0.0)
        for side in (LOWER, UPPER):
            bound = Profile(centre.times, tuple(value - side * half for value in centre.values))
            yield Limit(gauge, side, bound, origin, since, at_rest=in_a - side * half_at_rest)

    for node in case.network.nodes.values():
        spec = node_spec(case, node.id)
        if spec.injection:
            gauge, sign = node_flow_gauge(case, node, nominated=True)
            nominated = spec.injection.scaled(sign)
            # A prescribed flow only has to be delivered, even while its last step still begins.
            follows = not spec.pressure and nominated(since) != nominated(case.horizon)
            centre = nominated if follows else Profile.constant(nominated(case.horizon))
            final = replace(gauge, quantity=f"final {gauge.quantity}")
            yield from band(final, centre, float(nominated(start)), "target")
    for junction in last.junction_names:
        drift = pressure_gauge(case, junction, "pressure drift")
        drift = replace(drift, absolute_tol=settle_pressure(case, junction), drift=True)
        yield from band(drift, Profile.constant(0.0), 0.0, "settling")
    allowed = max(settings.flow_slack * throughput, tuning.IMBALANCE_FLOORS * flow_floor(case))
    imbalance = Gauge("network", "linepack drift", "m3/s", _net_injection, allowed)
    yield from band(imbalance, Profile.constant(0.0), 0.0, "settling")


def _net_injection(view: View, _: str) -> Value:
    nodes = [*view.topology.pressure_group, *(key.element for key in view.topology.injecting)]
    burnt: Value = sum(map(view.fuel_gas, view.stations()), 0.0)
    return sum(map(view.injection, nodes), -burnt)

"""The limits that make the end of a run state B: its flows, and at rest.

An optimiser would otherwise deliver less than nominated, or empty the pipes towards the end.
Each tolerance is half bound and half slack, so that the verifying run has room to differ.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from gasopt._discretization.discretization import System
from gasopt._limits.path import LOWER, UPPER, Gauge, Gauges, Limit, Origin
from gasopt._network.inputs import node_spec
from gasopt._network.profile import Profile
from gasopt._physics.view import View

_IMBALANCE_FLOORS = 5  # nominations do not balance to the last digit


def settling_starts(system: System) -> float:
    horizon = system.case.horizon
    return horizon - min(system.case.optimize.settle_time, (horizon - system.start) / 2)


def _net_injection(view: View, _: str) -> Any:
    topology = view.topology
    return sum(
        map(view.injection, [*topology.pressure_group, *(k.element for k in topology.injecting)])
    )


def ending_limits(system: System, throughput: float) -> list[Limit]:
    """`throughput` is the flow in m³/s against which the drift of the linepack is measured."""
    case, settings, since = system.case, system.case.optimize, settling_starts(system)
    gauges, limits = Gauges(case), []

    def band(gauge: Gauge, centre: float, rest: float, least: float, origin: Origin) -> None:
        half, half_at_rest = (max(settings.flow_slack * abs(v), least) / 2 for v in (centre, rest))
        gauge = replace(gauge, least_slack=half, relative_slack=0.0)
        for side in (LOWER, UPPER):
            bound = Profile.constant(centre - side * half)
            limits.append(
                Limit(gauge, side, bound, origin, since, at_rest=rest - side * half_at_rest)
            )

    for node in case.network.nodes.values():
        if nominated := node_spec(case, node.id).injection:
            gauge, sign = gauges.node_flow(node)
            last, first = (sign * nominated([case.horizon, system.start])).tolist()
            band(
                replace(gauge, quantity=f"final {gauge.quantity}"),
                last,
                first,
                settings.flow_floor,
                "target",
            )
    for junction in system.topologies[-1].junction_names:
        drift = replace(gauges.pressure(junction, "pressure drift"), drift=True)
        band(drift, 0.0, 0.0, settings.settle_pressure, "settling")
    imbalance = max(settings.flow_slack * throughput, _IMBALANCE_FLOORS * settings.flow_floor)
    band(gauges.flow("network", "linepack drift", _net_injection), 0.0, 0.0, imbalance, "settling")
    return limits

"""Whether what enters each connected part can match what leaves it, in states A and B."""

from __future__ import annotations

import math

from gasopt._errors import listing
from gasopt._io.faults import Faults
from gasopt._io.transition import Transition
from gasopt._network.case import Case, NodeSpec
from gasopt._network.network import Node
from gasopt._network.periodic import at_rest

# Metered days are off by their rounding, which is far less than this.
SHARE, FLOOR = 0.01, 0.01  # of the throughput, and in m³/s


def check_balance(case: Case, transition: Transition | None, faults: Faults) -> None:
    """Between the two states flows need not balance: the pipes store the difference."""
    if case.optimize.end == "periodic":
        _check_state(at_rest(case), 0.0, "on average", transition is not None, faults)
        return
    if transition is None:
        _check_state(case, 0.0, "at time 0", False, faults)
        return
    _check_state(case, 0.0, f"in {transition.start.name}", True, faults)
    if transition.target is not transition.start:
        end = max(case.horizon, transition.ramp[1])
        _check_state(case, end, f"in {transition.target.name}", True, faults)


def _check_state(case: Case, time: float, label: str, nominated: bool, faults: Faults) -> None:
    parts = case.network.parts(without=_shut(case, time))
    for part in parts:
        specs = {key: case.nodes[key] for key in part if key in case.nodes}
        held = [key for key, spec in specs.items() if spec.pressure]
        # Without a nomination, a case may well start to drain a filled pipe at once.
        if not nominated and any(spec.initial_pressure for spec in specs.values()):
            continue
        flows = [float(spec.injection(time)) for spec in specs.values() if spec.injection]
        inflow, outflow = sum(q for q in flows if q > 0), sum(-q for q in flows if q < 0)
        slack = SHARE * max(inflow, outflow) + FLOOR
        ranges = [_range(spec, case.network.nodes[key], time) for key, spec in specs.items()]
        gap = max(sum(low for low, _ in ranges), -sum(high for _, high in ranges))
        where = f" in the part with {listing(specs, 3)}" if len(parts) > 1 else ""
        totals = f"{inflow:.6g} m3/s enter and {outflow:.6g} m3/s leave{where} {label}"
        place = "nomination" if nominated else "nodes"
        if gap > slack and held:
            cause = (
                f"The flows cannot balance{where} {label}: the flow bounds at {listing(held)} "
                f"leave a difference of {gap:.6g} m3/s"
            )
            faults.add(place, cause, "Widen those bounds, or correct the flows.")
        elif gap > slack:
            cause = f"The flows cannot balance: {totals}, and no node there has a set pressure"
            cure = "Correct the flows, or give a supply node a pressure to take up the difference."
            faults.add(place, cause, cure)
        elif nominated and abs(inflow - outflow) > slack:
            rest = f"{listing(held)} takes up" if held else "the nominated ranges can take up"
            faults.note(f"As nominated, {totals}; {rest} the difference.")


def _range(spec: NodeSpec, node: Node, time: float) -> tuple[float, float]:
    """The net injections that the node can have."""
    flow = float(spec.injection(time)) if spec.injection else 0.0
    low, high = (-math.inf, math.inf) if spec.pressure else (flow, flow)
    if spec.ranged and not (spec.injection_min or spec.injection_max):
        sign = -1 if node.kind == "exit" else 1
        low, high = sorted((sign * node.flow_min, sign * node.flow_max))
    low = float(spec.injection_min(time)) if spec.injection_min else low
    high = float(spec.injection_max(time)) if spec.injection_max else high
    return (low, high) if spec.pressure else (min(low, flow), max(high, flow))


def _shut(case: Case, time: float) -> set[str]:
    """A part that is shut off later lives on its linepack: only a run can tell for how long."""
    states = {key: spec.state for key, spec in case.arcs.items() if spec.state}
    return {key for key, state in states.items() if state(time) == state(0.0) == "closed"}

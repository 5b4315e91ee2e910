"""What `[nomination]` means for each node: its values in A and B, joined by the ramp."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from gasopt._errors import listing
from gasopt._io.faults import Faults
from gasopt._network.case import NodeSpec
from gasopt._network.gas import Gas
from gasopt._network.network import Network, Node, Pipe
from gasopt._network.nomination import Nominated, Nomination
from gasopt._network.profile import Profile
from gasopt._units import Unit

# A ramp cannot end at infinity, so these stand in where only one state has a bound.
_FAR_PRESSURE = 1e3  # bar
_FAR_FLOW = 1e6  # m³/s


@dataclass(frozen=True)
class Transition:
    """From `start` to `target`, which is the same object if the case names none."""

    start: Nomination
    target: Nomination
    ramp: tuple[float, float]
    has_target: bool

    def profile(self, first: float, last: float) -> Profile:
        return Profile.constant(first) if first == last else Profile(self.ramp, (first, last))

    def nodes(self, network: Network, gas: Gas, faults: Faults) -> dict[str, NodeSpec]:
        specs = {}
        for node in network.nodes.values():
            if node.id in self.start.nodes or node.id in self.target.nodes:
                with faults.at("nomination"):
                    first, last = (_state(node, n, gas) for n in (self.start, self.target))
                    specs[node.id] = self._node(node, first, last)
        for nomination in (self.start, self.target):
            _note_open_flows(nomination, network, faults)
        return specs

    def pressure_set(self, valve: str, default: float | None) -> Profile | None:
        first = self.start.pressure_set.get(valve, default)
        last = self.target.pressure_set.get(valve, default)
        known = [value for value in (first, last) if value is not None]
        return self.profile(known[0], known[-1]) if known else None

    def limited(self, network: Network) -> Network:
        """The network with the pipe pressure limits of both nominations."""
        arcs = dict(network.arcs)
        limits = [*self.start.pipe_pressure_max.items(), *self.target.pipe_pressure_max.items()]
        for key, limit in limits:
            if isinstance(pipe := arcs.get(key), Pipe):
                arcs[key] = replace(pipe, pressure_max=min(pipe.pressure_max, limit))
        return replace(network, arcs=arcs) if limits else network

    def _node(self, node: Node, first: Nominated, last: Nominated) -> NodeSpec:
        lowest = self._bound(first.pressure_min, last.pressure_min, 0.0, node.pressure_min)
        far = min(node.pressure_max, _FAR_PRESSURE)
        highest = self._bound(first.pressure_max, last.pressure_max, math.inf, far)
        flow = low = high = None
        if first.has_flow or last.has_flow:
            first, last = (
                state if state.has_flow else replace(state, flow_min=0.0, flow_max=0.0)
                for state in (first, last)
            )
            flow = self.profile(first.flow, last.flow)
            if first.flow_min != first.flow_max or last.flow_min != last.flow_max:
                far = min(max(node.flow_min, -_FAR_FLOW), first.flow, last.flow)
                low = self._bound(first.flow_min, last.flow_min, -math.inf, far)
                far = max(min(node.flow_max, _FAR_FLOW), first.flow, last.flow)
                high = self._bound(first.flow_max, last.flow_max, math.inf, far)
        if node.kind == "exit":
            flow, low, high = negated(flow), negated(high), negated(low)
        return NodeSpec(
            injection=flow,
            injection_min=low,
            injection_max=high,
            nominated_pressure_min=lowest,
            nominated_pressure_max=highest,
        )

    def _bound(self, first: float, last: float, absent: float, far: float) -> Profile | None:
        if first == last == absent:
            return None
        return self.profile(far if first == absent else first, far if last == absent else last)


def negated(profile: Profile | None) -> Profile | None:
    """A withdrawal as an injection, without negative zeros."""
    return profile and Profile(profile.times, tuple(0.0 - value for value in profile.values))


def _state(node: Node, nomination: Nomination, gas: Gas) -> Nominated:
    """What the nomination says of the node, with flows in m³/s."""
    state = nomination.nodes.get(node.id) or Nominated(kind=node.kind)
    if state.basis is None:
        return state
    volume = Unit(1.0, basis=state.basis).convert(1.0, gas)
    low, high = state.flow_min * volume, state.flow_max * volume
    return replace(state, flow_min=low, flow_max=high, basis=None)


def _note_open_flows(nomination: Nomination, network: Network, faults: Faults) -> None:
    named = {key: node for key, node in nomination.nodes.items() if node.has_flow}
    if ranges := [key for key, node in named.items() if node.flow_min != node.flow_max]:
        faults.note(
            f"{nomination.name} gives a range of flows at {listing(ranges)}. The flow is its "
            "middle (or its only end), and its ends are bounds."
        )
    if silent := [key for key in network.ids("entry", "exit") if key not in named]:
        faults.note(f"{nomination.name} gives no flow at {listing(silent)}, which counts as zero.")

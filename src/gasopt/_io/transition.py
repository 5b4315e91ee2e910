"""What `[nomination]` means for each node: its values in A and B, joined by the ramp."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from gasopt._errors import listing
from gasopt._io.faults import Faults
from gasopt._io.gas import calorific_note, nominated_gases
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

    def nodes(
        self, network: Network, gas: Gas, one_calorific_value: bool, faults: Faults
    ) -> dict[str, NodeSpec]:
        """The flows and bounds at each node that either nomination bears on."""
        specs, both = {}, (self.start, self.target)
        gases = [{} if one_calorific_value else nominated_gases(network, n, gas) for n in both]
        if any(gases):
            faults.note(calorific_note(network, self.start))
        for node in network.nodes.values():
            if node.id in self.start.nodes or node.id in self.target.nodes:
                with faults.at("nomination"):
                    states = zip(both, gases, strict=True)
                    first, last = (_state(node, n, own.get(node.id, gas)) for n, own in states)
                    specs[node.id] = self._node(node, first, last)
        free = [node for node in network.nodes.values() if all(_is_free(node, n) for n in both)]
        for node in free:
            least = min(max(node.flow_min, 0.0), node.flow_max) * (-1 if node.kind == "exit" else 1)
            flow = Profile.constant(least) if least else None
            specs[node.id] = replace(specs.get(node.id, NodeSpec()), injection=flow, ranged=True)
        for nomination in both:
            _note_open_flows(nomination, network, [node.id for node in free], faults)
        return specs

    def pressure_set(self, valve: str, default: float | None) -> Profile | None:
        first = self.start.pressure_set.get(valve, default)
        last = self.target.pressure_set.get(valve, default)
        known = [value for value in (first, last) if value is not None]
        return self.profile(known[0], known[-1]) if known else None

    def limited(self, network: Network, faults: Faults) -> Network:
        """The network with the pipe pressure limits of both nominations.

        Their bounds for inner nodes replace the network's, so those must not be the tighter.
        """
        nodes = dict(network.nodes)
        for key, given in [*self.start.nodes.items(), *self.target.nodes.items()]:
            if given.kind == "inner" and (node := nodes.get(key)):
                low = min(node.pressure_min, given.pressure_min or math.inf)
                high = given.pressure_max if math.isfinite(given.pressure_max) else 0.0
                nodes[key] = replace(
                    node, pressure_min=low, pressure_max=max(node.pressure_max, high)
                )
        if widened := [key for key, node in nodes.items() if node != network.nodes[key]]:
            faults.note(
                f"The nomination widens the network's pressure bounds at {listing(widened)}."
            )
        arcs = dict(network.arcs)
        limits = [*self.start.pipe_pressure_max.items(), *self.target.pipe_pressure_max.items()]
        for key, limit in limits:
            if isinstance(pipe := arcs.get(key), Pipe):
                arcs[key] = replace(pipe, pressure_max=min(pipe.pressure_max, limit))
        return replace(network, nodes=nodes, arcs=arcs) if limits or widened else network

    def _node(self, node: Node, first: Nominated, last: Nominated) -> NodeSpec:
        lowest = self._bound(first.pressure_min, last.pressure_min, 0.0, node.pressure_min)
        far = min(node.pressure_max, _FAR_PRESSURE)
        highest = self._bound(first.pressure_max, last.pressure_max, math.inf, far)
        flow = low = high = None
        ranged = False
        if first.has_flow or last.has_flow:
            first, last = (
                state if state.has_flow else replace(state, flow_min=0.0, flow_max=0.0)
                for state in (first, last)
            )
            flow = self.profile(first.flow, last.flow)
            if ranged := first.flow_min != first.flow_max or last.flow_min != last.flow_max:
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
            ranged=ranged,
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


def _is_free(node: Node, nomination: Nomination) -> bool:
    """GasLib's schema gives a node without a nominated flow the range that the network has."""
    given = nomination.nodes.get(node.id)
    has_range = math.isfinite(node.flow_min + node.flow_max) and (node.flow_min or node.flow_max)
    return bool(has_range) and not (nomination.others_zero or (given and given.has_flow))


def _note_open_flows(
    nomination: Nomination, network: Network, free: list[str], faults: Faults
) -> None:
    named = {key: node for key, node in nomination.nodes.items() if node.has_flow}
    if ranges := [key for key, node in named.items() if node.flow_min != node.flow_max]:
        faults.note(
            f"{nomination.name} gives a range of flows at {listing(ranges)}. Its ends are bounds. "
            "The flow is its middle (or its only end), unless `steady` needs another."
        )
    if free:
        faults.note(
            f"{nomination.name} gives no flow at {listing(free)} and no defaultPowerAndFlowZero, "
            "so the network's bounds are a range there. The flow is its point nearest to zero, "
            "unless `steady` needs another."
        )
    silent = [key for key in network.ids("entry", "exit") if key not in named and key not in free]
    if silent and not nomination.others_zero:
        faults.note(f"{nomination.name} gives no flow at {listing(silent)}, which counts as zero.")

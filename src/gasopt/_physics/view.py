"""Physical quantities under the user's ids, from the ports of a topology."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Generic, Protocol, TypeVar

import numpy as np

from gasopt._network.fuel import fuel_routes
from gasopt._network.gas import Gas
from gasopt._network.inputs import Key, arc_spec, share_key
from gasopt._network.network import Arc, Pipe, Station
from gasopt._network.topology import Topology
from gasopt._network.value import Value
from gasopt._physics import laws
from gasopt._physics.stations.field import configuration_efficiency
from gasopt._physics.stations.fuel import (
    burns_gas,
    drive_efficiency,
    fuel_fit,
    recycle_field,
)

# What a view gives. Each admits plain numbers, which stand for what is absent.
Reading = TypeVar("Reading", float, Value)
_Port = TypeVar("_Port", covariant=True)


class Ports(Protocol[_Port]):
    """The value at each port of a topology."""

    def __getitem__(self, port: int, /) -> _Port: ...


class View(Generic[Reading]):
    """`ports[i]` may be a number, an array over time, or a Pyomo variable."""

    def __init__(self, topology: Topology, ports: Ports[Reading]) -> None:
        self.topology = topology
        self.ports: Ports[Reading] = ports
        self._case, self._gas = topology.case, topology.case.gas

    def _at(self, kind: str, element: str) -> Reading:
        index = self.topology.port.get((kind, element))
        return 0.0 if index is None else self.ports[index]

    def input(self, key: Key) -> Reading:
        return self._at(*key)

    def pressure(self, node: str) -> Reading:
        """NaN where the node is cut off from every pressure level."""
        junction = self.topology.junction.get(node)
        return np.nan if junction is None else self.ports[junction]

    def injection(self, node: str) -> Reading:
        routes = fuel_routes(self.topology)
        supplied = (self.fuel_gas(name) for name in routes if routes[name].supplier == node)
        return sum(supplied, self.net_of_fuel(node))

    def net_of_fuel(self, node: str) -> Reading:
        """The injection without the fuel gas that the node supplies: what is nominated there."""
        group = self.topology.pressure_group.get(node)
        if group is None:
            return self._at("injection", node) if node in self.topology.junction else 0.0
        total = self._at("supply", group[0].element)
        return total if len(group) == 1 else total / len(group)

    def flow(self, arc: str) -> Reading:
        """The flow into the tail of an arc."""
        if isinstance(self._case.network.arcs[arc], Pipe):
            return self._at("inflow", arc)
        if ("link", arc) in self.topology.port:
            return self._at("link", arc)
        shares = _merged_flows(self.topology).get(arc, {})
        return sum((share * self._surplus(node) for node, share in shares.items()), 0.0)

    def outflow(self, arc: str) -> Reading:
        """The flow out of the head of an arc."""
        is_pipe = isinstance(self._case.network.arcs[arc], Pipe)
        return self._at("outflow", arc) if is_pipe else self.flow(arc)

    def _surplus(self, node: str) -> Reading:
        """What a node passes on to the others of its junction."""
        total = self.injection(node)
        for station, route in fuel_routes(self.topology).items():
            if route.node == node:
                total = total - self.fuel_gas(station)
        for arc in _attached(self.topology).get(node, ()):
            if arc.head == node:
                total = total + self.outflow(arc.id)
            if arc.tail == node:
                total = total - self.flow(arc.id)
        return total

    def drop(self, arc: str) -> Reading:
        ends = self._case.network.arcs[arc]
        return self.pressure(ends.tail) - self.pressure(ends.head)

    def suction(self, regulator: str) -> Reading:
        arc = self.topology.regulators[regulator]
        pressure, flow = self.pressure(arc.tail), self.flow(regulator)
        return laws.suction_pressure(self._gas, pressure, flow, arc.inlet_loss)

    def discharge(self, regulator: str) -> Reading:
        arc = self.topology.regulators[regulator]
        pressure, flow = self.pressure(arc.head), self.flow(regulator)
        return laws.discharge_pressure(self._gas, pressure, flow, arc.outlet_loss)

    def differential(self, valve: str) -> Reading:
        """What an active control valve throttles, its inlet and outlet losses aside."""
        return self.suction(valve) - self.discharge(valve)

    def head(self, station: str) -> Reading:
        topology = self.topology
        departs = station in topology.leaders or topology.acts(station)
        departs = departs or ("ramp", station) in topology.port
        if arc_spec(self._case, station).mode == "head" and not (departs or topology.free):
            return self._at("setpoint", station)
        return laws.adiabatic_head(self._gas, self.suction(station), self.discharge(station))

    def regulated(self, regulator: str, mode: str) -> Reading:
        """The quantity that a setpoint of this mode prescribes."""
        if mode == "head":
            return self.head(regulator)
        if mode == "flow":
            return self.flow(regulator)
        if mode == "ratio":
            return self.discharge(regulator) / self.suction(regulator)
        if mode == "outlet_pressure":
            return self.pressure(self.topology.regulators[regulator].head)
        return self.drop(regulator) * (1 if mode == "pressure_drop" else -1)

    def volume_flow(self, station: str, configuration: str | None = None) -> Reading:
        """Q through the machines, with what a recycle adds; by default as they are planned."""
        spec = arc_spec(self._case, station)
        net = laws.volume_flow(self._gas, self.suction(station), self.flow(station))
        if not (spec.recycle and spec.field):
            return net
        recycled = partial(self._recycled, station, net)
        return recycled(configuration) if configuration else self._blended(station, recycled)

    def _recycled(self, station: str, net: Reading, configuration: str | None) -> Reading:
        """Q, raised to the least flow of a configuration, or else of the field."""
        field = recycle_field(self._case, station, configuration)
        return laws.with_recycle(net, self.head(station), field) if field else net

    def _blended(self, station: str, law: Callable[[str | None], Reading]) -> Reading:
        """A law of the configuration that runs; in a changeover, from the old one's to the new."""
        planned = arc_spec(self._case, station).configuration
        names = list(dict.fromkeys(planned.states)) if planned else []
        if len(names) < 2:
            return law(names[0] if names else None)
        return sum((self.input(share_key(station, name)) * law(name) for name in names), 0.0)

    def machine_flow(self, station: str) -> Reading:
        """The same in standard m³/s."""
        if not arc_spec(self._case, station).recycle:
            return self.flow(station)
        return self.volume_flow(station) / laws.volume_flow(self._gas, self.suction(station), 1.0)

    def recycle(self, station: str) -> Reading:
        return self.machine_flow(station) - self.flow(station)

    def efficiency(self, station: str) -> Reading:
        case, spec = self._case, arc_spec(self._case, station)
        if not (fitted := spec.field and spec.field.efficiency):
            return spec.efficiency or laws.DEFAULT_EFFICIENCY
        head, conditions = self.head(station), (case.gas, case.ambient_temperature)

        def law(name: str | None) -> Reading:
            own = name and configuration_efficiency(case.machines[station], name, *conditions)
            return (own or fitted)(self.volume_flow(station, name), head)

        return self._blended(station, law)

    def power(self, station: str) -> Reading:
        if station not in self.topology.regulators:
            return 0.0
        flow, head = self.machine_flow(station), self.head(station)
        return laws.compressor_power(self._gas, flow, head, self.efficiency(station))

    def fuel(self, station: str, as_gas: bool = False) -> Reading:
        """MW into its drives; `as_gas`, into those that are not electric."""
        case = self._case
        if station not in self.topology.regulators or (as_gas and not burns_gas(case, station)):
            return 0.0
        head, per_flow = self.head(station), laws.volume_flow(self._gas, self.suction(station), 1.0)

        def law(configuration: str | None) -> Reading:
            volume = per_flow * self.flow(station)
            if arc_spec(case, station).recycle:
                volume = self._recycled(station, volume, configuration)
            work = laws.compressor_power(self._gas, volume / per_flow, head, 1.0)
            if fit := fuel_fit(case, station, configuration):
                return (fit.gas if as_gas else fit.total)(volume, head, work)
            return work / self.efficiency(station) / drive_efficiency(case, station)

        return self._blended(station, law)

    def fuel_gas(self, station: str) -> Reading:
        """The m³/s that it draws from the network."""
        if station not in fuel_routes(self.topology) or not self._gas.calorific_value:
            return 0.0
        return self.fuel(station, as_gas=True) / self._gas.calorific_value

    def stations(self) -> list[str]:
        """The active stations."""
        return [name for name, arc in self.topology.regulators.items() if isinstance(arc, Station)]


def fuel_gas_law(topology: Topology, station: str) -> tuple[Callable[..., Value], list[int]]:
    """`View.fuel_gas` as `law(gas, *values, sign)`, and the ports whose values it takes."""
    read: dict[int, float] = defaultdict(lambda: np.nan)
    View(topology, read).fuel_gas(station)
    ports = sorted(read)  # which puts the unknowns first

    def law(gas: Gas, *values: Value) -> Value:
        view = View(topology, dict(zip(ports, values[:-1], strict=True)))
        return values[-1] * view.fuel_gas(station)

    return law, ports


@lru_cache(maxsize=16)
def _attached(topology: Topology) -> Mapping[str, list[Arc]]:
    arcs = defaultdict(list)
    for arc in (*topology.pipes, *topology.links):
        for node in {arc.tail, arc.head}:
            arcs[node].append(arc)
    return dict(arcs)


@lru_cache(maxsize=16)
def _merged_flows(topology: Topology) -> Mapping[str, Mapping[str, float]]:
    """The flow of each merged arc as shares of node surpluses; on loops, the least flows."""
    inside = defaultdict(list)
    for arc in topology.merged:
        inside[topology.junction[arc.tail]].append(arc)
    attached, flows = _attached(topology), dict[str, dict[str, float]]()
    for arcs in inside.values():
        ends = dict.fromkeys(node for arc in arcs for node in (arc.tail, arc.head))
        # The busiest node's balance is the one left out, which keeps the sums short.
        nodes = sorted(ends, key=lambda node: len(attached.get(node, ())))[:-1]
        if len(arcs) == len(nodes) == 1:
            flows[arcs[0].id] = {nodes[0]: 1.0 if arcs[0].tail == nodes[0] else -1.0}
            continue
        incidence = np.array(
            [[(arc.tail == node) - (arc.head == node) for arc in arcs] for node in nodes], float
        ).reshape(len(nodes), len(arcs))
        shares = np.linalg.solve(incidence @ incidence.T, incidence).T.round(12)
        for arc, row in zip(arcs, shares.tolist(), strict=True):
            flows[arc.id] = {node: share for node, share in zip(nodes, row, strict=True) if share}
    return flows

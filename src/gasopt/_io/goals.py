"""From `[objective]` and `[optimize]` to what is asked of a run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from gasopt._errors import suggest
from gasopt._io.faults import Faults
from gasopt._io.schema import (
    FlowTrackingTable,
    ObjectiveTable,
    OptimizeTable,
    PressureTrackingTable,
)
from gasopt._io.tables import is_known, items, join
from gasopt._io.transition import negated
from gasopt._io.value_types import Context
from gasopt._network.case import Case, NodeSpec, Objective, OptimizeSpec, Tracking
from gasopt._network.fuel import ranked_suppliers
from gasopt._network.network import Network, Regulator, Station
from gasopt._network.profile import Profile
from gasopt._physics.stations.fuel import burns_gas


def read_objective(
    raw: object, network: Network | None, nodes: Mapping[str, NodeSpec], context: Context
) -> Objective | None:
    table, faults = ObjectiveTable(raw, "objective", context), context.faults
    pressures, flows = {}, {}
    for key, entry in items(table.pressure, "objective.pressure", faults):
        place = join("objective.pressure", key)
        if network:
            is_known(key, network.nodes, "node", place, faults)
        term = PressureTrackingTable(entry, place, context.at(network, key))
        if term.target:
            pressures[key] = Tracking(term.target, term.weight)
        elif isinstance(entry, Mapping) and entry.get("target") is None:
            faults.add(place, "The target is missing", 'Add one, as in target = "60 bar".')
    for key, entry in items(table.flow, "objective.flow", faults):
        place = join("objective.flow", key)
        known = network and is_known(key, network.nodes, "node", place, faults)
        flow = FlowTrackingTable(entry, place, context)
        if network and known:
            target = negated(flow.target) if network.nodes[key].kind == "exit" else flow.target
            target = target or nodes.get(key, NodeSpec()).injection
            if target is None:
                faults.note(f"{place} has no target and the node no flow, so the target is zero.")
            flows[key] = Tracking(target or Profile.constant(0.0), flow.weight)
    if not table.given:
        return None
    return Objective(
        power=table.power, fuel=table.fuel, linepack=table.linepack, pressure=pressures, flow=flows
    )


def read_optimize(raw: object, network: Network | None, context: Context) -> OptimizeSpec:
    given = OptimizeTable(raw, "optimize", context).given
    spec = OptimizeSpec(**given, given=frozenset(given))
    if network:
        for key in spec.controls or ():
            _check_control(key, spec, network, context.faults)
    return spec


def with_fuel_suppliers(case: Case, faults: Faults) -> Case:
    """Checks what drawing the fuel needs."""
    if case.optimize.fuel != "drawn":
        return case
    network = case.network
    stations = [arc for arc in network.arcs.values() if isinstance(arc, Station)]
    burning = [arc for arc in stations if burns_gas(case, arc.id)]
    if burning and not case.gas.calorific_value:
        cure = 'Set calorific_value under [gas], as in "41 MJ/m3".'
        faults.add("optimize.fuel", "Drawing fuel needs the calorific value of the gas", cure)
    for arc in burning:
        if arc.fuel_node and arc.fuel_node not in network.nodes:
            cause = f"The fuelGasVertex {arc.fuel_node!r} of {arc.id} is not in the network"
            cure = suggest(arc.fuel_node, network.nodes, "Correct it in the .net file.")
            faults.add("optimize.fuel", cause, cure)
    return replace(case, fuel_suppliers=ranked_suppliers(case))


def _check_control(key: str, spec: OptimizeSpec, network: Network, faults: Faults) -> None:
    place, arc, node = "optimize.controls", network.arcs.get(key), network.nodes.get(key)
    if isinstance(arc, Regulator):
        return
    if node and node.kind != "inner":
        if spec.flows != "tracked":
            cause = f"The node {key!r} cannot be a control while flows are fixed"
            faults.add(place, cause, 'Set flows = "tracked", or remove it.')
    elif arc or node:
        cause = f"The {arc.kind if arc else 'inner node'} {key!r} cannot be a control"
        faults.add(place, cause, "Name stations, control valves, entries or exits.")
    else:
        known = network.ids("compressor station", "control valve", "entry", "exit")
        faults.add(place, f"{key!r} is not in the network", suggest(key, known))

"""Where the fuel gas of a station leaves the network, and which node supplies it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from gasopt._errors import listing
from gasopt._network.case import Case
from gasopt._network.inputs import node_spec
from gasopt._network.network import Station
from gasopt._network.topology import Topology

_ROOM = 0.01  # of its flow, that an entry should have left below its bound to supply fuel


class FuelRoute(NamedTuple):
    """Without a supplier, the gas comes out of the pipes."""

    node: str
    supplier: str | None


def counts_fuel(case: Case) -> bool:
    """Whether anything but the tables depends on the fuel."""
    return case.optimize.fuel == "drawn" or bool(case.objective and case.objective.fuel)


def ranked_suppliers(case: Case) -> tuple[str, ...]:
    """Nodes with a prescribed pressure, then entries with room, each by their least flow."""

    def rank(name: str) -> tuple[bool, bool, bool, float]:
        spec, node = node_spec(case, name), case.network.nodes[name]
        flows = spec.injection.values if spec.injection else (0.0,)
        most = min(spec.injection_max.values) if spec.injection_max else node.flow_max
        has_room = (1 + _ROOM) * max(flows) <= min(most, node.flow_max)
        return bool(spec.pressure), node.kind == "entry", has_room and min(flows) > 0, min(flows)

    feeding = (
        name
        for name, spec in case.nodes.items()
        if spec.pressure or (spec.injection and max(spec.injection.values) > 0)
    )
    return tuple(sorted(sorted(feeding), key=rank, reverse=True))


def first_suppliers(case: Case, parts: list[list[str]]) -> dict[str, str]:
    """For each node, the supplier of its part, if that has one."""
    found: dict[str, str] = {}
    for part in map(set, parts):
        if first := next((name for name in case.fuel_suppliers if name in part), None):
            found |= dict.fromkeys(part, first)
    return found


@lru_cache(maxsize=16)
def fuel_routes(topology: Topology) -> Mapping[str, FuelRoute]:
    """By active station. One that is cut off from its fuel node draws at its inlet."""
    case = topology.case
    if case.optimize.fuel != "drawn":
        return {}
    parts = case.network.parts({arc for arc, s in topology.states.items() if s == "closed"})
    suppliers, routes = first_suppliers(case, parts), {}
    for name, arc in topology.regulators.items():
        if isinstance(arc, Station):
            (part,) = (part for part in parts if arc.tail in part)
            node = arc.fuel_node if arc.fuel_node and arc.fuel_node in part else arc.tail
            routes[name] = FuelRoute(node, suppliers.get(node))
    return routes


def supplier_notes(topologies: Iterable[Topology]) -> list[str]:
    routes = (route for topology in topologies for route in fuel_routes(topology).values())
    names = sorted({route.supplier for route in routes if route.supplier})
    return [f"The fuel gas comes on top of what is nominated at {listing(names)}."] * bool(names)

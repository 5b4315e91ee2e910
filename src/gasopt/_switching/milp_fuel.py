"""The fuel gas in a MILP that proves: any amount up to a bound, from any node that may supply it.

A MILP that only proposes leaves the fuel out, since the NLP that tries its switching has it.
"""

from __future__ import annotations

from collections.abc import Iterator

from gasopt._network.fuel import first_suppliers
from gasopt._network.inputs import arc_spec
from gasopt._network.network import Station
from gasopt._physics import laws
from gasopt._physics.stations.fuel import burns_gas, most_fuel_gas, recycle_field
from gasopt._switching import tuning
from gasopt._switching.snapshot import Range, Snapshot


def fuel_sinks(snapshot: Snapshot) -> Iterator[tuple[Station, str]]:
    """Each station that may burn gas, with each node at which it may draw it."""
    case = snapshot.case
    for name, states in snapshot.options.items() if case.optimize.fuel == "drawn" else ():
        arc = case.network.arcs[name]
        if isinstance(arc, Station) and "active" in states and burns_gas(case, name):
            yield arc, arc.fuel_node or arc.tail
            if arc.fuel_node not in (None, arc.tail, arc.head):  # a valve may cut that one off
                yield arc, arc.tail


def fuel_sources(snapshot: Snapshot) -> list[str]:
    """The nodes that supply fuel under some switching. A held one's flow is free already."""
    zones = snapshot.parts(dict.fromkeys(snapshot.options, "closed"))
    return sorted({*first_suppliers(snapshot.case, zones).values()} - snapshot.held.keys())


def fuel_bound(snapshot: Snapshot, arc: Station, flow: float, inlet: Range, outlet: Range) -> float:
    """The most m³/s that it burns at up to this flow, with its ends in these ranges."""
    case, margin = snapshot.case, tuning.STATION_LOSS_FACTOR
    head = laws.adiabatic_head(case.gas, inlet[0] / margin, outlet[1] * margin)
    head = min(head, snapshot.bounds(arc.id, "head", wide=True)[1])
    if arc_spec(case, arc.id).recycle and (field := recycle_field(case, arc.id)):
        flow += max(field.flow_max) / laws.volume_flow(case.gas, inlet[1], 1.0)
    return most_fuel_gas(case, arc.id, laws.compressor_power(case.gas, flow, max(head, 0.0), 1.0))

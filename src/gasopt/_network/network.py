"""Nodes, arcs and the network that holds them."""

from __future__ import annotations

import math
from collections.abc import Container, Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Literal

from gasopt._network.disjoint_sets import DisjointSets
from gasopt._network.gas import Gas

if TYPE_CHECKING:
    import networkx

NodeKind = Literal["entry", "exit", "inner"]


@dataclass(frozen=True, kw_only=True)
class Node:
    """An entry, exit or inner node. Flow bounds count inflow at entries and outflow at exits."""

    id: str
    kind: NodeKind
    height: float = 0.0
    x: float = 0.0
    y: float = 0.0
    pressure_min: float = 0.0
    pressure_max: float = math.inf
    flow_min: float = -math.inf
    flow_max: float = math.inf
    gas: Gas | None = None


@dataclass(frozen=True)
class Loss:
    """A pressure loss: fixed (bar), or by a drag factor at a diameter (m)."""

    fixed: float = 0.0
    drag: float = 0.0
    diameter: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Arc:
    """A connection. Flow from `tail` to `head` is positive."""

    kind: ClassVar[str]
    id: str
    tail: str
    head: str
    flow_min: float = -math.inf
    flow_max: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Pipe(Arc):
    """Length, inner diameter and roughness are in metres."""

    kind = "pipe"
    length: float
    diameter: float
    roughness: float
    pressure_max: float = math.inf


@dataclass(frozen=True, kw_only=True)
class ShortPipe(Arc):
    """A connection without loss or volume."""

    kind = "short pipe"


@dataclass(frozen=True, kw_only=True)
class CheckValve(ShortPipe):
    """A short pipe that shuts against reverse flow."""

    kind = "check valve"


@dataclass(frozen=True, kw_only=True)
class Resistor(Arc):
    """A local loss in the direction of the flow."""

    kind = "resistor"
    loss: Loss


@dataclass(frozen=True, kw_only=True)
class Valve(Arc):
    """Open, it is a short pipe. Closed, it holds at most `differential_max` (bar)."""

    kind = "valve"
    differential_max: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Regulator(Arc):
    """What stations and control valves share. Limits and losses hold while it is active."""

    inlet_loss: Loss = Loss()
    outlet_loss: Loss = Loss()
    inlet_pressure_min: float = 0.0
    outlet_pressure_max: float = math.inf
    has_bypass: bool = True


@dataclass(frozen=True, kw_only=True)
class ControlValve(Regulator):
    """It lowers the pressure, by an amount between its two differentials (bar)."""

    kind = "control valve"
    differential_min: float = 0.0
    differential_max: float = math.inf
    pressure_set: float | None = None


@dataclass(frozen=True, kw_only=True)
class Station(Regulator):
    """A compressor station. Its machines, if known, are in `Case.machines`."""

    kind = "compressor station"
    fuel_node: str | None = None  # where it draws its fuel gas; None for its inlet


@dataclass(frozen=True, repr=False)
class Network:
    """Nodes and arcs by id, in the order of their file.

    Attributes:
        name: The title of its file.
        nodes: Each has a `kind`, a `height`, coordinates, and bounds on its pressure and flow.
        arcs: Each has a `kind`, a `tail` and a `head`, and the quantities of its kind.
        notes: What was assumed while reading.
    """

    name: str
    nodes: Mapping[str, Node]
    arcs: Mapping[str, Arc]
    notes: tuple[str, ...] = field(default=(), compare=False)

    def graph(self) -> networkx.MultiDiGraph:
        """A networkx view: edges are keyed by arc id, and carry the attributes of their arc."""
        import networkx

        graph = networkx.MultiDiGraph(name=self.name)
        for node in self.nodes.values():
            graph.add_node(node.id, **vars(node))
        for arc in self.arcs.values():
            graph.add_edge(arc.tail, arc.head, key=arc.id, kind=arc.kind, **vars(arc))
        return graph

    def ids(self, *kinds: str) -> list[str]:
        """The ids of the nodes and arcs of these kinds, such as "exit" or "valve"."""
        elements: list[Node | Arc] = [*self.nodes.values(), *self.arcs.values()]
        return [element.id for element in elements if element.kind in kinds]

    def parts(self, without: Container[str] = ()) -> list[list[str]]:
        """The node ids of each connected part, leaving some arcs out. It needs no networkx."""
        joined = DisjointSets((a.tail, a.head) for a in self.arcs.values() if a.id not in without)
        parts: dict[Hashable, list[str]] = {}
        for key in self.nodes:
            parts.setdefault(joined[key], []).append(key)
        return list(parts.values())

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {len(self.nodes)} nodes, {len(self.arcs)} arcs>"

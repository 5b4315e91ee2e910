"""A nomination: the flows and pressure bounds that are asked of a network."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from gasopt._network.network import NodeKind


@dataclass(frozen=True, kw_only=True)
class Nominated:
    """What is asked at one node. Flows count inflow at entries and outflow at exits."""

    kind: NodeKind
    # Equal for a fixed flow, and both infinite where none is named.
    flow_min: float = -math.inf
    flow_max: float = math.inf
    # m³/s, kg/s or MW: only a case knows the gas that turns the last two into the first.
    basis: Literal["mass", "energy"] | None = None
    pressure_min: float = 0.0
    pressure_max: float = math.inf
    gas: Mapping[str, float] = field(default_factory=dict)  # fields of Gas, at an entry
    place: str = field(default="", compare=False)

    @property
    def flow(self) -> float:
        """The middle of the range, its only end, or zero where none is named."""
        ends = [end for end in (self.flow_min, self.flow_max) if math.isfinite(end)]
        return sum(ends) / len(ends) if ends else 0.0

    @property
    def has_flow(self) -> bool:
        return math.isfinite(self.flow_min) or math.isfinite(self.flow_max)


@dataclass(frozen=True, kw_only=True, repr=False)
class Nomination:
    """The content of a `.scn` file."""

    name: str
    nodes: Mapping[str, Nominated]
    pressure_set: Mapping[str, float] = field(default_factory=dict)  # of control valves
    pipe_pressure_max: Mapping[str, float] = field(default_factory=dict)
    ambient_temperature: float | None = None
    # Entries and exits without a flow have none. Otherwise the network's bounds are their range.
    others_zero: bool = field(default=False, compare=False)
    file: str = field(default="", compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)

    def scaled(self, factor: float) -> Nomination:
        """The same with every flow times a positive factor."""
        nodes = {
            key: replace(node, flow_min=factor * node.flow_min, flow_max=factor * node.flow_max)
            for key, node in self.nodes.items()
        }
        return replace(self, name=f"{self.name} × {factor:g}", nodes=nodes)

    def __repr__(self) -> str:
        return f"<Nomination {self.name!r}: {len(self.nodes)} nodes>"

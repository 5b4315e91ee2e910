"""The semiconvex operating field of a compressor station."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Protocol

from gasopt._network.value import V


class Efficiency(Protocol):
    """η(Q, H): smooth, positive everywhere, hashable, picklable, and made of + - * / ** alone."""

    def __call__(self, flow: V, head: V, /) -> V: ...


@dataclass(frozen=True)
class Field:
    """Q_min(H) ≤ Q ≤ Q_max(H), linear between increasing heads (kJ/kg); Q in actual m³/s."""

    heads: tuple[float, ...]
    flow_min: tuple[float, ...]
    flow_max: tuple[float, ...]
    efficiency: Efficiency | None = None
    derived: bool = field(default=False, compare=False, repr=False)  # from machines, not drawn

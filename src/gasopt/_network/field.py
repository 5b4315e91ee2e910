"""The semiconvex operating field of a compressor station."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Field:
    """Q_min(H) ≤ Q ≤ Q_max(H), linear between increasing heads (kJ/kg); Q in actual m³/s."""

    heads: tuple[float, ...]
    flow_min: tuple[float, ...]
    flow_max: tuple[float, ...]
    # η(Q, H): smooth, positive everywhere, hashable, picklable, and made of + - * / ** alone,
    # so that it takes arrays and Pyomo terms.
    efficiency: Callable[[Any, Any], Any] | None = None

"""Combined decisions: the ways in which a set of arcs may be switched together."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from gasopt._network.profile import ArcState


@dataclass(frozen=True)
class Switch:
    """What one decision allows one arc."""

    arc: str
    states: tuple[ArcState, ...]
    direction: Literal[-1, 0, 1] = 0  # the sign of its flow; 0 leaves it free
    configuration: str | None = None  # of a station, while it is active
    spans: tuple[tuple[float, float], ...] | None = None  # the only times at which it holds


@dataclass(frozen=True)
class Decision:
    """One way to switch. Arcs that it does not name are free."""

    id: str
    switches: tuple[Switch, ...]


@dataclass(frozen=True)
class Validity:
    """Closed ranges of the air temperature (K) and of the day (its ordinal)."""

    temperatures: tuple[float, float]
    days: tuple[float, float]


@dataclass(frozen=True)
class DecisionGroup:
    """Exactly one of its decisions is taken, always or within any of its `validity`."""

    id: str
    decisions: tuple[Decision, ...]
    validity: tuple[Validity, ...] = field(default=(), compare=False)

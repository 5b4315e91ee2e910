"""The state of a network at one time, from which a run can start."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """Pressures (bar) and flows (m³/s) at `time` (s); along pipes at equally spaced points."""

    time: float
    node_pressure: Mapping[str, float]
    injection: Mapping[str, float]
    arc_flow: Mapping[str, float]
    setpoint: Mapping[str, float]
    share: Mapping[str, float]
    pipe_pressure: Mapping[str, np.ndarray]
    pipe_flow: Mapping[str, np.ndarray]

    def __repr__(self) -> str:
        return f"<State at {self.time / 3600:g} h: {len(self.node_pressure)} nodes>"

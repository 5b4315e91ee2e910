"""The state of a network at one time, from which a run can start."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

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

    def save(self, file: str | PathLike[str]) -> Path:
        """Write the state as JSON, for `load_state` and `--start`."""
        from gasopt._io.output.files import write_atomically
        from gasopt._io.output.state_file import state_text

        return write_atomically(file, state_text(self))

    def __repr__(self) -> str:
        return f"<State at {self.time / 3600:g} h: {len(self.node_pressure)} nodes>"

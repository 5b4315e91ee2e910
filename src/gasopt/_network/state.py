"""The state of a network at one time, from which a run can start."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """The values of a network at one time, by id.

    Attributes:
        time: Seconds from the start of the case.
        node_pressure: Of each node that is not cut off.
        injection: Net, at each entry and exit.
        arc_flow: Into the tail of each arc.
        setpoint: Of each active regulator, in the unit of its mode.
        share: Of each regulator in the flow of its group.
        pipe_pressure, pipe_flow: At equally spaced points along each pipe, from tail to head.
    """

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

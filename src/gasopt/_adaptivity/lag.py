"""What a pipe of one cell hides from every residual.

Its gas follows the pressures at its ends at once. In truth the middle lags, and goes on filling
after they have come to rest. Between set pressures nothing else feels that, so no sweep does.
"""

from __future__ import annotations

import numpy as np

from gasopt._adaptivity import tuning
from gasopt._network.inputs import SAME_TIME
from gasopt._physics import laws
from gasopt._simulation.trajectory import Trajectory


def lagging_flows(trajectory: Trajectory) -> np.ndarray:
    """By level and pipe, the m³/s at each end by which its slowest mode is still filling it."""
    system, gas = trajectory.discretization.system, trajectory.discretization.case.gas
    pipes, steps = system.pipes, np.maximum(np.diff(trajectory.times), SAME_TIME)[:, None]
    pressure, flow = (np.abs(ends).mean(axis=1) for ends in trajectory.pipe_ends)
    content = pipes.capacity * gas.density(pressure)
    probe = tuning.PROBE_FLUX * laws.area(pipes.diameter) / gas.norm_density
    friction = laws.friction_gradient(gas, pressure, probe, pipes.diameter, pipes.roughness)
    resistance = 2 * friction / probe**2 * flow * pipes.length  # bar for each m³/s more
    seconds = np.maximum(content / pressure * resistance / np.pi**2, SAME_TIME)
    stored, delayed = np.zeros((2, *content.shape))
    stored[1:] = np.diff(content, axis=0) / steps
    for level, left in enumerate(np.exp(-steps / seconds[1:]), 1):
        delayed[level] = left * delayed[level - 1] + (1 - left) * stored[level]
    return 4 / np.pi**2 * np.maximum(np.abs(delayed) - np.abs(stored), 0.0)

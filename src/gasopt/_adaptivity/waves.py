"""Sound waves that the time steps have damped away.

A kink in a flow starts a wave, and in a pipe with little flow friction hardly damps it. Long
steps do, in the run and in its error sweep alike, so no residual shows it afterwards. What does
show is the energy that the scheme takes: the second difference of the flow. That is followed
here, under the damping that the real pipe has.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gasopt._adaptivity import tuning
from gasopt._discretization.initial_grids import in_hammer
from gasopt._physics import laws
from gasopt._simulation.trajectory import Trajectory


class LostWaves(NamedTuple):
    """In bar: the largest amplitude at a reported time, and the largest that each block caused."""

    amplitude: float
    by_block: np.ndarray


def lost_waves(trajectory: Trajectory, reported: np.ndarray, hammer: bool = False) -> LostWaves:
    """The water hammer of a switching is a shock that no grid resolves, so it counts on request."""
    discretization, times = trajectory.discretization, trajectory.times
    pipes, gas = discretization.system.pipes, discretization.case.gas
    flows, pressures = [], []
    for stage, states in trajectory.staged():
        ends = np.array([stage.layout.mesh.first_point, stage.layout.mesh.last_point])
        flows.append(states[:, stage.layout.flow[ends]])
        pressures.append(states[:, stage.layout.pressure[ends]].mean(axis=1))
    flow, pressure, steps = np.concatenate(flows), np.concatenate(pressures)[1:], np.diff(times)

    sound = np.sqrt(gas.rt)
    impedance = pipes.inertia / pipes.length * sound  # bar for each m³/s
    slopes = np.diff(flow, axis=0) / steps[:, None, None]
    bends = np.abs(np.diff(slopes, axis=0, prepend=0.0)).max(axis=1)
    # A bend acts for one step, or for as long as sound needs to cross the pipe.
    kicks = impedance * bends * np.minimum(steps[:, None], pipes.length / sound)
    if not hammer:
        kicks[in_hammer(discretization.system, times[1:] - steps / 2)] = 0.0
    probe = tuning.PROBE_FLUX * laws.area(pipes.diameter) / gas.norm_density
    friction = laws.friction_gradient(gas, pressure, probe, pipes.diameter, pipes.roughness)
    damping = friction / probe**2 * pipes.length / pipes.inertia * steps[:, None]  # for each m³/s
    by_flow = np.exp(-damping * np.abs(flow[1:]).mean(axis=1))
    by_itself = 0.5 * damping / impedance

    blocks = len(discretization.grid.blocks)
    energy, worst, by_block = np.zeros((blocks, len(pipes))), 0.0, np.zeros(blocks)
    shown = set(reported.tolist())
    for block, stage in enumerate(discretization.stages[1:]):
        for level in range(stage.levels.start, stage.levels.stop):
            energy[block] += kicks[level - 1] ** 2
            amplitude = np.sqrt(energy.sum(axis=0))
            left = by_flow[level - 1] / (1 + by_itself[level - 1] * amplitude)
            energy *= left**2
            if level in shown:
                worst = max(worst, float((left * amplitude).max(initial=0.0)))
                by_block = np.maximum(by_block, np.sqrt(energy.max(axis=1, initial=0.0)))
    return LostWaves(worst, by_block)

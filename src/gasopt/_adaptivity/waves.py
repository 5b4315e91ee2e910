"""Sound waves that the time steps have damped away.

A kink in a flow starts a wave, and in a pipe with little flow friction hardly damps it. Long
steps do, in the run and in its error sweep alike, so no residual shows it afterwards. What does
show is the energy that the scheme takes: the second difference of the flow. That is followed
here, under the damping that the real pipe has.

Shocks, and pipes that ring for many periods, are beyond any affordable grid. For them the same
recursion gives the swing of the true flows about the run.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gasopt._adaptivity import tuning
from gasopt._discretization.initial_grids import in_hammer
from gasopt._network.inputs import SAME_TIME, find_times
from gasopt._physics import laws
from gasopt._simulation.trajectory import Trajectory


class LostWaves(NamedTuple):
    """Tables with a row for each level and a column for each pipe. Amplitudes are in bar."""

    amplitude: np.ndarray
    kicks: np.ndarray  # the amplitude that each step takes out of the run
    left: np.ndarray  # the share of a wave that friction leaves over each step
    impedance: np.ndarray  # for each pipe, the bar that go with a wave of 1 m³/s
    ringing: np.ndarray  # where friction leaves much of a wave over its period

    def lasting(self, where: np.ndarray) -> np.ndarray:
        """The amplitudes `where` that is true, and afterwards what friction leaves of them."""
        table = self.amplitude * where
        for level in range(1, len(table)) if table.any() else ():
            np.maximum(table[level], self.left[level] * table[level - 1], out=table[level])
        return table

    def causes(self, weights: np.ndarray) -> np.ndarray:
        """For each level, what its step adds to the weighted sum of the squared amplitudes."""
        adjoint = np.zeros((len(weights) + 1, weights.shape[1]))
        for level in reversed(range(len(weights))):
            adjoint[level] = self.left[level] ** 2 * (adjoint[level + 1] + weights[level])
        return (adjoint[:-1] * self.kicks**2).sum(axis=1)


def lost_waves(trajectory: Trajectory, whole: bool = False) -> LostWaves:
    """What the steps have taken from the waves of kinks or, if `whole`, all that any wave has."""
    discretization, times = trajectory.discretization, trajectory.times
    system, pipes, gas = discretization.system, discretization.system.pipes, discretization.case.gas
    pressure, flow = trajectory.pipe_ends[0].mean(axis=1), trajectory.pipe_ends[1]
    steps = np.diff(times, prepend=times[0])[:, None]

    sound = np.sqrt(gas.rt)
    impedance = pipes.inertia / pipes.length * sound
    changes = np.diff(flow, axis=0, prepend=flow[:1])
    slopes = changes / np.maximum(steps[:, None], SAME_TIME)
    bends = np.abs(np.diff(slopes, axis=0, prepend=0.0)).max(axis=1)
    crossing = pipes.length / sound
    # A bend acts for as long as sound needs to cross the pipe; a step loses what falls within it.
    kicks = impedance * bends * np.minimum(steps, crossing)
    kicks[in_hammer(system, times - steps[:, 0] / 2)] = 0.0
    kicks[steps < tuning.RESOLVING * crossing] = 0.0
    if whole:
        kicks = impedance * np.minimum(bends * crossing, np.ptp(flow, axis=0).max(axis=0))
        # A jump acts in full, however long its step.
        shocks = system.shocks[(system.shocks >= times[0]) & (system.shocks < times[-1])]
        after = np.minimum(find_times(times, shocks) + 1, len(times) - 1)
        kicks[after] = impedance * np.abs(changes[after]).max(axis=1)
    probe = tuning.PROBE_FLUX * laws.area(pipes.diameter) / gas.norm_density
    friction = laws.friction_gradient(gas, pressure, probe, pipes.diameter, pipes.roughness)
    damping = friction / probe**2 * pipes.length / pipes.inertia * steps  # for each m³/s
    left, by_itself = np.exp(-damping * np.abs(flow).mean(axis=1)), 0.5 * damping / impedance
    amplitude = impedance * _visible(times, flow, crossing) if whole else np.zeros_like(kicks)
    for level in range(1, len(times)):
        before = np.maximum(np.hypot(amplitude[level - 1], kicks[level]), amplitude[level])
        left[level] /= 1 + by_itself[level] * before
        amplitude[level] = left[level] * before
    # The wave's own flow is no through flow, which is why the quieter end counts.
    periods = 4 * crossing / np.maximum(steps, SAME_TIME)
    per_period = np.exp(-damping * np.abs(flow).min(axis=1) * periods)
    per_period /= 1 + by_itself * amplitude * periods
    return LostWaves(amplitude, kicks, left, impedance, per_period > tuning.RINGING)


def _visible(times: np.ndarray, flow: np.ndarray, crossing: np.ndarray) -> np.ndarray:
    """The m³/s of waves that short steps show: half the second difference over a crossing."""
    table = np.zeros((len(times), len(crossing)))
    for pipe in np.flatnonzero(crossing > np.diff(times).min(initial=np.inf)):
        for end in flow[:, :, pipe].T:
            once, twice = (np.interp(times - k * crossing[pipe], times, end) for k in (1, 2))
            table[:, pipe] = np.maximum(table[:, pipe], np.abs(end - 2 * once + twice) / 2)
    return table

"""The time scheme: backward Euler, or BDF2 with variable steps, and its quadrature."""

from __future__ import annotations

import numpy as np

from gasopt._discretization import tuning


def difference_weights(
    times: np.ndarray, order: int, restarts: np.ndarray, from_rest: bool
) -> np.ndarray:
    """Row n holds the factors of levels n, n-1 and n-2 in the time derivative at level n.

    The step that begins at one of `restarts` looks no further back, because flows jump there.
    """
    weights = np.zeros((len(times), 3))
    steps = np.diff(times)
    if len(steps) == 0:
        return weights
    growth = steps / np.r_[steps[0], steps[:-1]]
    one_step = (growth > tuning.LARGEST_STEP_GROWTH) | np.isin(times[:-1], restarts) | (order == 1)
    one_step[0] |= not from_rest
    growth[one_step] = 0.0
    weights[1:, 0] = (1 + 2 * growth) / (1 + growth) / steps
    weights[2:, 2] = (growth**2 / (1 + growth) / steps)[1:]  # at rest, level -1 equals level 0
    weights[:, 1] = -weights[:, 0] - weights[:, 2]
    return weights


def quadrature_weights(times: np.ndarray, differences: np.ndarray) -> np.ndarray:
    """The weights, in seconds, with which the scheme itself would integrate J′ = f.

    Under any other rule a level's cost and its share of the mass balance would differ, and an
    optimiser would exploit the gap.
    """
    count = len(times)
    factors = [*differences.tolist(), [0.0] * 3, [0.0] * 3]
    weights = [0.0] * (count + 2)
    for n in range(count - 1, 0, -1):
        later = factors[n + 1][1] * weights[n + 1] + factors[n + 2][2] * weights[n + 2]
        weights[n] = ((n == count - 1) - later) / factors[n][0]
    weights[0] = max(times[-1] - times[0] - sum(weights), 0.0)
    return np.array(weights[:count])

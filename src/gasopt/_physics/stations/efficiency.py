"""A smooth efficiency over a station's field."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasopt._network.value import V
from gasopt._physics.stations.tuning import (
    OUTSIDE_POINTS,
    OUTSIDE_REACH,
    OUTSIDE_WEIGHT,
    ROUGH_DEGREE,
)


@dataclass(frozen=True)
class Efficiency:
    """η(Q, H) = least + spread / (1 + s²) with a polynomial s, so it is bounded everywhere."""

    least: float
    spread: float = 0.0
    # terms[i][j] goes with Qⁱ Hʲ.
    terms: tuple[tuple[float, ...], ...] = ((0.0,),)

    def __call__(self, flow: V, head: V) -> V:
        shape = _horner([_horner(row, head) for row in self.terms], flow)
        return self.least + self.spread / (1 + shape**2)


def _horner(coefficients: Sequence, x: V) -> V:
    value = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        value = coefficient + x * value
    return value


def fit_efficiency(
    flow: np.ndarray, head: np.ndarray, efficiency: np.ndarray, degree: int = ROUGH_DEGREE
) -> Efficiency:
    """The least-squares fit to samples; their mean if they are few or all alike."""
    powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    span = float(np.ptp(efficiency))
    if len(efficiency) < 2 * len(powers) or span < 1e-3:
        return Efficiency(float(efficiency.mean()))
    least = max(efficiency.min() - 0.5 * span, 0.5 * efficiency.min())
    spread = min(efficiency.max() + 0.5 * span, 1.0) - least
    shape = np.sqrt(np.maximum(spread / (efficiency - least) - 1, 0.0))
    weight = np.maximum(shape, 0.1) / (1 + shape**2) ** 2  # dη/ds, so that errors count in η
    if degree > ROUGH_DEGREE:  # it would swing outside the samples, where stations start and stop
        more_flow, more_head, nearest = _all_round(flow, head)
        flow, head = np.r_[flow, more_flow], np.r_[head, more_head]
        shape, weight = (
            np.r_[shape, shape[nearest]],
            np.r_[weight, OUTSIDE_WEIGHT * weight[nearest]],
        )
    scale = np.array([flow.max() ** i * head.max() ** j for i, j in powers])
    basis = np.column_stack([flow**i * head**j for i, j in powers]) / scale
    solution = (
        np.linalg.lstsq(basis * weight[:, None], shape * weight, rcond=0.1 ** (degree + 2))[0]
        / scale
    )
    found = iter(solution.tolist())
    terms = tuple(tuple(next(found) for _ in range(degree + 1 - i)) for i in range(degree + 1))
    return Efficiency(float(least), float(spread), terms)


def _all_round(flow: np.ndarray, head: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Q and H on a grid from zero to beyond the samples, and the nearest sample to each point."""
    axis = np.linspace(0, OUTSIDE_REACH, OUTSIDE_POINTS)
    x, y = (each.reshape(-1, 1) for each in np.meshgrid(axis, axis))
    nearest = np.hypot(x - flow / flow.max(), y - head / head.max()).argmin(axis=1)
    return x.ravel() * flow.max(), y.ravel() * head.max(), nearest

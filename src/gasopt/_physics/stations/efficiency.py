"""A smooth efficiency over a station's field."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasopt._network.value import V
from gasopt._physics.stations.tuning import DEGREE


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


def fit_efficiency(flow: np.ndarray, head: np.ndarray, efficiency: np.ndarray) -> Efficiency:
    """The least-squares fit to samples; their mean if they are few or all alike."""
    powers = [(i, j) for i in range(DEGREE + 1) for j in range(DEGREE + 1 - i)]
    span = float(np.ptp(efficiency))
    if len(efficiency) < 2 * len(powers) or span < 1e-3:
        return Efficiency(float(efficiency.mean()))
    least = max(efficiency.min() - 0.5 * span, 0.5 * efficiency.min())
    spread = min(efficiency.max() + 0.5 * span, 1.0) - least
    shape = np.sqrt(np.maximum(spread / (efficiency - least) - 1, 0.0))
    weight = np.maximum(shape, 0.1) / (1 + shape**2) ** 2  # dη/ds, so that errors count in η
    scale = np.array([flow.max() ** i * head.max() ** j for i, j in powers])
    basis = np.column_stack([flow**i * head**j for i, j in powers]) / scale
    solution = np.linalg.lstsq(basis * weight[:, None], shape * weight, rcond=1e-5)[0] / scale
    found = iter(solution.tolist())
    terms = tuple(tuple(next(found) for _ in range(DEGREE + 1 - i)) for i in range(DEGREE + 1))
    return Efficiency(float(least), float(spread), terms)

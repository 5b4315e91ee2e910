"""The pipes' profiles at the reported times, from which states are taken."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_SUBCELLS = 8  # a state is linear between its points, so it needs more of them than the run had


@dataclass(frozen=True, eq=False)
class Profiles:
    """For some times with one mesh: values at the ends and middles of the cells, pipe by pipe."""

    times: np.ndarray
    cells: np.ndarray
    pressure: np.ndarray
    flow: np.ndarray


@dataclass(frozen=True, eq=False)
class History:
    pipes: tuple[str, ...] = ()
    parts: Sequence[Profiles] = ()

    @property
    def times(self) -> np.ndarray:
        return np.concatenate([[], *(part.times for part in self.parts)])

    def at(self, time: float) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """Pressures and flows along each pipe, at one of `times`."""
        part = next(part for part in self.parts if time in part.times)
        row, ends = int(np.argmax(part.times == time)), np.cumsum(2 * part.cells + 1)
        pressure, flow = (
            dict(zip(self.pipes, map(_subdivided, np.split(table[row], ends)[:-1]), strict=True))
            for table in (part.pressure, part.flow)
        )
        return pressure, flow


def _subdivided(values: np.ndarray) -> np.ndarray:
    """Points on the parabola through each cell's three values."""
    left, middle, right = values[:-1:2, None], values[1::2, None], values[2::2, None]
    count = max(2, min(_SUBCELLS, 256 // len(middle)))
    x = np.arange(count) / count
    inner = left + x * (right - left) + 4 * x * (1 - x) * (middle - (left + right) / 2)
    return np.r_[inner.ravel(), values[-1]]

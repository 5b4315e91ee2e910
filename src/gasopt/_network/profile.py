"""Quantities that vary in time."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Generic, Literal, Self, TypeVar, overload

import numpy as np

GivenState = Literal["open", "closed", "active", "bypass"]
# A free arc is a link without a law, which the binaries of a mixed-integer model switch.
ArcState = Literal[GivenState, "free"]
Name = TypeVar("Name", bound=str)


@dataclass(frozen=True)
class Profile:
    """Linear between its points and constant outside. Times increase strictly."""

    times: tuple[float, ...]
    values: tuple[float, ...]

    @classmethod
    def constant(cls, value: float) -> Profile:
        return cls((0.0,), (float(value),))

    @overload
    def __call__(self, time: float) -> float: ...
    @overload
    def __call__(self, time: np.ndarray | Sequence[float]) -> np.ndarray: ...
    def __call__(self, time: float | np.ndarray | Sequence[float]) -> float | np.ndarray:
        if isinstance(time, float) and not self.times[0] < time < self.times[-1]:
            return np.float64(self.values[0 if time <= self.times[0] else -1])
        return np.interp(time, self.times, self.values)

    def scaled(self, factor: float) -> Profile:
        return Profile(self.times, tuple(factor * value for value in self.values))

    def kinks(self) -> tuple[float, ...]:
        """The times at which the slope changes."""
        if len(self.times) == 1:
            return ()
        points = pairwise(zip(self.times, self.values, strict=True))
        slopes = [0.0, *((y - x) / (end - begin) for (begin, x), (end, y) in points), 0.0]
        least, bends = 1e-9 * max(map(abs, slopes)), zip(self.times, pairwise(slopes), strict=True)
        return tuple(float(time) for time, (before, after) in bends if abs(after - before) > least)


@dataclass(frozen=True)
class Steps(Generic[Name]):
    """Each state holds from its time on; the first time is 0."""

    times: tuple[float, ...]
    states: tuple[Name, ...]

    @classmethod
    def constant(cls, state: Name) -> Self:
        return cls((0.0,), (state,))

    @classmethod
    def of(cls, steps: Iterable[tuple[float, Name]]) -> Self:
        """From times with their states, without those that change nothing."""
        changes = (next(spell) for _, spell in groupby(steps, lambda step: step[1]))
        return cls(*zip(*changes, strict=True))

    def __call__(self, time: float) -> Name:
        return self.states[max(bisect_right(self.times, time) - 1, 0)]


class Schedule(Steps[ArcState]):
    """The state of a switchable arc."""

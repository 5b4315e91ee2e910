"""Counts and pressures over the days of a risk study, in whatever order they arrive."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gasopt._network.case import Case
from gasopt._results.text import counted
from gasopt._uncertainty.days import Day, counted_limits

LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)  # of the quantiles
_KEPT_PRESSURES = 50_000_000  # 200 MB


class Sample:
    """How many days broke each limit, and their pressures, of the `asked` days of a study."""

    def __init__(self, case: Case, times: np.ndarray, asked: int) -> None:
        self.limits, self.nodes = counted_limits(case), tuple(case.network.nodes)
        self.name, self.times, self.asked = case.name, times, asked
        self.clock = case.clock
        self.days = self.failed = self.collapsed = 0
        self.broken = np.zeros(len(self.limits), int)
        self.errors: list[float] = []
        self.inexact = 0
        self.surprised = False
        self.stop = ""  # why not all days were simulated
        kept = min(asked, max(_KEPT_PRESSURES // (len(times) * len(self.nodes)), 1))
        self._pressures = np.empty((kept, len(times), len(self.nodes)), np.float32)
        self._arrived = np.zeros(kept, bool)

    def add(self, first: int, days: Sequence[Day]) -> None:
        for number, day in enumerate(days, first):
            self.days += 1
            self.failed += bool(day.collapsed or day.broken.any())
            self.collapsed += day.collapsed
            self.broken += day.broken
            self.inexact += day.inexact
            self.surprised |= day.surprising
            if day.error is not None:
                self.errors.append(day.error)
            if number < len(self._arrived):
                self._pressures[number], self._arrived[number] = day.pressures, True

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        """A table of times and nodes for each level."""
        result = np.full((len(levels), len(self.times), len(self.nodes)), np.nan)
        for row in range(len(self.times)) if self._arrived.any() else ():
            pressures = self._pressures[self._arrived, row].astype(float)
            result[:, row] = np.quantile(pressures, levels, axis=0).round(5)
        return result

    def notes(self) -> list[str]:
        notes = []
        if self.collapsed:
            notes.append(
                f"The network runs empty on {counted(self.collapsed, 'day')}. Such a day breaks "
                "every minimum pressure, and its pressures count as zero from then on."
            )
        if len(self._arrived) < self.asked:
            notes.append(f"The pressure bands are those of the first {len(self._arrived):,} days.")
        return notes


def interval(hits: np.ndarray, trials: int, confidence: float) -> tuple[np.ndarray, np.ndarray]:
    """Clopper and Pearson's, which keeps its level however rare the event is."""
    from scipy.special import betaincinv

    tail, misses = (1 - confidence) / 2, trials - hits
    low = np.where(hits > 0, betaincinv(hits, misses + 1, tail), 0.0)
    return low, np.where(misses > 0, betaincinv(hits + 1, misses, 1 - tail), 1.0)

"""One line for each round, on standard error."""

from __future__ import annotations

import sys
import time

from gasopt._adaptivity.loop import Round

_PATIENCE = 2.0  # seconds before a run counts as long


class Progress:
    """With `shown` None, it keeps quiet until the run has turned out to be long."""

    def __init__(self, shown: bool | None) -> None:
        self._from = time.perf_counter() + {True: 0.0, None: _PATIENCE, False: float("inf")}[shown]
        self._waiting: list[str] = []

    def say(self, line: str) -> None:
        self._waiting.append(line)
        if time.perf_counter() >= self._from:
            print(*self._waiting, sep="\n", file=sys.stderr, flush=True)
            self._waiting.clear()

    def __call__(self, done: Round) -> None:
        parts = [f"{len(done.estimate.grid.times) - 1:,} steps", f"{done.size:,} values"]
        if objective := done.estimate.objective:
            parts.append(
                f"objective {objective.value:.7g}, estimated error {objective.relative:.1e}"
            )
        if done.estimate.pressure_bound is not None:
            parts.append(f"pressures within {done.estimate.pressure_bound:.1e} bar")
        self.say(f"round {done.number}: {', '.join(parts)} ({done.seconds:.1f} s)")

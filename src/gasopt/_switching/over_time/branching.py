"""Branch and bound over the stations' states, interval by interval, where there are few.

A node fixes the first intervals. After them the gaps are free, so any pressure can be had for
nothing. That is a relaxation: its cost is a lower bound, and a gap before then rules the node out.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from gasopt._network.network import Station
from gasopt._switching.over_time import tuning
from gasopt._switching.over_time.master import Master
from gasopt._switching.over_time.trials import Trial, Trials

Prefix = tuple[tuple[bool, ...], ...]  # by interval and station: whether it runs


class Tree:
    """It keeps its open nodes, since a refuted trial raises the cost that they have to beat."""

    def __init__(self, master: Master, trials: Trials, closings: np.ndarray) -> None:
        self.master, self.trials, self._closings = master, trials, closings
        choices, self._intervals = trials.emitted.choices, trials.emitted.logic.intervals
        self._stations = [
            arc
            for arc, states in choices.options.items()
            if isinstance(choices.given.network.arcs[arc], Station) and len(states) > 1
        ]
        self._ramp = max(map(choices.ramp_hours, self._stations), default=0.0)
        is_small = 0 < len(self._stations) * len(self._intervals) <= tuning.MOST_BRANCHINGS
        self._open: list[tuple[float, Prefix]] = [(-np.inf, ())] * is_small
        self._nodes = 0

    def leaves(self, best: Callable[[], tuple[Trial, float]]) -> Iterator[tuple[np.ndarray, Trial]]:
        """Settings to try, each with a trial to start from.

        `best` gives the trial whose other arcs are kept, and the cost to beat.
        """
        while self._open and self._open[0][0] < best()[1] and self._nodes < tuning.MOST_NODES:
            bound, parent = heapq.heappop(self._open)
            for step in product((False, True), repeat=len(self._stations)):
                prefix, near = (*parent, step), best()[0]
                if (setting := self._setting(prefix, near)) is None:
                    continue
                self._nodes += 1
                if len(prefix) == len(self._intervals):
                    yield setting, near
                    continue
                until = self._intervals[len(prefix)] - self._ramp  # a stop is not settled yet
                trial = self.trials.run(setting, near, until)
                if not trial or trial.widest < tuning.NODE_GAP:
                    heapq.heappush(self._open, (trial.cost if trial else bound, prefix))

    def _setting(self, prefix: Prefix, like: Trial) -> np.ndarray | None:
        """After the prefix, the stations run only as far as the rules demand."""
        master, state = self.master, self.trials.emitted.model.arc_state
        within = [
            master.differs(state[arc, "active", time], runs)
            for time, step in zip(self._intervals, prefix, strict=False)
            for arc, runs in zip(self._stations, step, strict=True)
        ]
        if any(constant and not row.any() for constant, row in within):  # a hook forbids it
            return None
        running = sum(
            master.differs(state[arc, "active", time], False)[1]
            for arc, time in product(self._stations, self._intervals)
        )
        costs = 2 * running + len(self._intervals) * self._closings
        found = master.best([master.flips(like.setting)], costs, within, untried=False)
        return found[0] if found else None

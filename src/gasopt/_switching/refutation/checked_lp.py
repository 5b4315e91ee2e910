"""An LP whose answers are worked out again from its duals, so that no tolerance can falsify them.

HiGHS may stop short of an optimum, and a bound that is too tight by a little grows with each sweep.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gasopt._switching import tuning
from gasopt._switching.highs import Highs
from gasopt._switching.refutation.links import Box


class CheckedLp:
    """The points of a finite box for which the rows stay below their bounds."""

    def __init__(self, box: Box) -> None:
        self.box, self._highs = box.copy(), Highs()
        self._highs.add_columns(*box)
        self._highs.solver.setOptionValue("presolve", "off")  # it would leave no dual ray
        self._rows, self._sides = sparse.csr_array((0, box.shape[1])), np.empty((2, 0))
        self.point: np.ndarray | None = None  # the last solution

    def add_rows(self, rows: sparse.csr_array, low: np.ndarray, high: np.ndarray) -> None:
        sides = np.array([low - tuning.ROUNDING, high + tuning.ROUNDING])
        self._highs.add_rows(rows, *sides)
        self._rows = sparse.vstack([self._rows, rows], format="csr")
        self._sides = np.hstack([self._sides, sides])

    def start(self) -> None:
        self.point = self._highs.solve()
        self._highs.keep_feasible()

    def push(self, side: int, column: int) -> float:
        """Move a lower (0) or upper (1) bound inwards while no point is lost. Return how far."""
        inwards, costs, pushed = 1 - 2 * side, np.zeros(self.box.shape[1]), np.array([column])
        costs[column] = inwards
        self._highs.set_costs(pushed, costs[pushed])
        self.point = self._highs.solve()
        if self.point is None:
            return 0.0
        step = self._least(costs, self._highs.duals()) - inwards * self.box[side, column]
        step = min(max(step - tuning.LP_MARGIN, 0.0), np.ptp(self.box[:, column]))
        self.box[side, column] += inwards * step
        self._highs.set_costs(pushed, np.zeros(1))
        return step

    def impose_bounds(self, column: int) -> None:
        """Until then HiGHS has the old ones, which spares it pivots."""
        self._highs.set_bounds(np.array([column]), *self.box[:, [column]])

    def is_empty(self) -> bool:
        if self._highs.solve() is not None or (ray := self._highs.dual_ray()) is None:
            return False
        ray = ray / max(abs(ray).max(initial=0.0), tuning.ROUNDING)
        return self._least(np.zeros(self.box.shape[1]), ray) > tuning.ROUNDING

    def _least(self, costs: np.ndarray, duals: np.ndarray) -> float:
        """A bound below the cost of every point. Any duals give one."""
        sides = np.where(duals > 0, *self._sides)
        used = np.isfinite(sides)
        reduced = costs - (duals * used) @ self._rows
        return float(duals[used] @ sides[used] + (reduced * self.box).min(axis=0).sum())

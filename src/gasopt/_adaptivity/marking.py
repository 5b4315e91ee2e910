"""Choose the next grid: take refinements in the order of error removed per cost.

Taking all that remove more than some price per unit of cost is the same greedy choice, and can be
done for all pipes at once. The price is then lowered until enough error is predicted to go.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gasopt._adaptivity import tuning
from gasopt._adaptivity.dwr import Indicators
from gasopt._discretization.discretization import System
from gasopt._discretization.grid import Grid
from gasopt._discretization.mesh import M1, M2, M3


class Need(NamedTuple):
    """An error that is `excess` times its tolerance, and its causes."""

    indicators: Indicators
    excess: float
    may_coarsen: bool = False


class _Choice(NamedTuple):
    models: np.ndarray
    cells: np.ndarray
    split: np.ndarray  # the factor on each block's steps


@dataclass(frozen=True)
class Marker:
    """A step costs `step_cost` unknowns besides its pipes. No model falls below `floor`."""

    system: System
    step_cost: float
    floor: np.ndarray | int = M1

    def refined(self, grid: Grid, needs: Sequence[Need]) -> Grid:
        choices = [self._choose(grid, need) for need in needs]
        models, cells, split = (np.maximum.reduce(part) for part in zip(*choices, strict=True))
        blocks = []
        for k, block in enumerate(grid.blocks):
            if split[k] > 1:
                least = int(block.least_steps * split[k])
                block = replace(block, step=block.longest_step / split[k], least_steps=least)
            blocks.append(self.system.solvable(block.with_models(models[k], cells[k])))
        return replace(grid, blocks=tuple(blocks))

    def _choose(self, grid: Grid, need: Need) -> _Choice:
        options = _Options(grid, need, self.step_cost, self.floor)
        if not 0 < options.present < np.inf:
            return _Choice(
                np.full_like(grid.models, M3), 2 * grid.cells, np.full(len(grid.blocks), 2.0)
            )
        target = options.present * np.clip(tuning.AIM / need.excess, tuning.BOLDEST, tuning.MILDEST)
        low, high = np.log(options.present) - 35, np.log(options.present)
        # Asking for all that one round can remove would refine everything, whatever it brings.
        target = max(
            target, min(2.5 * options.at(np.exp(low))[1], tuning.MILDEST * options.present)
        )
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (middle, high) if options.at(np.exp(middle))[1] <= target else (low, middle)
        return options.at(np.exp(low))[0]


class _Options:
    """Predicts the error of other grids: Δx² and Δt^order, and none of a model that is left."""

    def __init__(self, grid: Grid, need: Need, step_cost: float, floor: np.ndarray | int) -> None:
        parts = need.indicators
        self.order, self.models, self.cells = grid.order, grid.models, grid.cells
        self.steps = np.array([block.step_count for block in grid.blocks])
        self.cost = self.steps * (step_cost + 2 * self.cells.sum(axis=1))
        self.lowest = np.maximum(floor, M1 if need.may_coarsen else self.models)
        self.fewest_doublings = -np.log2(self.cells & -self.cells) if need.may_coarsen else 0
        self.ram, self.time = np.abs(parts.ram), np.abs(parts.time)
        self.space = np.abs(parts.linepack) + np.abs(parts.trapezoid)
        storage = np.abs(parts.storage)
        for k in range(1, len(storage)):
            storage[k] = np.maximum(storage[k], tuning.LINGERING * storage[k - 1])
        one_cell = np.abs(parts.linepack) * self.cells**2
        self.stationary = storage + np.abs(parts.closed_form) + self.ram + one_cell
        self.present = self._error(self.models, 1.0, 1.0)

    def _error(
        self, models: np.ndarray, cell_split: np.ndarray | float, split: np.ndarray | float
    ) -> float:
        boxed = self.space / cell_split**2 + self.ram * (models == M2)
        pipes = np.where(models == M1, self.stationary, boxed)
        return float(pipes.sum() + np.sum(self.time / split**self.order))

    def at(self, price: float) -> tuple[_Choice, float]:
        """The choice that minimises error + price × cost, and its error."""
        split = (self.order * self.time / (price * self.cost)) ** (1 / (self.order + 1))
        split = np.where(split < 1.2, 1.0, np.minimum(split, 2.0**tuning.MOST_DOUBLINGS))
        unit = price * (self.steps * split)[:, None]  # of one unknown
        doublings = np.round(np.log2(self.space / (unit * self.cells) + 1e-300) / 3)
        cell_split = 2 ** np.clip(doublings, self.fewest_doublings, tuning.MOST_DOUBLINGS)
        cells = self.cells * cell_split
        boxed = self.space / cell_split**2 + 2 * unit * cells
        as_m2, as_m3 = boxed + self.ram, boxed + 2 * tuning.RAM_COST * unit * cells
        models = np.where(as_m3 < as_m2, M3, M2)
        models[self.stationary + unit <= np.minimum(as_m2, as_m3)] = M1
        models = np.maximum(models, self.lowest)
        return _Choice(models, cells.astype(int), split), self._error(models, cell_split, split)

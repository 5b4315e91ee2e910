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
from gasopt._discretization.grid import Block, Grid
from gasopt._discretization.mesh import M1, M2, M3


class Need(NamedTuple):
    """An error that is `excess` times its tolerance, and its causes. Users know it as `what`."""

    indicators: Indicators
    excess: float
    what: str = "the objective"
    steady: bool = True  # whether it falls step by step, and not at once when it is resolved


class _Choice(NamedTuple):
    models: np.ndarray
    cells: np.ndarray
    split: np.ndarray  # the factor on each block's steps


def _unknowns(models: np.ndarray, cells: np.ndarray) -> np.ndarray:
    return np.where(models == M1, 1, 2 * cells * (1 + tuning.RAM_COST * (models == M3)))


@dataclass(frozen=True)
class Marker:
    """A step costs `step_cost` unknowns besides its pipes. No model falls below `floor`.

    Blocks are cut in two as they fill with steps, unless another grid has to share them. A `spare`
    share of the cost may go into pipes beyond their need.
    """

    system: System
    step_cost: float
    floor: np.ndarray | int = M1
    cuts_blocks: bool = False
    spare: float = tuning.SPARE_COST

    def refined(self, grid: Grid, needs: Sequence[Need], rounds: int = 1) -> Grid:
        """After many `rounds` the predictions have been too hopeful, so it aims lower."""
        aim = tuning.AIM * tuning.MILDEST ** np.clip(rounds - tuning.USUAL_ROUNDS, 0, 3)
        choices = [self._choose(grid, need, aim) for need in needs]
        models, cells, split = (np.maximum.reduce(part) for part in zip(*choices, strict=True))
        models, cells = self._lasting(grid, _Choice(models, cells, split))
        blocks = []
        for k, block in enumerate(grid.blocks):
            if split[k] > 1:
                least = int(block.least_steps * split[k])
                block = replace(block, step=block.longest_step / split[k], least_steps=least)
            block = self.system.solvable(block.with_models(models[k], cells[k]))
            is_full = split[k] > 1 and block.step_count >= tuning.FULL_BLOCK
            blocks += block.cut() if self.cuts_blocks and is_full else [block]
        return replace(grid, blocks=self._without_jolts(blocks, rounds >= tuning.JOLTED_ROUNDS))

    def _lasting(self, grid: Grid, choice: _Choice) -> tuple[np.ndarray, np.ndarray]:
        """Pipes keep their finest mesh throughout, as many as that costs little for.

        A change of mesh misplaces gas, and later rounds would chase that from block to block.
        """
        steps = choice.split * [block.step_count for block in grid.blocks]
        models, cells, finest = choice.models, choice.cells, choice.cells.max(axis=0)
        best, unknowns = models.max(axis=0), _unknowns(models, cells)
        extra = np.where(finest > 1, steps @ (_unknowns(best, finest) - unknowns), np.inf)
        order = np.argsort(extra, kind="stable")
        spare = self.spare * steps @ (self.step_cost + unknowns.sum(axis=1))
        lasts = np.zeros(len(finest), bool)
        lasts[order] = np.cumsum(extra[order]) <= spare
        return np.where(lasts, best, models), np.where(lasts, finest, cells)

    def _without_jolts(self, blocks: list[Block], always: bool) -> tuple[Block, ...]:
        """A pipe keeps its mesh into a block whose steps resolve its sound, or `always`.

        A new mesh shifts gas within the pipe at once. Long steps absorb that, but short ones turn
        it into a wave, which grows as they shrink.
        """
        crossing = self.system.pipes.length / np.sqrt(self.system.case.gas.rt)
        tied = [(block.first_step < tuning.JOLT_CROSSINGS * crossing) | always for block in blocks]
        meshes = np.array([(block.models, block.cells) for block in blocks])
        for k in range(1, len(blocks)):
            meshes[k] = np.maximum(meshes[k], meshes[k - 1] * tied[k])
        for k in range(len(blocks) - 1, 0, -1):
            meshes[k - 1] = np.maximum(meshes[k - 1], meshes[k] * tied[k])
        return tuple(block.with_models(*mesh) for block, mesh in zip(blocks, meshes, strict=True))

    def _choose(self, grid: Grid, need: Need, aim: float) -> _Choice:
        options = _Options(grid, need, self.step_cost, self.floor)
        if not 0 < options.present < np.inf:
            return _Choice(
                np.full_like(grid.models, M3), 2 * grid.cells, np.full(len(grid.blocks), 2.0)
            )
        target = options.present * np.clip(aim / need.excess, tuning.BOLDEST, tuning.MILDEST)
        low, high = np.log(options.present) - 35, np.log(options.present)
        # Asking for all that one round can remove would refine everything, whatever it brings.
        target = max(
            target, min(2.5 * options.at(np.exp(low))[1], tuning.MILDEST * options.present)
        )
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (middle, high) if options.at(np.exp(middle))[1] <= target else (low, middle)
        return options.generous(np.exp(low), self.spare, need.excess if need.steady else 1.0)


class _Options:
    """Predicts the error of other grids: Δx² and Δt^order, and none of a model that is left."""

    def __init__(self, grid: Grid, need: Need, step_cost: float, floor: np.ndarray | int) -> None:
        parts = need.indicators
        self.order, self.models, self.cells = grid.order, grid.models, grid.cells
        self.steps = np.array([block.step_count for block in grid.blocks])
        self.step_cost = step_cost
        self.unknowns = _unknowns(self.models, self.cells)
        self.lowest = np.maximum(floor, self.models)
        self.ram, self.time = np.abs(parts.ram), np.abs(parts.time) + parts.unresolved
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

    def generous(self, price: float, spare: float, excess: float) -> _Choice:
        """The choice at a price, with whatever else the pipes can have for a little more.

        Another round costs far more, and errors that were not traced may still call for one: the
        more likely, the greater the `excess`.
        """
        choice = self.at(price)[0]
        budget = (1 + spare) * self._cost(choice)
        for discount in (each for each in tuning.DISCOUNTS if each <= excess**1.5):
            if self._cost(more := self.at(price, discount)[0]) > budget:
                break
            choice = more
        return choice

    def _cost(self, choice: _Choice) -> float:
        unknowns = _unknowns(choice.models, choice.cells).sum(axis=1)
        return float(self.steps * choice.split @ (self.step_cost + unknowns))

    def at(self, price: float, discount: float = 1.0) -> tuple[_Choice, float]:
        """The choice that minimises error + price × cost, and its error.

        The pipes' price is divided by `discount`.
        """
        first = self._with_steps_at(self.unknowns, price, discount)[0]
        unknowns = _unknowns(first.models, first.cells)  # finer cells make each step dearer
        return self._with_steps_at(unknowns, price, discount)

    def _with_steps_at(
        self, unknowns: np.ndarray, price: float, discount: float
    ) -> tuple[_Choice, float]:
        cost = self.steps * (self.step_cost + unknowns.sum(axis=1))
        split = (self.order * self.time / (price * cost)) ** (1 / (self.order + 1))
        split = np.where(split < 1.2, 1.0, np.minimum(split, 2.0**tuning.MOST_DOUBLINGS))
        unit = price / discount * (self.steps * split)[:, None]  # of one unknown
        doublings = np.round(np.log2(self.space / (unit * self.cells) + 1e-300) / 3)
        cell_split = 2 ** np.clip(doublings, 0, tuning.MOST_DOUBLINGS)
        cells = self.cells * cell_split
        boxed = self.space / cell_split**2 + 2 * unit * cells
        as_m2, as_m3 = boxed + self.ram, boxed + 2 * tuning.RAM_COST * unit * cells
        models = np.where(as_m3 < as_m2, M3, M2)
        models[self.stationary + unit <= np.minimum(as_m2, as_m3)] = M1
        models = np.maximum(models, self.lowest)
        return _Choice(models, cells.astype(int), split), self._error(models, cell_split, split)

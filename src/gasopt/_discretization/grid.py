"""Time blocks, each with a time step and with a model and a mesh for every pipe."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from gasopt._discretization.mesh import M1
from gasopt._discretization.triplets import ragged_range
from gasopt._discretization.tuning import STENCIL_STEPS
from gasopt._network.inputs import SAME_TIME, times_between


@dataclass(frozen=True, eq=False)
class Block:
    """Between its `knots`, which include both ends, a block takes equal steps of at most `step`.

    `kinks` are the knots at which the solution need not be smooth, again with both ends. Between
    two of them lie at least `least_steps` steps.
    """

    knots: np.ndarray
    kinks: np.ndarray
    step: float
    models: np.ndarray
    cells: np.ndarray
    least_steps: int = 1

    @cached_property
    def _counts(self) -> np.ndarray:
        middles = (self.knots[:-1] + self.knots[1:]) / 2
        smooth_span = np.diff(self.kinks)[np.searchsorted(self.kinks, middles) - 1]
        step = np.minimum(self.step, smooth_span / self.least_steps)
        return np.ceil(np.diff(self.knots) / step * (1 - 1e-9))

    @property
    def step_count(self) -> float:
        """Known without building the steps, however many they would be."""
        return float(self._counts.sum())

    @cached_property
    def times(self) -> np.ndarray:
        """The end of each step."""
        counts = self._counts.astype(int)
        gap, place = ragged_range(counts)
        return self.knots[gap + 1] - (counts[gap] - 1 - place) * (np.diff(self.knots) / counts)[gap]

    @property
    def longest_step(self) -> float:
        return float(np.max(np.diff(self.knots) / self._counts))

    @property
    def first_step(self) -> float:
        return float((self.knots[1] - self.knots[0]) / self._counts[0])

    def with_models(self, models: np.ndarray, cells: np.ndarray | None = None) -> Block:
        cells = self.cells if cells is None else cells
        return replace(self, models=models, cells=np.where(models == M1, 1, cells))

    def cut(self) -> list[Block]:
        """Two blocks with the same steps: cut at a kink, or else early, where waves begin."""
        inner = self.kinks[1:-1]
        time = inner[len(inner) // 2] if len(inner) else self.times[len(self.times) // 4]
        edges = np.array([self.knots[0], time, self.knots[-1]])
        whole = (
            self if len(inner) else replace(self, step=self.longest_step, least_steps=STENCIL_STEPS)
        )
        return list(cut_into_blocks(edges, self.knots, self.kinks, whole))

    def meeting(self, knots: np.ndarray, kinks: np.ndarray) -> Block:
        """The block with those of further knots and kinks that lie in it."""
        ends = self.knots[[0, -1]]
        return cut_into_blocks(ends, np.r_[self.knots, knots], np.r_[self.kinks, kinks], self)[0]

    def with_times(self, times: np.ndarray) -> Block:
        """The block with exactly these steps, cut short if they end early."""
        kinks = np.r_[self.kinks[self.kinks < times[-1] - SAME_TIME], times[-1]]
        knots = np.r_[self.knots[0], times]
        return replace(self, knots=knots, kinks=kinks, step=np.inf, least_steps=1)


@dataclass(frozen=True, eq=False)
class Grid:
    """Blocks that follow one another, and the order of the scheme in time."""

    blocks: tuple[Block, ...]
    order: int = 2

    @property
    def times(self) -> np.ndarray:
        return np.concatenate([self.blocks[0].knots[:1], *(block.times for block in self.blocks)])

    @property
    def models(self) -> np.ndarray:
        return np.array([block.models for block in self.blocks])

    @property
    def cells(self) -> np.ndarray:
        return np.array([block.cells for block in self.blocks])

    def closed_up(self) -> Grid:
        """With one mesh in its first block and its last, which meet in a periodic run."""
        models, cells = self.models[[0, -1]], self.cells[[0, -1]]
        if np.array_equal(*models) and np.array_equal(*cells):
            return self
        blocks = list(self.blocks)
        for end in (0, -1):
            blocks[end] = blocks[end].with_models(models.max(axis=0), cells.max(axis=0))
        return replace(self, blocks=tuple(blocks))


def cut_into_blocks(
    cuts: np.ndarray, knots: np.ndarray, kinks: np.ndarray, template: Block
) -> tuple[Block, ...]:
    """One block like `template` between each two of `cuts`."""
    blocks = []
    for begin, end in pairwise(cuts):
        own_knots = np.r_[begin, times_between(np.r_[knots, kinks], begin, end), end]
        own_kinks = np.r_[begin, times_between(kinks, begin, end), end]
        blocks.append(replace(template, knots=own_knots, kinks=own_kinks))
    return tuple(blocks)

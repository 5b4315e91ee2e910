"""The cells of all pipes, and the conservative projection from one mesh to another."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gasopt._discretization.triplets import Triplets, ragged_range
from gasopt._network.case import Case
from gasopt._network.gas import PASCAL_PER_BAR
from gasopt._network.network import Pipe
from gasopt._physics import laws

M1, M2, M3 = 1, 2, 3


@dataclass(frozen=True, eq=False)
class Pipes:
    """The dimensions of the live pipes, as arrays."""

    ids: tuple[str, ...]
    length: np.ndarray
    diameter: np.ndarray
    roughness: np.ndarray
    slope: np.ndarray
    # Standard m³ for each kg/m³, and bar s for each standard m³/s, that a whole pipe stores.
    capacity: np.ndarray
    inertia: np.ndarray

    @classmethod
    def of(cls, case: Case, pipes: tuple[Pipe, ...]) -> Pipes:
        nodes = case.network.nodes
        table = [
            (p.length, p.diameter, p.roughness, nodes[p.head].height - nodes[p.tail].height)
            for p in pipes
        ]
        length, diameter, roughness, rise = np.array(table, float).reshape(-1, 4).T
        return cls(
            tuple(pipe.id for pipe in pipes),
            length,
            diameter,
            roughness,
            rise / length,
            laws.area(diameter) * length / case.gas.norm_density,
            case.gas.norm_density / laws.area(diameter) * length / PASCAL_PER_BAR,
        )

    def __len__(self) -> int:
        return len(self.ids)


class Mesh:
    """Equal cells in each pipe. Cell c lies between the points `left[c]` and `left[c] + 1`.

    The *conserved* variables are the density at all points, then the flow at all points.
    What the cells *store* is the mass in all cells, then the momentum in all cells.
    """

    def __init__(self, pipes: Pipes, cells: np.ndarray) -> None:
        self.pipes, self.cells = pipes, cells
        self.point_pipe, self.point_place = ragged_range(cells + 1)
        self.cell_pipe, self.cell_place = ragged_range(cells)
        self.first_cell = np.cumsum(cells) - cells
        self.first_point = self.first_cell + np.arange(len(cells))
        self.last_point = self.first_point + cells
        self.left = self.first_point[self.cell_pipe] + self.cell_place
        self.right = self.left + 1
        self.dx = (pipes.length / cells)[self.cell_pipe]
        self.point_count, self.cell_count = len(self.point_pipe), len(self.cell_pipe)
        per_cell = np.array([pipes.capacity, pipes.inertia]) / cells
        self._storage_factor = per_cell[:, self.cell_pipe].ravel()
        self._both_left = np.concatenate([self.left, self.point_count + self.left])

    def stored(self, conserved: np.ndarray) -> np.ndarray:
        """The box scheme's cell contents, for one time or a table of times."""
        ends = conserved[..., self._both_left] + conserved[..., self._both_left + 1]
        return 0.5 * self._storage_factor * ends

    def stored_bubble(self, bubble: np.ndarray | float) -> np.ndarray:
        """What parabolas add that exceed the chords by `bubble` in the middle of the cells."""
        return 2 / 3 * self._storage_factor * bubble

    def cells_of(self, pipes: Container[str] | None) -> np.ndarray:
        """The numbers of the cells of some pipes, or of all."""
        chosen = np.array([pipes is None or pipe in pipes for pipe in self.pipes.ids], bool)
        return np.flatnonzero(chosen[self.cell_pipe])

    def by_pipe(self, per_cell: np.ndarray) -> np.ndarray:
        return np.bincount(self.cell_pipe, per_cell, len(self.pipes))

    def interpolated(self, source: Mesh, values: np.ndarray) -> np.ndarray:
        """Point values of another mesh at the points of this one."""
        pipe = self.point_pipe
        position = self.point_place * source.cells[pipe] / self.cells[pipe]
        cell = np.minimum(position.astype(int), source.cells[pipe] - 1)
        left = source.first_point[pipe] + cell
        return values[left] + (position - cell) * (values[left + 1] - values[left])


class Projection(NamedTuple):
    """To the contents of the new cells: from the old conserved variables, and from old bubbles."""

    conserved: Triplets
    bubble: Triplets


@lru_cache(maxsize=128)
def project(old: Mesh, new: Mesh) -> Projection:
    """Integrate the old mesh's reconstruction exactly over the new cells."""
    # In units of 1 / (old cells × new cells) of a pipe, all cell edges are integers.
    pipe = new.cell_pipe
    width, old_width = old.cells[pipe], new.cells[pipe]
    begin = new.cell_place * width
    first = begin // old_width
    target, offset = ragged_range((begin + width - 1) // old_width - first + 1)
    pipe, begin, width, old_width = pipe[target], begin[target], width[target], old_width[target]
    place = first[target] + offset
    a = np.maximum(begin / old_width - place, 0.0)
    b = np.minimum((begin + width) / old_width - place, 1.0)
    source = old.first_cell[pipe] + place
    to_right = (b**2 - a**2) / 2
    to_left = b - a - to_right
    to_bubble = 4 * (to_right - (b**3 - a**3) / 3)
    conserved, bubble = [], []
    for part, whole in enumerate((old.pipes.capacity, old.pipes.inertia)):
        rows, factor = part * new.cell_count + target, whole[pipe] / width
        points = part * old.point_count + old.left[source]
        conserved += [(rows, points, factor * to_left), (rows, points + 1, factor * to_right)]
        bubble.append((rows, part * old.cell_count + source, factor * to_bubble))
    height = 2 * new.cell_count
    return Projection(
        Triplets.gather((height, 2 * old.point_count), conserved),
        Triplets.gather((height, 2 * old.cell_count), bubble),
    )

"""Dual weighted residuals (DWR): which pipe and which block cause how much of an error.

With the residuals τ that the true solution leaves in the discrete equations, and the adjoints λ of
a quantity J as dual weights, J(true) − J(computed) ≈ Σ λ·τ. Each summand is an indicator.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gasopt._adaptivity import tuning
from gasopt._adaptivity.pipe_residuals import PipeResiduals
from gasopt._discretization.discretization import Discretization
from gasopt._discretization.grid import Grid
from gasopt._discretization.mesh import M1, M3, project
from gasopt._simulation.functional import Functional
from gasopt._simulation.sweeps import Tables
from gasopt._simulation.trajectory import Trajectory


@dataclass(frozen=True)
class Indicators:
    """Signed parts of true minus computed, with a row for each block and a column for each pipe.

    `storage`, `ram` and `trapezoid` are what a pipe would cause under the model that has that
    error, whichever model it has now.
    """

    grid: Grid
    storage: np.ndarray
    closed_form: np.ndarray
    ram: np.ndarray
    trapezoid: np.ndarray
    linepack: np.ndarray  # from storing the chord of the density in place of its curve
    stepping: np.ndarray
    quadrature: np.ndarray  # one for each block
    unresolved: np.ndarray | float = 0.0  # for each block, an error of its steps that has no sign

    @classmethod
    def of_steps(cls, discretization: Discretization, per_level: np.ndarray) -> Indicators:
        """An error that only shorter steps remove."""
        grid, none = discretization.grid, np.zeros(discretization.grid.models.shape)
        return cls(grid, none, none, none, none, none, none, by_block(discretization, per_level))

    @property
    def model(self) -> np.ndarray:
        models = self.grid.models
        return (self.storage + self.closed_form) * (models == M1) + self.ram * (models != M3)

    @property
    def space(self) -> np.ndarray:
        return self.linepack + self.trapezoid * (self.grid.models != M1)

    @property
    def time(self) -> np.ndarray:
        """One for each block."""
        return self.stepping.sum(axis=1) + self.quadrature

    @property
    def total(self) -> float:
        return float(self.model.sum() + self.space.sum() + self.time.sum())

    @property
    def margin(self) -> float:
        """How far `total` may be off."""
        model = max(np.abs(self.model.sum(axis=axis)).sum() for axis in (0, 1))
        by_pipe = self.linepack.sum(axis=0), (self.space - self.linepack).sum(axis=0)
        signed = model + np.abs(by_pipe).sum() + np.abs(self.time).sum()
        return float(tuning.UNCERTAINTY * signed + np.sum(self.unresolved))


def dwr_indicators(
    residuals: PipeResiduals,
    stepping: Tables,
    adjoints: Tables,
    *,
    quadrature: np.ndarray | None = None,
    along: np.ndarray | float = 0.0,
    direct: Tables | None = None,
) -> Indicators:
    """`quadrature` has an error for each level, and `along` one for each block and pipe.

    `direct` is the quantity's own derivative by the cells' residuals.
    """
    discretization = residuals.discretization
    stages = discretization.stages
    dual = [s.layout.cell_rows.T.each(table) for s, table in zip(stages, adjoints, strict=True)]
    dual = [a + b for a, b in zip(dual, direct, strict=True)] if direct else dual
    of_momentum = [w[:, s.layout.mesh.cell_count :] for s, w in zip(stages, dual, strict=True)]

    def summed(factors: Tables, tables: Tables) -> np.ndarray:
        sums = [np.einsum("nc,nc->c", f, t) for f, t in zip(factors, tables, strict=True)]
        return by_block_and_pipe(discretization, sums)

    per_level = np.zeros(len(discretization.times)) if quadrature is None else quadrature
    return Indicators(
        grid=discretization.grid,
        storage=summed(dual, residuals.storage),
        closed_form=summed(of_momentum, [cells.closed_form for cells in residuals.cells]),
        ram=summed(of_momentum, [cells.ram for cells in residuals.cells]),
        trapezoid=summed(of_momentum, [cells.trapezoid for cells in residuals.cells]),
        linepack=along
        - summed(_bubble_weights(discretization, dual), [c.bubble for c in residuals.cells]),
        stepping=summed(dual, stepping),
        quadrature=by_block(discretization, per_level),
    )


def by_block(discretization: Discretization, per_level: np.ndarray) -> np.ndarray:
    return np.add.reduceat(per_level, [0, *(s.levels.start for s in discretization.stages[2:])])


def by_block_and_pipe(discretization: Discretization, per_cell: Tables) -> np.ndarray:
    """Sums over each stage's cells or cell equations. The first state counts to block 0."""
    rows = []
    for stage, values in zip(discretization.stages, per_cell, strict=True):
        mesh = stage.layout.mesh
        pipes = np.resize(mesh.cell_pipe, len(values))
        rows.append(np.bincount(pipes, values, len(mesh.pipes)).astype(float))
    return np.array([rows[0] + rows[1], *rows[2:]])


def _bubble_weights(discretization: Discretization, weights: Tables) -> list[np.ndarray]:
    """The weights of the bubbles, by summation by parts.

    That charges an error to the mesh that makes it, not to the later block that feels it.
    """
    stages = discretization.stages
    result: list[np.ndarray] = []
    rows: list[np.ndarray] = []
    for stage, table in zip(stages, weights, strict=True):
        mesh, factors = stage.layout.mesh, discretization.differences[stage.levels]
        pulled = np.zeros((len(table) + 2, table.shape[1]))
        for back in range(3):
            pulled[2 - back : len(pulled) - back] += factors[:, back, None] * table
        for back in (1, 2):
            level = stage.levels.start - back
            if level >= 0:
                rows[level] += (
                    project(discretization.layouts[level].mesh, mesh).bubble.T @ pulled[2 - back]
                )
        result.append(mesh.stored_bubble(pulled[2:]))
        rows.extend(result[-1])
    return result


def pipe_quadrature_errors(
    functional: Functional, trajectory: Trajectory, residuals: PipeResiduals
) -> np.ndarray:
    """Simpson's rule minus the trapezoidal rule, for the terms that are integrated along pipes."""
    sums = []
    for (stage, states), middle in zip(trajectory.staged(), residuals.cells, strict=True):
        mesh, times = stage.layout.mesh, trajectory.times[stage.levels, None]
        table = np.zeros_like(middle.pressure)
        for along in functional.pipe_terms:
            cells = along.covers(mesh)
            p, q = middle.pressure[:, cells], middle.flow[:, cells]
            table[:, cells] += 2 / 3 * along.at(mesh, cells, 0.5, times, p, q)
            table[:, cells] -= 2 / 3 * along.trapezoid(stage.layout, states, times)
        sums.append(trajectory.discretization.weights[stage.levels] @ table)
    return by_block_and_pipe(trajectory.discretization, sums)

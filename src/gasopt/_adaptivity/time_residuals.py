"""What the time scheme and its quadrature miss.

A residual is what the discrete equations leave over when the true solution is put into them.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from gasopt._discretization.discretization import Discretization
from gasopt._discretization.grid import Block
from gasopt._discretization.mesh import project
from gasopt._discretization.triplets import Triplets
from gasopt._discretization.tuning import STENCIL_STEPS
from gasopt._network.inputs import SAME_TIME, find_times
from gasopt._simulation.sweeps import Tables
from gasopt._simulation.trajectory import Trajectory


def with_history(discretization: Discretization, values: Tables, bubbles: bool = False) -> Tables:
    """For each stage, cell contents at its levels, below those of the two levels before it.

    `values` are the conserved variables at the points or, with `bubbles`, the bubbles of the cells.
    """
    rows = [row for table in values for row in table[-2:]]
    levels = [n for s in discretization.stages for n in range(s.levels.start, s.levels.stop)[-2:]]
    last = dict(zip(levels, rows, strict=True))
    tables = []
    for stage, table in zip(discretization.stages, values, strict=True):
        mesh, before = stage.layout.mesh, []
        for back in (2, 1):
            level = max(stage.levels.start - back, 0)
            projection = project(discretization.layouts[level].mesh, mesh)
            before.append((projection.bubble if bubbles else projection.conserved) @ last[level])
        tables.append(
            np.vstack([*before, mesh.stored_bubble(table) if bubbles else mesh.stored(table)])
        )
    return tables


def contents_of(trajectory: Trajectory) -> Tables:
    conserved = [stage.layout.conserved(states) for stage, states in trajectory.staged()]
    return with_history(trajectory.discretization, conserved)


def scheme_rates(discretization: Discretization, contents: Tables) -> list[np.ndarray]:
    """The scheme's time derivative of tables that come from `with_history`."""
    rates = []
    for stage, table in zip(discretization.stages, contents, strict=True):
        now, _, oldest = discretization.differences[stage.levels].T[:, :, None]
        changes = np.diff(table, axis=0)
        rates.append(now * changes[1:] - oldest * changes[:-1])
    return rates


def _smooth_spans(block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The block's times with its start, and for each step the first and last of its smooth span."""
    times = np.r_[block.knots[0], block.times]
    edges = np.searchsorted(times, block.kinks - SAME_TIME)
    if np.diff(edges).min() < STENCIL_STEPS:  # a grid that the user fixed
        edges = edges[[0, -1]]
    span = np.searchsorted(edges, np.arange(1, len(times))) - 1
    return times, edges[span], edges[span + 1]


def _polynomial_rule(
    times: np.ndarray, first: np.ndarray, last: np.ndarray, moments: list[float]
) -> tuple[np.ndarray, np.ndarray]:
    """For each step, points and weights that give `moments[k]` for ((t − tₙ) / Δtₙ)ᵏ."""
    width = min(len(moments), int((last - first).min()) + 1)
    ends = np.arange(1, len(times))
    points = np.clip(ends - width // 2, first, last - width + 1)[:, None] + np.arange(width)
    scaled = (times[points] - times[1:, None]) / np.diff(times)[:, None]
    powers = scaled[:, None, :] ** np.arange(width)[:, None]
    return points, np.linalg.solve(powers, np.array(moments[:width]))


@lru_cache(maxsize=512)
def _derivative_rule(block: Block) -> tuple[np.ndarray, np.ndarray]:
    times, first, last = _smooth_spans(block)
    points, weights = _polynomial_rule(times, first, last, [0.0, 1.0, 0.0, 0.0])
    return points, weights / np.diff(times)[:, None]


def true_rates(discretization: Discretization, contents: Tables) -> list[np.ndarray]:
    """The time derivative by cubics that stay between kinks."""
    rates = [np.zeros_like(contents[0][2:])]
    for block, table in zip(discretization.grid.blocks, contents[1:], strict=True):
        points, weights = _derivative_rule(block)
        # Differences first: the contents are large beside their changes.
        rate = np.zeros_like(table[2:])
        for point, weight in zip(points.T, weights.T, strict=True):
            rate += weight[:, None] * (table[1 + point] - table[2:])
        rates.append(rate)
    return rates


def time_residuals(trajectory: Trajectory, contents: Tables) -> list[np.ndarray]:
    discretization = trajectory.discretization
    pairs = scheme_rates(discretization, contents), true_rates(discretization, contents)
    return _where_dynamic(discretization, [a - b for a, b in zip(*pairs, strict=True)])


def conservative_residuals(corrected: Trajectory, residuals: Tables) -> list[np.ndarray]:
    """Better residuals, from a run that has been corrected for `residuals`.

    Differences of the contents are right where the gas follows at once, but they miss part of
    the mass that a kink misplaces. Integrals of the flows find that mass, and the correction has
    made the flows good enough to integrate.
    """
    discretization, contents = corrected.discretization, contents_of(corrected)
    rates = scheme_rates(discretization, contents)
    gaps = [np.zeros_like(residuals[0])]
    for number, block in enumerate(discretization.grid.blocks, 1):
        gained = _integrated(block, rates[number] - residuals[number])
        gaps.append(gained - np.diff(contents[number][1:], axis=0))
    stages, result = discretization.stages, []
    gaps = _where_dynamic(discretization, gaps)
    bubbles = [
        gap / stage.layout.mesh.stored_bubble(1.0) for stage, gap in zip(stages, gaps, strict=True)
    ]
    for stage, gap, first in zip(
        stages, with_history(discretization, bubbles, True), residuals, strict=True
    ):
        now, _, oldest = discretization.differences[stage.levels].T[:, :, None]
        result.append(first + now * gap[2:] - oldest * gap[1:-1])
    return _where_dynamic(discretization, result)


def time_residuals_from(finer: Trajectory, coarse: Discretization) -> list[np.ndarray]:
    """The residuals of a grid, with a run on a subdivision of it in place of the true solution.

    This needs no stencil on the coarse grid, whose every step may end at a kink of the controls.
    """
    fine = finer.discretization
    blocks = tuple(
        block.with_models(other.models, other.cells)
        for block, other in zip(coarse.grid.blocks, fine.grid.blocks, strict=True)
    )
    thinned = Discretization(coarse.system, replace(coarse.grid, blocks=blocks))
    shared = shared_levels(fine, coarse)
    picks = [
        shared[a.levels] - b.levels.start for a, b in zip(coarse.stages, fine.stages, strict=True)
    ]
    sampled = Trajectory(
        thinned, [table[rows] for table, rows in zip(finer.states, picks, strict=True)]
    )
    scheme, true = scheme_rates(thinned, contents_of(sampled)), true_rates(fine, contents_of(finer))
    residuals = []
    for number, stage in enumerate(coarse.stages):
        mesh, parts = stage.layout.mesh, fine.stages[number].layout.mesh
        pipe = parts.cell_pipe
        cell = mesh.first_cell[pipe] + parts.cell_place * mesh.cells[pipe] // parts.cells[pipe]
        rows = np.r_[cell, mesh.cell_count + cell]
        total = Triplets(
            rows, np.arange(len(rows)), np.ones(len(rows)), (2 * mesh.cell_count, len(rows))
        )
        residuals.append(total.each(scheme[number] - true[number][picks[number]]))
    return _where_dynamic(coarse, residuals)


def shared_levels(fine: Discretization, coarse: Discretization) -> np.ndarray:
    """The level of the fine grid at each level of the coarse one."""
    return find_times(fine.times, coarse.times)


def _where_dynamic(discretization: Discretization, residuals: Tables) -> list[np.ndarray]:
    return [
        table * np.tile(stage.layout.dynamic_cells, 2)
        for stage, table in zip(discretization.stages, residuals, strict=True)
    ]


@lru_cache(maxsize=512)
def _integral_rule(block: Block) -> tuple[np.ndarray, np.ndarray]:
    times, first, last = _smooth_spans(block)
    points, weights = _polynomial_rule(times, first + 1, last, [1.0, -1 / 2, 1 / 3])
    return points - 1, weights * np.diff(times)[:, None]


def _integrated(block: Block, rates: np.ndarray) -> np.ndarray:
    """The integral over each step, by parabolas. Flows may jump at kinks, so those are left out."""
    points, weights = _integral_rule(block)
    return np.einsum("nk,nk...->n...", weights, rates[points])


def step_integrals(discretization: Discretization, integrand: np.ndarray) -> np.ndarray:
    """For each step, the integral over hours of what is given at each level."""
    pairs = zip(discretization.grid.blocks, discretization.stages[1:], strict=True)
    return np.concatenate([_integrated(block, integrand[s.levels]) for block, s in pairs]) / 3600


def quadrature_errors(
    discretization: Discretization, integrand: np.ndarray, integrals: np.ndarray
) -> np.ndarray:
    """For each level, its part of the true integral minus the scheme's."""
    now, _, oldest = 3600 * discretization.differences.T
    rate = now * np.r_[0.0, integrals] - oldest * np.r_[0.0, 0.0, integrals[:-1]]
    return discretization.weights * (rate - integrand)

"""Converged answers, from two uniform M3 grids and Richardson extrapolation. No estimator helps."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gasopt._adaptivity.estimate import levels_at
from gasopt._api.prepare import prepared
from gasopt._discretization.discretization import Discretization, System
from gasopt._discretization.grid import Grid
from gasopt._discretization.initial_grids import every, uniform_grid
from gasopt._discretization.mesh import M3
from gasopt._simulation.functional import functional_of
from gasopt._simulation.march import march


class Reference(NamedTuple):
    """The uncertainties are the sizes of the extrapolation."""

    objective: float
    pressure: np.ndarray
    objective_uncertainty: float
    pressure_uncertainty: float


def plain_run(system, grid, output_step):
    """The objective and the reported pressures of one run without any estimate."""
    run = march(Discretization(system, grid))
    if run.collapse:
        raise ArithmeticError(f"the run ends at {run.collapse}")
    value = functional_of(system.case, system.case.objective).value(run)
    return value, run.node_pressures()[levels_at(run, every(system, output_step, ""))]


def converged(case, dt, dx, output_step=3600.0, least_steps=12):
    """From steps of `dt` and cells of `dx`, and from exactly half of both."""
    system = System(prepared(case, None))
    grid = uniform_grid(system, every(system, output_step, ""), dt, dx, M3, 2)
    coarse = [
        replace(block, least_steps=least_steps, cells=np.maximum(block.cells, 2))
        for block in grid.blocks
    ]
    fine = []
    for block in coarse:
        times = np.r_[block.knots[0], block.times]
        halved = np.sort(np.r_[block.times, (times[1:] + times[:-1]) / 2])
        fine.append(block.with_times(halved).with_models(block.models, 2 * block.cells))
    (j1, p1), (j2, p2) = (plain_run(system, Grid(tuple(b)), output_step) for b in (coarse, fine))
    dj, dp = (j2 - j1) / 3, (p2 - p1) / 3
    return Reference(j2 + dj, p2 + dp, abs(dj), float(np.nanmax(np.abs(dp))))

"""Converged answers, from two uniform M3 grids and Richardson extrapolation. No estimator helps."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gasopt._adaptivity.estimate import levels_at
from gasopt._api.prepare import prepared
from gasopt._discretization.discretization import Discretization, System
from gasopt._discretization.grid import Grid
from gasopt._discretization.initial_grids import every, uniform_grid, with_next_reports
from gasopt._discretization.mesh import M3
from gasopt._physics.view import View
from gasopt._simulation.functional import functional_of
from gasopt._simulation.march import march


class Reference(NamedTuple):
    """The uncertainties are the sizes of the extrapolation."""

    objective: float
    pressure: np.ndarray
    objective_uncertainty: float
    pressure_uncertainty: float
    flow: np.ndarray  # into each arc, then into each node
    flow_uncertainty: float


def plain_run(system, grid, output_step):
    """The objective and the reported pressures of one run without any estimate."""
    return _with_flows(system, grid, output_step)[:2]


def _with_flows(system, grid, output_step):
    run = march(Discretization(system, grid))
    if run.collapse:
        raise ArithmeticError(f"the run ends at {run.collapse}")
    value = functional_of(system.case, system.case.objective).value(run)
    levels, network = levels_at(run, every(system, output_step, "")), system.case.network
    flows = [run.series(partial(View.flow, arc=arc)) for arc in network.arcs]
    flows += [run.series(partial(View.injection, node=node)) for node in network.nodes]
    return value, run.node_pressures()[levels], np.array(flows).T[levels]


def converged(case, dt, dx, output_step=3600.0, least_steps=12):
    """From steps of `dt` and cells of `dx`, and from exactly half of both."""
    return next(ever_finer(case, dt, dx, output_step, least_steps))


def ever_finer(case, dt, dx, output_step=3600.0, least_steps=12):
    """References from one halving of the steps and cells after another."""
    system = System(prepared(case, None), self_acting=True)
    grid = uniform_grid(system, every(system, output_step, ""), dt, dx, M3, 2)
    blocks = []
    for block in grid.blocks:  # a report soon after a kink needs short steps too
        kinks, cells = with_next_reports(block.kinks, block.knots), np.maximum(block.cells, 2)
        blocks.append(replace(block, kinks=kinks, least_steps=least_steps, cells=cells))
    last = _with_flows(system, Grid(tuple(blocks)), output_step)
    while True:
        blocks, before = [_halved(block) for block in blocks], last
        last = j, p, q = _with_flows(system, Grid(tuple(blocks)), output_step)
        dj, dp, dq = ((new - old) / 3 for new, old in zip(last, before, strict=True))
        yield Reference(j + dj, p + dp, abs(dj), np.nanmax(np.abs(dp)), q + dq, np.abs(dq).max())


def _halved(block):
    times = np.r_[block.knots[0], block.times]
    halved = np.sort(np.r_[block.times, (times[1:] + times[:-1]) / 2])
    return block.with_times(halved).with_models(block.models, 2 * block.cells)

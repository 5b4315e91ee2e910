"""The one coarse grid on which the search over time tries every switching."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gasopt._adaptivity.initial_guess import knots_of
from gasopt._discretization.grid import Block, Grid, cut_into_blocks
from gasopt._discretization.initial_grids import kinks_of
from gasopt._discretization.mesh import M2
from gasopt._limits.terminal import settling_starts
from gasopt._switching.over_time import tuning
from gasopt._switching.over_time.first_plan import States
from gasopt._switching.over_time.model import OpenRun


def search_grid(run: OpenRun, plan: Sequence[States]) -> Grid:
    """It meets the ends of every ramp; on a large network, of those near the first plan's."""
    grid = _grid(run, run.ramp_times())
    if run.problem.system.size(grid) <= tuning.SMALL_GRID:
        return grid
    times, ends = run.problem.control_times, []
    for number, (before, after) in enumerate(pairwise(plan), 1):
        near = times[max(number - tuning.NEAR_INTERVALS, 1) : number + tuning.NEAR_INTERVALS + 1]
        for arc in run.choices.options:
            way = (after[arc] == "active") - (before[arc] == "active")
            ends += (near + way * 3600 * run.choices.ramp_hours(arc)).tolist()
    return _grid(run, np.array(ends))


def _grid(run: OpenRun, ramp_times: np.ndarray) -> Grid:
    """Kinks join it if they are few, well apart from its other times, and outside the ramps."""
    problem, system = run.problem, run.problem.system
    edges = np.r_[system.start, system.switching_times, system.case.horizon]
    knots = np.r_[problem.control_times, ramp_times, settling_starts(system.case, system.start)]
    kinks = np.r_[knots_of(problem), kinks_of(system)]
    kinks = np.unique(
        kinks[np.abs(np.subtract.outer(kinks, knots)).min(axis=1) > tuning.CLOSE_KINK]
    )
    longest = 3600 * max(map(run.choices.ramp_hours, run.choices.options), default=0.0)
    kinks = kinks[np.abs(np.subtract.outer(kinks, problem.control_times)).min(axis=1) > longest]
    knots = np.r_[knots, kinks if len(kinks) <= len(knots) else []]
    step, cells = (edges[-1] - edges[0]) / tuning.SEARCH_STEPS, _cells(run)
    template = Block(edges, edges, step, np.full(len(cells), M2), cells)
    return Grid(cut_into_blocks(edges, knots, edges, template))


def _cells(run: OpenRun) -> np.ndarray:
    """By their length, and by the share of its pressure that a pipe will lose at the peak."""
    system, first = run.problem.system, run.first
    length = max(tuning.SEARCH_CELL, system.pipes.length.sum() / tuning.SEARCH_CELLS)
    pipes = system.topologies[0].pipes
    ends = [[first.pressure.get(end, 1.0) for end in (pipe.tail, pipe.head)] for pipe in pipes]
    growth = (run.problem.throughput / first.snapshot.throughput) ** 2
    falls = growth * np.ptp(np.log(ends).reshape(-1, 2), axis=1)
    by_fall = np.minimum(falls / tuning.CELL_FALL, tuning.MOST_CELLS)
    return np.ceil(np.maximum(system.pipes.length / length, by_fall)).astype(int)

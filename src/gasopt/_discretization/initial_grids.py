"""The grids with which runs begin."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from gasopt._discretization import tuning
from gasopt._discretization.discretization import System
from gasopt._discretization.grid import Block, Grid, cut_into_blocks
from gasopt._discretization.mesh import M1
from gasopt._errors import Fault, InputError
from gasopt._network.inputs import SAME_TIME, kink_times, multiples, times_between, union
from gasopt._network.profile import Profile


def kinks_of(system: System, also: Iterable[Profile] = ()) -> np.ndarray:
    """Where the inputs or the objective's profiles bend."""
    profiles = [*system.inputs.values(), *also]
    if objective := system.case.objective:
        profiles += [
            each.target for each in (*objective.pressure.values(), *objective.flow.values())
        ]
        profiles += filter(None, (objective.power, objective.fuel))
    return kink_times(profiles, system.start, system.case.horizon)


def every(system: System, step: float | None, option: str) -> np.ndarray:
    """The multiples of a step inside the run; none without a step."""
    if step is None:
        return np.empty(0)
    _check_steps(system, (system.case.horizon - system.start) / step, option)
    return multiples(step, system.start, system.case.horizon)


def round_times(system: System) -> np.ndarray:
    """Times for tables that must not depend on the grid."""
    wanted = (system.case.horizon - system.start) / tuning.TABLE_ROWS
    step = next((step for step in tuning.ROUND_STEPS if step >= wanted), tuning.ROUND_STEPS[-1])
    # On the hour, a flow in steps is in the middle of its change, and shows neither hour's value.
    times = np.r_[every(system, step, "horizon"), system.case.step_corners]
    times = times_between(times, system.start, system.case.horizon)
    return union(times[~in_hammer(system, times)], system.switching_times)


def with_next_reports(kinks: np.ndarray, reported: np.ndarray) -> np.ndarray:
    """One or two steps behind a kink no estimate is sharp, so the next report gets a full span."""
    following = np.searchsorted(reported, kinks + SAME_TIME)
    return union(kinks, reported[following[following < len(reported)]])


def in_hammer(system: System, times: np.ndarray) -> np.ndarray:
    """Which times lie so soon after a shock that it still runs through the pipes."""
    since = times[:, None] - system.shocks
    return ((since > 0) & (since < tuning.HAMMER_TIME)).any(axis=1)


def coarse_grid(
    system: System, knots: np.ndarray, kinks: np.ndarray, order: int, least_steps: int
) -> Grid:
    """M1 in every pipe that allows it, and few steps."""
    start, end = system.start, system.case.horizon
    _check_steps(system, (end - start) / tuning.LONGEST_BLOCK * tuning.STENCIL_STEPS, "horizon")
    length = min((end - start) / tuning.FEWEST_BLOCKS, tuning.LONGEST_BLOCK)
    stride = int(np.ceil(len(kinks) * length / (end - start) / 4)) or 1
    edges = np.r_[
        start, times_between(np.r_[system.switching_times, kinks[::stride]], start, end), end
    ]
    pressure_nodes, cuts = union(knots, kinks), [*edges]
    for begin, finish in pairwise(edges):
        inner = np.linspace(begin, finish, int(np.ceil((finish - begin) / length - 1e-9)) + 1)[1:-1]
        cuts += [_snapped(time, pressure_nodes, length / 2) for time in inner]
    ones = np.ones(len(system.pipes), dtype=int)
    template = Block(edges, edges, length, M1 * ones, ones, least_steps)
    blocks = cut_into_blocks(
        np.r_[start, times_between(cuts, start, end), end], knots, kinks, template
    )
    return checked(system, Grid(tuple(map(system.solvable, blocks)), order), "horizon")


def uniform_grid(
    system: System, knots: np.ndarray, dt: float, dx: float, model: int, order: int
) -> Grid:
    """Steps of at most `dt` that meet every kink, and cells of at most `dx`."""
    edges = np.r_[system.start, system.switching_times, system.case.horizon]
    cells = np.minimum(np.ceil(system.pipes.length / dx - 1e-9), tuning.LARGEST_GRID).astype(int)
    models = np.full(len(cells), model)
    template = Block(edges, edges, dt, models, np.maximum(cells, 1)).with_models(models)
    blocks = cut_into_blocks(edges, knots, kinks_of(system), template)
    return checked(system, Grid(tuple(map(system.solvable, blocks)), order), "dt and dx")


def stationary_grid(models: np.ndarray, cells: np.ndarray) -> Grid:
    """The first level alone. It has no time derivative, so its equations are stationary."""
    return Grid((Block(np.zeros(1), np.zeros(1), np.inf, models, cells),))


def checked(system: System, grid: Grid, option: str) -> Grid:
    _check_steps(system, sum(block.step_count for block in grid.blocks), option)
    widest = max(block.cells.sum() for block in grid.blocks)
    if system.size(grid) > tuning.LARGEST_GRID or widest > tuning.LARGEST_GRID / 100:
        cause = (
            f"the grid would hold {system.size(grid):.3g} values in {widest:,} cells, and the "
            f"limits are {tuning.LARGEST_GRID:.0e} values and {tuning.LARGEST_GRID // 100:,} cells"
        )
        cure = "Take longer steps or cells, or split the run."
        raise InputError(Fault(system.case.file, option, cause, cure))
    return grid


def _check_steps(system: System, steps: float, option: str) -> None:
    if steps > tuning.MOST_STEPS:
        cause = (
            f"the grid would have {steps:.3g} time steps, and the limit is {tuning.MOST_STEPS:,}"
        )
        raise InputError(
            Fault(system.case.file, option, cause, "Take longer steps, or split the run.")
        )


def _snapped(time: float, pressure_nodes: np.ndarray, reach: float) -> float:
    if len(pressure_nodes) == 0:
        return time
    nearest = pressure_nodes[np.argmin(np.abs(pressure_nodes - time))]
    return nearest if abs(nearest - time) <= reach else time

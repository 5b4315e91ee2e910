"""The grid and the guess with which an optimisation begins."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from gasopt._adaptivity import tuning
from gasopt._adaptivity.loop import adapt
from gasopt._adaptivity.marking import Marker
from gasopt._adaptivity.simulation import Accuracy, Simulation
from gasopt._discretization.discretization import Discretization
from gasopt._discretization.grid import Grid
from gasopt._discretization.initial_grids import coarse_grid, kinks_of
from gasopt._discretization.layout import Layout
from gasopt._discretization.mesh import M1, M2
from gasopt._limits.terminal import settling_starts
from gasopt._network.inputs import SAME_TIME, Inputs
from gasopt._network.scale import is_default
from gasopt._network.value import Value
from gasopt._optimization.formulation import Formulation
from gasopt._physics.view import View
from gasopt._simulation.functional import Functional
from gasopt._simulation.march import first_state, march
from gasopt._simulation.stationary import NoStationaryState, stationary_level
from gasopt._simulation.trajectory import Trajectory


def marker_for(problem: Formulation) -> Marker:
    """It keeps M2 in all but the smallest pipes, which together hold next to no gas.

    An optimiser cannot use linepack that its model lacks, and no first-order estimate sees what
    it would gain.
    """
    system = problem.system
    capacity = system.pipes.capacity
    order = np.argsort(capacity, kind="stable")
    floor = np.full(len(capacity), M2)
    floor[order[np.cumsum(capacity[order]) <= tuning.QUASI_STEADY_VOLUME * capacity.sum()]] = M1
    step_cost = len(system.topologies[0].junction_names) + len(problem.controls)
    return Marker(system, step_cost, floor, spare=0.0)  # in an NLP, no cell comes cheap


def knots_of(problem: Formulation) -> np.ndarray:
    """The times that every grid of the problem has to meet."""
    bends = kinks_of(problem.system, [limit.bound for limit in problem.limits])
    ends = [time for limit in problem.limits for span in limit.spans or () for time in span]
    settling = settling_starts(problem.system.case, problem.system.start)
    return np.r_[problem.control_times, bends, ends, settling]


def adopted_grid(problem: Formulation, grid: Grid) -> Grid:
    """The grid of a problem with the same switching, and the times that this one has to meet."""
    knots, kinks = knots_of(problem), kinks_of(problem.system)
    return replace(grid, blocks=tuple(block.meeting(knots, kinks) for block in grid.blocks))


def first_grid(
    problem: Formulation,
    accuracy: Accuracy,
    order: int,
    adapted: bool = True,
    growth: float = tuning.GUESS_GROWTH,
) -> tuple[Grid, Trajectory | None]:
    """`adapted` by cheap simulations of the first guess, so that one or two large solves follow.

    The last of them comes with it.
    """
    system, marker, kinks = problem.system, marker_for(problem), kinks_of(problem.system)
    knots = np.r_[knots_of(problem), _behind(kinks, problem.control_times)]
    coarse = coarse_grid(system, knots, kinks, order, least_steps=2)
    blocks = (block.with_models(np.maximum(block.models, marker.floor)) for block in coarse.blocks)
    grid = replace(coarse, blocks=tuple(blocks))
    tol = accuracy.tol and tuning.GUESS_SHARE * accuracy.tol
    bar = tuning.GUESS_ERROR * max(system.case.optimize.pressure_slack, tuning.FINEST_PRESSURE)
    wanted = replace(accuracy, tol=tol, pressure_tol=bar, reported=grid.times, waves=False)
    wanted = replace(
        wanted,
        scaled=is_default(system.case, "pressure_slack"),
        flow_tol=tuning.GUESS_ERROR * tuning.FLOW_TOL,
    )
    grid, first = _with_first_state(problem, grid)
    if not adapted:
        return grid, None
    prices = _guessed_prices(
        problem, at_rest(Discretization(system, grid, problem.first_guess), first)
    )
    task = Simulation(system, problem.functional + prices, wanted, problem.first_guess)
    errors = adapt(
        task,
        grid,
        marker,
        max(tuning.SMALL_GRID, growth * system.size(grid)),
        tuning.GUESS_ROUNDS,
    ).solution
    if errors is None or errors.trajectory.collapse:
        return grid, None
    errors.trajectory.forget_factors()
    return errors.discretization.grid, errors.trajectory


def _with_first_state(problem: Formulation, grid: Grid) -> tuple[Grid, np.ndarray]:
    """One cell is too few for a pipe that loses most of its pressure, and then has no solution.

    So each cell may lose only a share of the squared pressure that is left at the pipe's end.
    """
    system = problem.system

    def solved(grid: Grid) -> np.ndarray:
        return first_state(Discretization(system, grid, problem.first_guess))[0]

    def losses(layout: Layout, state: np.ndarray) -> np.ndarray:
        squared = state[layout.pressure[[layout.mesh.first_point, layout.mesh.last_point]]] ** 2
        return np.ptp(squared, axis=0) / squared.min(axis=0) / tuning.CELL_LOSS

    if system.state:
        return grid, solved(grid)
    with suppress(NoStationaryState):
        state = solved(grid)
        if np.all(losses(system.first_layout(grid.blocks[0]), state) < tuning.SAFE_LOSS):
            return grid, state
    fine = stationary_level(system.case, tuning.FIRST_STATE_CELL)
    wanted = losses(fine.discretization.layouts[0], fine.levels[0]).clip(1, tuning.MOST_FIRST_CELLS)
    cells = 2 ** np.ceil(np.log2(wanted)).astype(int)
    grid = replace(grid, blocks=tuple(b.with_models(b.models, cells) for b in grid.blocks))
    return grid, solved(grid)


def _behind(kinks: np.ndarray, control_times: np.ndarray) -> np.ndarray:
    """The middles of the two control steps after each kink, where limits are easily passed."""
    if len(kinks) > len(control_times) / 8:
        return np.empty(0)
    steps = (np.searchsorted(control_times, kinks + SAME_TIME)[:, None] + [0, 1]).ravel()
    steps = steps[steps < len(control_times)]
    return (control_times[steps - 1] + control_times[steps]) / 2


def _guessed_prices(problem: Formulation, run: Trajectory) -> Functional:
    """Stands in for the multipliers of the case's own pressure bounds, which are not known yet."""
    nodes = [node for node, spec in problem.system.case.nodes.items() if spec.pressure_min]
    means = {node: run.series(partial(View.pressure, node=node)).mean() for node in nodes}
    means = {node: mean for node, mean in means.items() if np.isfinite(mean)}
    price = (
        tuning.COST_PER_BAR * np.abs(problem.functional.integrand(run)).mean() / max(len(means), 1)
    )

    def rate(view: View, _: object) -> Value:
        return price * sum(mean - view.pressure(node) for node, mean in means.items())

    return Functional([rate] if means else [])


def simulated_guess(problem: Formulation, grid: Grid, inputs: Inputs) -> Trajectory:
    """The run under `inputs`; where that fails, state A held throughout."""
    discretization = Discretization(problem.system, grid, inputs)
    run = march(discretization, retries=0)
    run.forget_factors()  # they would only add to the NLP's memory
    if run.collapse is None:
        return run
    return replace(at_rest(discretization, run.levels[0]), collapse=run.collapse)


def at_rest(discretization: Discretization, first: np.ndarray) -> Trajectory:
    tables = []
    for stage in discretization.stages:
        held = stage.layout.adopted(discretization.layouts[0], first)
        given = discretization.input_values[stage.levels]
        tables.append(np.hstack([np.tile(held, (len(given), 1)), given]))
    return Trajectory(discretization, tables)

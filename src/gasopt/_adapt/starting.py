"""The grid and the guess with which an optimisation begins."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gasopt._adapt.loop import adapt
from gasopt._adapt.marking import Marker
from gasopt._adapt.simulation import Accuracy, Simulation
from gasopt._grid.discretisation import Discretisation
from gasopt._grid.ending import settling_starts
from gasopt._grid.first import coarse_grid, kinks_of
from gasopt._grid.grid import Grid
from gasopt._grid.inputs import Inputs
from gasopt._grid.mesh import M1, M2
from gasopt._nlp.formulation import Formulation
from gasopt._simulate.march import march
from gasopt._simulate.trajectory import Trajectory

_QUASI_STEADY_VOLUME = 0.01
_GUESS_ERROR = 0.1  # bar; a grid this accurate rarely fails its verification
_ROUNDS, _SIZE_LIMIT = 3, 300_000


def marker_for(problem: Formulation) -> Marker:
    """It keeps M2 in all but the smallest pipes, which together hold next to no gas.

    An optimiser cannot use linepack that its model lacks, and no first-order estimate sees what
    it would gain.
    """
    system = problem.system
    capacity = system.pipes.capacity
    order = np.argsort(capacity, kind="stable")
    floor = np.full(len(capacity), M2)
    floor[order[np.cumsum(capacity[order]) <= _QUASI_STEADY_VOLUME * capacity.sum()]] = M1
    return Marker(system, len(system.topologies[0].junction_names) + len(problem.controls), floor)


def knots_of(problem: Formulation) -> np.ndarray:
    """The times that every grid of the problem has to meet."""
    bends = kinks_of(problem.system, [limit.bound for limit in problem.limits])
    return np.r_[problem.control_times, bends, settling_starts(problem.system)]


def first_grid(problem: Formulation, accuracy: Accuracy, order: int) -> Grid:
    """Adapted by cheap simulations of the first guess, so that one or two large solves follow."""
    system, marker = problem.system, marker_for(problem)
    grid = coarse_grid(system, knots_of(problem), kinks_of(system), order, least_steps=2)
    grid = replace(
        grid, blocks=tuple(b.with_models(np.maximum(b.models, marker.floor)) for b in grid.blocks)
    )
    wanted = replace(accuracy, pressure_tol=_GUESS_ERROR, reported=None)
    task = Simulation(system, problem.functional, wanted, problem.first_guess)
    errors = adapt(task, grid, marker, _SIZE_LIMIT, _ROUNDS).solution
    return grid if errors is None or errors.trajectory.collapse else errors.discretisation.grid


def simulated_guess(problem: Formulation, grid: Grid, inputs: Inputs) -> Trajectory:
    """The run under `inputs`; where that fails, state A held throughout."""
    discretisation = Discretisation(problem.system, grid, inputs)
    run = march(discretisation, retries=0)
    return run if run.collapse is None else at_rest(discretisation, run.levels[0])


def at_rest(discretisation: Discretisation, first: np.ndarray) -> Trajectory:
    tables = []
    for stage in discretisation.stages:
        held = stage.layout.adopted(discretisation.layouts[0], first)
        given = discretisation.input_values[stage.levels]
        tables.append(np.hstack([np.tile(held, (len(given), 1)), given]))
    return Trajectory(discretisation, tables)

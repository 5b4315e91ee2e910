"""The error of an optimal value, from the solver's multipliers.

At an optimum the multipliers of the flow equations are the adjoints of the Lagrangian, active
limits included. So they are the dual weights of the DWR estimate, J(u) − J(u_h) ≈ Σ λᵀ R(u_h).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gasopt._adaptivity.dwr import by_block_and_pipe, dwr_indicators, pipe_quadrature_errors
from gasopt._adaptivity.estimate import ObjectiveError, objective_scale
from gasopt._adaptivity.pipe_residuals import PipeResiduals
from gasopt._adaptivity.time_residuals import (
    quadrature_errors,
    shared_levels,
    step_integrals,
    time_residuals_from,
)
from gasopt._adaptivity.verification import Verification
from gasopt._limits.limit import LINEPACK_UNIT
from gasopt._optimization.bounds import Shifts
from gasopt._optimization.formulation import Formulation
from gasopt._optimization.optimum import Optimum
from gasopt._simulation.functional import Functional
from gasopt._simulation.margins import Margins
from gasopt._simulation.sweeps import backward_sweep
from gasopt._simulation.trajectory import Trajectory


def optimal_value_error(
    problem: Formulation, optimum: Optimum, check: Verification, shifts: Shifts, floor: float
) -> ObjectiveError:
    """The indicators in space, time and model, and what the tightened limits have cost."""
    trajectory, finer = optimum.trajectory, check.errors.corrected
    coarse, fine = trajectory.discretization, finer.discretization
    shared = shared_levels(fine, coarse)
    functional = problem.functional if optimum.has_own_cost else Functional()
    true = functional.integrand(finer)
    if not (optimum.value or true.any() or problem.hook):  # only tie-breaks have prices
        none = {level: 0 * each for level, each in optimum.multipliers.items()}
        optimum = replace(optimum, multipliers=none, prices={}, risk_prices={}, tie_weights={})
    integrals = np.add.reduceat(step_integrals(fine, true), shared[:-1])
    per_level = quadrature_errors(coarse, true[shared], integrals)
    added = np.array([optimum.added_rate.get(level, 0.0) for level in range(len(coarse.times))])
    if added.any():
        per_level += quadrature_errors(coarse, added, step_integrals(coarse, added))
    per_level += _passed_between_levels(optimum, check, shared)
    residuals = PipeResiduals(trajectory)
    if problem.first_level == 0:
        adjoints = [optimum.multipliers[0][None], *optimum.adjoints()]
    else:  # the first state is data to the solver, so its adjoint takes one step of a sweep
        adjoints = backward_sweep(trajectory, functional.gradient(trajectory), optimum.adjoints())
    indicators = dwr_indicators(
        residuals,
        time_residuals_from(finer, coarse),
        adjoints,
        quadrature=per_level,
        along=pipe_quadrature_errors(functional, trajectory, residuals)
        + _unseen_linepack(problem, optimum, residuals),
    )
    tightening = sum(
        price * float(shifts.of(number, coarse.times[level]))
        for (number, level), price in optimum.prices.items()
        if number in shifts.amounts
    )
    if optimum.risk_prices:  # those margins count from the verifying run, and so have no error
        own, verified = Margins(problem.limits, trajectory).margins, check.true.margins[:, shared]
        rows = [row for row in optimum.risk_prices if np.isfinite(own[row] + verified[row])]
        tightening += sum(optimum.risk_prices[row] * (own[row] - verified[row]) for row in rows)
    merging = sum(
        float(weights @ (_ports(finer, shared[level]) - _ports(trajectory, level)))
        for level, weights in optimum.tie_weights.items()
    )
    scale = objective_scale(
        optimum.value, coarse.weights, functional.integrand(trajectory) + added, floor
    )
    return ObjectiveError(optimum.value, scale, indicators, -tightening, optimum.sense, merging)


def _ports(run: Trajectory, level: int) -> np.ndarray:
    return run.levels[level][run.discretization.layouts[level].ports]


def nearby_minimum(margins: np.ndarray, shared: np.ndarray, reach: float) -> np.ndarray:
    """For each coarse level, the least of fine margins within `reach` of a coarse step."""
    begins = np.r_[0, np.ceil(shared[1:] - reach * np.diff(shared)).astype(int)]
    ends = np.r_[np.floor(shared[:-1] + reach * np.diff(shared)).astype(int), shared[-1]] + 1
    return np.array([margins[..., a:b].min(axis=-1) for a, b in zip(begins, ends, strict=True)]).T


def _unseen_linepack(
    problem: Formulation, optimum: Optimum, residuals: PipeResiduals
) -> np.ndarray:
    """By block and pipe, the worth of the gas that a limit on the linepack misses in the cells."""
    stages = residuals.discretization.stages
    worth = [np.zeros(stage.layout.mesh.cell_count) for stage in stages]
    for (number, _), price in optimum.prices.items():
        limit = problem.limits[number]
        for end, sign in ((0, 1), (-1, -1)) if limit.gauge.pipes else ():
            mesh = stages[end].layout.mesh
            cells = mesh.cells_of(limit.gauge.pipes)
            missed = mesh.stored_bubble(residuals.cells[end].bubble[-1])[cells] / LINEPACK_UNIT
            worth[end][cells] += sign * limit.side * price * missed
    return by_block_and_pipe(residuals.discretization, worth)


def _passed_between_levels(optimum: Optimum, check: Verification, shared: np.ndarray) -> np.ndarray:
    """What it would cost to keep the active limits between the levels too."""
    margins = check.true.margins
    with np.errstate(invalid="ignore"):
        dips = np.nan_to_num(margins[:, shared] - nearby_minimum(margins, shared, 0.5), posinf=0.0)
    costs = np.zeros(len(shared))
    for (number, level), price in optimum.prices.items():
        # The nomination sets the flows of a stationary state A, so their prices are arbitrary.
        if level or not check.limits[number].is_on_flow:
            costs[level] += price * dips[number, level]
    return costs

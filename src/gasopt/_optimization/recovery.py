"""The quickest way back inside the limits, for a run that starts outside them or is about to leave.

A limit that the guess passes early on may be passed at those levels too, by no more, and as little
as possible. The end of a look-ahead gives way first. Everything else holds within its tolerance.
"""

from __future__ import annotations

import numpy as np
import pyomo.core as pyo

from gasopt._network.inputs import SAME_TIME
from gasopt._optimization import tuning
from gasopt._optimization.bounds import Shifts
from gasopt._optimization.elastic import ElasticLimits
from gasopt._optimization.formulation import Formulation
from gasopt._optimization.model import uncollected
from gasopt._optimization.optimum import read_trajectory
from gasopt._optimization.relaxation import Relaxation, without_objective
from gasopt._optimization.solvers import Solver
from gasopt._simulation.margins import Margins
from gasopt._simulation.trajectory import Trajectory


def recovery(
    problem: Formulation, guess: Trajectory, solver: Solver, granted: Shifts, until: float
) -> Relaxation:
    """Its shifts vary in time, and include those `granted`.

    It is `blocking` where it passes limits that it may not."""
    limits, times = problem.limits, guess.times
    is_terminal = np.array([limit.is_terminal for limit in limits])
    tolerances = np.array([limit.typical_tol for limit in limits])[:, None]
    shifted = np.array([0 * times + granted.of(number, times) for number in range(len(limits))])

    def passing(run: Trajectory) -> np.ndarray:
        return np.maximum(shifted - Margins(limits, run).margins, 0.0) / tolerances

    allowed = (
        passing(guess) * (times < until + SAME_TIME) * ~is_terminal[:, None] * (not guess.collapse)
    )
    # An overrun at all of these levels is cheaper than relaxing the limit for good.
    weights = guess.discretization.weights * 3600 / max(until - times[0], times[1] - times[0]) / 4
    with uncollected():
        emitted, tie_break = without_objective(problem, guess)
        model = emitted.model
        model.overrun = pyo.Var(pyo.Any, dense=False, initialize=0.0)
        for number, level in np.argwhere(allowed > 0).tolist():
            model.overrun[number, level].bounds = 0, allowed[number, level] / tuning.ELASTIC_UNIT
        elastic = ElasticLimits(emitted, granted, overruns=dict(model.overrun.items()))
        overruns = pyo.quicksum(
            tuning.PENALTIES[limits[number].origin] * weights[level] * overrun
            for (number, level), overrun in model.overrun.items()
        )
        model.recovery = pyo.Objective(
            expr=tuning.URGENCY * (elastic.penalty + overruns) + tie_break
        )
        attempt = solver.solve(emitted, tuning.ELASTIC_OPTIONS, tuning.ELASTIC_PATIENCE)
    if not attempt.solved:
        return Relaxation(attempt, guess)
    run = read_trajectory(emitted, guess)
    needed = passing(run)
    beyond = (needed - allowed)[:, problem.first_level :].max(axis=1) > 1
    amounts = (needed + tuning.RECOVERY_ROOM * (needed > 0) * (1 + needed)) * tolerances
    relaxed = np.flatnonzero(needed.max(axis=1) > tuning.NEGLIGIBLE_VIOLATION).tolist()
    shifts = granted + Shifts(times, {number: -amounts[number] for number in relaxed})
    blocking = tuple(np.flatnonzero(beyond & ~is_terminal).tolist())
    return Relaxation(attempt, run, shifts, blocking=blocking)

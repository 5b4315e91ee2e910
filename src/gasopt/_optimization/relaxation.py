"""Two problems that explain a nomination which cannot be reached."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyomo.core as pyo

from gasopt._network.value import Value
from gasopt._optimization import tuning
from gasopt._optimization.bounds import Shifts, constrain, impose, limit_rows
from gasopt._optimization.elastic import ElasticLimits, opposing_limits
from gasopt._optimization.formulation import Formulation
from gasopt._optimization.merging import Merging
from gasopt._optimization.model import Emitted, uncollected
from gasopt._optimization.optimum import read_trajectory
from gasopt._optimization.solvers import Attempt, Solver
from gasopt._simulation.margins import Margins
from gasopt._simulation.trajectory import Trajectory


@dataclass(frozen=True)
class Relaxation:
    """A run that keeps the limits under `shifts`, if the attempt succeeded."""

    attempt: Attempt
    trajectory: Trajectory
    shifts: Shifts = field(default_factory=Shifts)
    opposing: tuple[int, ...] = ()  # the limits that hold, but stand in the way; the dearest first
    share: float = 1.0  # of the change from A to B
    blocking: tuple[int, ...] = ()  # the limits that it passes by more than their tolerance


def least_violation(
    problem: Formulation,
    guess: Trajectory,
    solver: Solver,
    unavoidable: Mapping[int, float],
    merging: Merging | None = None,
) -> Relaxation:
    """The smallest weighted sum of the amounts by which limits are relaxed. Few of them are.

    Some amounts are known to be `unavoidable`. A guess that needs no more is the answer already.
    """
    limits = problem.limits
    amounts = {
        n: a + tuning.UNAVOIDABLE_ROOM * limits[n].typical_tol for n, a in unavoidable.items()
    }
    if unavoidable and problem.hook is None and guess.collapse is None:
        margins = Margins(limits, guess)
        needed = -(margins.margins + margins.tolerances).min(axis=1)
        blocking = tuple(np.flatnonzero(needed > 0).tolist())
        if blocking and all(needed[n] <= amounts.get(n, 0.0) for n in blocking):
            return Relaxation(Attempt(True, "", 0), guess, blocking=blocking)
    with uncollected():
        emitted, tie_break = without_objective(problem, guess, merging)
        elastic = ElasticLimits(emitted, Shifts.relaxing(amounts))
        emitted.model.least_violation = pyo.Objective(expr=elastic.penalty + tie_break)
        attempt = solver.solve(emitted, tuning.ELASTIC_OPTIONS, tuning.ELASTIC_PATIENCE)
    if not attempt.solved:
        return Relaxation(attempt, guess)
    for number, violation in elastic.violations().items():
        more = (violation + tuning.SHIFT_ROOM) * limits[number].typical_tol
        amounts[number] = amounts.get(number, 0.0) + more
    run = read_trajectory(emitted, guess)
    passed = np.flatnonzero(Margins(limits, run).excess().max(axis=1) > 1).tolist()
    blocking = tuple(n for n in passed if n in amounts or not problem.is_out_of_reach(n))
    opposing = tuple(n for n in opposing_limits(emitted, emitted.imposed) if n not in blocking)
    if amounts:
        amounts |= {n: max(a, amounts.get(n, 0.0)) for n, a in terminal_room(problem).items()}
    return Relaxation(attempt, run, Shifts.relaxing(amounts), opposing, 1.0, blocking)


def largest_share(problem: Formulation, rest: Trajectory, solver: Solver) -> Relaxation:
    """Every profile of the case moves only a share of its way from state A; make that share large.

    `rest` holds state A throughout.
    """
    with uncollected():
        emitted, tie_break = without_objective(problem, rest)
        model, variables, start = emitted.model, emitted.variables, problem.system.start
        model.reach = share = pyo.Var(bounds=(0, 1), initialize=0.01)
        model.scaled, imposed = pyo.ConstraintList(), emitted.imposed
        for column, (key, profile) in enumerate(problem.system.inputs.items()):
            first = float(profile(start))
            for variable in variables.column(column, variables.free):
                is_given = key not in problem.controls and key.kind != "ramp"
                if is_given and variable.fixed and variable.value != first:
                    model.scaled.add(variable == first + share * (variable.value - first))
                    variable.unfix()
                    variable.value = first
        room = Shifts.relaxing(terminal_room(problem))
        for row in limit_rows(problem, variables, room, merge=False):
            limit = problem.limits[row.number]
            resting = float(limit.bound(start)) if limit.at_rest is None else limit.at_rest
            if change := float(limit.bound(rest.times[row.level])) - resting:
                imposed.append(constrain(problem, variables, row, row.value + (1 - share) * change))
            elif not row.is_fixed:
                imposed.append(impose(problem, variables, row))
        model.shortfall = pyo.Objective(expr=tuning.SHARE_WEIGHT * (1 - share) + tie_break)
        attempt = solver.solve(emitted, tuning.ELASTIC_OPTIONS, tuning.ELASTIC_PATIENCE)
    if not attempt.solved:
        return Relaxation(attempt, rest)
    run, opposing = read_trajectory(emitted, rest), tuple(opposing_limits(emitted, imposed))
    return Relaxation(attempt, run, room, opposing, min(max(share.value, 0.0), 1.0))


def weighted_violation(problem: Formulation, run: Trajectory) -> float:
    """The sum that `least_violation` makes small, in tolerances beyond the first."""
    passed = np.maximum(Margins(problem.limits, run).excess().max(axis=1) - 1, 0.0)
    weights = [tuning.PENALTIES[limit.origin] for limit in problem.limits]
    return np.inf if run.collapse else float(passed @ weights)


def terminal_room(problem: Formulation) -> dict[int, float]:
    limits = enumerate(problem.limits)
    return {n: tuning.USABLE_TOL * limit.typical_tol for n, limit in limits if limit.is_terminal}


def without_objective(
    problem: Formulation, guess: Trajectory, merging: Merging | None = None
) -> tuple[Emitted, Value]:
    """The model, and a tie-break from the usual cost and the moves of the controls."""
    emitted = Emitted(problem, guess, merging=merging)
    cost = emitted.model.cost.expr
    emitted.apply_hook()
    for objective in emitted.model.component_data_objects(pyo.Objective):
        objective.deactivate()
    roughness = emitted.roughness(problem.controls)
    size = max(abs(emitted.at_guess(cost)), 1.0)
    tie_break = tuning.COST_WEIGHT * cost / size + tuning.SMOOTHING * roughness
    if emitted.complementarity:
        tie_break += emitted.complementarity.penalty(tuning.ELASTIC_SIZE)
    return emitted, tie_break

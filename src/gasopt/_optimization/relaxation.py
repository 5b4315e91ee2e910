"""Two problems that explain a nomination which cannot be reached."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pyomo.core as pyo

from gasopt._network.value import Value
from gasopt._optimization import tuning
from gasopt._optimization.bounds import Shifts, constrain, impose, limit_rows
from gasopt._optimization.elastic import ElasticLimits, opposing_limits
from gasopt._optimization.formulation import Formulation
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
    violations: dict[int, float] = field(default_factory=dict)  # in feasibility tolerances
    opposing: tuple[int, ...] = ()  # the limits that hold, but stand in the way; the dearest first
    share: float = 1.0  # of the change from A to B

    @property
    def blocking(self) -> list[int]:
        return [number for number, amount in self.violations.items() if amount > 1]


def least_violation(problem: Formulation, guess: Trajectory, solver: Solver) -> Relaxation:
    """The smallest weighted sum of the amounts by which limits are relaxed. Few of them are."""
    with uncollected():
        emitted, tie_break = _without_objective(problem, guess)
        amounts = {}
        if not problem.open_inputs:  # what the first state needs is relaxed anyway
            first = Margins(problem.limits, guess).margins[:, 0]
            amounts = {n: -float(first[n]) for n in np.flatnonzero(first < 0).tolist()}
        elastic = ElasticLimits(emitted, Shifts.relaxing(amounts))
        emitted.model.least_violation = pyo.Objective(expr=elastic.penalty + tie_break)
        attempt = solver.solve(emitted, tuning.ELASTIC_OPTIONS, tuning.ELASTIC_PATIENCE)
    if not attempt.solved:
        return Relaxation(attempt, guess)
    violations = elastic.violations()
    amounts |= _terminal_room(problem)
    for number in violations:
        limit = problem.limits[number]
        violations[number] += 0 if limit.is_terminal else amounts.get(number, 0) / limit.typical_tol
        needed = (violations[number] + tuning.SHIFT_ROOM) * limit.typical_tol
        amounts[number] = max(needed, amounts.get(number, 0.0))
    opposing = (n for n in opposing_limits(emitted, emitted.imposed) if violations.get(n, 0) <= 1)
    run = read_trajectory(emitted, guess)
    return Relaxation(attempt, run, Shifts.relaxing(amounts), violations, tuple(opposing))


def largest_share(problem: Formulation, rest: Trajectory, solver: Solver) -> Relaxation:
    """Every profile of the case moves only a share of its way from state A; make that share large.

    `rest` holds state A throughout.
    """
    with uncollected():
        emitted, tie_break = _without_objective(problem, rest)
        model, variables, start = emitted.model, emitted.variables, problem.system.start
        model.reach = share = pyo.Var(bounds=(0, 1), initialize=0.01)
        model.scaled, imposed = pyo.ConstraintList(), emitted.imposed
        for column, (key, profile) in enumerate(problem.system.inputs.items()):
            first = float(profile(start))
            for variable in variables.column(column, variables.free):
                if key not in problem.controls and variable.fixed and variable.value != first:
                    model.scaled.add(variable == first + share * (variable.value - first))
                    variable.unfix()
                    variable.value = first
        room = Shifts.relaxing(_terminal_room(problem))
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
    return Relaxation(attempt, run, room, {}, opposing, min(max(share.value, 0.0), 1.0))


def _terminal_room(problem: Formulation) -> dict[int, float]:
    limits = enumerate(problem.limits)
    return {n: tuning.USABLE_TOL * limit.typical_tol for n, limit in limits if limit.is_terminal}


def _without_objective(problem: Formulation, guess: Trajectory) -> tuple[Emitted, Value]:
    """The model, and a tie-break from the usual cost and the moves of the controls."""
    emitted = Emitted(problem, guess)
    cost = emitted.model.cost.expr
    emitted.apply_hook()
    for objective in emitted.model.component_data_objects(pyo.Objective):
        objective.deactivate()
    roughness = emitted.roughness(problem.controls)
    size = max(abs(pyo.value(cost, exception=False) or 0.0), 1.0)
    return emitted, tuning.COST_WEIGHT * cost / size + tuning.SMOOTHING * roughness

"""Two problems that explain a nomination which cannot be reached."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo

from gasopt._optimization.bounds import (
    Imposed,
    Row,
    Shifts,
    constrain,
    impose,
    is_fixed,
    limit_rows,
)
from gasopt._optimization.formulation import Formulation
from gasopt._optimization.model import Emitted, uncollected
from gasopt._optimization.multipliers import prices_of
from gasopt._optimization.optimum import read_trajectory
from gasopt._optimization.solvers import Attempt, Solver
from gasopt._simulation.trajectory import Trajectory

# The cost of passing a limit by one slack. Blame goes first to what the user asked for.
_RELUCTANCE = {
    "case": 1.0,
    "network": 2.0,
    "settling": 5.0,
    "target": 10.0,
    "machine": 100.0,
    "physics": 100.0,
}
_USABLE_SLACK = 0.8  # of the ending's, which is part of its tolerance
_TELLING = 0.02  # of the dearest limit's price
_DEAREST = 100.0  # for one unit; more would spoil the scaling
_OPTIONS = {
    "obj_scaling_factor": 1.0,
    "tol": 1e-5,
    "compl_inf_tol": 1e-5,
}  # these objectives are scaled as they are
_PATIENCE = 20
_SMOOTHING = 0.1
_TIE_BREAK = 1e-2  # the weight of the usual cost, at its first value


@dataclass(frozen=True)
class Compromise:
    """`needs` holds, for each limit that has to give, by how many slacks."""

    attempt: Attempt
    trajectory: Trajectory
    needs: dict[int, float]
    shifts: Shifts  # under which the trajectory keeps every limit
    share: float = 1.0
    opposing: tuple[int, ...] = ()  # the limits that hold, but stand in the way; the dearest first

    @property
    def blocking(self) -> list[int]:
        return [number for number, need in self.needs.items() if need > 1]


def _whole_tolerances(problem: Formulation) -> dict[int, float]:
    return {
        number: _USABLE_SLACK * limit.gauge.least_slack
        for number, limit in enumerate(problem.limits)
        if limit.at_rest is not None
    }


def _relaxed(amounts: dict[int, float]) -> Shifts:
    return Shifts(np.zeros(1), {number: np.array([-amount]) for number, amount in amounts.items()})


def _emit(problem: Formulation, guess: Trajectory) -> tuple[Emitted, pyo.Expression]:
    """The model without an objective, and the usual cost as a tie-break."""
    emitted = Emitted(problem, guess)
    cost = emitted.model.cost.expr
    emitted.apply_hook()
    for objective in emitted.model.component_data_objects(pyo.Objective):
        objective.deactivate()
    # Next to nothing else holds the controls here, and wild ones would slow and mislead the solver.
    roughness = emitted.roughness([key for key in problem.controls if key.kind != "injection"])
    size = max(abs(pyo.value(cost, exception=False) or 0.0), 1.0)
    return emitted, _TIE_BREAK * cost / size + _SMOOTHING * roughness


def _opposing(emitted: Emitted, imposed: list[Imposed], giving: Container[int]) -> tuple[int, ...]:
    weights = defaultdict[int, float](float)
    for (number, level), price in prices_of(emitted, imposed).items():
        limit = emitted.problem.limits[number]
        weights[number] += price * float(
            limit.slack(limit.bound(emitted.discretization.times[level]))
        )
    least = _TELLING * max(weights.values(), default=0.0)
    return tuple(
        n
        for n in sorted(weights, key=weights.__getitem__, reverse=True)
        if weights[n] > least and n not in giving
    )


def _is_a_control_range(problem: Formulation, emitted: Emitted, row: Row) -> bool:
    layout, state = emitted.discretization.layouts[row.level], emitted.variables.states[row.level]
    machine = problem.limits[row.number].origin in ("machine", "physics")
    return machine and any(row.variable is each for each in state[layout.size :])


def least_violation(problem: Formulation, guess: Trajectory, solver: Solver) -> Compromise:
    """Limits may give at any time. The weighted sum of the amounts leaves few that do."""
    with uncollected():
        emitted, tie_break = _emit(problem, guess)
        model, variables, room = emitted.model, emitted.variables, _whole_tolerances(problem)
        model.give = pyo.VarList(domain=pyo.NonNegativeReals)
        imposed, gives = [], []
        for row in limit_rows(problem, variables, _relaxed(room)):
            if is_fixed(row):
                continue
            if _is_a_control_range(problem, emitted, row):
                imposed.append(impose(problem, variables, row))
                continue
            limit, give = problem.limits[row.number], model.give.add()
            size = max(limit.curve[1]) / 2 if limit.curve else row.bound
            gives.append((row, give, max(float(limit.slack(size)), 1e-4)))
            give.value = max(0.0, limit.side * (row.bound - pyo.value(row.value)))
            imposed.append(constrain(problem, variables, row, row.value + limit.side * give))
        penalty = pyo.quicksum(
            min(0.05 * _RELUCTANCE[problem.limits[row.number].origin] / slack, _DEAREST) * give
            for row, give, slack in gives
        )
        model.violation = pyo.Objective(expr=penalty + tie_break)
        attempt = solver.solve(emitted, _OPTIONS, _PATIENCE)
    if not attempt.solved:
        return Compromise(attempt, guess, {}, Shifts())
    needs: dict[int, float] = {}
    amounts = dict(room)
    for row, give, slack in gives:
        if give.value > 1e-3 * slack:
            amount = give.value + room.get(row.number, 0.0)
            needs[row.number] = max(needs.get(row.number, 0.0), amount / slack)
            amounts[row.number] = max(amounts.get(row.number, 0.0), amount + 0.02 * slack)
    opposing = _opposing(emitted, imposed, [number for number, need in needs.items() if need > 1])
    return Compromise(
        attempt, read_trajectory(emitted, guess), needs, _relaxed(amounts), 1.0, opposing
    )


def largest_share(problem: Formulation, rest: Trajectory, solver: Solver) -> Compromise:
    """Every profile of the case moves only a share of its way from state A; make that share large.

    `rest` holds state A throughout.
    """
    with uncollected():
        emitted, tie_break = _emit(problem, rest)
        model, variables, start = emitted.model, emitted.variables, problem.system.start
        model.reach = share = pyo.Var(bounds=(0, 1), initialize=0.01)
        model.scaled, imposed = pyo.ConstraintList(), []
        for column, (key, profile) in enumerate(problem.system.inputs.items()):
            first = float(profile(start))
            for variable in variables.column(column, variables.free):
                if key not in problem.controls and variable.fixed and variable.value != first:
                    model.scaled.add(variable == first + share * (variable.value - first))
                    variable.unfix()
                    variable.value = first
        room = _relaxed(_whole_tolerances(problem))
        for row in limit_rows(problem, variables, room, merge=False):
            limit = problem.limits[row.number]
            resting = float(limit.bound(start)) if limit.at_rest is None else limit.at_rest
            change = float(limit.bound(rest.times[row.level])) - resting
            if change != 0:
                imposed.append(constrain(problem, variables, row, row.value + (1 - share) * change))
            elif not is_fixed(row):
                imposed.append(impose(problem, variables, row))
        model.shortfall = pyo.Objective(expr=100 * (1 - share) + tie_break)
        attempt = solver.solve(emitted, _OPTIONS, _PATIENCE)
    if not attempt.solved:
        return Compromise(attempt, rest, {}, Shifts())
    reached, opposing = min(max(share.value, 0.0), 1.0), _opposing(emitted, imposed, ())
    return Compromise(attempt, read_trajectory(emitted, rest), {}, room, reached, opposing)

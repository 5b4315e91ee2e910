"""Whether the point that a model holds is a solution, whoever has put it there."""

from __future__ import annotations

import numpy as np

from gasopt._optimization import tuning
from gasopt._optimization.bridge.problem import Problem, read_suffix


def infeasibility(problem: Problem) -> str:
    """The worst broken constraint or bound, in words; empty if there is none."""
    if problem.broken:
        return f"{problem.broken[0].name} does not hold"
    values, lower, upper = _sides(problem)
    missed = np.nan_to_num(np.maximum(lower - values, values - upper), nan=np.inf)
    relative = missed / np.maximum(np.abs(np.nan_to_num(values)), 1.0)
    if relative.max(initial=0.0) <= tuning.SOLVED_FEASIBILITY:
        return ""
    worst = int(relative.argmax())
    part = [*problem.variables, *problem.rows][worst]
    what = f"a bound of {part.name}" if part.is_variable_type() else part.name
    return f"{what} is missed by {missed[worst]:.3g}"


def is_stationary(problem: Problem, size: float) -> bool:
    """By the model's duals: no variable or row can gain much of an objective of this size."""
    duals = problem.sense * read_suffix(problem.model, "dual", problem.rows, 0.0)
    costs = problem.gradient(problem.start) - duals @ problem.jacobian_matrix(problem.start)
    slopes, (values, lower, upper) = np.r_[costs, duals], _sides(problem)
    room = np.where(slopes > 0, values - lower, upper - values)
    gains = np.abs(slopes) * np.minimum(room, np.maximum(np.abs(values), 1.0))
    return bool(gains.max(initial=0.0) <= tuning.SOLVED_GAIN * size)


def _sides(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The variables and then the rows, with their lower and upper bounds."""
    values = np.r_[problem.start, problem.constraints(problem.start)]
    return values, np.r_[problem.lower, problem.row_lower], np.r_[problem.upper, problem.row_upper]

"""The least Lagrange multipliers, where they are not unique.

If active constraints leave no interior (a head pinned to zero between two bounds, a pressure that
nothing can lift off its minimum), the multipliers are unbounded along a ray, and an interior-point
method ends far out on it. The error estimate and the prices need the ray's foot: the slope of the
optimal value as the constraints are relaxed. A solve with slightly relaxed bounds has just that.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gasopt._optimization import tuning
from gasopt._optimization.bridge.engine import Ending, Point
from gasopt._optimization.bridge.options import Options
from gasopt._optimization.bridge.problem import Problem


def sensitivity(problem: Problem, point: Point) -> float:
    """Σ |multiplier| × max(|bound|, 1): the gain from relaxing all inequalities, per fraction."""
    of_rows = np.abs(point.of_rows) * (problem.row_lower < problem.row_upper)
    values = np.r_[point.x, problem.constraints(point.x)]
    return float(np.r_[point.of_lower + point.of_upper, of_rows] @ np.maximum(np.abs(values), 1))


def with_least_multipliers(
    problem: Problem, ending: Ending, size: float, tol: float, run: Callable[[Options], Ending]
) -> Ending:
    """`run` solves from `problem.start` with further options. `size` is that of the objective."""
    point = ending.point
    assert point is not None
    before = sensitivity(problem, point)
    if before < tuning.SUSPECT_SENSITIVITY * size:
        return ending
    problem.start = point.x
    accuracy = {"compl_inf_tol": tuning.RELAXED_COMPLEMENTARITY * size, "mu_target": 0.0}
    relaxed = run({**tuning.WARM_OPTIONS, **accuracy, "bound_relax_factor": tuning.RELAXATION})
    ending = ending._replace(iterations=ending.iterations + relaxed.iterations)
    if relaxed.termination != "optimal" or relaxed.point is None:
        return ending
    after = sensitivity(problem, relaxed.point)
    if after > before / 2:  # they were large for a reason
        return ending
    # The first point is the exact one, unless it has paid dearly for the last digits of a bound.
    paid = problem.objective(point.x) - problem.objective(relaxed.point.x)
    is_dear = paid > 2 * tuning.RELAXATION * after + tol * size
    return ending._replace(point=relaxed.point if is_dear else relaxed.point._replace(x=point.x))

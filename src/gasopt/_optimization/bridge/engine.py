"""One run of IPOPT on a problem, through cyipopt."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from itertools import compress
from typing import NamedTuple

import numpy as np
from pyomo.opt import TerminationCondition

from gasopt._optimization import tuning
from gasopt._optimization.bridge.options import Options, set_option, with_option_file
from gasopt._optimization.bridge.presolve import Presolved
from gasopt._optimization.bridge.problem import Problem, export_suffix, read_suffix
from gasopt._process import return_free_pages

_TERMINATION = {
    0: TerminationCondition.optimal,
    1: TerminationCondition.optimal,  # to IPOPT's "acceptable" level, as its AMPL interface has it
    2: TerminationCondition.infeasible,
    4: TerminationCondition.unbounded,
    5: TerminationCondition.userInterrupt,
    -1: TerminationCondition.maxIterations,
    -4: TerminationCondition.maxTimeLimit,
    -5: TerminationCondition.maxTimeLimit,
}


class Iterate(NamedTuple):
    """What IPOPT tells of one iteration."""

    restoring: int
    number: int
    objective: float
    infeasibility: float
    dual_infeasibility: float
    barrier: float
    step_norm: float
    regularisation: float
    dual_step: float
    primal_step: float
    line_searches: int


Stops = Callable[[list[Iterate]], bool]


class Point(NamedTuple):
    """x, and the multipliers of the Lagrangian f + λᵀg − z_Lᵀ(x − lower) − z_Uᵀ(upper − x)."""

    x: np.ndarray
    of_rows: np.ndarray
    of_lower: np.ndarray
    of_upper: np.ndarray

    def store(self, problem: Problem, bounded_only: bool = False) -> None:
        """Write it into the model and its suffixes."""
        problem.store(self.x, self.of_rows)
        suffixes, bounds = self.bound_suffixes(problem.sense), (problem.lower, problem.upper)
        for (name, numbers), bound in zip(suffixes.items(), bounds, strict=True):
            kept = np.isfinite(bound) | (not bounded_only)
            export_suffix(problem.model, name, [*compress(problem.variables, kept)], numbers[kept])

    def bound_suffixes(self, sense: int) -> dict[str, np.ndarray]:
        return {"ipopt_zL_out": sense * self.of_lower, "ipopt_zU_out": -sense * self.of_upper}


class Ending(NamedTuple):
    """How a solve ended, and at which point, if it got to any."""

    termination: TerminationCondition
    message: str
    iterations: int = 0
    point: Point | None = None
    objective: float | None = None


class _Watched(Presolved):
    """Adds the callback that records the iterations and can stop them."""

    def __init__(self, problem: Problem, stops: Stops | None) -> None:
        super().__init__(problem)
        self._stops, self.iterates = stops, list[Iterate]()

    def intermediate(self, *progress: float) -> bool:
        self.iterates.append(Iterate._make(progress))
        return not (self._stops and self._stops(self.iterates))


def run_ipopt(
    problem: Problem, defaults: Options, given: Options, stops: Stops | None = None
) -> Ending:
    """From the problem's start and the model's suffixes. `given` options are the user's."""
    import cyipopt

    if problem.broken:
        message = f"{problem.broken[0].name} has no free variable and does not hold"
        return Ending(TerminationCondition.infeasible, message)
    if np.any(problem.lower > problem.upper):
        name = problem.variables[int(np.argmax(problem.lower > problem.upper))].name
        return Ending(TerminationCondition.infeasible, f"the bounds of {name} cross")
    if not problem.variables:
        return Ending(TerminationCondition.optimal, "nothing is free", 0, Point(*np.empty((4, 0))))
    given = with_option_file(given)
    start = interior_start(problem, {**defaults, **given})
    if (singular := problem.singular(start)).any():
        name = problem.variables[int(np.argmax(singular))].name
        message = f"the model has no finite derivative by {name} at its start; give it a value"
        return Ending(TerminationCondition.error, message)

    model, sense, small = problem.model, problem.sense, _Watched(problem, stops)
    if small.contradicting:
        message = f"{small.contradicting[0].name} contradicts other linear equations"
        return Ending(TerminationCondition.infeasible, message)
    columns, rows = small.columns, small.rows
    variables = [problem.variables[i] for i in columns.tolist()]
    constraints = [problem.rows[i] for i in rows.tolist()]
    bounds = small.lower[columns], small.upper[columns]
    row_bounds = problem.row_lower[rows], problem.row_upper[rows]
    engine = cyipopt.Problem(len(columns), len(rows), small, *bounds, *row_bounds)
    # Without a file name, IPOPT would read an `ipopt.opt` and let it override every option.
    defaults = {"sb": "yes", "print_level": 0, "option_file_name": "", **defaults}
    if model.component("scaling_factor"):
        defaults["nlp_scaling_method"] = "user-scaling"
        scaled = [problem.goal], variables, constraints
        of_goal, *others = (read_suffix(model, "scaling_factor", each, 1.0) for each in scaled)
        engine.set_problem_scaling(of_goal[0], *others)
    for key, setting in {**defaults, **given}.items():
        set_option(engine, key, setting)
    suffixes = (
        ("lagrange", "dual", constraints, -sense),
        ("zl", "ipopt_zL_in", variables, sense),
        ("zu", "ipopt_zU_in", variables, -sense),
    )
    multipliers = {
        key: (sign * read_suffix(model, name, components, 0.0)).tolist()
        for key, name, components, sign in suffixes
        if model.component(name)
    }
    make_room = return_free_pages if len(start) > tuning.LARGE_PROBLEM else lambda: None
    make_room()
    y, info = engine.solve(start[columns], **multipliers)
    engine.close()  # frees the factorisation now
    make_room()
    of_bounds = np.zeros((2, len(start)))
    of_bounds[:, columns] = info["mult_x_L"], info["mult_x_U"]
    return Ending(
        _TERMINATION.get(info["status"], TerminationCondition.error),
        info["status_msg"].decode(),
        small.iterates[-1].number if small.iterates else 0,
        Point(small.point(y), small.multipliers(y, info["mult_g"]), *of_bounds),
    )


def interior_start(problem: Problem, settings: Options) -> np.ndarray:
    """The start, moved inside its bounds as IPOPT moves it, and off any singularity.

    IPOPT scales a problem by its gradients before that move. On a bound they may be infinite, as
    that of √x is, and then every point passes for optimal.
    """
    prefix = "warm_start_" if settings.get("warm_start_init_point") in ("yes", True) else ""
    push = fraction = tuning.WARM_BOUND_PUSH if prefix else tuning.BOUND_PUSH
    with suppress(ValueError):  # IPOPT refuses it later
        push = float(settings.get(f"{prefix}bound_push", push))
        fraction = float(settings.get(f"{prefix}bound_frac", fraction))
    bounds = problem.lower, problem.upper, push, fraction
    x = pushed_inside(problem.start, *bounds)
    x += tuning.BOUND_PUSH * np.maximum(np.abs(x), 1) * problem.singular(x)
    return pushed_inside(x, *bounds)


def pushed_inside(
    x: np.ndarray, lower: np.ndarray, upper: np.ndarray, push: float, fraction: float
) -> np.ndarray:
    """Off each bound by `push` times its size, but by at most a `fraction` of the range."""
    sizes = np.maximum(np.abs(np.nan_to_num([lower, upper], posinf=0, neginf=0)), 1)
    above, below = np.minimum(push * sizes, fraction * (upper - lower))
    return np.clip(x, lower + above, upper - below)

"""Hand an emitted model to a solver, and read what came of it."""

from __future__ import annotations

import logging
import math
import shutil
from dataclasses import dataclass, field, replace
from importlib import import_module

import numpy as np
import pyomo.core as pyo
from pyomo.opt import OptSolver, SolverFactory, TerminationCondition

from gasopt._errors import Fault, InputError
from gasopt._interrupt import check_for_stop, seconds_left, should_stop
from gasopt._optimization import tuning
from gasopt._optimization.bridge.degeneracy import with_least_multipliers
from gasopt._optimization.bridge.engine import (
    Ending,
    Iterate,
    interior_start,
    pushed_inside,
    run_ipopt,
)
from gasopt._optimization.bridge.ipopt import SOLVER_NAME
from gasopt._optimization.bridge.options import Options
from gasopt._optimization.bridge.problem import Problem, bounds_of
from gasopt._optimization.bridge.support import check_model
from gasopt._optimization.model import Emitted

FULL_SPACE, REDUCED_SPACE = "full-space", "reduced-space"

_SOLVED = ("optimal", "locallyOptimal", "globallyOptimal")  # Pyomo's conditions equal their names


@dataclass(frozen=True)
class Attempt:
    """How one solve ended."""

    solved: bool
    message: str
    iterations: int | None
    objective: float | None = None  # if the solver tells it; Pyomo is slow to evaluate a large one


@dataclass(frozen=True)
class Solver:
    """`name` is that of any Pyomo solver that returns duals."""

    name: str = SOLVER_NAME
    method: str = FULL_SPACE
    options: Options = field(default_factory=dict)
    tol: float = 1e-3  # of the run
    floor: float = 0.1  # the size of objective below which its tolerance is absolute

    @classmethod
    def named(
        cls, name: str | None, method: str = FULL_SPACE, options: Options | None = None
    ) -> Solver:
        """Refuses a solver that is not there, but "ipopt" falls back on the bundled one."""
        if name is None or (name == "ipopt" and not shutil.which("ipopt")):
            name = SOLVER_NAME
        if name != SOLVER_NAME:
            _external(name)
        return cls(name, method, options or {})

    @property
    def label(self) -> str:
        return "SLSQP" if self.method == REDUCED_SPACE else self.name

    @property
    def takes_duals(self) -> bool:
        return self.method == FULL_SPACE and self.name == SOLVER_NAME

    def full_space(self) -> Solver:
        """For the elastic problems, which have too many free variables for SQP."""
        return Solver(tol=self.tol) if self.method == REDUCED_SPACE else self

    def solve(
        self,
        emitted: Emitted,
        defaults: Options | None = None,
        patience: int | None = None,
    ) -> Attempt:
        """IPOPT is slow to prove infeasibility, so it may be stuck for `patience` steps only."""
        if not (pairs := emitted.complementarity):
            return self._solve_once(emitted, defaults, patience)
        options, iterations = dict(defaults or {}), 0
        options |= pairs.options(self.tol, is_warm="warm_start_init_point" in options)
        for _ in pairs.rising(self.tol):
            attempt = self._solve_once(emitted, options, patience and tuning.ELASTIC_PATIENCE)
            iterations += attempt.iterations or 0
            if not attempt.solved:
                break
        if attempt.solved and not pairs.is_closed(self.tol):
            return Attempt(False, "it needs more pressure than the set points give", iterations)
        return replace(attempt, iterations=iterations)

    def _solve_once(
        self, emitted: Emitted, defaults: Options | None, patience: int | None
    ) -> Attempt:
        check_for_stop()
        model = emitted.model.model()
        if self.method == REDUCED_SPACE:
            from gasopt._optimization.reduced import solve_reduced

            ending = solve_reduced(emitted, self.options)
        elif self.name == SOLVER_NAME:
            pivoting = tuning.TRANSIENT_OPTIONS if len(emitted.rows) > 1 else {}
            options = {**pivoting, **(defaults or {})}
            if not {"tol", "compl_inf_tol"} & {*options, *self.options}:
                options["mu_target"] = self._last_barrier(emitted)
            ending = self._solve_with_ipopt(model, options, patience)
        else:
            return self._solve_externally(model, needs_duals=bool(emitted.rows))
        if ending.termination in _SOLVED:
            return Attempt(True, ending.message, ending.iterations, ending.objective)
        check_for_stop()
        stuck = ending.termination == TerminationCondition.userInterrupt
        message = "it made no progress towards feasibility" if stuck else ending.message
        return Attempt(False, message, ending.iterations)

    def _solve_with_ipopt(
        self, model: pyo.Block, defaults: Options, patience: int | None
    ) -> Ending:
        """The tolerances follow the objective's size, so it goes on if that was far too large."""
        for name in ("ipopt_zL_out", "ipopt_zU_out"):
            if model.component(name) is None:
                model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))

        problem, is_scaled = Problem(model), "obj_scaling_factor" in defaults
        start = interior_start(problem, defaults)
        size, values = abs(problem.objective(start)), problem.constraints(start)
        missed = np.maximum(problem.row_lower - values, values - problem.row_upper)
        if "warm_start_init_point" in defaults and missed.max(initial=0.0) > tuning.FAR_START:
            defaults = {**defaults, **tuning.QUICK_OPTIONS, "warm_start_init_point": "no"}

        def stops(iterates: list[Iterate]) -> bool:
            return should_stop() or _is_stuck(iterates, patience)

        def run(more: Options) -> Ending:
            options = {**tuning.IPOPT_OPTIONS, **self._accuracy(size), **defaults, **more}
            return run_ipopt(problem, options, self.options, stops)

        ending = run({})
        while (point := ending.point) and ending.termination in _SOLVED and not is_scaled:
            assumed, size = size, max(abs(problem.objective(point.x)), self.floor)
            if not size < tuning.RESCALE_BELOW * assumed:
                ending = with_least_multipliers(problem, ending, size, self.tol, run)
                break
            problem.start, spent = point.x, ending.iterations
            ending = run({})
            ending = ending._replace(iterations=spent + ending.iterations)
        if ending.point is not None:
            ending.point.store(problem, bounded_only=True)
            ending = ending._replace(objective=problem.sense * problem.objective(ending.point.x))
        return ending

    def _accuracy(self, size: float) -> dict[str, float]:
        """IPOPT's tolerances are absolute, so the objective is brought to a fixed size."""
        # An objective that starts near zero tells nothing of its size.
        scale = size / tuning.OBJECTIVE_SIZE if self.floor < size < math.inf else 1.0
        return {
            "obj_scaling_factor": 1 / scale,
            "tol": min(max(0.1 * self.tol, 1e-9), 1e-4),
            "compl_inf_tol": min(max(3e-3 * self.tol, 1e-10), 1e-5) * max(scale, 1.0),
        }

    def _last_barrier(self, emitted: Emitted) -> float:
        """Each active bound adds the barrier's weight to the cost, and each control may hold one.

        In a large model the way on to IPOPT's usual weight takes as many iterations again.
        """
        if sum(map(len, emitted.rows.values())) < tuning.BARRIER_FROM:
            return 0.0
        bias = tuning.BARRIER_BIAS * self.tol * tuning.OBJECTIVE_SIZE
        return min(bias / max(emitted.problem.control_count, 1), tuning.HIGHEST_BARRIER)

    def _solve_externally(self, model: pyo.Block, needs_duals: bool) -> Attempt:
        check_model(model)
        _move_off_bounds(model)
        limit = {} if math.isinf(seconds_left()) else {"timelimit": math.ceil(seconds_left())}
        try:
            solver = _external(self.name)
            results = solver.solve(model, options=dict(self.options), load_solutions=False, **limit)
            if solved := results.solver.termination_condition in _SOLVED:
                model.solutions.load_from(results)
        except Exception as error:  # whatever another program does, it has not solved the model
            check_for_stop()
            return Attempt(False, f"{self.name} failed: {error}", None)
        if not solved:
            check_for_stop()
        elif needs_duals and len(model.dual) == 0:
            cause = f"{self.name} returned no duals, and the error estimate needs them"
            raise InputError(Fault("", "solver", cause, "Choose a solver that does."))
        iterations = getattr(results.solver, "iterations", None)
        message = str(results.solver.message).replace("\\x3a", ":")
        return Attempt(solved, message, iterations if isinstance(iterations, int) else None)


def _is_at_rest(iterates: list[Iterate]) -> bool:
    """Converged, with full and ever shorter steps, to a point that is not feasible."""
    first, second, last = iterates[-3:]
    return (
        not last.restoring
        and last.primal_step == 1
        and first.step_norm > second.step_norm > last.step_norm
        and last.dual_infeasibility < tuning.AT_REST < 1e-2 * last.infeasibility
        and math.isclose(first.infeasibility, last.infeasibility, rel_tol=1e-2)
    )


def _is_stuck(iterates: list[Iterate], patience: int | None) -> bool:
    """At rest, in its restoration phase, or taking tiny steps far from feasibility."""
    if patience is not None and len(iterates) > 3 and _is_at_rest(iterates):
        return True
    if patience is None or len(iterates) <= patience:
        return False
    steps = sum(each.primal_step for each in iterates[-patience:] if not each.restoring)
    return steps < tuning.STUCK_PROGRESS and iterates[-1].infeasibility > tuning.STUCK_INFEASIBILITY


def _move_off_bounds(model: pyo.Block) -> None:
    """Other solvers, too, scale by the gradients at the start, which may be infinite on a bound."""
    free = [v for v in model.component_data_objects(pyo.Var) if not v.fixed]
    start, push = np.array([v.value or 0.0 for v in free]), tuning.WARM_BOUND_PUSH
    lower, upper = bounds_of(free)
    moved = pushed_inside(start, lower, upper, push, push)
    for number in np.flatnonzero(moved != start):
        free[number].set_value(float(moved[number]), skip_validation=True)


def _external(name: str) -> OptSolver:
    import_module("pyomo.environ")
    cause = f"Pyomo cannot find a solver named {name!r}"
    cure = "Install it and put it on the PATH."
    try:
        import_module("pyomo_pounce")  # registers itself
    except ImportError as error:
        if name.startswith("pounce"):
            cause = f"{cause}, as its plugin does not load: {error}"
            cure = 'Install the extra "pounce" of gasopt, whose versions fit each other.'
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # Pyomo logs a traceback for a name that it does not know
    try:
        solver = SolverFactory(name)
        if solver.available(exception_flag=False):
            return solver
    finally:
        logger.setLevel(level)
    raise InputError(Fault("", "solver", cause, cure))

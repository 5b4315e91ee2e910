"""Hand an emitted model to a solver, and read what came of it."""

from __future__ import annotations

import logging
import math
import shutil
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module

import pyomo.core as pyo
from pyomo.opt import OptSolver, SolverFactory, SolverResults, TerminationCondition

from gasopt._errors import Fault, InputError
from gasopt._interrupt import check_for_stop, seconds_left, should_stop
from gasopt._optimization import tuning
from gasopt._optimization.bridge.ipopt import SOLVER_NAME, Ipopt, Iterate, Options
from gasopt._optimization.model import Emitted

FULL_SPACE, REDUCED_SPACE = "full-space", "reduced-space"

_SOLVED = ("optimal", "locallyOptimal", "globallyOptimal")  # Pyomo's conditions equal their names


@dataclass(frozen=True)
class Attempt:
    """How one solve ended."""

    solved: bool
    message: str
    iterations: int | None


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
        check_for_stop()
        model = emitted.model.model()
        if self.method == REDUCED_SPACE:
            from gasopt._optimization.reduced import solve_reduced

            results = solve_reduced(emitted, self.options)
        elif self.name == SOLVER_NAME:
            for name in ("ipopt_zL_out", "ipopt_zU_out"):
                model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
            options = {**tuning.IPOPT_OPTIONS, **self._accuracy(model), **(defaults or {})}
            ipopt = Ipopt(options, stops=lambda steps: should_stop() or _is_stuck(steps, patience))
            results = ipopt.solve(model, options=self.options)
        else:
            try:
                results = self._solve_externally(model)
            except Exception as error:  # whatever another program does, it has not solved the model
                check_for_stop()
                return Attempt(False, f"{self.name} failed: {error}", None)
        solved = results.solver.termination_condition in _SOLVED
        if not solved:
            check_for_stop()
        if solved and self.name != SOLVER_NAME and emitted.rows and len(model.dual) == 0:
            cause = f"{self.name} returned no duals, and the error estimate needs them"
            raise InputError(Fault("", "solver", cause, "Choose a solver that does."))
        if results.solver.termination_condition == TerminationCondition.userInterrupt:
            results.solver.message = "it made no progress towards feasibility"
        iterations = getattr(results.solver, "iterations", None)
        message = str(results.solver.message).replace("\\x3a", ":")
        return Attempt(solved, message, iterations if isinstance(iterations, int) else None)

    def _accuracy(self, model: pyo.Block) -> dict[str, float]:
        """IPOPT's tolerances are absolute, so the objective is brought to a fixed size."""
        goal = next(model.component_data_objects(pyo.Objective, active=True), None)
        size = abs(pyo.value(goal, exception=False) or 0.0) if goal is not None else 0.0
        # An objective that starts near zero tells nothing of its size.
        size /= tuning.OBJECTIVE_SIZE
        return {
            "obj_scaling_factor": 1 / size if size * tuning.OBJECTIVE_SIZE > self.floor else 1.0,
            "tol": min(max(1e-2 * self.tol, 1e-9), 1e-5),
            "compl_inf_tol": min(max(1e-3 * self.tol, 1e-10), 1e-6) * max(size, 1.0),
        }

    def _solve_externally(self, model: pyo.Block) -> SolverResults:
        limit = {} if math.isinf(seconds_left()) else {"timelimit": math.ceil(seconds_left())}
        solver = _external(self.name)
        results = solver.solve(model, options=dict(self.options), load_solutions=False, **limit)
        if results.solver.termination_condition in _SOLVED:
            model.solutions.load_from(results)
        return results


def _is_stuck(iterates: list[Iterate], patience: int | None) -> bool:
    """In its restoration phase, or taking tiny steps far from feasibility."""
    if patience is None or len(iterates) <= patience:
        return False
    steps = sum(each.primal_step for each in iterates[-patience:] if not each.restoring)
    return steps < tuning.STUCK_PROGRESS and iterates[-1].infeasibility > tuning.STUCK_INFEASIBILITY


def _external(name: str) -> OptSolver:
    import_module("pyomo.environ")
    with suppress(ImportError):
        import_module("pyomo_pounce")  # registers itself
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # Pyomo logs a traceback for a name that it does not know
    try:
        solver = SolverFactory(name)
        if solver.available(exception_flag=False):
            return solver
    finally:
        logger.setLevel(level)
    cure = "Install it and put it on the PATH. For POUNCE: pip install pyomo-pounce."
    raise InputError(Fault("", "solver", f"Pyomo cannot find a solver named {name!r}", cure))

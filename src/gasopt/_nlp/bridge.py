"""IPOPT for any Pyomo NLP, through cyipopt. Registered as the Pyomo solver `gasopt.ipopt`."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pyomo.common.collections import Bunch
from pyomo.opt import SolverFactory, SolverResults, TerminationCondition

from gasopt._errors import Fault, InputError
from gasopt._nlp.problem import Problem, export_suffix, read_suffix

SOLVER_NAME = "gasopt.ipopt"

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


def solver_results(
    termination: Any, message: str, iterations: int, started: float
) -> SolverResults:
    results = SolverResults()
    results.solver.termination_condition = termination
    results.solver.status = TerminationCondition.to_solver_status(termination)
    results.solver.message = message
    results.solver.iterations = iterations
    results.solver.wallclock_time = time.perf_counter() - started
    return results


class _Callbacks:
    """A problem's callbacks, and the one that counts iterations and can stop them."""

    def __init__(self, problem: Problem, should_stop: Callable[[], bool] | None) -> None:
        self._problem, self._should_stop = problem, should_stop
        self.iterations = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._problem, name)

    def intermediate(self, _mode: int, iteration: int, *_progress: Any) -> bool:
        self.iterations = iteration
        return not (self._should_stop and self._should_stop())


@SolverFactory.register(SOLVER_NAME, doc="IPOPT through cyipopt, with gasopt's derivatives")
class Ipopt:
    """Honours the suffixes `dual`, `scaling_factor`, `ipopt_z[LU]_in` and `ipopt_z[LU]_out`."""

    name = SOLVER_NAME

    def __init__(self, options: Mapping[str, Any] | None = None, **_ignored: Any) -> None:
        self.options = Bunch(**(options or {}))

    def available(self, exception_flag: bool = False) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def __enter__(self) -> Ipopt:
        return self

    def __exit__(self, *_error: object) -> None:
        pass

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        load_solutions: bool = True,
        timelimit: float | None = None,
        should_stop: Callable[[], bool] | None = None,
    ) -> SolverResults:
        """Solve, and leave IPOPT's last iterate in the model, whatever the outcome."""
        import cyipopt

        started = time.perf_counter()
        problem = Problem(model)
        if problem.broken:
            message = f"{problem.broken[0].name} has no free variable and does not hold"
            return solver_results(TerminationCondition.infeasible, message, 0, started)
        if np.any(problem.lower > problem.upper):
            name = problem.variables[int(np.argmax(problem.lower > problem.upper))].name
            message = f"the bounds of {name} cross"
            return solver_results(TerminationCondition.infeasible, message, 0, started)
        if not problem.variables:
            return solver_results(TerminationCondition.optimal, "nothing is free", 0, started)

        callbacks = _Callbacks(problem, should_stop)
        ipopt = cyipopt.Problem(
            len(problem.variables),
            len(problem.rows),
            callbacks,
            problem.lower,
            problem.upper,
            problem.row_lower,
            problem.row_upper,
        )
        settings: dict[str, Any] = {"sb": "yes", "print_level": 5 if tee else 0}
        if timelimit is not None:
            settings["max_wall_time"] = float(timelimit)
        if model.component("scaling_factor"):
            settings["nlp_scaling_method"] = "user-scaling"
            ipopt.set_problem_scaling(
                read_suffix(model, "scaling_factor", [problem.goal], 1.0)[0],
                read_suffix(model, "scaling_factor", problem.variables, 1.0),
                read_suffix(model, "scaling_factor", problem.rows, 1.0),
            )
        for key, setting in {**settings, **self.options, **(options or {})}.items():
            _set_option(ipopt, key, setting)
        sense = problem.sense
        x, info = ipopt.solve(
            problem.start,
            lagrange=list(-sense * read_suffix(model, "dual", problem.rows, 0.0)),
            zl=list(sense * read_suffix(model, "ipopt_zL_in", problem.variables, 0.0)),
            zu=list(-sense * read_suffix(model, "ipopt_zU_in", problem.variables, 0.0)),
        )
        if load_solutions:
            problem.store(model, x, info["mult_g"])
            export_suffix(model, "ipopt_zL_out", problem.variables, sense * info["mult_x_L"])
            export_suffix(model, "ipopt_zU_out", problem.variables, -sense * info["mult_x_U"])
        termination = _TERMINATION.get(info["status"], TerminationCondition.error)
        message = info["status_msg"].decode()
        return solver_results(termination, message, callbacks.iterations, started)


def _set_option(ipopt: Any, key: str, setting: Any) -> None:
    try:
        ipopt.add_option(key, setting)
    except TypeError:
        cause = f"IPOPT does not take {setting!r} here"
        cure = "Check the name, and write real numbers with a decimal point."
        raise InputError(Fault("", f"solver option {key}", cause, cure)) from None

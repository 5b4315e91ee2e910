"""IPOPT for any Pyomo NLP, through cyipopt. Registered as the Pyomo solver `gasopt.ipopt`."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from pyomo.common.collections import Bunch
from pyomo.core import Block
from pyomo.opt import SolverFactory, SolverResults, TerminationCondition

from gasopt._errors import Fault, InputError
from gasopt._optimization.bridge.presolve import Presolved
from gasopt._optimization.bridge.problem import Problem, export_suffix, read_suffix

SOLVER_NAME = "gasopt.ipopt"
Options = Mapping[str, float | str]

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
    termination: TerminationCondition, message: str, iterations: int, started: float
) -> SolverResults:
    """What Pyomo's solvers return. `started` is a reading of `time.perf_counter`."""
    results = SolverResults()
    results.solver.termination_condition = termination
    results.solver.status = TerminationCondition.to_solver_status(termination)
    results.solver.message = message
    results.solver.iterations = iterations
    results.solver.wallclock_time = time.perf_counter() - started
    return results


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


class _Callbacks(Presolved):
    """Adds the callback that records the iterations and can stop them."""

    def __init__(self, problem: Problem, stops: Stops | None) -> None:
        super().__init__(problem)
        self._stops, self.iterates = stops, list[Iterate]()

    def intermediate(self, *progress: float) -> bool:
        self.iterates.append(Iterate._make(progress))
        return not (self._stops and self._stops(self.iterates))


@SolverFactory.register(SOLVER_NAME, doc="IPOPT through cyipopt, with gasopt's derivatives")
class Ipopt:
    """Honours the suffixes `dual`, `scaling_factor`, `ipopt_z[LU]_in` and `ipopt_z[LU]_out`."""

    name = SOLVER_NAME

    def __init__(
        self, options: Options | None = None, stops: Stops | None = None, **_ignored: object
    ) -> None:
        self.options, self._stops = Bunch(**(options or {})), stops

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
        model: Block,
        *,
        tee: bool = False,
        options: Options | None = None,
        load_solutions: bool = True,
        timelimit: float | None = None,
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

        small = _Callbacks(problem, self._stops)
        columns, rows = small.columns, small.rows
        variables = [problem.variables[i] for i in columns]
        constraints = [problem.rows[i] for i in rows]
        bounds = problem.lower[columns], problem.upper[columns]
        row_bounds = problem.row_lower[rows], problem.row_upper[rows]
        engine = cyipopt.Problem(len(columns), len(rows), small, *bounds, *row_bounds)
        settings: dict[str, float | str] = {"sb": "yes", "print_level": 5 if tee else 0}
        if timelimit is not None:
            settings["max_wall_time"] = float(timelimit)
        if model.component("scaling_factor"):
            settings["nlp_scaling_method"] = "user-scaling"
            engine.set_problem_scaling(
                read_suffix(model, "scaling_factor", [problem.goal], 1.0)[0],
                read_suffix(model, "scaling_factor", variables, 1.0),
                read_suffix(model, "scaling_factor", constraints, 1.0),
            )
        for key, setting in {**settings, **self.options, **(options or {})}.items():
            try:
                engine.add_option(key, setting)
            except TypeError:
                cause = f"IPOPT does not take {setting!r} here"
                cure = "Check the name, and write real numbers with a decimal point."
                raise InputError(Fault("", f"solver option {key}", cause, cure)) from None
        sense = problem.sense
        y, info = engine.solve(
            problem.start[columns],
            lagrange=list(-sense * read_suffix(model, "dual", constraints, 0.0)),
            zl=list(sense * read_suffix(model, "ipopt_zL_in", variables, 0.0)),
            zu=list(-sense * read_suffix(model, "ipopt_zU_in", variables, 0.0)),
        )
        if load_solutions:
            problem.store(model, small.point(y), small.multipliers(y, info["mult_g"]))
            export_suffix(model, "ipopt_zL_out", variables, sense * info["mult_x_L"])
            export_suffix(model, "ipopt_zU_out", variables, -sense * info["mult_x_U"])
        termination = _TERMINATION.get(info["status"], TerminationCondition.error)
        iterations = small.iterates[-1].number if small.iterates else 0
        return solver_results(termination, info["status_msg"].decode(), iterations, started)


def ipopt(**options: float | str) -> Ipopt:
    """The bundled IPOPT as a Pyomo solver for any smooth model: `gasopt.ipopt(tol=1e-9).solve(m)`.

    After the first use it is also known as `SolverFactory("gasopt.ipopt")`.
    """
    return Ipopt(options)

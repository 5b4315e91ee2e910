"""IPOPT for any Pyomo NLP. Registered as the Pyomo solver `gasopt.ipopt`."""

from __future__ import annotations

import os
import shlex
import time

from pyomo.common.collections import Bunch
from pyomo.core import Block, SymbolMap
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import Solution, SolutionStatus, SolverFactory, SolverResults, TerminationCondition

from gasopt._optimization import tuning
from gasopt._optimization.bridge.engine import Point, run_ipopt
from gasopt._optimization.bridge.options import Options
from gasopt._optimization.bridge.problem import Problem

SOLVER_NAME = "gasopt.ipopt"


@SolverFactory.register(SOLVER_NAME, doc="IPOPT through cyipopt, with gasopt's derivatives")
class Ipopt:
    """Honours the suffixes `dual`, `scaling_factor`, `ipopt_z[LU]_in` and `ipopt_z[LU]_out`."""

    name = SOLVER_NAME

    def __init__(self, options: Options | None = None, **_ignored: object) -> None:
        self.options = Bunch(**(options or {}))

    def available(self, exception_flag: bool = False) -> bool:
        """Always, since it comes with gasopt."""
        return True

    def license_is_valid(self) -> bool:
        """Always, since it needs none."""
        return True

    def version(self) -> tuple[int, ...]:
        """That of the IPOPT library."""
        import cyipopt

        return tuple(cyipopt.IPOPT_VERSION)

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
        options_string: str = "",
        load_solutions: bool = True,
        timelimit: float | None = None,
        logfile: str | os.PathLike[str] | None = None,
        keepfiles: bool = False,
        symbolic_solver_labels: bool = False,
    ) -> SolverResults:
        """Solve, and leave IPOPT's last iterate in the model, whatever the outcome.

        Without `load_solutions` it is in the results, for `model.solutions.load_from`. No problem
        file is written, so `keepfiles` and `symbolic_solver_labels` change nothing.
        """
        started, problem = time.perf_counter(), Problem(model)
        defaults: dict[str, float | str] = {"print_level": 5 if tee else 0}
        if problem.has_flow_equations:
            defaults |= tuning.MUMPS_OPTIONS
        if timelimit is not None:
            defaults["max_wall_time"] = float(timelimit)
        if logfile is not None:
            defaults |= {"output_file": os.fspath(logfile), "file_print_level": 5}
        written = dict(word.partition("=")[::2] for word in shlex.split(options_string))
        ending = run_ipopt(problem, defaults, {**self.options, **(options or {}), **written})

        results = SolverResults()
        results.problem.number_of_variables = len(problem.variables)
        results.problem.number_of_constraints = len(problem.rows)
        solver = results.solver
        solver.name, solver.termination_condition = self.name, ending.termination
        solver.status = TerminationCondition.to_solver_status(ending.termination)
        solver.message, solver.iterations = ending.message, ending.iterations
        solver.time = solver.wallclock_time = time.perf_counter() - started
        if ending.point is None:
            return results
        solution, symbols = _solution(problem, ending.point)
        solution.status = SolutionStatus.__members__.get(ending.termination.name, "other")
        if not load_solutions:
            results.solution.insert(solution)
            results._smap = symbols
            return results
        StaleFlagManager.mark_all_as_stale()
        ending.point.store(problem)
        StaleFlagManager.mark_all_as_stale(delayed=True)
        if hasattr(model, "solutions"):  # for `store_to`; a plain block has none
            model.solutions.clear(clear_symbol_maps=False)
            model.solutions.add_symbol_map(symbols)
            model.solutions.add_solution(solution, id(symbols))
        return results


def _solution(problem: Problem, point: Point) -> tuple[Solution, SymbolMap]:
    """The point as Pyomo's solvers report one, and the components that its labels stand for."""
    solution, symbols = Solution(), SymbolMap()
    columns = {"Value": point.x, **point.bound_suffixes(problem.sense)}
    for letter, entries, components, table in (
        ("v", solution.variable, problem.variables, columns),
        ("c", solution.constraint, problem.rows, {"Dual": -problem.sense * point.of_rows}),
    ):
        labels = [f"{letter}{number}" for number in range(len(components))]
        symbols.addSymbols(zip(components, labels, strict=True))
        for label, *numbers in zip(labels, *(c.tolist() for c in table.values()), strict=True):
            entries[label] = dict(zip(table, numbers, strict=True))
    return solution, symbols


def ipopt(**options: float | str) -> Ipopt:
    """The bundled IPOPT as a Pyomo solver for any smooth model: `gasopt.ipopt(tol=1e-9).solve(m)`.

    After the first use it is also known as `SolverFactory("gasopt.ipopt")`.
    """
    return Ipopt(options)

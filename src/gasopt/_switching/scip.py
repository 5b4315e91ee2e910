"""SCIP for a linear Pyomo model, called directly.

Pyomo's interface redirects the process's output, which hangs between threads, and leaves Ctrl-C
to SCIP. Here SCIP runs in a thread of its own, and the caller stops it when the run has to stop.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, Literal

import pyomo.core as pyo
from pyomo.core.base.var import VarData
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.util import VarRecorder

from gasopt._interrupt import check_for_stop, seconds_left, should_stop
from gasopt._switching import tuning

if TYPE_CHECKING:
    import pyscipopt

Outcome = Literal["found", "infeasible", "unknown"]


def solve_with_scip(model: pyo.Block, parameters: Mapping[str, float]) -> Outcome:
    """Load the best solution, if there is one. SCIP's heuristics are off."""
    return bounded_with_scip(model, parameters, math.inf)[0]


def bounded_with_scip(
    model: pyo.Block, parameters: Mapping[str, float], below: float
) -> tuple[Outcome, float]:
    """The same among solutions that cost less than `below`, with a bound on the least cost."""
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    columns = _transfer(model, scip)
    scip.setObjlimit(min(below, scip.infinity()))
    scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.setParams(
        {**parameters, "misc/catchctrlc": False, "limits/time": min(seconds_left(), 1e9)}
    )
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(scip.optimizeNogil)
        try:
            while not (wait([solving], tuning.STOP_POLL).done or should_stop()):
                pass
        finally:
            while not solving.done():
                scip.setParam("limits/time", 0.0)
                wait([solving], tuning.STOP_POLL)
        solving.result()
    check_for_stop()
    if scip.getStatus() == "infeasible":
        return "infeasible", below
    bound = min(scip.getDualbound(), below)
    if not scip.getNLimSolsFound():
        return "unknown", bound
    best = scip.getBestSol()
    for variable, column in columns.values():
        variable.set_value(scip.getSolVal(best, column), skip_validation=True)
    return "found", bound


def _transfer(
    model: pyo.Block, scip: pyscipopt.Model
) -> dict[int, tuple[VarData, pyscipopt.Variable]]:
    """Give SCIP the rows and the objective. Return the variables in them, with SCIP's own."""
    from pyscipopt import ExprCons, quicksum

    found: dict[int, VarData] = {}
    columns: dict[int, tuple[VarData, pyscipopt.Variable]] = {}
    visitor = LinearRepnVisitor({}, var_recorder=VarRecorder(found, None))

    def linear(term: pyo.NumericValue) -> tuple[pyscipopt.Expr, float]:
        check_for_stop()
        form = visitor.walk_expression(term)
        assert form.nonlinear is None
        for key in form.linear:
            if key not in columns:
                variable = found[key]
                kind = "B" if variable.is_binary() else "I" if variable.is_integer() else "C"
                columns[key] = variable, scip.addVar("", kind, *variable.bounds)
        return quicksum(float(f) * columns[key][1] for key, f in form.linear.items()), form.constant

    for row in model.component_data_objects(pyo.Constraint, active=True):
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        terms, constant = linear(body)
        ends = (None if end is None else float(end - constant) for end in (lower, upper))
        scip.addCons(ExprCons(terms, *ends))
    for goal in model.component_data_objects(pyo.Objective, active=True):
        scip.setObjective(linear(int(goal.sense) * goal.expr)[0])
    return columns

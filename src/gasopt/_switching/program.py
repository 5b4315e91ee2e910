"""A mixed-integer linear Pyomo model under construction, and SCIP to solve it."""

from __future__ import annotations

import time
from collections.abc import Collection
from importlib.util import find_spec
from typing import Any, Literal

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from gasopt._errors import Fault, InputError

Outcome = Literal["found", "infeasible", "unknown"]

_PATIENCE = 200  # nodes without a better solution
# Any solution is worth a try, so dive for one. Cuts and strong branching cost more than they save.
_DIVING = {
    "display/verblevel": 0,
    "misc/usesymmetry": 0,
    "separating/maxrounds": 0,
    "separating/maxroundsroot": 0,
    "presolving/maxrestarts": 0,
    "nodeselection/dfs/stdpriority": 10**6,
    "branching/pscost/priority": 10**6,
}


class OutOfTime(Exception):
    """The deadline passed while a model was being built."""


class Program:
    """Conditions are 0, 1, or sums of binary variables."""

    def __init__(self, elastic: bool, deadline: float) -> None:
        self.elastic, self.deadline = elastic, deadline
        self.model = pyo.ConcreteModel()
        self.model.real = pyo.VarList()
        self.model.choice = pyo.VarList(domain=pyo.Binary)
        self.model.rows = pyo.ConstraintList()
        self.costs: list[Any] = []
        self.impossible = False

    def real(self, low: float, high: float) -> Any:
        self.impossible |= bool(low > high)
        variable = self.model.real.add()
        variable.bounds = float(low), float(high)
        variable.set_value(float(low), skip_validation=True)
        return variable

    def one_of(self, names: Collection[Any], total: Any = 1) -> dict[Any, Any]:
        """A condition for each name; they add up to `total`."""
        if len(names) == 1:
            return dict.fromkeys(names, total)
        choices = {name: self.model.choice.add() for name in names}
        self.require(sum(choices.values()) == total)
        return choices

    def require(self, relation: Any) -> None:
        if time.monotonic() > self.deadline:  # large models take minutes to build
            raise OutOfTime
        if isinstance(relation, bool):
            self.impossible |= not relation
        else:
            self.model.rows.add(relation)

    @staticmethod
    def bounds(term: Any) -> tuple[float, float]:
        """The least and the greatest value of a linear term."""
        form = generate_standard_repn(term, quadratic=False)
        pairs = zip(form.linear_coefs, form.linear_vars, strict=True)
        ends = [sorted((factor * v.lb, factor * v.ub)) for factor, v in pairs]
        return form.constant + sum(e[0] for e in ends), form.constant + sum(e[1] for e in ends)

    def shortfall(self, price: float | None, most: float = 1e5) -> Any:
        """In an elastic model, a variable that costs `price`; else 0."""
        if not self.elastic or price is None:
            return 0.0
        variable = self.real(0.0, most)
        self.costs.append(price * variable)
        return variable

    def at_least_zero(self, term: Any, when: Any = 1, price: float | None = None) -> None:
        """term ≥ 0 while `when` holds. In an elastic model, a `price` buys it off."""
        if isinstance(when, int) and when == 0:
            return
        least = self.bounds(term)[0]
        if least < 0:
            self.require(term + self.shortfall(price, -least) >= least * (1 - when))

    def solve(self, seconds: float, further_cost: Any = 0.0, insist: bool = True) -> Outcome:
        """Load a good solution. If none turns up soon and we `insist`, load the first one."""
        if self.impossible:
            return "infeasible"
        if not len(self.model.rows):
            return "found"
        self.model.del_component("cost")
        self.model.cost = pyo.Objective(expr=sum(self.costs) + further_cost)
        end = time.monotonic() + seconds
        outcome, nodes = self._scip(seconds, {"limits/stallnodes": _PATIENCE}), _PATIENCE
        # An early wrong turn can cost a dive any time, so start afresh now and then.
        while insist and outcome == "unknown" and (left := end - time.monotonic()) > 0:
            nodes *= 3
            seed = {"randomization/permutevars": True, "randomization/permutationseed": nodes}
            outcome = self._scip(left, {"limits/solutions": 1, "limits/nodes": nodes} | seed)
        return outcome

    def _scip(self, seconds: float, limits: dict[str, int]) -> Outcome:
        if find_spec("pyscipopt") is None:
            cause = "Choosing the switching needs the solver SCIP, which is not installed"
            cure = "Run `pip install pyscipopt`, or give every state and setpoint."
            raise InputError(Fault("", "", cause, cure))
        import pyscipopt
        from pyomo.contrib.solver.common.results import TerminationCondition
        from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

        names = pyscipopt.Model().getParams()
        no_heuristics = {
            n: -1 for n in names if n.startswith("heuristics/") and n.endswith("/freq")
        }
        results = ScipDirect().solve(
            self.model,
            time_limit=max(seconds, 0.0),
            abs_gap=0.1 if self.elastic else 0.5,
            solver_options=_DIVING | no_heuristics | limits,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
        if results.termination_condition == TerminationCondition.interrupted:
            raise KeyboardInterrupt
        if results.solution_loader.get_number_of_solutions():
            for variable, value in results.solution_loader.get_vars().items():
                variable.set_value(value, skip_validation=True)
            return "found"
        proven = results.termination_condition == TerminationCondition.provenInfeasible
        return "infeasible" if proven else "unknown"

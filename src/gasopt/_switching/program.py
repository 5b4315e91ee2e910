"""A mixed-integer linear Pyomo model under construction, and SCIP to solve it."""

from __future__ import annotations

from collections.abc import Collection
from typing import TypeAlias, TypeVar

import pyomo.core as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue
from pyomo.repn import generate_standard_repn

from gasopt._interrupt import check_for_stop
from gasopt._switching import tuning
from gasopt._switching.scip import Outcome, solve_with_scip

Linear: TypeAlias = NumericValue | float
Name = TypeVar("Name")

# Any solution is worth a try, so dive for one. Cuts and strong branching cost more than they save.
_DIVING = {
    "misc/usesymmetry": 0,
    "separating/maxrounds": 0,
    "separating/maxroundsroot": 0,
    "presolving/maxrestarts": 0,
    "nodeselection/dfs/stdpriority": 10**6,
    "branching/pscost/priority": 10**6,
}


class Program:
    """Conditions are 0, 1, or sums of binary variables."""

    def __init__(self, elastic: bool) -> None:
        self.elastic = elastic
        self.model = pyo.ConcreteModel()
        self.model.real = pyo.VarList()
        self.model.choice = pyo.VarList(domain=pyo.Binary)
        self.model.rows = pyo.ConstraintList()
        self.costs: list[Linear] = []
        self.impossible = False

    def real(self, low: float, high: float) -> VarData:
        self.impossible |= bool(low > high)
        variable = self.model.real.add()
        variable.bounds = float(low), float(high)
        variable.set_value(float(low), skip_validation=True)
        return variable

    def one_of(self, names: Collection[Name], total: Linear = 1) -> dict[Name, Linear]:
        """A condition for each name; they add up to `total`."""
        if len(names) == 1:
            return dict.fromkeys(names, total)
        choices = {name: self.model.choice.add() for name in names}
        self.require(sum(choices.values()) == total)
        return choices

    def require(self, relation: bool | pyo.expr.relational_expr.RelationalExpression) -> None:
        check_for_stop()  # large models take minutes to build
        if isinstance(relation, bool):
            self.impossible |= not relation
        else:
            self.model.rows.add(relation)

    @staticmethod
    def bounds(term: Linear) -> tuple[float, float]:
        """The least and the greatest value of a linear term."""
        form = generate_standard_repn(term, quadratic=False)
        pairs = zip(form.linear_coefs, form.linear_vars, strict=True)
        ends = [sorted((factor * v.lb, factor * v.ub)) for factor, v in pairs]
        return form.constant + sum(e[0] for e in ends), form.constant + sum(e[1] for e in ends)

    def elastic_variable(self, price: float | None, most: float = 1e5) -> Linear:
        """In an elastic model, a variable that costs `price`; else 0."""
        if not self.elastic or price is None:
            return 0.0
        variable = self.real(0.0, most)
        self.costs.append(price * variable)
        return variable

    def at_least_zero(self, term: Linear, when: Linear = 1, price: float | None = None) -> None:
        """term ≥ 0 while `when` holds. In an elastic model, a `price` buys it off."""
        if isinstance(when, int) and when == 0:
            return
        least = self.bounds(term)[0]
        if least < 0:
            self.require(term + self.elastic_variable(price, -least) >= least * (1 - when))

    def solve(self, further_cost: Linear = 0.0, insist: bool = True) -> Outcome:
        """Load a good solution. If none turns up soon and we `insist`, load the first one."""
        if self.impossible:
            return "infeasible"
        if not len(self.model.rows):
            return "found"
        self.model.del_component("cost")
        self.model.cost = pyo.Objective(expr=sum(self.costs) + further_cost)
        outcome = self._scip({"limits/stallnodes": tuning.STALL_NODES})
        # An early wrong turn can cost a dive any time, so start afresh now and then.
        for restart in range(1, 1 + insist * tuning.RESTARTS):
            if outcome == "unknown":
                nodes = tuning.STALL_NODES * 3**restart
                seed = {"randomization/permutevars": True, "randomization/permutationseed": nodes}
                outcome = self._scip({"limits/solutions": 1, "limits/nodes": nodes} | seed)
        return outcome

    def _scip(self, limits: dict[str, int]) -> Outcome:
        gap = {"limits/absgap": 0.1 if self.elastic else 0.5}
        return solve_with_scip(self.model, _DIVING | gap | limits)

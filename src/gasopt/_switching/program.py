"""A mixed-integer linear Pyomo model under construction, and SCIP to solve it."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TypeAlias, TypeVar

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue
from pyomo.repn import generate_standard_repn

from gasopt._interrupt import check_for_stop
from gasopt._switching import tuning
from gasopt._switching.scip import Outcome, bounded_with_scip, solve_with_scip

Linear: TypeAlias = NumericValue | float
Hulls: TypeAlias = Sequence[tuple[np.ndarray, Linear]]  # rows of vertices, with their condition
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
# For a bound, strong branching pays.
_BOUNDING = {key: value for key, value in _DIVING.items() if not key.endswith("priority")}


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

    def zero(self, term: Linear) -> None:
        if isinstance(term, float | int):
            self.impossible |= abs(term) > tuning.ROUNDING
        else:
            self.require(term == 0)

    @staticmethod
    def bounds(term: Linear) -> tuple[float, float]:
        """The least and the greatest value of a linear term."""
        form = generate_standard_repn(term, quadratic=False)
        pairs = zip(form.linear_coefs, form.linear_vars, strict=True)
        ends = [sorted((factor * v.lb, factor * v.ub)) for factor, v in pairs]
        return form.constant + sum(e[0] for e in ends), form.constant + sum(e[1] for e in ends)

    def elastic_variable(self, price: float, most: float = 1e5) -> VarData:
        variable = self.real(0.0, most)
        self.costs.append(price * variable)
        return variable

    def at_least_zero(
        self, term: Linear, when: Linear = 1, price: float = 1.0, elastic: bool = False
    ) -> None:
        """term ≥ 0 while `when` holds. A unit of it is worth `price`, which `elastic` accepts."""
        if isinstance(when, int) and when == 0:
            return
        if (least := self.bounds(term)[0]) > -tuning.ROUNDING:
            return
        if elastic or not (isinstance(when, int) and self._as_bound(term)):
            self._conditional(term, least, when, price, elastic)

    def _as_bound(self, term: Linear) -> bool:
        """A bound of a variable makes the later conditions on it tighter than a row would."""
        form = generate_standard_repn(term, quadratic=False)
        if len(form.linear_vars) != 1:
            return False
        (variable,), (factor,) = form.linear_vars, form.linear_coefs
        bound = -form.constant / factor
        self.impossible |= self.bounds(term)[1] < -tuning.ROUNDING
        if factor > 0:
            variable.setlb(min(bound, variable.ub))
        else:
            variable.setub(max(bound, variable.lb))
        variable.set_value(variable.lb, skip_validation=True)
        return True

    def _conditional(
        self, term: Linear, least: float, when: Linear, price: float, elastic: bool
    ) -> None:
        term = term + self.elastic_variable(price, -least) if elastic else term
        self.require(term >= least * (1 - when))

    def switched(self, term: Linear, options: Sequence[tuple[float, Linear]]) -> Linear:
        """The term, from 0 up to the bound of the one option that holds; 0 if none does."""
        variable = self.real(0.0, max(most for most, _ in options))
        self.require(variable <= sum(most * when for most, when in options))
        for sign in (1, -1):
            self.at_least_zero(sign * (term - variable), sum(when for _, when in options))
        return variable

    def in_one_hull(
        self, point: Sequence[VarData], hulls: Hulls, prices: Sequence[float], elastic: bool
    ) -> None:
        """The point is a mix of the vertices whose condition holds. If none does, it is free."""
        weights, off = [], 1 - sum(when for _, when in hulls)
        for vertices, when in hulls:
            mix = [self.real(0.0, 1.0) for _ in vertices]
            self.require(sum(mix) == when)
            weights += mix
        axes = np.vstack([vertices for vertices, _ in hulls]).T.tolist()
        for variable, axis, price in zip(point, axes, prices, strict=True):
            gap = variable - sum(c * weight for c, weight in zip(axis, weights, strict=True))
            room = self.elastic_variable(price) if elastic else 0.0
            self.require(gap + room >= variable.lb * off)
            self.require(gap - room <= variable.ub * off)

    def solve(self, insist: bool = True) -> Outcome:
        """Load a good solution. If none turns up soon and we `insist`, load the first one."""
        if self.impossible:
            return "infeasible"
        if not len(self.model.rows):
            return "found"
        self.model.del_component("cost")
        self.model.cost = pyo.Objective(expr=sum(self.costs))
        outcome = self._scip({"limits/stallnodes": tuning.STALL_NODES})
        # An early wrong turn can cost a dive any time, so start afresh now and then.
        for restart in range(1, 1 + insist * tuning.RESTARTS):
            if outcome == "unknown":
                nodes = tuning.STALL_NODES * 3**restart
                seed = {"randomization/permutevars": True, "randomization/permutationseed": nodes}
                outcome = self._scip({"limits/solutions": 1, "limits/nodes": nodes} | seed)
        return outcome

    def minimise(self, cost: Linear, below: float, nodes: int) -> tuple[Outcome, float]:
        """Load the best solution that costs less than `below`, and give a bound on the least."""
        if self.impossible:
            return "infeasible", below
        self.model.del_component("cost")
        self.model.cost = pyo.Objective(expr=cost)
        limits = {"limits/totalnodes": max(nodes, 1), "limits/gap": tuning.POWER_GAP / 2}
        return bounded_with_scip(self.model, (_BOUNDING if nodes else _DIVING) | limits, below)

    def _scip(self, limits: dict[str, int]) -> Outcome:
        gap = {"limits/absgap": 0.1 if self.elastic else 0.5}
        return solve_with_scip(self.model, _DIVING | gap | limits)

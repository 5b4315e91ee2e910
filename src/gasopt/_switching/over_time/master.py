"""The master problem: a MILP in the binaries alone, under the rules and the hook's restrictions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr.visitor import identify_variables

from gasopt._network.starts import is_on
from gasopt._switching.over_time import tuning
from gasopt._switching.over_time.model import SwitchedModel
from gasopt._switching.over_time.prediction import Place
from gasopt._switching.scip import solve_with_scip

Cut = tuple[float, np.ndarray]  # a constant, and a factor for each discrete variable


class Master:
    """It takes its rules out of the model. A setting has a value for each discrete variable."""

    def __init__(self, emitted: SwitchedModel) -> None:
        model = emitted.model
        groups = model.arc_state, model.decision, model.switch, model.acts
        self.variables = [v for group in groups for v in group.values() if not v.fixed]
        self._column = {id(variable): number for number, variable in enumerate(self.variables)}
        self._places = {
            place: self._column.get(id(disjunct.binary))
            for place, disjunct in emitted.disjunctions.of_states.items()
        }
        end = emitted.logic.end  # the states there only repeat those of the last interval
        self._binaries = np.array(
            [v.is_binary() and v.index()[-1] != end for v in self.variables], dtype=float
        )
        on = {id(binary) for (_, state, _), binary in model.arc_state.items() if is_on(state)}
        self._on = np.array([id(variable) in on for variable in self.variables], dtype=float)
        self.changes = np.zeros(len(self.variables))  # weighted by how unwelcome they are
        for switch, sudden in emitted.logic.changes():
            self.changes[self._column[id(switch)]] = tuning.SUDDEN_CHANGE if sudden else 1.0
        self.sudden = (self.changes > 1).astype(float)
        self.starts_and_stops = (self.changes == 1).astype(float)
        self.start_costs = np.zeros(len(self.variables))
        self.starts = np.zeros(len(self.variables))  # those with a cost or a least time
        for switch, spec in emitted.logic.starts():
            self.start_costs[self._column[id(switch)]] = spec.start_cost
            self.starts[self._column[id(switch)]] = any(
                (spec.start_cost, spec.min_up, spec.min_down)
            )
        self._milp = pyo.ConcreteModel()
        self._milp.rules, self._milp.bound = pyo.ConstraintList(), pyo.Var()
        self._milp.tried = pyo.ConstraintList()
        hooked = (each.part for each in emitted.hook_limits if each.part.ctype is pyo.Constraint)
        for row in (*model.switching_rule.values(), *filter(self._is_a_rule, hooked)):
            self._milp.rules.add(row.expr)
            row.deactivate()

    def _is_a_rule(self, row: pyo.Constraint) -> bool:
        free = [id(v) for v in identify_variables(row.body, include_fixed=False)]
        return (
            bool(free)
            and all(map(self._column.__contains__, free))
            and row.body.polynomial_degree() == 1
        )

    def factors(self, table: Mapping[Place, float]) -> np.ndarray:
        factors = np.zeros(len(self.variables))
        for place, value in table.items():
            if (column := self._places[place]) is not None:
                factors[column] += value
        return factors

    def flips(self, setting: np.ndarray) -> Cut:
        """How many of its states and decisions another setting does not have."""
        ones = setting * self._binaries
        return float(ones.sum()), -ones

    def differs(self, binary: VarData, value: bool) -> Cut:
        """1 if a setting has another value for it."""
        row = np.zeros(len(self.variables))
        if (column := self._column.get(id(binary))) is None:
            return float(binary.value != value), row
        row[column] = -1.0 if value else 1.0
        return float(value), row

    def changes_near(self, arc: str, hours: float, reach: float) -> np.ndarray:
        near = np.zeros(len(self.variables))
        for column in np.flatnonzero(self.changes):
            name, _, _, time = self.variables[column].index()
            near[column] = name == arc and abs(time - hours) <= reach
        return near

    def bridging(self, setting: np.ndarray) -> list[Cut]:
        """That another setting has all on that this one has, and saves a start."""
        on = setting * self._on
        return [(float(on.sum()), -on), (1 - self.starts @ setting, self.starts)]

    def exclude(self, setting: np.ndarray) -> None:
        self._unfix()
        self._milp.tried.add(self._linear(self.flips(setting)) >= 1)

    def best(
        self,
        cuts: Sequence[Cut],
        costs: np.ndarray,
        within: Sequence[Cut] = (),
        untried: bool = True,
    ) -> tuple[np.ndarray, float] | None:
        """The setting with the least `costs` plus the largest of the cuts, and that sum.

        The cuts `within` have to stay at or below zero.
        """
        self._unfix()
        milp = self._milp
        for name in ("cuts", "cost"):
            milp.del_component(name)
        (milp.tried.activate if untried else milp.tried.deactivate)()
        milp.cuts = pyo.ConstraintList()
        for cut in cuts:
            size = max(abs(cut[0]), np.abs(cut[1]).max(initial=0.0), 1.0) ** 0.5
            milp.cuts.add(milp.bound / size >= self._linear((cut[0] / size, cut[1] / size)))
        for cut in within:
            if cut[1].any():
                milp.cuts.add(self._linear(cut) <= 0)
        milp.cost = pyo.Objective(expr=milp.bound + self._linear((0.0, costs)))
        outcome = solve_with_scip(milp, tuning.MASTER_OPTIONS)
        if outcome != "found":
            return None
        setting = np.array([round(variable.value or 0.0) for variable in self.variables], float)
        return setting, max(constant + row @ setting for constant, row in cuts) + costs @ setting

    def _unfix(self) -> None:
        for variable in self.variables:
            variable.unfix()

    def _linear(self, cut: Cut) -> pyo.NumericValue:
        constant, factors = cut
        terms = (float(factors[n]) * self.variables[n] for n in np.flatnonzero(factors))
        return float(constant) + pyo.quicksum(terms)

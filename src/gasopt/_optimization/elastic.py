"""Limits that may be passed at a price: min Σ wₗ eₗ with side × (value − bound) + eₗ ≥ 0.

One elastic variable serves a limit at all times, so it is the amount by which that limit has to be
relaxed. The penalty is exact: a limit that can be kept is kept.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import pyomo.core as pyo
from pyomo.core.base.var import VarData

from gasopt._network.value import Value
from gasopt._optimization import tuning
from gasopt._optimization.bounds import Imposed, Row, Shifts, constrain, impose, limit_rows
from gasopt._optimization.model import Emitted
from gasopt._optimization.multipliers import prices_of


class ElasticLimits:
    """Adds the problem's limits to a model. `penalty` belongs in its objective.

    With a `clearance`, in elastic units, `crowding` is the cost of coming closer to a limit.
    `overruns` are further elastic variables, each for one limit at one level.
    """

    def __init__(
        self,
        emitted: Emitted,
        shifts: Shifts,
        clearance: float = 0.0,
        overruns: Mapping[tuple[int, int], VarData] | None = None,
    ) -> None:
        self._emitted, self._limits = emitted, emitted.problem.limits
        problem, model, variables = emitted.problem, emitted.model, emitted.variables
        model.elastic = pyo.Var(pyo.Any, dense=False, bounds=(0, None), initialize=0.0)
        model.clearance_used = pyo.Var(pyo.Any, dense=False, bounds=(0, 1), initialize=0.5)
        usable = 0, tuning.USABLE_TOL / tuning.ELASTIC_UNIT
        model.allowance_used = pyo.Var(pyo.Any, dense=False, bounds=usable, initialize=0.0)
        for row in limit_rows(problem, variables, shifts):
            if row.is_fixed:
                continue
            if self._is_a_control_range(row):
                emitted.imposed.append(impose(problem, variables, row))
                continue
            limit, elastic = self._limits[row.number], model.elastic[row.number]
            step = limit.side * tuning.ELASTIC_UNIT * limit.typical_tol
            elastic.value = max(elastic.value, (row.bound - pyo.value(row.value)) / step)
            if overruns and (row.number, row.level) in overruns:
                elastic = elastic + overruns[row.number, row.level]
            if limit.is_terminal:
                elastic = elastic + model.allowance_used[row.number]
            if clearance and limit.wants_clearance:
                elastic = elastic - clearance * (1 - model.clearance_used[row.number])
            emitted.imposed.append(constrain(problem, variables, row, row.value + step * elastic))
        self.penalty: Value = pyo.quicksum(
            tuning.PENALTIES[self._limits[number].origin] * elastic
            for number, elastic in model.elastic.items()
        )
        self.penalty += tuning.ALLOWANCE_PENALTY * pyo.quicksum(model.allowance_used.values())
        self.crowding: Value = clearance * sum(used**2 for used in model.clearance_used.values())

    def _is_a_control_range(self, row: Row) -> bool:
        """A control can always keep the range of its machine."""
        size = self._emitted.discretization.layouts[row.level].size
        inputs = self._emitted.variables.states[row.level][size:]
        machine = self._limits[row.number].origin in ("machine", "physics")
        return machine and any(row.variable is each for each in inputs)

    def violations(self) -> dict[int, float]:
        """After a solve: by how many feasibility tolerances each limit is passed, if it is."""
        model = self._emitted.model
        used = {number: each.value for number, each in model.allowance_used.items()}
        passed = {
            n: tuning.ELASTIC_UNIT * (e.value + used.get(n, 0.0)) for n, e in model.elastic.items()
        }
        return {n: amount for n, amount in passed.items() if amount > tuning.NEGLIGIBLE_VIOLATION}


def elastic_zero(block: pyo.Block, value: Value, at_least: bool = False) -> VarData:
    """The elastic variable of `value = 0`, or of `value ≥ 0`."""
    if block.component("conditions") is None:
        block.conditions, block.violation = pyo.ConstraintList(), pyo.VarList(bounds=(0, None))
    elastic = block.violation.add()
    elastic.value = max(-pyo.value(value), 0.0 if at_least else pyo.value(value))
    for sign in (1,) if at_least else (1, -1):
        block.conditions.add(sign * value + elastic >= 0)
    return elastic


def opposing_limits(emitted: Emitted, imposed: list[Imposed]) -> list[int]:
    """The limits whose Lagrange multipliers say that they are in the way, the dearest first."""
    prices = defaultdict[int, float](float)
    for (number, _), price in prices_of(emitted, imposed).items():
        prices[number] += price * emitted.problem.limits[number].typical_tol
    least = tuning.TELLING_PRICE * max(prices.values(), default=0.0)
    return sorted((n for n in prices if prices[n] > least), key=lambda number: -prices[number])

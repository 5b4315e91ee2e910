"""The risk budget in the Pyomo model. The solver itself shares the risk out among the limits."""

from __future__ import annotations

import numpy as np
import pyomo.core as pyo

from gasopt._limits.budget import RiskBudget, log_tail
from gasopt._optimization import tuning
from gasopt._optimization.bounds import Imposed, limited_value
from gasopt._optimization.model import Emitted


def add_risk_budget(emitted: Emitted, budget: RiskBudget) -> None:
    """Margins count from the budget's own run, so the error of the grid cancels."""
    model, variables, times = emitted.model, emitted.variables, emitted.discretization.times
    problem = emitted.problem
    levels = np.interp(budget.times, times, np.arange(len(times))).round().astype(int).tolist()
    views = {level: variables.view(level) for level in set(levels)}
    distances = {(each.number, each.level): each.component for each in emitted.imposed}
    block = model.chance = pyo.Block(concrete=True)
    block.multiple = pyo.Var(
        range(len(levels)),
        bounds=(tuning.LEAST_MULTIPLE, None),
        initialize=dict(enumerate(budget.guess.tolist())),
        doc="a margin, in standard deviations",
    )
    block.margin = pyo.ConstraintList()
    columns = budget.numbers, budget.values, budget.deviations, budget.multiples
    for level, multiple, number, before, deviation, known in zip(
        levels, block.multiple.values(), *(column.tolist() for column in columns), strict=True
    ):
        limit = problem.limits[number]
        if limit.configuration:
            value = distances.get((number, level), before)
        else:
            value = limited_value(limit, views[level], None)
        gain = limit.side * (value - before)
        row = block.margin.add(gain - deviation * (multiple - known) == 0)
        emitted.at_risk.append(Imposed(number, level, row, 1.0))
    shares = zip(budget.weights.tolist(), block.multiple.values(), strict=True)
    block.spent = pyo.Expression(expr=pyo.quicksum(w * pyo.exp(log_tail(k)) for w, k in shares))
    block.overdraft = pyo.Var(bounds=(0, None), initialize=0.0)
    block.budget = pyo.Constraint(expr=block.spent - tuning.OVERDRAFT_UNIT * block.overdraft <= 1)
    (goal,) = model.component_data_objects(pyo.Objective, active=True)
    moves = budget.smoothing * emitted.roughness(problem.controls)
    overdraft = budget.penalty * tuning.OVERDRAFT_UNIT * block.overdraft
    emitted.penalty = int(goal.sense) * (overdraft + moves)
    goal.expr = goal.expr + emitted.penalty
    if model.component("ipopt_zL_in") is not None:
        _warm_start(emitted, budget, int(goal.sense))


def _warm_start(emitted: Emitted, budget: RiskBudget, sense: int) -> None:
    """The multipliers that make the Lagrangian stationary in the block's own variables."""
    model, price = emitted.model, budget.price
    risks = np.exp(log_tail(budget.multiples + np.array([[-0.5], [0.5]]) * 1e-3))
    slopes = budget.weights * (risks[0] - risks[1]) / 1e-3 / budget.deviations
    model.dual.update(
        zip(model.chance.margin.values(), (sense * price * slopes).tolist(), strict=True)
    )
    model.dual[model.chance.budget] = -sense * price
    unused = (budget.penalty - price) * tuning.OVERDRAFT_UNIT
    model.ipopt_zL_in[model.chance.overdraft] = sense * unused


def spent_and_price(emitted: Emitted) -> tuple[float, float]:
    """After a solve: the share of the budget that is spent, and its multiplier."""
    block = emitted.model.chance
    return float(pyo.value(block.spent)), abs(emitted.model.dual.get(block.budget, 0.0))

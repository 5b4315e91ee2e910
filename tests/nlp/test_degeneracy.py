"""Multipliers on small problems whose constraints leave no interior."""

import pyomo.environ as pyo
import pytest

from gasopt._optimization.bridge.degeneracy import with_least_multipliers
from gasopt._optimization.bridge.engine import run_ipopt
from gasopt._optimization.bridge.problem import Problem


def before_and_after(m):
    """The point as IPOPT leaves it at the accuracy of an optimisation, and as it is handed on."""
    problem = Problem(m)

    def run(more):
        return run_ipopt(problem, {"tol": 1e-5, "compl_inf_tol": 1e-5, **more}, {})

    ending = run({})
    assert ending.termination == "optimal"
    return ending.point, with_least_multipliers(problem, ending, 1.0, 1e-3, run).point


def test_a_variable_squeezed_between_two_constraints():
    """x ≥ 1 and x² ≤ 1: any z = 1 + 2λ with λ ≥ 0 will do, and λ = 0 is the least."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, None), initialize=1)
    m.cap = pyo.Constraint(expr=m.x**2 <= 1)
    m.cost = pyo.Objective(expr=m.x)
    before, after = before_and_after(m)
    assert before.of_lower[0] > 100
    assert (after.of_lower[0], after.of_rows[0]) == pytest.approx((1, 0), abs=1e-3)
    assert after.x[0] == pytest.approx(1, abs=1e-7)


def test_a_large_multiplier_that_is_unique_is_kept():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, None), initialize=2)
    m.cost = pyo.Objective(expr=1 + 1e3 * (m.x - 1))
    before, after = before_and_after(m)
    assert after is before
    assert after.of_lower[0] == pytest.approx(1e3)


def test_the_last_digits_of_a_bound_are_not_bought_at_any_price():
    m = pyo.ConcreteModel()
    m.effort = pyo.Var(bounds=(0, None), initialize=0)
    m.barely = pyo.Constraint(expr=1e-6 * m.effort >= 1e-6)
    m.cost = pyo.Objective(expr=1 + m.effort)
    before, after = before_and_after(m)
    assert (before.x[0], after.x[0]) == pytest.approx((1, 0), abs=0.02)
    assert abs(after.of_rows[0]) < 1e-2

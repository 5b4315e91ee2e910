"""`gasopt.ipopt()` used as Pyomo's own solvers are, on problems whose optimum is known."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar

import gasopt
from gasopt._optimization.bridge.problem import Problem


def minimising(cost, start=None, bounds=(None, None)):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=start, bounds=bounds)
    m.cost = pyo.Objective(expr=cost(m.x))
    return m


def solved(m, **options):
    pyo.assert_optimal_termination(gasopt.ipopt(**options).solve(m))
    return m.x.value


@pytest.mark.parametrize("start", [None, 0.0, 1e-14, -3.0])
def test_an_infinite_gradient_on_the_bound(start):
    m = minimising(lambda x: x - pyo.sqrt(x), bounds=(0, None))
    m.x.set_value(start, skip_validation=True)
    assert solved(m) == pytest.approx(0.25, abs=1e-7)


def test_an_infinite_gradient_in_a_constraint_without_bounds():
    m = minimising(lambda x: x)
    m.row = pyo.Constraint(expr=pyo.sqrt(m.x) >= 0.5)
    assert solved(m) == pytest.approx(0.25, abs=1e-7)


def test_a_start_outside_the_domain_is_named():
    results = gasopt.ipopt().solve(minimising(lambda x: x - pyo.sqrt(x), start=-5))
    assert not pyo.check_optimal_termination(results)
    assert "by x at its start" in results.solver.message


@pytest.mark.parametrize("at_once", [False, True])
def test_solutions_are_loaded_on_request(at_once):
    m = minimising(lambda x: (x - 3) ** 2, start=7)
    m.y = pyo.Var(bounds=(1, None))
    m.cost.expr += 5 * m.y
    m.cap = pyo.Constraint(expr=m.x <= 2)
    m.dual, m.ipopt_zL_out = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    results = gasopt.ipopt().solve(m, load_solutions=at_once, symbolic_solver_labels=True)
    if not at_once:
        assert (m.x.value, len(m.dual)) == (7, 0)
        m.solutions.load_from(results)
    found = m.x.value, m.dual[m.cap], m.ipopt_zL_out[m.y]
    assert found == pytest.approx((2, -2, 5), abs=1e-6)
    assert not m.x.stale
    m.solutions.store_to(results)
    assert results.solution(0).variable["x"]["Value"] == m.x.value


@pytest.mark.parametrize("two", [2, 2.0, np.int64(2), np.float32(2), "2"], ids=repr)
def test_options_of_any_type(two, capfd):
    options = {"max_iter": two, "bound_push": two, "mu_strategy": "adaptive", "sb": True}
    results = gasopt.ipopt(**options).solve(minimising(lambda x: x**4, start=9))
    assert (results.solver.termination_condition, results.solver.iterations) == ("maxIterations", 2)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("wrong", [{"tolerance": 1e-6}, {"tol": -1}, {"max_iter": 2.5}], ids=str)
def test_a_wrong_option_is_named(wrong):
    with pytest.raises(gasopt.InputError, match=f"solver option {next(iter(wrong))}"):
        gasopt.ipopt(acceptable_tol=1, **wrong).solve(minimising(lambda x: x**2))


def test_an_option_file_counts_only_if_it_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 1  # from another project\n")

    def iterations(text="", **options):
        m = minimising(lambda x: x**4, start=9)
        return gasopt.ipopt(**options).solve(m, options_string=text).solver.iterations

    assert iterations() > 10
    assert iterations(max_iter=3) == iterations("max_iter=3") == 3
    assert iterations(option_file_name="ipopt.opt") == 1
    assert iterations(option_file_name="ipopt.opt", max_iter=2) == 2


@pytest.mark.parametrize(("power", "best"), [(0, 2), (1, 1.5), (2, 1), (3, (13**0.5 - 1) / 3)])
def test_mutable_exponents_from_zero(power, best):
    m = minimising(lambda x: (x - 2) ** 2, start=0)
    m.power = pyo.Param(initialize=5, mutable=True)
    m.cost.expr += m.x**m.power
    m.power = power
    assert solved(m) == pytest.approx(best)


@pytest.mark.parametrize(("start", "best"), [(-3.0, -1), (3.0, 4)])
def test_a_branch_may_be_undefined_where_it_is_not_taken(start, best):
    m = minimising(lambda x: pyo.Expr_if(x > 0, (x - 4 * pyo.sqrt(x)), (x + 1) ** 2), start)
    assert solved(m) == pytest.approx(best)


def test_an_undefined_branch_may_hold_other_variables_too():
    m = minimising(lambda x: 0, start=-3.0)
    m.y = pyo.Var(initialize=0.0)
    m.cost.expr = pyo.Expr_if(m.x > 0, m.y * pyo.sqrt(m.x), (m.x + 1.0) ** 2) + (m.y - 2.0) ** 2
    assert (solved(m), m.y.value) == pytest.approx((-1, 2))


def test_a_row_counts_once_however_many_references_name_it():
    m = minimising(lambda x: x**2)
    m.rows = pyo.Constraint([1, 2], rule=lambda m, n: m.x >= n)
    m.again = pyo.Reference(m.rows[:])
    assert len(Problem(m).rows) == 2 and solved(m) == pytest.approx(2)


def test_every_kind_of_condition_is_read_as_pyomo_reads_it():
    m = minimising(lambda x: x)
    m.on = pyo.Param(initialize=0, mutable=True)
    x, m.rows = m.x, pyo.ConstraintList()
    ranges = pyo.inequality(0, x, 1), pyo.inequality(0, x, 1, strict=True)
    for condition in (x < 1, x <= 1, x >= 1, x > 1, x == 1, *ranges, m.on >= 1):
        inner = pyo.Expr_if(x <= 0, -x, x**3)
        m.rows.add(x * pyo.Expr_if(condition, inner, 7 + pyo.floor(m.on + 0.5)) <= 0)
    problem = Problem(m)
    for x.value in (-1.0, 0.0, 0.5, 1.0, 2.0):
        values = problem.constraints(np.array([x.value]))
        assert values == pytest.approx([pyo.value(row.body) for row in m.rows.values()])


def test_expressions_of_any_depth():
    m = minimising(lambda x: 0, start=1)
    m.sums, total = pyo.Expression(range(1500)), m.x
    for step in m.sums:
        m.sums[step] = total + 0.002 * m.x
        total = m.sums[step]
    m.cost.expr = (total - 2) ** 2 + 4 * total  # total = 4 x
    assert solved(m) == pytest.approx(0, abs=1e-8)


def test_what_has_no_derivative_is_named():
    m = minimising(lambda x: x**2)
    m.steps = pyo.Constraint(expr=pyo.floor(m.x) >= 1)
    with pytest.raises(gasopt.InputError, match="steps uses floor"):
        solved(m)


def test_a_derivative_that_was_never_discretised_is_named():
    m = minimising(lambda x: x**2)
    m.t = ContinuousSet(bounds=(0, 1))
    m.y = pyo.Var(m.t)
    m.slope = DerivativeVar(m.y)
    with pytest.raises(gasopt.InputError, match="slope is a DerivativeVar"):
        solved(m)

import numpy as np
import pyomo.environ as pyo
import pytest

from gasopt import _errors
from gasopt._optimization.bridge.ipopt import SOLVER_NAME
from gasopt._optimization.bridge.presolve import Presolved
from gasopt._optimization.bridge.problem import Problem


def hock_schittkowski_71():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    x = m.x
    m.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def solve(model, **options):
    return pyo.SolverFactory(SOLVER_NAME).solve(model, **options)


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("sense", [1, -1])
def test_known_optimum_and_duals(scaled, sense):
    m = hock_schittkowski_71()
    if sense < 0:
        m.cost.set_value(-m.cost.expr)
        m.cost.sense = pyo.maximize
    if scaled:
        m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        m.scaling_factor.update([(m.cost, 7.0), (m.sphere, 0.01), (m.x[1], 30.0)])
    assert pyo.check_optimal_termination(solve(m))
    assert sense * pyo.value(m.cost) == pytest.approx(17.0140173, rel=1e-7)
    assert sense * m.dual[m.product] == pytest.approx(0.55229366, rel=1e-5)
    assert sense * m.dual[m.sphere] == pytest.approx(-0.16146857, rel=1e-5)


def test_derivatives_of_every_operation_match_finite_differences():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize={0: 0.3, 1: 0.6, 2: 1.7})
    m.held = pyo.Var(initialize=2.0)
    m.held.fix()
    m.p = pyo.Param(initialize=1.5, mutable=True)
    a, b, c = m.x.values()
    m.shared = pyo.Expression(expr=a * b + c)
    m.cost = pyo.Objective(expr=m.shared**2 / m.shared**m.p - 3 * (a - pyo.exp(-b)) + m.held**2)
    m.rows = pyo.ConstraintList()
    unary = "log log10 sqrt sin cos tan sinh cosh tanh asin acos atan asinh atanh"
    bodies = [getattr(pyo, name)(a * b) for name in unary.split()]
    bodies += [pyo.acosh(c), abs(a - b) * c, a**b, 2**c, a * a / m.held, (a + b + c) ** 3, a / c]
    for body in bodies:
        m.rows.add(body + m.p * a <= 10)
    problem = Problem(m)
    x, steps = problem.start, 1e-6 * np.eye(3)
    weights = np.linspace(-1, 2, len(bodies))

    def slopes(function):
        return np.array([(function(x + h) - function(x - h)) / 2e-6 for h in steps]).T

    assert problem.objective(x) == pytest.approx(pyo.value(m.cost))
    assert problem.constraints(x) == pytest.approx([pyo.value(row.body) for row in problem.rows])
    assert problem.gradient(x) == pytest.approx(slopes(problem.objective), abs=1e-7)
    jacobian = problem.jacobian_matrix(x).toarray()
    assert jacobian == pytest.approx(slopes(problem.constraints), abs=1e-7)
    hessian = np.zeros((3, 3))
    hessian[problem.hessianstructure()] = problem.hessian(x, weights, 0.7)
    expected = slopes(lambda y: 0.7 * problem.gradient(y) + weights @ problem.jacobian_matrix(y))
    assert hessian == pytest.approx(np.tril(expected), abs=1e-6)


def test_linear_model_without_constraints():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(2, 3))
    m.cost = pyo.Objective(expr=m.x)
    assert pyo.check_optimal_termination(solve(m))
    assert m.x.value == pytest.approx(2)


def test_a_broken_constant_constraint_is_infeasible():
    m = hock_schittkowski_71()
    m.x[0].fix(1)
    m.impossible = pyo.Constraint(expr=m.x[0] >= 2)
    assert solve(m).solver.termination_condition == pyo.TerminationCondition.infeasible


def test_integers_are_refused():
    m = hock_schittkowski_71()
    m.x[0].domain = pyo.Integers
    with pytest.raises(_errors.InputError, match=r"x\[0\] is discrete"):
        solve(m)


@pytest.mark.parametrize("seed", range(5))
def test_chained_and_repeated_linear_equations_keep_optimum_and_duals(seed):
    """The presolve takes them out in several passes. The optimum solves a linear system."""
    rng, size, count = np.random.default_rng(seed), 40, 30
    matrix = np.eye(count, size) + np.eye(count, size, 1) * rng.uniform(-1, 1, size)
    matrix[np.arange(count), rng.integers(count, size, count)] += 1
    sides, target = rng.normal(size=count), rng.normal(size=size)
    m = pyo.ConcreteModel()
    m.x, m.rows = pyo.Var(range(size)), pyo.ConstraintList()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    stated = np.vstack([matrix, matrix[3] / 3 + matrix[4]])
    for row, side in zip(stated, [*sides, sides[3] / 3 + sides[4]], strict=True):
        m.rows.add(sum(a * m.x[i] for i, a in enumerate(row) if a) == side)
    m.cost = pyo.Objective(expr=sum((m.x[i] - t) ** 2 for i, t in enumerate(target)))
    assert len(Presolved(Problem(m)).rows) < 5
    assert pyo.check_optimal_termination(solve(m))
    x = np.array([each.value for each in m.x.values()])
    assert x == pytest.approx(target + np.linalg.pinv(matrix) @ (sides - matrix @ target), abs=1e-6)
    duals = np.array([m.dual[row] for row in m.rows.values()])
    assert duals @ stated == pytest.approx(2 * (x - target), abs=1e-6)
    m.rows.add(sum(a * m.x[i] for i, a in enumerate(stated[-1]) if a) == 100)
    assert solve(m).solver.termination_condition == "infeasible"

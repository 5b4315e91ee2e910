"""What a hook adds or changes is solved, or refused by name."""

import pyomo.environ as pyo
import pytest
from builders import line
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

import gasopt

EVERY_WAY = pytest.mark.parametrize(
    "choice", [{}, {"method": "reduced-space"}, {"solver": "pounce"}], ids=str
)


def sos(m):
    m.mine = pyo.SOSConstraint(var=m.y, sos=1)


def piecewise(m, kind="SOS2"):
    shape = {"pw_pts": [0, 1, 2], "f_rule": [0, 2, 1], "pw_constr_type": "EQ", "pw_repn": kind}
    m.mine = pyo.Piecewise(m.y[0], m.y[1], **shape)


def disjunction(m):
    m.mine = Disjunction(expr=[[m.y[0] >= 1], [m.y[1] >= 1]])


def complementarity(m):
    m.mine = Complementarity(expr=complements(m.y[0] >= 0, m.y[1] >= 0))


def logical(m):
    m.flag = pyo.BooleanVar()
    m.mine = pyo.LogicalConstraint(expr=~m.flag)


def binary(m):
    m.mine = pyo.Var(domain=pyo.Binary)
    m.row = pyo.Constraint(expr=m.y[0] >= m.mine)


@EVERY_WAY
@pytest.mark.parametrize(
    ("add", "kind"),
    [
        (sos, "a SOSConstraint"),
        (piecewise, "a Piecewise"),
        (lambda m: piecewise(m, "INC"), "a Piecewise"),
        (disjunction, "a Disjunction"),
        (complementarity, "a Complementarity"),
        (logical, "a LogicalConstraint"),
        (binary, "discrete"),
    ],
)
def test_what_the_solver_cannot_take_is_refused(add, kind, choice):
    def hook(m):
        m.y = pyo.Var([0, 1], bounds=(0, 2))
        add(m)

    with pytest.raises(gasopt.InputError, match=f"mine is {kind}"):
        gasopt.optimize(line(), tol=0.1, hook=hook, **choice)


@pytest.fixture(scope="module")
def plain():
    return gasopt.optimize(line(), tol=1e-2).objective


@EVERY_WAY
def test_a_cost_with_an_infinite_gradient_at_its_start(plain, choice):
    def hook(m):
        m.x = pyo.Var(bounds=(0, None))
        m.cost.expr += m.x - pyo.sqrt(m.x)

    result = gasopt.optimize(line(), tol=1e-2, hook=hook, **choice)
    assert result.objective == pytest.approx(plain - 0.25, rel=1e-3)
    assert result.model.x.value == pytest.approx(0.25, abs=1e-3)


@EVERY_WAY
def test_a_cost_that_starts_far_above_its_minimum(plain, choice):
    def hook(m):
        m.x = pyo.Var(initialize=0)
        m.cost.expr += (m.x - 1e4) ** 2

    result = gasopt.optimize(line(), tol=1e-2, hook=hook, **choice)
    assert result.objective == pytest.approx(plain, rel=1e-3)


def test_a_deactivated_or_transformed_component_is_no_obstacle(plain):
    def hook(m):
        m.y = pyo.Var([0, 1], bounds=(0, 2), initialize={0: 1, 1: 0})
        m.unused = pyo.SOSConstraint(var=m.y, sos=1)
        m.unused.deactivate()
        complementarity(m)
        pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(m)
        m.cost.expr += (m.y[0] - 1) ** 2 + (m.y[1] - 0.2) ** 2

    result = gasopt.optimize(line(), tol=1e-2, hook=hook)
    assert result.objective == pytest.approx(plain + 0.04, rel=1e-3)


def cost(model):
    pyo.assert_optimal_termination(gasopt.ipopt().solve(model))
    return pyo.value(model.cost)


def test_changes_to_the_flow_equations_count():
    def changed(read_all):
        m = gasopt.build_model(line(), dt=1800, dx=25_000)
        if read_all:
            assert all(row.expr is not None for row in m.component_data_objects(pyo.Constraint))
        for (node, time), row in list(m.balance.items()):
            if node == "T" and time < 2:  # a leak
                row.set_value(row.body + 3 == 0)
        m.pressure_condition["S", 1].deactivate()
        m.junction_pressure["S", 1].fix(m.prescribed_pressure["S", 1].value + 0.5)
        return m

    copies = changed(read_all=False).clone(), changed(read_all=True)
    expected = cost(model := changed(read_all=False))
    rows = model.component_data_objects(pyo.Constraint, active=True)
    assert min(row.slack() for row in rows) > -1e-6
    assert [cost(copy) for copy in copies] == pytest.approx([expected] * 2, rel=1e-7)
    assert abs(cost(gasopt.build_model(line(), dt=1800, dx=25_000)) / expected - 1) > 1e-3

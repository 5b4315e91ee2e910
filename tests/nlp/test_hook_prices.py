"""The prices of what a hook adds are the slopes of the optimal value."""

import numpy as np
import pyomo.environ as pyo
import pytest
from builders import line

import gasopt


def spare(m, value):
    m.mine = pyo.Constraint(expr=m.pressure["T", 4] >= value)


def floor(m, value):
    later = [t for t in m.control_times if 3 <= t <= 5]
    m.mine = pyo.Constraint(["T"], later, rule=lambda m, node, t: m.pressure[node, t] >= value)


def exact(m, value):
    m.mine = pyo.Constraint(expr=m.head["cs", 4] == value)


def capped(m, value):
    m.head["cs", 2].setub(value)


def sold(m, value):
    m.mine = pyo.Var(bounds=(0, value))
    m.cost.deactivate()
    m.profit = pyo.Objective(expr=0.3 * m.mine - m.cost.expr, sense=pyo.maximize)


@pytest.mark.parametrize(
    ("hook", "value", "name", "hours", "sign", "options"),
    [
        (spare, 60, "mine constraint min", [np.nan], 1, {"method": "reduced-space"}),
        (floor, 60, "mine[T] constraint min", [3, 4, 5], 1, {}),
        (exact, 30, "mine constraint equal", [np.nan], 1, {}),
        (sold, 2, "mine bound max", [np.nan], 1, {}),
        (capped, 21, "head[cs] bound max", [2], -1, {}),
    ],
)
def test_a_price_agrees_with_finite_differences(hook, value, name, hours, sign, options):
    def optimum(value):
        def both(m):
            hook(m, value)
            m.idle = pyo.Constraint(expr=m.pressure["T", 4] <= 90)

        # A limit that is tightened would move with the value, and so add its price to the slope.
        wide = {"pressure_slack": "0.5 bar", "settle_pressure": "0.5 bar", "flow_slack": 0.05}
        result = gasopt.optimize(line(optimize=wide), tol=0.05, hook=both, **options)
        assert len(result.rounds) == 1
        return result

    below, above = optimum(value - 0.02), optimum(value + 0.02)
    rows, others = (each.shadow_prices.query("origin == 'hook'") for each in (above, below))
    assert name in above.summary()["active_bounds"] and set(rows.element) == {name.split()[0]}
    assert list(rows.time_s / 3600) == pytest.approx(hours, nan_ok=True)
    slope = (above.objective - below.objective) / 0.04
    mean = (rows.price_per_unit.sum() + others.price_per_unit.sum()) / 2
    assert mean == pytest.approx(sign * slope, rel=1e-3)

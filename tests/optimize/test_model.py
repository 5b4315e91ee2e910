"""The emitted Pyomo model against the simulator, and its multipliers against finite differences."""

import numpy as np
import pyomo.environ as pyo
import pytest
from builders import LOOP, THREE_COMPRESSORS, line, takes

import gasopt
from gasopt._adaptivity.initial_guess import knots_of
from gasopt._discretization.discretization import Discretization, System
from gasopt._discretization.grid import Grid
from gasopt._discretization.initial_grids import coarse_grid, kinks_of
from gasopt._optimization.bounds import Shifts
from gasopt._optimization.bridge.problem import Problem
from gasopt._optimization.formulation import formulate
from gasopt._optimization.optimum import solve_on_grid
from gasopt._optimization.reduced import Reduced
from gasopt._optimization.solvers import Solver
from gasopt._simulation.march import march
from gasopt._simulation.sweeps import backward_sweep


def solved(case, lowest_model, order=2):
    """The optimum on a grid whose models and meshes change from block to block."""
    problem = formulate(System(case))
    system, rng = problem.system, np.random.default_rng(0)
    blocks = coarse_grid(system, knots_of(problem), kinks_of(system), order, 3).blocks
    count = len(system.pipes)
    grid = Grid(
        tuple(
            b.with_models(rng.integers(lowest_model, 4, count), rng.integers(1, 4, count))
            for b in blocks
        ),
        order,
    )
    guess = march(Discretization(system, grid, problem.first_guess))
    optimum = solve_on_grid(problem, guess, Solver(options={"tol": 1e-9}), Shifts())
    assert optimum.solved
    return problem, optimum


@pytest.mark.parametrize("order", [1, 2])
def test_model_and_simulator_give_the_same_states(order):
    case = gasopt.vary(
        gasopt.load_case(LOOP), optimize={"settle_pressure": "20 bar", "flow_slack": 1.0}
    )
    problem, optimum = solved(case, 1, order)
    again = march(optimum.trajectory.discretization)
    for ours, theirs in zip(again.states, optimum.trajectory.states, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-5)
    assert problem.functional.value(again) == pytest.approx(optimum.value, rel=1e-7)


def test_multipliers_equal_the_adjoint_sweep():
    problem, optimum = solved(line(), 2)
    trajectory = march(optimum.trajectory.discretization)
    gradients = problem.functional.gradient(trajectory)
    rows = [row for table in gradients for row in table]
    prices = {key: price for key, price in optimum.prices.items() if price > 1e-7}
    assert any(problem.limits[number].name == "T pressure min" for number, _ in prices)
    # The active limits belong to the Lagrangian. They are linear, so unit states give their slopes.
    for (number, level), price in prices.items():
        limit = problem.limits[number]
        for at, sign in [(level, 1), (len(rows) - 1, -1)][: 1 + limit.gauge.drift]:
            layout = trajectory.discretization.layouts[at]
            units = type(trajectory.views[0][1])(
                layout.topology, np.eye(layout.width)[layout.ports]
            )
            rows[at] -= (
                sign
                * price
                * limit.side
                * limit.gauge.read(units, limit.gauge.element)[: layout.size]
            )
    for ours, ipopt in zip(
        backward_sweep(trajectory, gradients)[1:], optimum.adjoints(), strict=True
    ):
        np.testing.assert_allclose(ours, ipopt, rtol=1e-3, atol=1e-5)


def test_derivatives_of_the_emitted_model():
    arrays = Problem(gasopt.build_model(THREE_COMPRESSORS, model="M3", dx=30_000))
    rng = np.random.default_rng(0)
    x, step = arrays.start, 1e-5 * rng.normal(size=len(arrays.start))
    weights = rng.normal(size=len(arrays.rows))

    def change(function):
        return (function(x + step) - function(x - step)) / 2

    np.testing.assert_allclose(
        arrays.jacobian_matrix(x) @ step, change(arrays.constraints), atol=1e-10
    )
    assert arrays.gradient(x) @ step == pytest.approx(change(arrays.objective), rel=1e-5)
    rows, columns = arrays.hessianstructure()
    values = arrays.hessian(x, weights, 1.0)
    product = np.bincount(rows, values * step[columns], len(x))
    product += np.bincount(columns, values * step[rows] * (rows != columns), len(x))
    expected = change(lambda y: arrays.gradient(y) + weights @ arrays.jacobian_matrix(y))
    np.testing.assert_allclose(product, expected, atol=1e-10)


def test_reduced_gradient_matches_finite_differences():
    reduced = Reduced(solved(line(), 1)[1].emitted)
    controls = reduced.x[reduced.controls] + 1.0
    reduced.move_to(controls)
    gradient = reduced.adjoint(reduced.arrays.gradient(reduced.x))[1]
    jacobian = reduced.margin_gradients(np.arange(len(reduced.source))) @ reduced.tangents()
    for column, step in enumerate(1e-3 * np.eye(len(controls))):
        sides = []
        for moved in (controls + step, controls - step):
            reduced.move_to(moved)
            sides.append(np.r_[reduced.arrays.objective(reduced.x), reduced.margins()])
        slopes = (sides[0] - sides[1]) / 2e-3
        np.testing.assert_allclose(np.r_[gradient[column], jacobian[:, column]], slopes, atol=1e-5)


def test_a_constraint_added_by_hand_changes_the_optimum(tmp_path):
    model, solver = gasopt.build_model(line()), pyo.SolverFactory("gasopt.ipopt")
    assert pyo.check_optimal_termination(solver.solve(model))
    before = pyo.value(model.cost)
    assert pyo.value(model.pressure["T", 4]) < 59
    model.mine = pyo.Constraint(expr=model.pressure["T", 4] >= 62)
    assert pyo.check_optimal_termination(solver.solve(model))
    assert pyo.value(model.pressure["T", 4]) == pytest.approx(62, abs=1e-4)
    assert pyo.value(model.cost) > 1.01 * before
    model.write(str(tmp_path / "line.nl"), io_options={"symbolic_solver_labels": True})
    assert "head[cs,4.0]" in (tmp_path / "line.col").read_text().split()


def test_marginal_costs_and_shadow_prices_match_finite_differences():
    def cost(case):
        return gasopt.optimize(case, tol=2e-4).objective

    result = gasopt.optimize(line(), tol=2e-4)
    prices = result.shadow_prices.query("element == 'T' and quantity == 'pressure'")
    slope = (cost(line(minimum=58.1)) - cost(line(minimum=57.9))) / 0.2
    assert prices.price_per_unit.sum() == pytest.approx(slope, rel=0.02)

    def with_bump(height):
        bump = takes(60, 80, 80, 80 + height, 80, hours=(1, 2, 3, 4, 5))
        return cost(line(nodes={"T": bump}))

    marginal = result.marginal_cost_per_m3["T"]
    extra = np.interp(marginal.index, 3600 * np.array([3, 4, 5]), [0, 1, 0])
    assert np.trapezoid(marginal * extra, marginal.index) == pytest.approx(
        (with_bump(2) - with_bump(-2)) / 4, rel=0.05
    )


def test_a_band_that_is_tightened_beyond_its_width_closes_in_its_middle():
    problem, optimum = solved(gasopt.load_case(LOOP), 1)
    ends = [n for n, each in enumerate(problem.limits) if each.gauge.quantity == "linepack drift"]
    shifts = Shifts(amounts={number: np.array([1e3]) for number in ends})
    again = solve_on_grid(problem, optimum.trajectory, Solver(options={"max_iter": 1}), shifts)
    rows = [row for (name, _), row in again.emitted.model.limit.items() if "linepack drift" in name]
    assert rows and all(row.lb == row.ub == pytest.approx(0, abs=1e-9) for row in rows)

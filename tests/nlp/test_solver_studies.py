"""`verify`, `compare` and the performance profile."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas
import pyomo.environ as pyo
import pytest
from builders import line

import gasopt
from gasopt._plotting.report import _prices


def solved(model):
    pyo.assert_optimal_termination(gasopt.ipopt().solve(model))
    return model


def test_a_solved_model_has_the_result_and_the_true_error_of_its_grid(tmp_path):
    model = solved(gasopt.build_model(line(), dt=900, dx=10_000))
    result, fine = gasopt.verify(model), gasopt.optimize(line(), tol=1e-4)
    assert (result.status, result.verdict) == ("ok", "reached") and result.model is model
    assert result.objective == pytest.approx(pyo.value(model.cost))
    true_error = fine.objective / result.objective - 1
    assert result.summary()["signed_error"] == pytest.approx(true_error, rel=0.3)
    assert result.summary()["active_bounds"][0] == "T pressure min"
    again = gasopt.simulate(line(), schedule=result.save(tmp_path), output_step=3600)
    assert again.objective == pytest.approx(result.objective, rel=3e-3)


def test_what_is_added_to_a_clone_counts_and_is_priced():
    original = gasopt.build_model(line(), dt=900)
    model = original.clone()
    model.spare = pyo.Constraint(expr=model.pressure["T", 4] >= 60)
    result = gasopt.verify(solved(model))
    assert result.pressure_bar["T"][4 * 3600] == pytest.approx(60, abs=0.05)
    (price,) = result.shadow_prices.query("element == 'spare'").price_per_unit
    assert price == pytest.approx(model.dual[model.spare]) and price > 0
    assert ("spare constraint min", "", "") in [row[:3] for row in _prices(result).rows()]
    assert gasopt.verify(original).status == "failed"


def test_a_grid_that_is_too_coarse_is_found_out():
    model = gasopt.build_model(line((60, 110), 55), dt=3600, dx=40_000, order=1)
    result = gasopt.verify(solved(model))
    assert (result.status, result.verdict) == ("undecided", "undecided")
    assert len(result.violations) and "finer grid" in result.message


def test_a_feasible_point_is_verified_but_not_called_an_optimum():
    result = gasopt.verify(gasopt.build_model(line((60,), 50)))
    assert result.verdict == "reached" and result.objective > 0
    assert result.estimated_error is None and result.shadow_prices.empty


def test_only_a_built_model_is_verified():
    for model in (pyo.ConcreteModel(), None):
        with pytest.raises(gasopt.InputError, match="build_model"):
            gasopt.verify(model)


def test_one_case_gives_the_released_table():
    table = gasopt.compare(line(), ["gasopt.ipopt", "reduced-space", "no-such-solver"], tol=1e-2)
    columns = "solver status verdict objective estimated_error iterations seconds message"
    assert list(table) == columns.split() and table.status.tolist() == ["ok", "ok", "unavailable"]
    assert table.objective[0] == pytest.approx(table.objective[1], rel=1e-4)


def test_a_study_has_a_row_for_each_case_grid_and_solver():
    solvers = {"plain": {}, "hasty": {"solver_options": {"max_iter": 1}}}
    with ThreadPoolExecutor(1) as thread:
        table = gasopt.compare([line(), line((60, 70))], solvers, dt=["1 h", 1800], executor=thread)
    assert table.case.tolist() == 4 * ["network (1)"] + 4 * ["network (2)"]
    assert table.dt.tolist() == 2 * [3600, 3600, 1800, 1800]
    assert table.solved.tolist() == 4 * [True, False]
    alone = solved(gasopt.build_model(line((60, 70)), dt=1800))
    assert table.objective[6] == pytest.approx(pyo.value(alone.cost), rel=1e-5)


def test_the_profile_is_dolan_and_mores():
    table = pandas.DataFrame(
        {
            "case": np.repeat(list("pqrs"), 2),
            "solver": 4 * ["a", "b"],
            "seconds": [1, 2, 6, 2, 0.1, 5, 1, 1],
            "solved": [True, True, True, True, False, True, False, False],
            "status": "",
        }
    )
    a, b = gasopt.plot_performance(table).axes[0].lines
    assert a.get_xydata()[:-1].tolist() == [[1, 0.25], [3, 0.5]]
    assert b.get_xydata()[:-1].tolist() == [[1, 0.5], [2, 0.75]]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"dt": 3600, "tol": 1e-3}, "fixed grid has no such option"),
        ({"dx": [1000, -1]}, "positive"),
        ({"dt": []}, "empty"),
        ({"ordr": 1}, "Did you mean 'order'"),
    ],
)
def test_wrong_options_are_refused_before_any_run(options, complaint):
    with pytest.raises(gasopt.InputError, match=complaint):
        gasopt.compare([line()], **options)

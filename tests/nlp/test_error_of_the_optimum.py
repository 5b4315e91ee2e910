"""The DWR estimate from the solver's multipliers, against the true error of the optimal value."""

from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from builders import arc, case_of, held, pipe, takes

import gasopt
from gasopt._adaptivity import optimal_value
from gasopt._optimization.optimum import Optimum


def long_line(km, flows, minimum, **changes):
    """The station works only to hold the pressure at the far end, which the grid gets wrong."""
    arcs = {
        "in": pipe("S", "a", 30),
        "cs": arc("compressor station", "a", "b"),
        "out": pipe("b", "T", km),
    }
    nodes = {"S": held(55), "T": takes(*flows) | {"pressure_min": f"{minimum} bar"}}
    station = {"cs": {"head": "25 kJ/kg", "head_max": "70 kJ/kg"}}
    case = case_of(arcs, nodes, station, horizon="12 h", objective={"power": 1.0})
    return gasopt.vary(case, **changes)


@pytest.fixture(scope="module", params=[(100, (50, 70), 55), (140, (65, 55), 50)], ids=str)
def known(request):
    """A case, and its optimal value extrapolated from two uniform M3 grids."""
    case = long_line(*request.param)
    values = []
    for halved in (1, 2):
        model = gasopt.build_model(case, dt=900 / halved, dx=20_000 / halved, model="M3")
        pyo.assert_optimal_termination(gasopt.ipopt(tol=1e-6).solve(model))
        values.append(pyo.value(model.cost))
    return case, values[1] + (values[1] - values[0]) / 3


def first_round(case, true):
    """The true error on the coarsest grid, and the estimate over it."""
    first = gasopt.optimize(case, tol=0.5, coarse_start=True).rounds.iloc[0]
    error = true / first.objective - 1
    return error, first.signed_error / error


def test_the_multipliers_drive_the_refinement(known):
    case, true = known
    result = gasopt.optimize(case, tol=2e-3, coarse_start=True)
    assert result.status == "ok"
    assert "T pressure min" in result.summary()["active_bounds"]
    errors = np.abs(true / result.rounds.objective.to_numpy() - 1)
    assert errors[0] > 5e-3 and errors[-1] < 2e-3
    assert np.all(errors < 1.2 * result.rounds.estimated_error)


def test_the_estimate_is_the_true_error_and_rests_on_the_multipliers(known, monkeypatch):
    assert 0.7 < first_round(*known)[1] < 1.3
    adjoints = Optimum.adjoints
    monkeypatch.setattr(Optimum, "adjoints", lambda self: [0 * each for each in adjoints(self)])
    assert abs(first_round(*known)[1]) < 0.3


def test_the_active_limits_are_part_of_the_dual_weights(known, monkeypatch):
    """The adjoints of the cost alone, as a simulation has them, miss the error."""
    sweep = optimal_value.backward_sweep
    monkeypatch.setattr(optimal_value, "backward_sweep", lambda run, side, _: sweep(run, side))
    assert not 0.5 < first_round(*known)[1] < 2


def pinned_by_bounds(m, t):
    m.head["cs", t].setub(0)


def pinned_by_a_row(m, t):
    m.pins.add(m.head["cs", t] <= 0)


def pinned_through_the_pressures(m, t):
    m.pins.add(m.pressure["b", t] <= m.pressure["a", t])


def fixed(m, t):
    m.head["cs", t].fix(0)


def idle_at_first(pin):
    def hook(m):
        m.pins = pyo.ConstraintList()
        for t in m.t:
            if 0 < t <= 4 and (t in m.control_times or pin is fixed):
                pin(m, t)

    case = long_line(60, (30, 70), 50, arcs={"cs": {"head": "0 kJ/kg"}})
    ramp = {"T": takes(30, 70, hours=(5, 7))}
    return gasopt.optimize(gasopt.vary(case, nodes=ramp), tol=1e-2, hook=hook, coarse_start=True)


@pytest.fixture(scope="module")
def regular():
    return idle_at_first(fixed)


@pytest.mark.parametrize("pin", [pinned_by_bounds, pinned_by_a_row, pinned_through_the_pressures])
def test_a_head_pinned_to_zero_changes_neither_estimate_nor_prices(pin, regular):
    """A fixed head has unique multipliers. The same problem with inequalities has not."""
    result = idle_at_first(pin)
    assert result.status == "ok"
    assert result.rounds.objective.tolist() == pytest.approx(list(regular.rounds.objective), 0.02)
    on_one_grid = (each.rounds.estimated_error[0] for each in (result, regular))
    assert next(on_one_grid) == pytest.approx(next(on_one_grid), 0.02)
    dearest = (each.shadow_prices.price_per_unit.max() for each in (result, regular))
    assert next(dearest) < 2 * next(dearest)


def test_a_station_that_a_hook_runs_only_through_the_peak():
    """The hook's bounds are tighter than the case's limits, and the multipliers are theirs."""

    def on_from_7_to_14(m):
        m.field = pyo.ConstraintList()
        for t in list(m.t)[1:]:
            if t in m.control_times and not 7 < t < 14:
                m.head["C", t].setub(0)
            elif 7.25 <= t <= 13.75:
                m.head["C", t].setlb(8)
                m.field.add(pyo.inequality(1.42, m.volume_flow["C", t], 3.6))

    case = gasopt.vary(
        gasopt.load_case(Path(__file__).with_name("peak-day") / "case.toml"),
        arcs={"C": {"field": None, "head": "0 kJ/kg", "head_max": "40 kJ/kg"}},
        optimize={"control_step": "15 min"},
    )
    result = gasopt.optimize(case, tol=1e-2, hook=on_from_7_to_14, time_limit=60)
    assert (result.status, result.objective) == ("ok", pytest.approx(7.17, rel=1e-2))
    assert result.rounds.estimated_error[0] < 3 * abs(result.rounds.objective[0] / 7.17 - 1)

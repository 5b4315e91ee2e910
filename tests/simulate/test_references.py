"""Against answers that were computed by other methods."""

import json

import numpy as np
import pytest
from builders import LOOP, case_of, held, pipe

import gasopt

OBJECTIVE = json.loads(LOOP.with_suffix(".json").read_text())["objective"]
PRESSURES = np.loadtxt(LOOP.with_suffix(".csv"), delimiter=",", skiprows=1)[:, 1:]


def on_loop(**options):
    result = gasopt.simulate(LOOP, output_step=3600, **options)
    assert result.status == "ok"
    return result


def pressure_error(result):
    return np.abs(result.pressure_bar.to_numpy() - PRESSURES).max()


@pytest.mark.parametrize("order", [1, 2])
def test_order_in_time(order):
    coarse, fine = (on_loop(dt=dt, dx=500, order=order) for dt in (240, 120))
    assert np.log2(pressure_error(coarse) / pressure_error(fine)) == pytest.approx(order, abs=0.15)
    assert fine.objective == pytest.approx(OBJECTIVE, rel=2e-3 if order == 1 else 1e-4)


def test_order_two_in_space():
    # The lengths are multiples of 5 km, so each mesh halves the last. State A has no time error.
    short = gasopt.vary(gasopt.load_case(LOOP), horizon="1 min")
    errors = [
        np.abs(gasopt.simulate(short, dx=dx).pressure_bar.iloc[0] - PRESSURES[0]).max()
        for dx in (5000, 2500)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.15)
    runs = [on_loop(dt=600, dx=dx).objective for dx in (5000, 2500, 1250)]
    assert np.log2((runs[0] - runs[1]) / (runs[1] - runs[2])) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("tol", [1e-2, 1e-3, 1e-4, 1e-5])
def test_objective_is_within_tolerance(tol):
    result = gasopt.simulate(LOOP, tol=tol)
    assert result.status == "ok"
    assert abs(result.objective / OBJECTIVE - 1) <= result.estimated_error <= tol


@pytest.mark.parametrize("bar", [0.1, 0.01, 0.001])
def test_every_pressure_is_within_tolerance(bar):
    result = on_loop(pressure_tol=bar)
    assert pressure_error(result) <= bar
    corrected = (result.pressure_bar + result.pressure_error_bar).to_numpy()
    assert np.abs(corrected - PRESSURES).max() <= 0.4 * bar


def test_first_order_scheme_is_under_error_control_too():
    assert pressure_error(on_loop(pressure_tol=0.1, order=1)) <= 0.1


def test_yamal_pipe(gaslib):
    table = gaslib.parent / "reference" / "yamal.csv"
    if not table.exists():
        pytest.skip("GasTranSim.jl's result is not bundled: reference/yamal.csv beside GASOPT_DATA")
    expected, hours = np.loadtxt(table, delimiter=",", skiprows=1).T
    flows = [("6 h", 401.52), ("7 h", 602.28), ("15 h", 602.28), ("16 h", 401.52)]
    case = case_of(
        {"yamal": pipe("S", "T", 122, 1.422)},
        {"S": held(84), "T": {"withdrawal": [[t, f"{q} kg/s"] for t, q in flows]}},
        horizon="24 h",
        gas={
            "z": 1,
            "friction": 0.01065,
            "temperature": "285.11 K",
            "molar_mass": "16.0269 kg/kmol",
        },
    )
    outlet = gasopt.simulate(case, dt=30, dx=2000, model="M2").pressure_bar["T"]
    errors = np.abs(np.interp(3600 * hours, outlet.index, outlet) - expected)
    assert errors[hours > 3].max() < 0.005
    assert errors.max() < 0.035

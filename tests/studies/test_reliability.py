import math

import numpy as np
import pytest
from builders import IDEAL, RT, arc, case_of, held, line, pipe, takes
from scipy.integrate import quad
from scipy.stats import norm

import gasopt
from gasopt._discretization.discretization import Discretization, System
from gasopt._discretization.initial_grids import uniform_grid
from gasopt._limits.path import limits_of
from gasopt._simulation.march import march
from gasopt._simulation.margins import Margins
from gasopt._uncertainty.joint import joint_risk
from gasopt._uncertainty.monte_carlo import MonteCarlo
from gasopt._uncertainty.response import Response

FLOW, LEAST, SLACK = 20.0, 50.0, 0.05
# p_in² − p_out² = λ L R_s T (ρ₀ q / A)² / d, in bar².
RESISTANCE = 0.01 * 1e4 * RT * (0.8 / (math.pi * 0.15**2)) ** 2 / 0.3e10
ONE_ERROR = {"sigma": 0.1, "correlation_time": math.inf, "step": "4 h"}


def single_pipe(**station):
    """The pipe is at rest within minutes, so a day fails if its one error is too large."""
    return case_of(
        {"C": arc("compressor station", "S", "a"), "P": pipe("a", "T", 10, 0.3)},
        {"S": held(40), "T": takes(FLOW) | {"pressure_min": f"{LEAST} bar"}},
        {"C": {"outlet_pressure": "53 bar", **station}},
        horizon="8 h",
        gas=IDEAL,
    )


def error_at(inlet):
    """The e beyond which the day fails."""
    return (math.sqrt((inlet**2 - (LEAST - SLACK) ** 2) / RESISTANCE) / FLOW - 1) / 0.1


@pytest.fixture
def reliable(threads):
    def optimize(case, reliability=0.95, **options):
        options = {"tol": 1e-2, "samples": 20, "executor": threads, **options}
        return gasopt.optimize(case, reliability=reliability, **options)

    return optimize


@pytest.mark.parametrize("asked", [0.8, 0.999])
def test_a_single_pipe_matches_its_closed_form(reliable, asked):
    result = reliable(single_pipe(), asked, samples=4, **ONE_ERROR)
    inlet = result.pressure_bar["a"][4.5 * 3600 :]
    assert (result.status, result.verdict) == ("ok", "reached")
    assert 0.85 < norm.sf(error_at(inlet.min())) / (1 - asked) < 1.03
    assert error_at(inlet.mean()) == pytest.approx(norm.ppf(asked), abs=0.15)
    margin = result.safety_margins.set_index("bound").loc["T pressure min"]
    assert margin.margin == pytest.approx(result.pressure_bar["T"][margin.time_s] - LEAST, abs=0.01)


def test_the_result_holds_the_days_of_risk_and_the_price(reliable, threads, tmp_path):
    case, options = line(), {"sigma": 0.1, "step": "2 h", "seed": 3}
    result = reliable(case, 0.7, **options)
    days = gasopt.risk(case, schedule=result, samples=20, executor=threads, **options)
    figures = gasopt.load_result(result.save(tmp_path)).summary()
    assert figures["reliability"] == 1 - days.probability < 1
    assert figures["reliability_interval"] == pytest.approx(1 - np.array(days.interval[::-1]))
    plain = gasopt.optimize(case, tol=1e-2).objective
    assert figures["price_of_safety"] == pytest.approx(result.objective - plain)
    assert result.objective > 1.05 * plain and "T pressure min" in figures["active_bounds"]
    assert "Price of safety" in str(result) and (tmp_path / "safety_margins.csv").exists()


def test_what_cannot_be_had_is_no_success_and_shows_the_most(reliable):
    case = gasopt.vary(single_pipe(), nodes={"a": {"pressure_max": "53 bar"}})
    result = reliable(case, 0.9999, **ONE_ERROR)
    assert (result.status, result.verdict) == ("not reached", "not reached")
    assert result.pressure_bar["a"][4.5 * 3600 :].min() == pytest.approx(53, abs=0.01)
    low, high = result.summary()["reliability_interval"]
    assert low < norm.cdf(error_at(53)) < high < 0.9999 and "T pressure min" in result.message


def test_a_station_is_started_for_the_margin(reliable):
    case = line((60,), 48, arcs={"cs": {"head": None}})
    result = reliable(case, sigma=0.2, samples=4, step="2 h")
    assert result.verdict == "reached" and result.summary()["deterministic_objective"] == 0
    assert result.schedule["arcs"]["cs"]["state"] == "active"


def test_fresh_days_correct_a_model_that_is_wrong(reliable, monkeypatch):
    monkeypatch.setattr("gasopt._uncertainty.tuning.CALIBRATED_ROUNDS", 0)
    slopes = gasopt._uncertainty.demand.Demand.slopes
    monkeypatch.setattr("gasopt._uncertainty.demand.Demand.slopes", lambda *a: slopes(*a) / 2)
    result = reliable(single_pipe(), 0.95, samples=40, **ONE_ERROR)
    assert result.summary()["seed"] > 0
    assert norm.sf(error_at(result.pressure_bar["a"][4.5 * 3600 :].min())) < 0.16


def test_the_linear_model_is_the_derivative_of_a_day():
    system = System(line(nodes={"a": takes(10)}))
    demand, limits = MonteCarlo(step="90 min").demand(system), limits_of(system.case)
    grid = uniform_grid(system, demand.times, 1800, 20_000, 2, 2)
    z = demand.noise(0)
    below, run, above = (
        march(Discretization(system, grid, demand.on(system.inputs, size * z)))
        for size in (-1e-3, 0, 1e-3)
    )
    response = Response.of(run, demand, limits, Margins(limits, run).margins, 1e3)
    rows = response.rows
    losses = (Margins(limits, below).margins[rows] - Margins(limits, above).margins[rows]) / 2e-3
    linear = response.directions @ z * response.deviations[rows]
    assert len(losses) > 15 and linear == pytest.approx(losses, abs=2e-3 * abs(losses).max())


@pytest.mark.parametrize(("correlation", "multiple"), [(0.0, 3.0), (0.9, 2.0), (0.9, 5.0)])
def test_the_joint_risk_of_equally_correlated_rows(correlation, multiple):
    common, own, count = correlation**0.5, (1 - correlation) ** 0.5, 30

    def failing(z):
        return -norm.pdf(z) * np.expm1(count * norm.logcdf((multiple - common * z) / own))

    directions = np.c_[np.full(count, common), own * np.eye(count)].astype(np.float32)
    found = joint_risk(directions, np.full(count, multiple)).probability
    assert found == pytest.approx(quad(failing, -9, 9, epsabs=0)[0], rel=0.04)


def test_a_time_limit_confirms_nothing(reliable):
    result = reliable(single_pipe(), samples=10**6, time_limit=1, **ONE_ERROR)
    assert (result.status, result.verdict) == ("unfinished", "undecided")


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"reliability": 95}, "between 0 and 1"),
        ({"reliability": 1}, "between 0 and 1"),
        ({"sigma": 0.1}, "option of a reliability"),
        ({"reliability": 0.9, "sigma": {"TT": 0.1}}, "Did you mean 'T'"),
        ({"reliability": 0.9, "window": "2 h"}, "whole horizon"),
    ],
)
def test_wrong_options_are_refused(options, complaint):
    with pytest.raises(gasopt.InputError, match=complaint):
        gasopt.optimize(line(), **options)

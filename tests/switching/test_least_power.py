"""The switching of least power, against closed forms and against all switchings one by one."""

import math

import pytest
from builders import IDEAL, RT, arc, case_of, held, pipe, takes
from steady import by_enumeration, random_case

import gasopt
from gasopt._switching import least_power, tuning


def two_ways(**second):
    """Either station can lift the gas for T. The first also has to lift that for T0."""
    arcs = {
        "first": arc("compressor station", "S", "a"),
        "second": arc("compressor station", "a", "b"),
        "p": pipe("b", "T", 80),
        "side": pipe("a", "T0", 1),
    }
    nodes = {"S": held(50), "T": takes(80) | {"pressure_min": "50 bar"}, "T0": takes(40)}
    settings = {"first": {"head_min": "5 kJ/kg"}, "second": {"head_min": "5 kJ/kg"} | second}
    return case_of(arcs, nodes, settings, gas=IDEAL)


@pytest.mark.parametrize(
    ("efficiency", "station", "flow"), [(0.8, "second", 80), (0.5, "first", 120)]
)
def test_the_cheaper_station_runs(efficiency, station, flow):
    case = two_ways(efficiency=efficiency)
    result = gasopt.steady(case)
    flux = 0.8 * 80 / (math.pi * 0.3**2)
    ratio = math.sqrt(50**2 + 0.01 * 80e3 / 0.6 * RT * flux**2 / 1e10) / 50
    exponent = 1 - 1 / case.gas.kappa
    power = 0.8 * flow * RT / exponent * (ratio**exponent - 1) / 0.8 / 1e6
    assert result.stations.state[result.stations.state == "active"].index.tolist() == [station]
    assert result.objective == pytest.approx(power, rel=0.01)
    assert result.lower_bound <= result.objective and result.gap < 2e-3
    assert result.summary()["gap"] == result.gap and "gap 0.1 %" in str(result)


@pytest.mark.parametrize("seed", range(3))
def test_no_switching_is_cheaper(seed):
    case = random_case(seed)
    result, least = gasopt.steady(case), by_enumeration(case)
    assert result.objective == pytest.approx(least, rel=5e-3)
    assert result.lower_bound <= least


def test_the_bound_holds_for_switchings_that_were_not_tried(monkeypatch):
    """With no step to improve on the first switching, and no trial, the dearer one stays."""
    monkeypatch.setattr(tuning, "IMPROVING_STEPS", 0)
    cheapest = gasopt.steady(case := two_ways()).objective
    monkeypatch.setattr(tuning, "POWER_TRIALS", 0)
    result = gasopt.steady(case)
    assert 0.6 * cheapest < result.lower_bound < cheapest < result.objective


def test_a_solver_that_fails_on_another_switching_leaves_a_gap(monkeypatch):
    monkeypatch.setattr(tuning, "IMPROVING_STEPS", 0)
    cheapest = gasopt.steady(case := two_ways()).objective
    monkeypatch.setattr(least_power, "try_switching", lambda points, *_: least_power.Trial(points))
    result = gasopt.steady(case)
    assert result.verdict == "reached" and result.lower_bound < cheapest < result.objective

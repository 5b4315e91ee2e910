"""Runs that need not end at rest, but have to leave their first linepack."""

import pyomo.environ as pyo
import pytest
from builders import line, takes

import gasopt

LINEPACK = {"end": "linepack"}
EVENING = [["0 h", "80 m3/s"], ["6 h", "80 m3/s"], ["8 h", "60 m3/s"]]


def gain(result):
    linepack = result.linepack_m3["linepack_m3"]
    return linepack.iloc[-1] / linepack.iloc[0] - 1


def test_a_demand_that_changes_to_the_end_needs_another_end():
    case = line(nodes={"T": {"withdrawal": EVENING}}, arcs={"cs": {"head": "25 kJ/kg"}})
    refused = gasopt.optimize(gasopt.vary(case, optimize={"settle_time": "2 h"}), tol=1e-2)
    assert refused.verdict == "not reached"
    assert 'end = "linepack"' in refused.message
    result = gasopt.optimize(gasopt.vary(case, optimize=LINEPACK), tol=1e-2)
    assert result.status == "ok"
    assert 0 < gain(result) < 3e-3  # it starts with far more than it needs


@pytest.mark.parametrize(
    "supply",
    [{}, {"pressure": None, "injection": "80 m3/s", "initial_pressure": "55 bar"}],
    ids=["held pressure", "prescribed flow"],
)
def test_draining_the_pipes_brings_nothing(supply):
    """A station that stopped at the end would keep the sum, and leave the gas upstream."""
    case = line((80,), minimum=40, nodes={"S": supply}, optimize=LINEPACK)
    held, result = gasopt.simulate(case), gasopt.optimize(case)
    assert result.status == "ok"
    behind = result.pressure_bar[["b", "T"]].mean(axis=1)
    assert behind.iloc[-1] > behind.iloc[0] - 0.5
    assert "linepack" in set(result.shadow_prices.origin)
    assert result.objective < held.objective  # in between it may run lower


def test_the_estimate_covers_an_active_limit_on_the_linepack():
    case = line((80, 60), minimum=50, optimize=LINEPACK, arcs={"cs": {"head": "25 kJ/kg"}})
    rough, fine = (gasopt.optimize(case, tol=tol, coarse_start=True) for tol in (3e-2, 2e-4))
    true = fine.objective / rough.objective - 1
    assert any("linepack" in name for name in rough.summary()["active_bounds"])
    assert rough.summary()["signed_error"] == pytest.approx(true, rel=0.3)


def test_a_last_nomination_without_a_stationary_state_proves_nothing():
    spike = [["7 h", "60 m3/s"], ["7.9 h", "60 m3/s"], ["8 h", "200 m3/s"]]
    case = line(nodes={"T": {"withdrawal": spike}}, arcs={"cs": {"head": None}})
    assert gasopt.steady(gasopt.vary(case, nodes={"T": takes(200)})).verdict == "not reached"
    assert gasopt.optimize(gasopt.vary(case, optimize=LINEPACK), tol=1e-2).verdict == "reached"
    assert gasopt.build_model(gasopt.vary(case, optimize=LINEPACK)).head


def test_a_nomination_that_takes_more_than_it_gives_is_not_reached():
    supply = {"pressure": None, "injection": "79 m3/s", "initial_pressure": "55 bar"}
    result = gasopt.optimize(line((80,), minimum=40, nodes={"S": supply}, optimize=LINEPACK))
    assert result.verdict == "not reached"
    lacking = result.violations.set_index("element").amount["network"]
    assert lacking == pytest.approx(8 * 3.6, rel=1e-3)


def test_the_model_has_the_limit():
    model = gasopt.build_model(line((80, 60), minimum=50, optimize=LINEPACK))
    pyo.assert_optimal_termination(gasopt.ipopt().solve(model))
    assert pyo.value(model.linepack[8]) >= pyo.value(model.linepack[0]) - 1
    assert model.dual[model.limit["cs downstream linepack gain", 8]] > 0

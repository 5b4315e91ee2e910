"""The scripts in models/ run, and show what they claim to."""

import runpy
from types import SimpleNamespace

import pytest
from builders import ROOT


def run(name):
    return SimpleNamespace(**runpy.run_path(str(ROOT / "models" / f"{name}.py")))


def test_ramp_limit():
    script = run("ramp_limit")
    free, limited = (
        r.controls.filter(like="head").diff().abs().max().max()
        for r in (script.free, script.limited)
    )
    assert script.limited.status == "ok"
    assert free > 1.1 * script.FASTEST >= 1.09 * limited
    assert script.limited.objective > script.free.objective


def test_electricity_prices():
    script = run("electricity_prices")
    assert script.result.status == "ok"
    assert script.power[7 * 3600] < 0.97 * script.power[12 * 3600]
    assert (
        script.result.linepack_m3.iloc[:, 0][5 * 3600]
        > script.result.linepack_m3.iloc[:, 0][8 * 3600]
    )


def test_extra_withdrawal():
    script = run("extra_withdrawal")
    result = script.result
    assert result.status == "ok"
    assert script.extra > 30
    assert -result.injection_m3_per_s["T1"].min() == pytest.approx(25 + script.extra)


def test_collocation_agrees_with_the_box_scheme():
    script = run("collocation")
    assert script.energy == pytest.approx(script.box_energy, rel=1e-3)
    assert script.gap < 0.02


def test_solver_comparison():
    table = run("solver_comparison").table
    objectives = table.groupby("case").objective
    assert table.solved.all() and (objectives.max() / objectives.min()).max() < 1.001


def test_switching():
    script = run("switching")
    assert script.result.status == "ok" and script.lower <= script.cost
    assert tuple(script.result.switching.time_s[1:] / 3600) == script.hours
    assert script.result.objective == pytest.approx(script.cost, rel=0.15)

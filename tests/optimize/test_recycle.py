"""A station below its least flow sends gas round, and pays for it."""

import pytest
from builders import IDEAL, ROOT, RT, arc, case_of, held, pipe, takes

import gasopt

ARCS = {"works": arc("compressor station", "S", "b"), "p": pipe("b", "T")}
FIELD = [[f"{head} kJ/kg", "1 m3/s", "3 m3/s"] for head in (5, 40)]


def station(*flows, minimum=55, **settings):
    nodes = {"S": held(50), "T": takes(*flows) | {"pressure_min": f"{minimum} bar"}}
    tables = {"gas": IDEAL, "horizon": "8 h", "objective": {"power": 1.0}}
    if "field" not in settings:
        tables["compressors"] = ROOT / "tests" / "stations" / "works.cs"
    return case_of(ARCS, nodes, {"works": settings}, **tables)


@pytest.mark.parametrize("flow", [10, 100])
def test_the_power_is_that_of_the_least_flow_or_else_of_the_net_flow(flow):
    case = station(flow, minimum=30, field=FIELD, head="20 kJ/kg", recycle=True)
    run = gasopt.simulate(case)
    kg_per_s = max(0.8 * flow, 1 * 50e5 / RT)
    assert run.violations.empty
    assert run.objective == pytest.approx(8 * kg_per_s * 20e-3 / 0.8, rel=1e-4)
    assert run.stations.recycle_m3_per_s.iloc[0] == pytest.approx(kg_per_s / 0.8 - flow, abs=0.01)
    assert run.injection_m3_per_s["S"].iloc[0] == pytest.approx(flow)


@pytest.mark.parametrize("settings", [{"field": FIELD}, {}], ids=["field", "machines"])
def test_a_small_flow_is_reached_only_with_it(settings):
    assert gasopt.optimize(station(60, 3, **settings), tol=1e-2).verdict == "not reached"
    result = gasopt.optimize(station(60, 3, recycle=True, **settings), tol=1e-2)
    assert (result.verdict, result.status) == ("reached", "ok")
    assert result.stations.recycle_m3_per_s.iloc[-1] > 3


def test_steady_runs_real_machines_on_it():
    assert gasopt.steady(station(3)).verdict == "not reached"
    works = gasopt.steady(station(3, recycle=True)).stations.loc["works"]
    assert works.configuration and works.volume_flow_m3_per_s > 2 * 3 * 0.8 * RT / 50e5

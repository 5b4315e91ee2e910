"""Stations, regulators and check valves whose flow stops shut by themselves in an optimisation."""

import numpy as np
import pytest
from builders import arc, case_of, held, line, pipe, takes

import gasopt
from gasopt._network.shutting import shutting_arcs

FIELD = [["5 kJ/kg", "0.5 m3/s", "3 m3/s"], ["45 kJ/kg", "0.6 m3/s", "3 m3/s"]]


def reached(case, tol=1e-2):
    result = gasopt.optimize(case, tol=tol)
    assert (result.verdict, result.status) == ("reached", "ok"), result.message
    return result


@pytest.mark.parametrize("station", [{}, {"field": FIELD, "recycle": True}], ids=["", "recycle"])
def test_a_station_whose_demand_falls_to_zero(station):
    case = line(flows=(60, 0), arcs={"cs": station})
    result = reached(case)
    assert result.modes["mode"].iloc[-1] == "shut" or station
    true = gasopt.simulate(case, schedule=result, dt=30, dx=2000)
    # A schedule may use the slack of T, which saves up to 0.8 % beyond the tolerance of 1 %.
    assert -1e-2 < result.objective / true.objective - 1 < 1.8e-2
    assert true.pressure_bar["T"].min() == pytest.approx(58, abs=0.1)
    assert result.arc_flow_m3_per_s["cs"].min() == 0


def test_a_station_that_is_meant_to_shut_breaks_no_day():
    case = line(flows=(60, 0), minimum=50)
    assert gasopt.simulate(case).violations.quantity.tolist() == ["prescribed head"]
    assert gasopt.risk(case, samples=1, jobs=1, pressure_tol=0.2).probability == 0


def test_a_least_flow_forbids_it():
    result = gasopt.optimize(line(flows=(60, 0), arcs={"cs": {"field": FIELD}}), tol=1e-2)
    assert (result.verdict, result.violations.quantity[0]) == ("not reached", "volume flow")


def test_a_set_point_that_is_no_control_is_not_raised_by_the_lock_up():
    case = line(flows=(60, 0), optimize={"controls": []})
    run = gasopt.simulate(case)
    assert reached(case).objective == pytest.approx(run.objective, rel=1e-2)
    more = [["2 h", "50 bar"], ["4 h", f"{run.pressure_bar['T'].iloc[-1] + 1} bar"]]
    result = gasopt.optimize(gasopt.vary(case, nodes={"T": {"pressure_min": more}}), tol=1e-2)
    assert result.verdict == "not reached"
    assert result.violations.amount[0] == pytest.approx(1, abs=0.1)


def test_a_standby_stays_shut():
    arcs = {"p": pipe("S", "a"), "q": pipe("b", "T", 10)}
    arcs |= {name: arc("control valve", "a", "b") for name in ("r", "standby")}
    settings = {"r": {"outlet_pressure": "30 bar"}, "standby": {"outlet_pressure": "29 bar"}}
    case = case_of(arcs, {"S": held(60), "T": takes(20, 30)}, settings, horizon="6 h")
    np.testing.assert_allclose(reached(case).arc_flow_m3_per_s["standby"], 0, atol=1e-6)
    (missed,) = gasopt.simulate(case).summary()["violations"]
    assert missed.startswith("standby is shut") and "is 1 bar above 29 bar" in missed


@pytest.mark.parametrize(("least", "verdict"), [(61, "reached"), (63, "not reached")])
def test_a_check_valve_keeps_the_higher_pressure_behind_it(least, verdict):
    arcs = {"p": pipe("S", "a"), "c": arc("check valve", "a", "b"), "q": pipe("b", "T", 5)}
    nodes = {"S": held(60), "b": {"pressure_min": f"{least} bar"}, "T": held(62)}
    assert gasopt.optimize(case_of(arcs, nodes), tol=1e-2).verdict == verdict


def test_only_arcs_whose_flow_stops_may_shut():
    arcs = {"p": pipe("S", "a"), "main": arc("control valve", "a", "b")}
    arcs |= {f"r{n}": arc("control valve", "b", f"T{n}") for n in (1, 2)}
    settings = {name: {"pressure_drop": "5 bar"} for name in ("main", "r1", "r2")}

    def shutting(second):
        nodes = {"S": held(60), "T1": takes(20, 0), "T2": takes(20, second)}
        return shutting_arcs(case_of(arcs, nodes, settings))

    assert shutting(10) == {"r1"}
    assert shutting(0) == {"main", "r1", "r2"}

"""Stations that start and stop over their `ramp_time`."""

import numpy as np
import pytest
from builders import IDEAL, arc, case_of, held, pipe, takes

import gasopt
from gasopt._network.inputs import ramp_of

ON_AND_OFF = [["0 h", "bypass"], ["1 h", "active"], ["3 h", "bypass"]]


def station(state=ON_AND_OFF, **setting):
    arcs = {"c": arc("compressor station", "S", "a"), "p": pipe("a", "T", 20)}
    settings = {"c": {"state": state} | setting}
    return case_of(arcs, {"S": held(50), "T": takes(100)}, settings, gas=IDEAL)


@pytest.mark.parametrize(
    ("setting", "ramp"),
    [
        ({"outlet_pressure": "54 bar"}, 900),
        ({"ratio": 1.08, "ramp_time": "30 min"}, 1800),
        ({"pressure_increase": "4 bar", "head_min": "5 kJ/kg"}, 900),
    ],
)
def test_the_pressure_rise_is_ramped(setting, ramp):
    result = gasopt.simulate(station(**setting), output_step=300)
    times, rise = [3600, 3600 + ramp, 10800 - ramp, 10800], [50, 54, 54, 50]
    outlet = result.pressure_bar["a"]
    assert outlet.to_numpy() == pytest.approx(np.interp(outlet.index, times, rise), abs=1e-6)
    assert (result.status, len(result.violations)) == ("ok", 0)
    assert not any("hammer" in note for note in result.notes)


@pytest.mark.parametrize(
    ("states", "hours", "shares"),
    [
        ({0: "bypass", 1: "active", 1.25: "bypass"}, [1, 1.125, 1.25], [0, 0.5, 0]),
        ({0: "active", 0.125: "bypass"}, [0, 0.0625, 0.125], [1, 0.5, 0]),
        ({0: "active", 1: "bypass", 2: "closed", 3: "active"}, [0.75, 1, 3, 4], [1, 0, 1, 1]),
        ({0: "active", 1: "closed", 2: "bypass", 3: "active"}, [0, 1, 3, 3.25], [1, 1, 0, 1]),
    ],
)
def test_short_runs_and_closed_spells(states, hours, shares):
    arcs = {"c": arc("compressor station", "S", "a"), "p": pipe("a", "T")}
    state = [[f"{hour} h", each] for hour, each in states.items()]
    case = case_of(arcs, {"S": held(50)}, {"c": {"state": state, "head": "9 kJ/kg"}})
    assert ramp_of(case, "c")(3600 * np.array(hours)) == pytest.approx(shares)


def test_a_station_is_optimised_through_the_peak_of_a_day():
    arcs = {"upper": pipe("S", "a", 60, 0.7), "C": arc("compressor station", "a", "b")}
    arcs["lower"] = pipe("b", "T", 60, 0.7)
    demand = takes(35, 125, 125, 35, hours=(5, 7, 14, 16)) | {"pressure_min": "50 bar"}
    setting = {
        "state": [["0 h", "bypass"], ["7 h", "active"], ["14 h", "bypass"]],
        "field": [["8 kJ/kg", "1.4 m3/s", "3.6 m3/s"], ["45 kJ/kg", "1.6 m3/s", "3.6 m3/s"]],
    }
    nodes = {"S": held(60), "T": demand}
    case = case_of(arcs, nodes, {"C": setting}, horizon="24 h", objective={"power": 1.0})
    result = gasopt.optimize(case, tol=1e-2)
    assert result.verdict == "reached"
    head = result.stations.set_index("time_s").head_kJ_per_kg
    assert head.loc[14 * 3600] == pytest.approx(0, abs=1e-6)
    assert head.loc[7.25 * 3600 : 13.75 * 3600].min() > 7.95
    again = gasopt.simulate(case, schedule=result, tol=1e-3, pressure_tol=0.02)
    assert again.objective == pytest.approx(result.objective, rel=1e-2)

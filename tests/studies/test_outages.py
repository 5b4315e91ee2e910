import re
from itertools import pairwise

import pytest

import gasopt

PIPE = {"kind": "pipe", "length": "30 km", "diameter": "0.6 m", "roughness": "0.02 mm"}
DEMAND = {"nodes": {"T": {"withdrawal": "40 m3/s"}}}


def test_a_station_goes_into_bypass_at_its_trip(line, threads):
    case = line(**DEMAND)
    table = gasopt.outages(case, trip="2 h", command="simulate", executor=threads).table
    assert list(table.station) == ["(none)", "C"] and table.state[1] == "bypass"
    # It ran at constant power for a quarter of the horizon.
    assert table.objective[1] == pytest.approx(table.objective[0] / 4, rel=2e-3)
    assert table.blocking_bound[0] == "" and "the pressure at T" in table.blocking_bound[1]


def test_without_a_bypass_it_closes_and_the_line_runs_empty(line, threads):
    case = line(has_bypass=False, **DEMAND)
    result = gasopt.outages(case, command="simulate", executor=threads)
    assert result.table.state[1] == "closed" and result.status == "not reached"
    assert result.summary()["counts"] == {"ok": 1, "runs empty": 1}
    where, hours = re.fullmatch(r"(.*) after (.*) h", result.table.blocking_bound[1]).groups()
    # At 50 bar the lower pipe holds 4.1 h of demand, and the trip comes after 40 min.
    assert where == "the network runs empty at T" and 3 < float(hours) < 5.5


@pytest.mark.parametrize("command", ["simulate", "optimize"])
def test_an_exit_right_behind_a_closed_station_is_cut_off(gas, threads, command):
    arcs = {
        "in": {**PIPE, "from": "S", "to": "a"},
        "C": {"kind": "station", "has_bypass": False, "from": "a", "to": "T"},
    }
    case = gasopt.build_case(
        gasopt.build_network({"S": {"kind": "entry"}, "a": {}, "T": {"kind": "exit"}}, arcs),
        horizon="6 h",
        gas=gas,
        nodes={"S": {"pressure": "50 bar"}, **DEMAND["nodes"]},
        arcs={"C": {"head": "15 kJ/kg"}},
    )
    table = gasopt.outages(case, command=command, executor=threads).table
    assert list(table.status) == ["ok", "not reached"]
    assert table.blocking_bound[1] == "the flow at T is cut off from 0.5 h on"


def test_a_station_beside_it_takes_over(line, threads, tmp_path):
    case = line(
        ("C", "D", "E"), arcs={"D": {"state": "active"}, "E": {"state": "closed"}}, **DEMAND
    )
    result = gasopt.outages(case, tol=1e-2, executor=threads, out=tmp_path, time_limit=60)
    assert list(result.table.station) == ["(none)", "C", "D"]
    assert list(result.table.state[1:]) == ["closed", "closed"]
    assert list(result.table.verdict) == ["reached"] * 3
    assert list(result.table.objective) == pytest.approx([result.table.objective[0]] * 3, rel=2e-2)
    assert "after that: E" in result.notes[1] and (tmp_path / "outages.csv").exists()


def test_a_station_that_state_b_needs_cannot_be_spared(line, threads):
    rising = {"withdrawal": [["1 h", "10 m3/s"], ["2 h", "60 m3/s"]], "pressure_min": "48 bar"}
    case = line(nodes={"T": rising}, arcs={"C": {"head": "0.01 kJ/kg"}})
    table = gasopt.outages(case, trip="1 s", tol=1e-2, executor=threads, time_limit=60).table
    assert list(table.verdict) == ["reached", "not reached"]
    assert " at T " in table.blocking_bound[1]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"stations": ["in"]}, "no station"),
        ({"trip": "9 h"}, "outside"),
        ({"trip": "2 bar"}, "trip"),
    ],
)
def test_wrong_options_are_refused(line, options, complaint):
    with pytest.raises(gasopt.InputError, match=complaint):
        gasopt.outages(line(**DEMAND), **options)


def test_a_station_that_no_switching_can_replace_gives_a_no(line, threads):
    case = line(arcs={"C": {"head": None}}, **DEMAND)
    result = gasopt.outages(case, tol=0.05, executor=threads)
    assert list(result.table.verdict) == ["reached", "not reached"]
    assert "State B cannot be held without C" in result.table.message[1]
    assert result.table.blocking_bound[1].startswith("T in state B")


def test_an_idle_station_starts_in_place_of_the_one_that_trips(gas, threads):
    station = {"kind": "station", "has_bypass": True}
    stops = {"S": {"kind": "entry"}, "a": {}, "b": {}, "c": {}, "d": {}, "T": {"kind": "exit"}}
    kinds = {"in": PIPE, "C": station, "middle": PIPE, "D": station, "out": PIPE}
    arcs = {
        name: {**kind, "from": tail, "to": head}
        for (name, kind), (tail, head) in zip(kinds.items(), pairwise(stops), strict=True)
    }
    case = gasopt.build_case(
        gasopt.build_network(stops, arcs),
        horizon="12 h",
        gas=gas,
        nodes={
            "S": {"pressure": "50 bar"},
            "T": {"pressure_min": "50 bar", **DEMAND["nodes"]["T"]},
        },
        arcs={name: {"head_max": "25 kJ/kg"} for name in "CD"},
        objective={"power": 1.0},
    )
    table = gasopt.outages(case, tol=0.05, executor=threads, time_limit=60).table
    assert list(table.verdict) == ["reached", "reached"]
    (other,) = {"C", "D"} - {table.station[1]}
    assert f"Switched anew by 1 h: {other} to active" in table.message[1]


def test_stations_side_by_side_need_no_setpoint(line, threads):
    arcs = {"C": {"head": None, "state": "active"}, "D": {"state": "active"}}
    table = gasopt.outages(line(("C", "D"), arcs=arcs, **DEMAND), tol=0.05, executor=threads).table
    assert list(table.verdict) == ["reached"] * 3
    assert table.objective[1] == pytest.approx(table.objective[2], rel=0.05)


def test_a_case_that_is_not_reached_intact_says_so(line, threads):
    nodes = {"T": {"withdrawal": "40 m3/s", "pressure_min": "90 bar"}}
    result = gasopt.outages(line(arcs={"C": {"head": None}}, nodes=nodes), executor=threads)
    assert list(result.table.verdict) == ["not reached"]
    assert result.notes[0].startswith("No station was taken out")

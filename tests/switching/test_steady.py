import json
import math
import pickle
import subprocess
import sys
import tomllib
from dataclasses import replace

import pytest

from gasopt._api.prepare import prepared
from gasopt._api.steady import steady
from gasopt._errors import GasoptError, InputError
from gasopt._io.build import build_case, build_network, vary
from gasopt._network.decisions import Decision, DecisionGroup, Switch
from gasopt._network.open_settings import leaves_switching_open
from gasopt._simulation.stationary import stationary_level
from gasopt._switching import trial
from gasopt._switching.point import Point
from gasopt._switching.snapshot import Snapshot

LOW, HIGH = 40, 140  # m³/s at T; only the second needs the station


def flows(first, last=None):
    def table(extra):
        return [["1 h", f"{first + extra} m3/s"], ["3 h", f"{(last or first) + extra} m3/s"]]

    return {"S": {"injection": table(5)}, "T": {"withdrawal": table(0)}} | {
        "D <1>": {"withdrawal": "5 m3/s"}
    }


@pytest.fixture(scope="module")
def make(line, machines_file):
    def case(*amounts, **changes):
        base = build_case(line, horizon="6 h", compressors=machines_file, nodes=flows(*amounts))
        return vary(base, **changes)

    return case


def test_low_flow_needs_no_station(make):
    result = steady(make(LOW))
    assert (result.status, result.objective) == ("ok", 0.0)
    assert result.arcs.state[["works", "round", "regulator"]].tolist() == [
        "closed",
        "open",
        "active",
    ]


def test_high_flow_runs_it_and_the_fragment_gives_the_same_state(make):
    case = make(HIGH)
    result = pickle.loads(pickle.dumps(steady(case)))
    assert json.loads(json.dumps(result.summary(), allow_nan=False))["verdict"] == "reached"
    works = result.stations.loc["works"]
    assert works.configuration and works.fuel_MW > works.power_MW == result.objective > 1
    assert result.estimated_error < 1e-4
    pasted = vary(case, **tomllib.loads(result.fragment))
    assert leaves_switching_open(case) and not leaves_switching_open(pasted)
    state = stationary_level(pasted).first_view()
    assert {node: state.pressure(node) for node in case.network.nodes} == pytest.approx(
        result.nodes.pressure_bar.to_dict(), abs=1e-3
    )
    assert state.injection("S") == pytest.approx(HIGH + 5)
    assert state.pressure("S") <= 60 and state.pressure("T") >= 45


def test_the_shortfall_is_that_of_the_closed_form(pipe):
    nodes = {"S": {"kind": "entry"}, "<b>T": {"kind": "exit"}}
    network = build_network(nodes, {"p": pipe("S", "<b>T", 80, 500)})
    gas = {"z": 0.9, "friction": 0.012, "temperature": "280 K", "molar_mass": "18 kg/kmol"}
    flux = 50 / (math.pi * 0.25**2)
    loss = 0.012 * 80e3 / 0.5 * 0.9 * 8314.462618 / 18 * 280 * flux**2 / 1e10
    best = math.sqrt(70**2 - loss)

    def asking(pressure):
        exit_ = {"withdrawal": "50 kg/s", "pressure_min": f"{pressure} bar"}
        return steady(
            build_case(network, gas=gas, nodes={"S": {"pressure": "70 bar"}, "<b>T": exit_})
        )

    assert asking(best - 0.02).verdict == "reached"
    for excess in (0.1, 50.0):
        result = asking(best + excess)
        (blocker,) = result.blockers
        assert (result.verdict, blocker.element, result.fragment) == ("not reached", "<b>T", "")
        assert blocker.excess == pytest.approx(excess, abs=0.02)
    assert "<b>" in str(result) and "<b>" not in result._repr_html_()


def test_an_impossible_bound_is_named(make):
    result = steady(make(HIGH, nodes={"T": {"pressure_min": "120 bar"}}))
    assert result.verdict == "not reached" and result.status != "ok"
    assert result.blockers[0].element == "T" and result.objective is None


def test_what_the_case_fixes_is_kept(make):
    arcs = {"works": {"head": "30 kJ/kg"}, "regulator": {"outlet_pressure": "12 bar"}}
    result = steady(make(HIGH, arcs=arcs))
    assert result.stations.head_kJ_per_kg["works"] == pytest.approx(30)
    assert result.nodes.pressure_bar["c"] == pytest.approx(12)
    assert steady(make(HIGH, arcs={"works": {"state": "closed"}})).verdict == "not reached"


def test_a_drawn_field_holds(make):
    def with_field(most):
        rows = [["5 kJ/kg", "0.5 m3/s", f"{most} m3/s"], ["60 kJ/kg", "0.5 m3/s", f"{most} m3/s"]]
        return steady(make(HIGH, arcs={"works": {"field": rows}}))

    assert with_field(2.5).stations.volume_flow_m3_per_s["works"] <= 2.5
    assert with_field(1.5).verdict == "not reached"


def test_decisions_bind_states_directions_and_configurations(make):
    backwards = Decision("back", (Switch("round", ("open",), -1), Switch("works", ("closed",))))
    boost = Decision("boost", (Switch("works", ("active",), 1, "piston"),))
    decisions = (DecisionGroup("g", (backwards, boost)),)
    result = steady(replace(make(80), decisions=decisions))
    assert result.summary()["decisions"] == {"g": "boost"}
    assert result.stations.configuration["works"] == "piston"
    fixed = make(80, arcs={"works": {"state": "bypass"}})
    with pytest.raises(InputError, match="no decision of the group g"):
        steady(replace(fixed, decisions=decisions))


def test_parallel_stations_share_one_condition(pipe):
    nodes = {"S": {"kind": "entry", "pressure_max": "40 bar"}, "b": {}}
    nodes["T"] = {"kind": "exit", "pressure_min": "48 bar"}
    station = {"kind": "station", "from": "S", "to": "b", "flow_max": "70 m3/s"}
    network = build_network(nodes, {"x": station, "y": station, "p": pipe("b", "T")})
    tables = {"S": {"injection": "100 m3/s"}, "T": {"withdrawal": "100 m3/s"}}
    shares = {"x": {"share": 2}, "y": {"share": 1}}
    result = steady(build_case(network, nodes=tables, arcs=shares))
    assert result.arcs.flow_m3_per_s[["x", "y"]].tolist() == pytest.approx([200 / 3, 100 / 3])
    assert result.fragment.count("head =") == 1


def test_no_flow_and_dead_parts(line):
    assert steady(build_case(line)).verdict == "reached"
    nodes = {"S": {"injection": "9 m3/s"}, "T": {"withdrawal": "9 m3/s"}}
    result = steady(build_case(line, nodes=nodes, arcs={"regulator": {"state": "closed"}}))
    assert result.verdict == "reached" and math.isnan(result.nodes.pressure_bar["D <1>"])


def test_a_part_that_is_cut_off_cannot_feed_itself(pipe):
    nodes = {"S": {"kind": "entry"}, "b": {}, "T": {"kind": "exit", "pressure_min": "55 bar"}}
    network = build_network(
        nodes, {"v": {"kind": "valve", "from": "S", "to": "b"}, "p": pipe("b", "T")}
    )
    case = build_case(network, nodes={"S": {"pressure": "50 bar"}, "T": {"withdrawal": "3 m3/s"}})
    start = Point(Snapshot.of(case, 0.0), {"v": "closed"})
    (blocker,) = trial.try_switching([start], 0.0).blockers
    assert (blocker.quantity, blocker.excess) == ("injection", pytest.approx(3))
    assert steady(case).verdict == "not reached"


def test_failures_of_ours_are_undecided(make, monkeypatch):
    assert steady(make(HIGH), time_limit=1e-6).verdict == "undecided"
    monkeypatch.setattr(trial, "best_setpoints", lambda *_: None)
    assert steady(replace(make(HIGH), machines={}), time_limit=600).verdict == "undecided"


def test_one_setting_serves_both_states(make):
    settled = prepared(make(90, HIGH), None)
    assert not leaves_switching_open(settled)
    assert (settled.arcs["works"].mode, settled.arcs["regulator"].mode) == (
        "head",
        "outlet_pressure",
    )
    for time, flow in ((0.0, 90), (settled.horizon, HIGH)):
        state = stationary_level(Snapshot.of(settled, time).case).first_view()
        assert state.injection("S") == pytest.approx(flow + 5)
        assert state.pressure("T") >= 45.5 and state.pressure("b") <= 84.5
    assert set(settled.arcs["works"].setpoint.times) <= {0, 3600, 3 * 3600}


def test_no_setting_for_both_states(make):
    with pytest.raises(GasoptError, match=r"No switching keeps every limit.* in state B"):
        prepared(make(LOW, 260))


def test_when_switching_is_open(make):
    arcs = {"works": {"state": "closed"}, "regulator": {"pressure_drop": "40 bar"}}
    case = make(LOW, arcs=arcs)
    assert not leaves_switching_open(case)
    assert leaves_switching_open(vary(case, arcs={"works": {"state": "active"}}))
    assert leaves_switching_open(replace(case, decisions=(DecisionGroup("g", ()),)))
    code = "import sys, gasopt._network.open_settings; sys.exit('pyomo' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("name", ["11", "24", "40", "Integration"])
def test_gaslib(gaslib, name):
    net, scn, cs = (gaslib / f"GasLib-{name}" / f"GasLib-{name}.{k}" for k in ("net", "scn", "cs"))
    result = steady(net, scn, compressors=cs, time_limit=600)
    assert result.verdict == "reached"
    pasted = build_case(net, nomination={"start": scn}, **tomllib.loads(result.fragment))
    pressure = stationary_level(pasted).first_view().pressure
    for node in pasted.network.nodes.values():
        assert node.pressure_min - 0.05 <= pressure(node.id) <= node.pressure_max + 0.05


def test_the_target_is_validated(gaslib):
    folder = gaslib / "GasLib-134"
    days = {"start": "2012-11-27", "target": "2012-02-29"}
    nomination = {key: folder / "nominations" / f"{day}.scn" for key, day in days.items()}
    case = build_case(folder / "GasLib-134-v2.net", nomination=nomination, horizon="24 h")
    injection = steady(case, time_limit=600).nodes.injection_m3_per_s
    assert injection["node_ld42"] == pytest.approx(case.nodes["node_ld42"].injection(86400))
    assert injection["node_ld42"] != pytest.approx(case.nodes["node_ld42"].injection(0))

"""Networks of every odd shape, switching, and runs that cannot succeed."""

import subprocess
import sys

import numpy as np
import pytest
from builders import IDEAL, LOOP, ROOT, RT, arc, case_of, held, pipe, takes
from random_cases import HYDROGEN

import gasopt
from gasopt._simulation.stationary import stationary_level

FIXED = {"dt": 600, "dx": 5000}
BASE = {"S": held(60), "T": takes(40, 70)}


def ok(case, **options):
    result = gasopt.simulate(case, **options)
    assert result.status == "ok", result.message
    return result


def same(first, second, atol=1e-6):
    np.testing.assert_allclose(first, second, atol=atol)


@pytest.fixture(scope="module")
def plain():
    return ok(case_of({"p": pipe("S", "T")}, BASE), **FIXED)


def test_no_flow_anywhere_leaves_the_weight_of_the_gas():
    arcs = {"a": pipe("S", "m"), "b": pipe("m", "T"), "c": pipe("T", "S")}
    result = ok(case_of(arcs, {"S": held(60)}, heights={"m": 300, "T": 800}, gas=IDEAL))
    same(result.pressure_bar["T"], 60 * np.exp(-9.81 * 800 / RT), 1e-4)
    same(result.injection_m3_per_s, 0, 1e-3)


def test_a_single_node():
    result = ok(case_of({}, {"S": held(60)}))
    same(result.pressure_bar["S"], 60)
    same(result.injection_m3_per_s["S"], 0)


def test_a_dead_end_and_an_exit_without_demand_carry_no_flow_at_rest():
    arcs = {"p": pipe("S", "T"), "stub": pipe("T", "end"), "idle": pipe("T", "T2")}
    result = ok(case_of(arcs, BASE))
    same(result.pressure_bar.iloc[0][["end", "T2"]], result.pressure_bar["T"].iloc[0])
    assert result.arc_flow_m3_per_s["stub"].min() < -1  # its linepack helps out during the ramp


@pytest.mark.parametrize(
    "options", [FIXED, {"model": "M1"}, {"pressure_tol": 0.01, "output_step": 1800}]
)
def test_a_pipe_declared_against_its_flow(options):
    along, against = (
        ok(case_of({"p": pipe(*ends)}, BASE, heights={"T": 400}), **options)
        for ends in ("ST", "TS")
    )
    same(along.pressure_bar["T"], against.pressure_bar["T"])
    same(along.arc_flow_m3_per_s["p"].iloc[0], -against.arc_flow_m3_per_s["p"].iloc[0])


def test_parallel_pipes_share_the_flow(plain):
    double = ok(
        case_of({"p": pipe("S", "T"), "q": pipe("T", "S")}, BASE | {"T": takes(80, 140)}), **FIXED
    )
    same(double.pressure_bar["T"], plain.pressure_bar["T"])


@pytest.mark.parametrize("kind", ["short pipe", "valve"])
def test_loops_without_resistance(kind, plain):
    arcs = {"p": pipe("S", "m"), "u": arc(kind, "m", "T"), "v": arc(kind, "T", "m")}
    result = ok(case_of(arcs, BASE), **FIXED)
    same(result.pressure_bar["T"], plain.pressure_bar["T"])
    same(result.arc_flow_m3_per_s[["u", "v"]].iloc[-1], [35, -35])


@pytest.mark.parametrize(
    ("kind", "setpoint"),
    [
        ("compressor station", {"head": "20 kJ/kg"}),
        ("compressor station", {"outlet_pressure": "70 bar"}),
        ("control valve", {"pressure_drop": "5 bar"}),
        ("control valve", {"outlet_pressure": "40 bar"}),
    ],
)
def test_parallel_regulators_act_as_one(kind, setpoint):
    arcs = {"in": pipe("S", "a"), "one": arc(kind, "a", "b"), "out": pipe("b", "T")}
    single = ok(case_of(arcs, BASE, {"one": setpoint}), **FIXED)
    settings = {"one": setpoint, "two": setpoint | {"share": 3}}
    double = ok(case_of(arcs | {"two": arc(kind, "a", "b")}, BASE, settings), **FIXED)
    same(double.pressure_bar, single.pressure_bar)
    same(double.arc_flow_m3_per_s["two"], 0.75 * single.arc_flow_m3_per_s["one"])


def test_a_closed_valve_leaves_a_dead_part(plain):
    arcs = {"p": pipe("S", "T"), "v": arc("valve", "T", "x"), "dead": pipe("x", "T2")}
    result = ok(case_of(arcs, BASE, {"v": {"state": "closed"}}), **FIXED)
    same(result.pressure_bar["T"], plain.pressure_bar["T"])
    assert result.pressure_bar[["x", "T2"]].isna().all().all()
    assert any("T2" in note for note in result.notes)


def test_two_separate_networks(plain):
    nodes = BASE | {"S2": held(20), "T2": takes(5)}
    result = ok(case_of({"p": pipe("S", "T"), "q": pipe("S2", "T2")}, nodes), **FIXED)
    same(result.pressure_bar["T"], plain.pressure_bar["T"])
    same(result.injection_m3_per_s["S2"], 5)


def test_a_valve_that_shuts_leaves_the_linepack_to_feed_the_exit():
    arcs = {"in": pipe("S", "a"), "v": arc("valve", "a", "b"), "out": pipe("b", "T")}
    schedule = {"v": {"state": [["0 h", "open"], ["3 h", "closed"]]}}
    case = case_of(arcs, {"S": held(60), "T": takes(30)}, schedule, horizon="5 h", gas=IDEAL)
    result = ok(case, pressure_tol=0.02, output_step=3600)
    fall = 30 * 0.8 * RT / (np.pi / 4 * 0.36 * 50e3) * 3600 / 1e5
    assert -result.pressure_bar["b"].diff().iloc[-1] == pytest.approx(fall, abs=0.06)
    same(result.arc_flow_m3_per_s["v"].iloc[-2:], 0)
    fine = ok(case, dt=10, dx=1000, output_step=3600)
    same(result.pressure_bar, fine.pressure_bar, 0.02)


def test_second_order_stays_damped_after_a_valve_closure():
    arcs = {"in": pipe("S", "a", 5), "v": arc("valve", "a", "T")}
    schedule = {"v": {"state": [["0 h", "open"], ["1 h", "closed"]]}}
    nodes = {"S": held(60), "T": held(59)}
    after = ok(case_of(arcs, nodes, schedule), dt=600, dx=500).pressure_bar["a"].loc[3600:]
    assert after.max() < 60.05
    same(after.iloc[4:], 60, 1e-4)


def test_a_station_that_trips_and_a_part_that_is_opened():
    arcs = {"in": pipe("S", "a"), "cs": arc("compressor station", "a", "b"), "out": pipe("b", "T")}
    arcs |= {"v": arc("valve", "T", "x"), "spare": pipe("x", "y", 5)}
    settings = {
        "cs": {
            "head": "20 kJ/kg",
            "state": [["0 h", "active"], ["1 h", "bypass"]],
            "ramp_time": "0 s",
        },
        "v": {"state": [["0 h", "closed"], ["2 h", "open"]]},
    }
    case = case_of(arcs, {"S": held(60), "T": takes(40)}, settings, objective={"power": 1})
    result = ok(case, tol=1e-3, pressure_tol=0.05, output_step=3600)
    assert result.objective == pytest.approx(40 * case.gas.norm_density * 20 / 0.8 / 1000, rel=1e-3)
    same(result.pressure_bar["y"].loc[:7200], result.pressure_bar["T"].iloc[0], 1e-3)
    same(result.pressure_bar, ok(case, dt=10, dx=1000, output_step=3600).pressure_bar, 0.05)


def test_flows_alone_with_a_first_pressure():
    nodes = {"S": {"injection": "40 m3/s", "initial_pressure": "60 bar"}, "T": takes(40, 50)}
    result = ok(case_of({"p": pipe("S", "T")}, nodes), pressure_tol=0.005)
    assert result.pressure_bar["S"].iloc[0] == pytest.approx(60)
    assert result.linepack_m3.iloc[[0, -1], 0].diff().iloc[-1] == pytest.approx(
        -10 * 2.5 * 3600, rel=2e-3
    )


def test_hydrogen_with_a_fast_reversal():
    nodes = {"S": held(50), "T": takes(200, -150, hours=(1, 1.02))}
    case = case_of({"p": pipe("S", "T", 80)}, nodes, horizon="2 h", gas=HYDROGEN)
    found = ok(case, pressure_tol=0.02, output_step=1800)
    same(found.pressure_bar, ok(case, dt=3, dx=1000, output_step=1800).pressure_bar, 0.02)


def test_linepack_feeds_a_peak_that_has_no_stationary_state():
    peak = takes(40, 190, 40, hours=(1, 1.1, 1.2))
    assert (
        ok(case_of({"p": pipe("S", "T", 100)}, BASE | {"T": peak}), pressure_tol=0.1)
        .pressure_bar["T"]
        .min()
        > 30
    )


@pytest.mark.parametrize("options", [{}, FIXED])
def test_a_network_that_runs_empty_names_node_and_time(options):
    result = gasopt.simulate(
        case_of({"p": pipe("S", "T", 100)}, BASE | {"T": takes(40, 300)}), **options
    )
    collapse = result.summary()["collapse"]
    assert (result.status, collapse["node"]) == ("failed", "T")
    assert 3600 < collapse["time_s"] == result.pressure_bar.index[-1] < 3 * 3600
    assert result.pressure_bar.min().min() > 0


def test_no_stationary_state():
    result = gasopt.simulate(case_of({"p": pipe("S", "T", 100)}, BASE | {"T": takes(400)}))
    assert result.status == "failed"
    assert "at T collapses" in result.message


def test_supersonic_flow_is_not_ok():
    result = gasopt.simulate(
        case_of({"p": pipe("S", "T", 0.1)}, {"S": held(60), "T": held(5)}), model="M2"
    )
    assert result.status == "unphysical"
    assert "gas speed" in result.message


@pytest.mark.parametrize(
    ("kind", "setpoint", "flows", "cause"),
    [
        ("compressor station", {"head": "10 kJ/kg"}, (40, -10), "shut"),
        ("control valve", {"pressure_drop": "2 bar"}, (40, -10), "shut"),
        ("control valve", {"outlet_pressure": "65 bar"}, (40, 50), "wide open"),
        (
            "compressor station",
            {"outlet_pressure": "40 bar"},
            (40, 50),
            "at zero head",
        ),
    ],
)
def test_what_no_regulator_can_do_is_a_broken_bound(kind, setpoint, flows, cause):
    arcs = {"r": arc(kind, "S", "b"), "p": pipe("b", "T")}
    result = gasopt.simulate(case_of(arcs, BASE | {"T": takes(*flows)}, {"r": setpoint}))
    assert result.status == "ok"
    assert result.summary()["violations"][0].startswith(f"r is {cause} at")


@pytest.mark.parametrize(
    ("arcs", "nodes", "settings", "words"),
    [
        (
            {"p": pipe("S", "T")},
            {"S": {"injection": "5 m3/s"}, "T": takes(5)},
            {},
            "no pressure level",
        ),
        (
            {"v": arc("valve", "S", "m"), "p": pipe("m", "T")},
            BASE,
            {"v": {"state": "closed"}},
            "cannot balance",
        ),
        (
            {"v": arc("valve", "S", "T")},
            BASE,
            {"v": {"state": [["0 h", "open"], ["3 h", "closed"]]}},
            "from 3 h on",
        ),
        (
            {"s": arc("short pipe", "S", "T")},
            {"S": held(60), "T": held(50)},
            {},
            "contradicts that of S",
        ),
        (
            {"c": arc("control valve", "S", "T")},
            {"S": held(60), "T": held(50)},
            {"c": {"pressure_drop": "3 bar"}},
            "contradicts",
        ),
        (
            {name: arc("compressor station", "S", "T") for name in "ab"},
            BASE,
            {"a": {"head": "10 kJ/kg"}, "b": {"head": "20 kJ/kg"}},
            "runs beside it",
        ),
        (
            {"p": pipe("S", "a"), "c": arc("control valve", "a", "b"), "q": pipe("b", "T")},
            {"S": {"injection": "5 m3/s"}, "T": held(30)},
            {"c": {"outlet_pressure": "31 bar"}},
            "no pressure level",
        ),
    ],
)
def test_ill_posed_cases_are_refused(arcs, nodes, settings, words):
    with pytest.raises(gasopt.InputError, match=words):
        gasopt.simulate(case_of(arcs, nodes, settings))


@pytest.mark.parametrize(
    "options",
    [
        {"dt": 1e-6},
        {"dx": 1e-6},
        {"output_step": 1e-9},
        {"tol": -1},
        {"tol": float("nan")},
        {"tol": 1e-3, "dt": 60},
        {"model": "M4"},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(gasopt.InputError):
        gasopt.simulate(LOOP, **options)


@pytest.mark.parametrize("split", ["1.5 h", "6 h"])
def test_a_split_run_equals_the_whole(split):
    options = {"pressure_tol": 0.01, "output_step": 1800}
    whole = ok(LOOP, **options)
    first = ok(gasopt.vary(gasopt.load_case(LOOP), horizon=split), **options)
    second = ok(LOOP, start=first.state(), **options)
    true = (whole.pressure_bar + whole.pressure_error_bar).loc[second.pressure_bar.index]
    same(second.pressure_bar, true, 0.01)
    assert first.objective + second.objective == pytest.approx(whole.objective, rel=1e-3)


def test_a_state_of_another_network_is_refused(plain):
    with pytest.raises(gasopt.InputError, match="no values for"):
        gasopt.simulate(LOOP, start=plain.state())


def test_simulate_loads_no_heavy_library():
    code = f"import gasopt, sys; gasopt.simulate({str(LOOP)!r}, tol=0.1); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"pyomo", "pandas", "matplotlib", "scipy"} & set(loaded.stdout.split())


@pytest.mark.parametrize("name", ["german", "greek-simulation"])
def test_real_networks(name, gaslib):
    path = ROOT / "instances" / f"{name}.toml"
    loose, tight = (ok(path, tol=tol) for tol in (1e-1, 1e-4))
    assert tight.objective == pytest.approx(ok(path, dt=200, dx=2500).objective, rel=1e-4)
    assert loose.objective == pytest.approx(tight.objective, rel=1e-1)
    assert loose.summary()["model_shares"]["M1"] > 0.8 > tight.summary()["model_shares"]["M1"]


@pytest.mark.parametrize(
    ("flows", "bar", "model"), [((40, 70), 0.01, "M3"), ((40, 41), 0.5, "M1"), ((40,), 0.01, "M1")]
)
def test_a_run_begins_with_m3_only_where_m1_would_be_wasted(flows, bar, model):
    case = case_of({"p": pipe("S", "T", 20)}, {"S": held(60), "T": takes(*flows)})
    result = ok(case, pressure_tol=bar, output_step=3600)
    assert result.summary()["model_shares"][model] == 1
    true = ok(case, dt=20, dx=1000, output_step=3600).pressure_bar
    assert np.abs(result.pressure_bar - true).max().max() < bar


def test_a_state_on_cells_that_follow_the_fall_of_pressure_is_as_good():
    arcs = {"main": pipe("S", "a", 80, 1.2), "spur": pipe("a", "T", 8, 0.25)}
    case = case_of(arcs, {"S": held(60), "T": takes(45)}, heights={"a": 300})
    even = stationary_level(case, 500.0)
    near = {node: even.first_view().pressure(node) for node in case.network.nodes}
    sparing = stationary_level(case, 500.0, near=near)
    main, spur = sparing.discretization.layouts[0].mesh.cells
    assert main < 160 / 4 and spur == 16 and near["T"] < 50
    assert sparing.first_view().pressure("T") == pytest.approx(near["T"], abs=1e-5)

"""What `optimize` says, checked by simulations of its own schedules."""

import enumeration
import numpy as np
import pyomo.environ as pyo
import pytest
from builders import IDEAL, ROOT, THREE_COMPRESSORS, arc, case_of, held, line, pipe, takes

import gasopt
from gasopt._adaptivity.verification import Verification


def reached(case, **options):
    result = gasopt.optimize(case, **options)
    assert (result.verdict, result.status) == ("reached", "ok"), result.message
    return result


def replayed(case, result, dt=60, dx=2000):
    run = gasopt.simulate(gasopt.vary(case, **result.schedule), dt=dt, dx=dx)
    assert run.status == "ok"
    return run


def on_fixed_grid(case, **grid):
    model = gasopt.build_model(case, model="M3", **grid)
    options = {"mumps_scaling": 0, "mumps_permuting_scaling": 0, "mumps_pivot_order": 6}
    assert pyo.check_optimal_termination(
        pyo.SolverFactory("gasopt.ipopt").solve(model, options=options)
    )
    return pyo.value(model.cost)


@pytest.fixture(scope="module")
def true():
    return on_fixed_grid(line(), dt=150, dx=10_000)


@pytest.fixture(scope="module")
def three():
    return reached(THREE_COMPRESSORS, tol=5e-4)


def test_three_compressors(three):
    summary = three.summary()
    assert summary["controls"] == 240
    assert {"T2 pressure min", "T3 pressure min", "Cs1 volume flow max"} <= set(
        summary["active_bounds"]
    )
    run = replayed(gasopt.load_case(THREE_COMPRESSORS), three)
    assert run.violations.empty
    assert run.injection_m3_per_s[["T2", "T3"]].iloc[-1].tolist() == pytest.approx(
        [-60, -40], rel=0.01
    )
    last_hour = run.pressure_bar.loc[11 * 3600 :]
    assert (last_hour - last_hour.iloc[-1]).abs().max().max() <= 0.1


@pytest.mark.parametrize("choice", [{"method": "reduced-space"}, {"solver": "pounce"}], ids=str)
def test_methods_and_solvers_agree(three, choice):
    other = reached(THREE_COMPRESSORS, tol=5e-4, **choice)
    assert other.objective == pytest.approx(three.objective, rel=5e-4)
    assert "T2 pressure min" in other.summary()["active_bounds"]


def test_greek_network(gaslib):
    result = reached(ROOT / "instances" / "greek.toml", tol=1e-3)
    assert result.summary()["controls"] == 4608
    assert "node_ld45 pressure min" in result.summary()["active_bounds"]
    assert result.pressure_bar["node_ld45"].min() == pytest.approx(61, abs=0.05)


@pytest.mark.parametrize(
    "pair",
    [("2014-07-23", "2014-07-24"), ("2016-01-15", "2016-01-16"), ("2013-03-09", "2013-03-10")],
)
def test_flows_that_dip_between_the_levels_are_lifted_on_the_first_grid(gaslib, pair):
    """A control valve all but shuts, if only in state B, and an entry sits on its bound in A."""
    days = gaslib / "GasLib-134" / "nominations"
    case = gasopt.vary(
        gasopt.load_case(ROOT / "instances" / "greek.toml"),
        nomination={"start": f"{days / pair[0]}.scn", "target": f"{days / pair[1]}.scn"},
        arcs={
            "cs": {"head": None, "state": "active"},
            "controlValve_br65": {"pressure_drop": None, "state": "active"},
        },
        optimize={"control_step": "1 h"},
    )
    result = reached(case, tol=1e-2)
    assert 1 < len(result.rounds) <= 3 and result.rounds.steps.nunique() == 1
    assert result.arc_flow_m3_per_s["controlValve_br65"].min() > -0.01


@pytest.mark.parametrize(("tol", "order"), [(1e-2, 2), (1e-3, 2), (2e-4, 2), (3e-3, 1)])
def test_optimal_value_is_within_tolerance(tol, order, true):
    assert reached(line(), tol=tol, order=order).objective == pytest.approx(true, rel=tol)


def test_at_rest_the_cheapest_head_just_keeps_the_bound():
    result = reached(line(flows=(60,), horizon="12 h"))
    assert result.pressure_bar["T"].iloc[-1] == pytest.approx(58, abs=0.06)


def test_too_much_pressure_at_t2_is_not_reached():
    case = gasopt.vary(
        gasopt.load_case(THREE_COMPRESSORS),
        nodes={"T2": {"pressure_min": "120 bar"}},
        optimize={"control_step": "1 h"},
    )
    result = gasopt.optimize(case)
    assert (result.verdict, result.status) == ("not reached", "not reached")
    assert result.violations.element.iloc[0] == "T2"
    assert "T2" in result.message


def test_the_reachable_share_is_sharp():
    def change(share):
        return line(flows=(60, 60 + 70 * share))

    result = gasopt.optimize(change(1), tol=1e-2)
    worst, share = result.violations.iloc[0], result.summary()["reachable_share"]
    assert (result.verdict, worst.element, worst.quantity) == ("not reached", "T", "pressure")
    assert "cs head max" in result.message
    reached(change(share - 0.02), tol=1e-2)
    assert gasopt.optimize(change(share + 0.03), tol=1e-2).verdict == "not reached"


def test_flows_that_no_pipe_can_carry_are_not_reached():
    result = gasopt.optimize(line(flows=(60, 600)), tol=1e-2)
    assert result.verdict == "not reached"
    assert 0.05 < result.summary()["reachable_share"] < 0.3


def test_tracking_cannot_deliver_less_than_nominated():
    result = reached(line(optimize={"flows": "tracked", "flow_weight": 1e-3}), tol=1e-2)
    delivered = -result.injection_m3_per_s["T"]
    assert delivered.loc[4 * 3600] < 75
    assert delivered.iloc[-1] == pytest.approx(80, rel=0.01)


def test_a_bound_on_a_prescribed_value_is_not_reached():
    nodes = {"S": {"kind": "entry", "pressure_min": "54 bar"}, "T": {"kind": "exit"}}
    network = gasopt.build_network(nodes, {"p": pipe("S", "T")})
    falling = {"S": {"pressure": [["1 h", "55 bar"], ["2 h", "53 bar"]]}, "T": takes(40)}
    result = gasopt.optimize(gasopt.build_case(network, horizon="8 h", nodes=falling), tol=1e-2)
    assert (result.verdict, result.violations.element.tolist()) == ("not reached", ["S"])


def test_a_solver_failure_is_undecided():
    result = gasopt.optimize(line(), solver_options={"max_iter": 2})
    assert (result.verdict, result.status, result.objective) == ("undecided", "failed", None)


def test_an_unmet_tolerance_is_not_ok():
    result = gasopt.optimize(line(), tol=1e-6, abs_tol=1e-9, size_limit=1000)
    assert result.status == "tolerance not met"


def test_a_time_limit_leaves_it_unfinished():
    result = gasopt.optimize(THREE_COMPRESSORS, time_limit=1e-3)
    assert (result.verdict, result.status) == ("undecided", "unfinished")


@pytest.mark.parametrize(("flows", "verdict"), [((40, 50), "reached"), ((40, 110), "not reached")])
def test_a_network_without_controls(flows, verdict):
    case = case_of(
        {"p": pipe("S", "T")},
        {"S": held(60), "T": takes(*flows) | {"pressure_min": "55 bar"}},
        horizon="8 h",
    )
    assert gasopt.optimize(case).verdict == verdict


def test_parallel_stations_share_so_that_each_keeps_its_field():
    def field(low, high):
        return [[f"{head} kJ/kg", f"{low} m3/s", f"{high} m3/s"] for head in (5, 40)]

    arcs = {name: arc("compressor station", "S", "b") for name in ("small", "large")}
    settings = {
        "small": {"head": "10 kJ/kg", "field": field(0.1, 0.55)},
        "large": {"state": "active", "field": field(0.3, 2)},
    }
    nodes = {"S": held(55), "T": takes(60, 100) | {"pressure_min": "55 bar"}}
    result = reached(
        case_of(arcs | {"p": pipe("b", "T")}, nodes, settings, horizon="8 h"), tol=1e-2
    )
    flows = result.arc_flow_m3_per_s.iloc[-1]
    assert flows["large"] > 1.5 * flows["small"]


def test_a_control_valve_and_a_valve_that_shuts():
    arcs = {"a": pipe("S", "m"), "v": arc("valve", "S", "x"), "b": pipe("x", "m")}
    arcs |= {"cv": arc("control valve", "m", "n"), "c": pipe("n", "T", 20)}
    settings = {
        "cv": {"pressure_drop": "10 bar"},
        "v": {"state": [["0 h", "open"], ["3 h", "closed"]]},
    }
    nodes = {"S": held(60), "T": takes(70) | {"pressure_min": "47 bar", "pressure_max": "49 bar"}}
    objective = {"pressure": {"T": {"target": "46 bar"}}}
    case = case_of(arcs, nodes, settings, horizon="12 h", objective=objective)
    result = reached(case, tol=2e-2)
    assert result.controls["cv pressure_drop_bar"].iloc[-1] < 9.5
    assert replayed(case, result).violations.empty


def test_windows_come_close_to_the_whole():
    case = line(horizon="16 h")
    whole, split = reached(case), reached(case, window=4 * 3600)
    assert whole.objective * 0.999 <= split.objective <= whole.objective * 1.01
    assert split.summary()["solves"] >= 3


def test_planning_again_from_a_state_keeps_the_plan():
    whole = reached(line(), output_step=3600)
    rest = reached(line(), start=whole.state("3 h"), output_step=3600)
    np.testing.assert_allclose(rest.pressure_bar, whole.pressure_bar.loc[3 * 3600 :], atol=0.1)


def test_a_hook_is_applied_on_every_grid_and_stays_under_error_control():
    sizes = []

    def hook(model):
        sizes.append(len(model.t))
        for t in model.t:
            model.cost_rate[t] += 0.02 * (model.pressure["T", t] - 63) ** 2

    result = reached(line(), tol=1e-4, hook=hook)
    built_in = reached(
        line(objective={"pressure": {"T": {"target": "63 bar", "weight": 0.02}}}), tol=1e-4
    )
    assert len(sizes) == result.summary()["solves"]
    assert result.objective == pytest.approx(built_in.objective, rel=2e-4)
    assert pyo.value(result.model.cost) == pytest.approx(result.objective)


def test_a_bound_that_is_missed_by_less_than_its_slack_is_reached_with_a_note():
    at_rest = line(flows=(60,), arcs={"cs": {"head_max": "15 kJ/kg"}})
    most = gasopt.simulate(at_rest, dx=1000).pressure_bar["T"].iloc[0]
    result = reached(gasopt.vary(at_rest, nodes={"T": {"pressure_min": f"{most + 0.02} bar"}}))
    assert any("T pressure min" in note for note in result.notes)


@pytest.mark.parametrize("name", ["gaslib-40", "german-optimize"])
def test_real_stations_under_a_switching_that_gasopt_chooses(name, gaslib):
    case = gasopt.load_case(ROOT / "instances" / f"{name}.toml")
    result = reached(case, tol=1e-2)
    lowered = {
        station: {"head": [[t, f"{0.95 * float(h.split()[0])} kJ/kg"] for t, h in keys["head"]]}
        for station, keys in result.schedule["arcs"].items()
        if "head" in keys
    }
    cheaper = gasopt.vary(gasopt.vary(case, **result.schedule), arcs=lowered)
    assert not gasopt.simulate(cheaper, dt=1800, dx=2000).violations.empty
    assert set(result.fields.station) == set(result.stations.station)
    rows = result.stations  # where no configuration runs a point, no drive gives its fuel
    assert (rows.fuel_MW > rows.power_MW).equals(rows.configuration != "none")
    assert replayed(case, result, dt=300, dx=2000).violations.empty


def test_a_flow_that_held_pressures_drive_is_kept_to_its_bound():
    """The method of lines gives 130.0 m³/s at 2 h."""
    gas = IDEAL | {"temperature": "283.15 K", "norm_density": "0.78 kg/m3", "z": 0.9}
    gas |= {"molar_mass": "17.45 kg/kmol", "friction": 0.012}
    rising = {"pressure": [["1 h", "60 bar"], ["2 h", "70 bar"]], "injection_max": "110 m3/s"}
    nodes = {"S": rising, "T": held(50)}
    result = gasopt.optimize(case_of({"p": pipe("S", "T", 150)}, nodes, horizon="12 h", gas=gas))
    assert result.verdict == "not reached"
    assert result.violations.value.iloc[0] == pytest.approx(130.0, rel=0.01)


@pytest.mark.parametrize(("supply", "verdict"), [(79.5, "reached"), (78, "not reached")])
def test_a_state_b_whose_flows_do_not_balance(supply, verdict):
    """The supply may be 1 % off its nomination, and the linepack may drift by as much."""
    nodes = {"S": held(60) | {"nominated_injection": f"{supply} m3/s"}, "T": takes(60, 80)}
    result = gasopt.optimize(case_of({"p": pipe("S", "T")}, nodes, horizon="8 h"), tol=1e-2)
    assert result.verdict == verdict
    assert ("the exits take 2 m3/s more" in result.message) == (verdict == "not reached")


def test_a_set_point_at_a_start_is_one_that_a_schedule_can_say():
    """During the ramp any head is allowed, and a negative one would be the cheapest."""
    starts = {"state": [["0 h", "bypass"], ["2 h", "active"]], "ramp_time": "1 h"}
    case = line(flows=(60,), minimum=40, arcs={"cs": starts | {"head_min": "15 kJ/kg"}})
    result = gasopt.optimize(case, tol=0.05)
    replay = gasopt.simulate(case, schedule=result, pressure_tol=0.01)
    assert (result.pressure_bar - replay.pressure_bar).abs().max().max() < 0.03


def test_a_valve_that_holds_a_flow_is_never_wide_open():
    """Less throttling saves power, so the optimum lies at the valve's least drop."""
    arcs = {"cs": arc("compressor station", "S", "in"), "p": pipe("in", "a", 20)}
    arcs |= {"r": arc("control valve", "a", "b"), "q": pipe("b", "T", 20)}
    arcs["loop"] = pipe("a", "T", 40, 0.5)
    nodes = {"S": held(50), "T": takes(60, 80) | {"pressure_min": "52 bar"}}
    settings = {"r": {"flow": "20 m3/s"}, "cs": {"head": "15 kJ/kg"}}
    case = case_of(arcs, nodes, settings, horizon="8 h", objective={"power": 1})
    result = gasopt.optimize(case, tol=0.02)
    assert (result.pressure_bar.a - result.pressure_bar.b).min() < 0.1
    assert gasopt.simulate(case, schedule=result).modes.empty


def test_a_close_call_leaves_the_rows_of_the_tables(monkeypatch):
    plain = reached(line(), tol=0.02).pressure_bar
    monkeypatch.setattr(Verification, "close_calls", lambda self: self.run.times[10:11])
    sharper = reached(line(), tol=0.02).pressure_bar
    assert sharper.index.equals(plain.index)
    assert (sharper - plain).abs().max().max() < 0.02


def test_a_least_violation_that_is_only_local_makes_no_no():
    """From the guessed head it packs the line and breaks the field, which is needless."""
    states = [["0 h", "bypass"], ["4 h", "active"], ["12 h", "bypass"]]
    case = gasopt.vary(
        enumeration.draw(500)[1], arcs={"C": {"state": states}, "V": {"state": "open"}}
    )
    assert gasopt.optimize(case, tol=0.05).verdict == "reached"

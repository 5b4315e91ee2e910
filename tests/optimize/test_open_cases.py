"""What a case leaves open is the optimiser's to choose, and no choice of its own makes a "no"."""

import math

import pytest
import verdicts
from builders import IDEAL, RT, arc, case_of, held, line, pipe, takes

import gasopt


def gives(*flows, hours=(1, 2)):
    return {"injection": takes(*flows, hours=hours)["withdrawal"]}


@pytest.mark.parametrize(("name", "scale"), [("11", 0.8), ("24", 1.05), ("40", 0.95), ("135", 0.9)])
def test_gaslib_days_are_reached_untuned(gaslib, name, scale):
    stem = gaslib / f"GasLib-{name}" / f"GasLib-{name}"
    case = gasopt.build_case(
        f"{stem}.net",
        compressors=f"{stem}.cs",
        horizon="24 h",
        nomination={"start": f"{stem}.scn", "target_scale": scale},
        objective={"power": 1},
    )
    result = gasopt.optimize(case)
    assert (result.verdict, result.status, result.objective) == ("reached", "ok", 0.0)
    flows = result.injection_m3_per_s
    assert flows.iloc[-1].tolist() == pytest.approx((scale * flows.iloc[0]).tolist(), rel=1e-6)


@pytest.mark.parametrize(
    "seed", [0, 2, 4, 5, pytest.param(20041, id="a stop that only real machines need")]
)
def test_planted_days(seed):
    row = verdicts.answer(seed, gaslib=False)
    assert row["verdict"] == row["planted"] and not (row["broken"] or row["dearer"])
    assert row["relaxation"] == (row["planted"] == "not reached")


def test_an_open_pressure_level_lies_where_the_closed_form_allows():
    flux = 60 * 0.8 / (math.pi * 0.3**2)
    least = math.sqrt(50**2 + 0.01 * 50e3 / 0.6 * RT * flux**2 / 1e10)

    def with_most(pressure):
        nodes = {
            "S": gives(60) | {"pressure_max": f"{pressure} bar"},
            "T": takes(60) | {"pressure_min": "50 bar"},
        }
        return gasopt.optimize(case_of({"p": pipe("S", "T")}, nodes, gas=IDEAL), tol=1e-2)

    result = with_most(least + 0.2)
    assert result.verdict == "reached"
    assert least - 0.05 < result.pressure_bar["S"].iloc[0] < least + 0.25
    assert "initial_pressure" in result.schedule["nodes"]["S"]
    assert with_most(least - 0.3).verdict == "not reached"


def test_an_open_state_a_does_not_pack_the_line_for_free():
    case = line(flows=(60,), arcs={"cs": {"head": None, "state": "active"}})
    result = gasopt.optimize(case, tol=1e-2)
    assert result.verdict == "reached"
    assert result.pressure_bar["T"].iloc[0] == pytest.approx(58, abs=0.06)


def test_a_setpoint_that_breaks_state_a_is_named():
    result = gasopt.optimize(line(arcs={"cs": {"head": "2 kJ/kg"}}), tol=1e-2)
    assert result.verdict == "not reached" and "Leave out `arcs.cs.head`" in result.message
    freed = line(arcs={"cs": {"head": None}})
    assert gasopt.optimize(freed, tol=1e-2).verdict == "reached"


def test_a_given_setpoint_does_not_bind_state_b():
    """The valve is left open, so the search runs; B needs more head than the case gives."""
    arcs = {"cs": arc("compressor station", "S", "b"), "p": pipe("b", "T")}
    arcs["cv"] = arc("control valve", "T", "T2")
    nodes = {"S": held(55), "T": takes(40, 110) | {"pressure_min": "55 bar"}, "T2": takes(1)}
    case = case_of(arcs, nodes, {"cs": {"head": "5 kJ/kg"}}, horizon="8 h")
    assert gasopt.optimize(case, tol=1e-2).verdict == "reached"


def peaked(peak, **settings):
    """The station is needed at noon only."""
    arcs = {"cs": arc("compressor station", "S", "b"), "p": pipe("b", "T")}
    course = takes(40, peak, peak, 40, hours=(2, 3, 6, 7))
    nodes = {"S": held(55), "T": course | {"pressure_min": "52 bar"}}
    return case_of(arcs, nodes, {"cs": settings}, horizon="12 h")


def test_another_switching_is_tried_if_the_first_fails():
    result = gasopt.optimize(peaked(100), tol=1e-2)
    assert (result.verdict, result.schedule["arcs"]["cs"]["state"]) == ("reached", "active")


def test_a_contradiction_that_no_switch_touches_is_not_reached():
    noon = [[f"{t} h", f"{p} bar"] for t, p in ((3, 80), (4, 56), (6, 56), (7, 80))]
    case = gasopt.vary(peaked(100), nodes={"b": {"pressure_max": noon}})
    result = gasopt.optimize(case, tol=1e-2)
    assert result.verdict == "not reached"
    assert set(result.violations.element) <= {"b", "T"}


def test_the_relaxation_is_enough_and_not_much_less_is():
    def with_least(pressure):
        return gasopt.optimize(line(flows=(60, 130), minimum=pressure), tol=1e-2)

    result = with_least(58)
    (worst,) = result.violations.itertuples()
    assert "Relaxed by that much, it is reached" in result.message
    assert with_least(58 - worst.amount).verdict == "reached"
    assert with_least(58 - worst.amount + 0.3).verdict == "not reached"
    moves = result.controls["cs head_kJ_per_kg"].diff().dropna()
    assert (moves > -0.5).all()


def test_a_horizon_that_is_too_short_is_said_to_be():
    nodes = {"S": held(60), "T": takes(30, 60)}
    case = case_of({"p": pipe("S", "T", 150)}, nodes, horizon="3 h")
    result = gasopt.optimize(case, tol=1e-2)
    assert result.verdict == "not reached" and "a longer horizon would do" in result.message
    hours = result.message.split("at rest by ")[1].split(" h")[0]
    assert gasopt.optimize(gasopt.vary(case, horizon=f"{hours} h")).verdict == "reached"


def test_a_recycle_loop_may_carry_many_times_the_throughput():
    arcs = {"cs": arc("compressor station", "S", "b"), "back": arc("control valve", "b", "S")}
    field = [[f"{head} kJ/kg", "2 m3/s", "3 m3/s"] for head in (5, 40)]
    nodes = {"S": held(50), "T": takes(5) | {"pressure_min": "60 bar"}}
    result = gasopt.steady(case_of(arcs | {"p": pipe("b", "T")}, nodes, {"cs": {"field": field}}))
    assert result.verdict == "reached" and result.arcs.flow_m3_per_s["back"] > 20 * 5


def test_a_flow_leaves_the_middle_of_its_range_only_if_it_has_to():
    kinds = {"S": {"kind": "entry", "pressure_max": "60 bar"}}
    kinds["T"] = {"kind": "exit", "pressure_min": "50 bar"}
    network = gasopt.build_network(kinds, {"p": pipe("S", "T")})

    def flow_at(low, high):
        flows = {node: {"flow_min": f"{low} m3/s", "flow_max": f"{high} m3/s"} for node in "ST"}
        result = gasopt.steady(network, gasopt.build_nomination(network, flows))
        return result.nodes.injection_m3_per_s["S"] if result.verdict == "reached" else None

    assert flow_at(20, 60) == pytest.approx(40)
    assert 100 <= flow_at(100, 400) < 200
    assert flow_at(300, 400) is None


@pytest.mark.parametrize(
    ("behind", "verdicts"),
    [
        (held(62), ("undecided", "reached")),  # only an optimisation lets it shut
        (takes(60) | {"pressure_min": "62 bar"}, ("not reached", "not reached")),
    ],
)
def test_a_check_valve_that_might_shut_makes_no_no(behind, verdicts):
    arcs = {"p": pipe("S", "a"), "c": arc("check valve", "a", "T")}
    case = case_of(arcs, {"S": held(60), "T": behind})
    assert (gasopt.steady(case).verdict, gasopt.optimize(case, tol=0.1).verdict) == verdicts


@pytest.mark.parametrize("seed", [10093, 10279], ids=["a valve round a station", "no cost"])
def test_planted_days_that_mislead(seed, gaslib):
    row = verdicts.answer(seed)
    assert (row["status"], row["broken"], row["dearer"]) == ("ok", False, False)


def test_a_contradiction_is_proved_on_its_own_part_of_a_large_network(gaslib):
    assert verdicts.answer(20063)["verdict"] == "not reached"

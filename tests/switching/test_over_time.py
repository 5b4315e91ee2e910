"""States that are chosen for each control interval."""

from dataclasses import replace
from itertools import pairwise

import pyomo.environ as pyo
import pytest
from builders import ROOT, arc, case_of, held, pipe, takes

import gasopt
from gasopt._network.decisions import Decision, DecisionGroup, Switch

HOUR = 3600
FIELD = [[f"{head} kJ/kg", "1.1 m3/s", "3 m3/s"] for head in (5, 40)]


def day(*flows, hours=(2, 3, 6, 7), end="stationary", switching="auto", **station):
    """The station is needed at 100 m³/s, may run at 70, and cannot at 40."""
    arcs = {"cs": arc("compressor station", "S", "b"), "p": pipe("b", "T")}
    course = takes(*(flows or (40, 100, 100, 40)), hours=hours)
    nodes = {"S": held(55), "T": course | {"pressure_min": "50 bar"}}
    settings = {"control_step": "1 h", "end": end, "switching": switching}
    stations = {"cs": {"field": FIELD, **station}}
    return case_of(arcs, nodes, stations, horizon="12 h", objective={"power": 1}, optimize=settings)


def two_peaks(**station):
    """Between the peaks the station can run, but need not."""
    return day(40, 100, 100, 70, 70, 100, 100, 40, hours=(1, 2, 3, 4, 6, 7, 8, 9), **station)


def reached(case, **options):
    result = gasopt.optimize(case, tol=0.05, **options)
    assert (result.verdict, result.status) == ("reached", "ok"), result.message
    return result


def changes(result, name="cs"):
    rows = result.switching.query("arc == @name")
    return [(time / HOUR, state) for time, state in zip(rows.time_s, rows.state, strict=True)]


def spells(result, state):
    return [end - begin for (begin, one), (end, _) in pairwise(changes(result)) if one == state]


def test_the_peak_day_is_reached_and_its_schedule_runs(tmp_path):
    case = gasopt.load_case(ROOT / "tests" / "nlp" / "peak-day" / "case.toml")
    result = reached(case)
    assert result.objective == pytest.approx(7.17, rel=0.05)
    assert [state for _, state in changes(result, "C")] == ["bypass", "active", "bypass"]
    result.save(tmp_path)
    replay = gasopt.simulate(case, schedule=tmp_path)
    assert replay.violations.empty
    assert replay.objective == pytest.approx(result.objective, rel=0.05)
    assert (tmp_path / "switching.csv").read_text().startswith("time_s,arc,state,configuration")


def test_one_setting_is_kept_to_if_asked_for():
    result = gasopt.optimize(day(switching="once"), tol=1e-2)
    assert result.verdict == "undecided" and 'Leave out `switching = "once"`' in result.message


def test_auto_switches_only_if_it_has_to(brief_search):
    flows = 70, 100, 100, 70
    auto, over_time = (reached(day(*flows, switching=how)) for how in ("auto", "over time"))
    assert changes(auto) == [(0, "active")]
    assert len(changes(over_time)) > 1 and over_time.objective < 0.9 * auto.objective


def test_a_dear_start_or_a_long_pause_bridges_a_lull(brief_search):
    free, dear = reached(two_peaks()), reached(two_peaks(start_cost=5))
    assert (len(spells(free, "active")), len(spells(dear, "active"))) == (2, 1)
    assert dear.summary()["start_costs"] == 5 and dear.objective > free.objective + 5
    (_, pause) = spells(free, "bypass")
    slow = reached(two_peaks(min_down=f"{pause + 1} h"))
    assert all(hours > pause for hours in spells(slow, "bypass")[1:])


def test_a_station_stays_on_for_its_least_time(brief_search):
    def on_for(**station):
        case = day(70, 100, 100, 70, hours=(2, 3, 4, 5), switching="over time", **station)
        return spells(reached(case), "active")

    assert on_for()[0] < 5 <= on_for(min_up="5 h")[0]


def test_a_hook_takes_a_station_out_of_service(brief_search):
    def maintenance(model):
        model.arc_state["cs", "active", 9].fix(0)
        model.still_off = pyo.Constraint(expr=model.arc_state["cs", "active", 10] <= 0)

    result = reached(day(70, 100, 100, 70), hook=maintenance)
    assert changes(result)[-1][1] == "bypass" or changes(result)[-1][0] >= 11
    assert not result.stations.time_s.between(9.01 * HOUR, 11 * HOUR).any()


def test_a_periodic_day_ends_in_its_first_state(brief_search):
    states = [state for _, state in changes(reached(day(end="periodic")))]
    assert states == ["bypass", "active", "bypass"]


def test_a_running_station_is_taken_over_from_a_saved_state(brief_search):
    whole = reached(day())
    rest = reached(day(), start=whole.state(5 * HOUR))
    assert changes(rest) == [(5, "active"), changes(whole)[-1]]


def test_decisions_are_taken_for_each_interval(brief_search):
    """The valve would help at the peak, but no decision has it open beside the running station."""
    arcs = {"cs": arc("compressor station", "S", "b"), "p": pipe("b", "T")}
    arcs |= {"v": arc("valve", "b", "c"), "loop": pipe("c", "T", 50, 0.3)}
    nodes = {"S": held(55), "T": takes(40, 115, 115, 40, hours=(2, 3, 6, 7))}
    nodes["T"]["pressure_min"] = "50 bar"
    tables = {"horizon": "12 h", "objective": {"power": 1}, "optimize": {"control_step": "1 h"}}
    case = case_of(arcs, nodes, {"cs": {"field": FIELD}}, **tables)
    idle = Decision("idle", (Switch("cs", ("bypass",)), Switch("v", ("open",))))
    boost = Decision("boost", (Switch("cs", ("active",), 1), Switch("v", ("closed",))))
    result = reached(replace(case, decisions=(DecisionGroup("g", (idle, boost)),)))
    paired = {"bypass": "open", "active": "closed"}
    assert changes(result, "v") == [(time, paired[state]) for time, state in changes(result)]
    assert len(changes(result)) == 3


def test_the_mixed_integer_model_with_fixed_binaries_is_that_of_the_list():
    states = [["0 h", "bypass"], ["2 h", "active"], ["7 h", "bypass"]]
    listed = gasopt.build_model(day(state=states), dt=900)
    mixed = gasopt.build_model(day(), dt=900, switching=True)
    assert all(binary.is_binary() for binary in mixed.arc_state.values())
    for (_, state, t), binary in mixed.arc_state.items():
        binary.fix(int(state == ("active" if 2 <= t < 7 else "bypass")))
    for (name, old, new, t), switch in mixed.switch.items():
        switch.fix(mixed.arc_state[name, old, t - 1].value * mixed.arc_state[name, new, t].value)
    for model in (listed, mixed):
        pyo.assert_optimal_termination(gasopt.ipopt().solve(model))
    assert pyo.value(mixed.cost) == pytest.approx(pyo.value(listed.cost), rel=0.03)

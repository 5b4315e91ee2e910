"""Regulators, stations and check valves that leave their set points, against closed forms."""

import numpy as np
import pytest
from builders import IDEAL, RT, arc, case_of, held, pipe, takes
from random_cases import kind_of, random_case

import gasopt
from gasopt._discretization.discretization import Discretization, System
from gasopt._discretization.initial_grids import uniform_grid
from gasopt._simulation.march import march

CONTROL_VALVE, STATION = "control valve", "compressor station"


def ok(case, **options):
    result = gasopt.simulate(case, **options)
    assert result.status == "ok", result.message
    return result


def behind(bar, flow, km):
    """The pressure at the end of a stationary pipe of the builders' width, with `IDEAL` gas."""
    flux = 0.8 * flow / (np.pi / 4 * 0.36)
    return np.sqrt(bar**2 - 0.01 * km * 1e3 / 0.6 * RT * flux**2 / 1e10)


def line(kind, setting, demand, horizon="12 h", supply=None, more=None, **own):
    arcs = {"in": pipe("S", "a", 60), "r": arc(kind, "a", "b", **own), "out": pipe("b", "T", 10)}
    settings = {"r": setting} if setting else {}
    if more:
        arcs["r2"], settings["r2"] = arc(kind, "a", "b"), more
    return case_of(
        arcs, {"S": supply or held(60), "T": demand}, settings, horizon=horizon, gas=IDEAL
    )


def modes(result):
    return list(zip(result.modes.arc, result.modes["mode"], strict=True))


def last(result):
    return result.pressure_bar.iloc[-1]


def test_a_starved_regulator_opens_wide_and_comes_back():
    demand = takes(40, 110, 110, 40, hours=(1, 2, 14, 15))
    case = line(
        CONTROL_VALVE, {"outlet_pressure": "52 bar"}, demand, "20 h", differential_min="1 bar"
    )
    result, inlet = ok(case, output_step=3600), behind(60, 110, 60)
    starved = result.pressure_bar.loc[14 * 3600]
    assert list(starved[["b", "T"]]) == pytest.approx(
        [inlet - 1, behind(inlet - 1, 110, 10)], abs=0.02
    )
    assert last(result)["b"] == pytest.approx(52, abs=1e-8)
    assert modes(result) == [("r", "wide open"), ("r", "holding")]
    assert result.violations.amount.item() == pytest.approx(52 - inlet + 1, abs=0.02)
    fine = ok(case, dt=60, dx=3000)
    assert list(result.modes.time_s) == pytest.approx(list(fine.modes.time_s), abs=60)


@pytest.mark.parametrize("setpoints", [(40, 30), (70, 30), (45, 40, 30), (40, 45, 30)], ids=str)
@pytest.mark.parametrize("km", [0, 5])
def test_a_still_zone_between_shut_regulators_has_the_pressure_of_its_feed(setpoints, km):
    """The exit has a second supply, above all that the regulators in series would give it."""
    arcs, ends = {"in": pipe("S", "0", 5), "out": pipe("end", "T", 5)}, ["0"]
    for n in range(1, len(setpoints) + 1):
        outlet = "end" if n == len(setpoints) else f"{n}"
        arcs[f"r{n}"] = arc(CONTROL_VALVE, ends[-1], outlet)
        ends.append(f"{n}'" if km else outlet)
        arcs |= {f"p{n}": pipe(outlet, ends[-1], km)} if km else {}
    settings = {f"r{n + 1}": {"outlet_pressure": f"{bar} bar"} for n, bar in enumerate(setpoints)}
    nodes = {"S": held(60), "S2": held(50), "T": takes(20)}
    result = ok(case_of(arcs | {"other": pipe("S2", "T", 5)}, nodes, settings, gas=IDEAL))
    for n in range(1, len(setpoints)):
        assert list(result.pressure_bar[f"{n}"]) == pytest.approx(
            [min(60, *setpoints[:n])] * len(result.pressure_bar), abs=1e-4
        )


def test_a_change_of_mode_is_dated_by_its_closed_form():
    supply = {"pressure": [["0 h", "60 bar"], ["10 h", "40 bar"]]}
    arcs, setting = {"r": arc(CONTROL_VALVE, "S", "T")}, {"r": {"outlet_pressure": "47.3 bar"}}
    result = ok(case_of(arcs, {"S": supply, "T": takes(5)}, setting, horizon="12 h"))
    assert result.modes.time_s.item() == pytest.approx(6.35 * 3600, abs=15)


@pytest.mark.parametrize(("kind", "bar"), [(CONTROL_VALVE, 30), (STATION, 70)])
def test_a_standby_stays_shut_until_its_neighbour_is_at_its_limit(kind, bar):
    first = {"outlet_pressure": f"{bar} bar", "flow_max": "50 m3/s"}
    case = line(kind, first, takes(40, 60), more={"outlet_pressure": f"{bar - 1} bar"})
    result = ok(case)
    flows = result.arc_flow_m3_per_s[["r", "r2"]]
    assert list(flows.iloc[0]) == [pytest.approx(40), 0]
    assert result.pressure_bar["T"].iloc[0] == pytest.approx(behind(bar, 40, 10), abs=0.01)
    assert list(flows.iloc[-1]) == pytest.approx([50, 10], abs=0.01)
    assert last(result)["b"] == pytest.approx(bar - 1)
    assert modes(result) == [("r2", "shut"), ("r", "at its flow limit"), ("r2", "holding")]


@pytest.mark.parametrize(
    ("kind", "setting"),
    [(CONTROL_VALVE, {"outlet_pressure": "30 bar"}), (STATION, {"head": "20 kJ/kg"})],
)
def test_demand_that_falls_to_zero_locks_up(kind, setting):
    result = ok(line(kind, setting, takes(40, 0, hours=(1, 1.2)), "3 h"), pressure_tol=0.03)
    assert result.arc_flow_m3_per_s["r"].min() == 0
    assert modes(result)[-1] == ("r", "shut")
    assert last(result)["T"] == pytest.approx(result.pressure_bar["b"].max(), abs=0.05)


def test_a_station_adds_no_head_where_none_is_needed_and_no_more_than_it_can():
    idle = ok(line(STATION, {"outlet_pressure": "40 bar"}, takes(40)))
    assert last(idle)["b"] == pytest.approx(behind(60, 40, 60), abs=0.01)
    assert modes(idle) == [("r", "at zero head")]
    weak = ok(line(STATION, {"outlet_pressure": "90 bar", "head_max": "20 kJ/kg"}, takes(40)))
    assert weak.stations.head_kJ_per_kg.to_numpy() == pytest.approx(20)
    assert modes(weak) == [("r", "at its head limit")]
    assert weak.violations.quantity.item() == "prescribed outlet pressure"


@pytest.mark.parametrize("kind", [CONTROL_VALVE, STATION, "check valve"])
def test_gas_that_is_fed_in_behind_a_shut_arc_packs_the_pipe(kind):
    setting = {CONTROL_VALVE: {"pressure_drop": "2 bar"}, STATION: {"head": "5 kJ/kg"}}.get(kind)
    result = ok(line(kind, setting, takes(10, -10), "4 h"), pressure_tol=0.03, output_step=3600)
    rise = 10 * 0.8 * RT / (np.pi / 4 * 0.36 * 10e3) * 3600 / 1e5
    assert result.pressure_bar["T"].diff().iloc[-1] == pytest.approx(rise, abs=0.03)
    assert modes(result) == [("r", "shut")]
    trapped = gasopt.simulate(line(kind, setting, takes(-10)))
    assert (trapped.status, "no way out" in trapped.message) == ("failed", True)


def test_a_dead_end_keeps_its_pressure_when_the_supply_falls():
    arcs = {
        "main": pipe("S", "T"),
        "r": arc(CONTROL_VALVE, "S", "b"),
        "stub": pipe("b", "c", 0.1, 0.2),
    }
    nodes = {"S": {"pressure": [["1 h", "60 bar"], ["3 h", "50 bar"]]}, "T": takes(60)}
    result = ok(case_of(arcs, nodes, {"r": {"outlet_pressure": "58 bar"}}))
    assert last(result)["c"] == pytest.approx(58, abs=0.01)


def test_a_set_point_right_on_a_limit_is_held():
    valve = line(CONTROL_VALVE, {"pressure_drop": "1 bar"}, takes(40), differential_min="1 bar")
    station = line(STATION, {"head": "20 kJ/kg", "head_max": "20 kJ/kg"}, takes(40))
    assert modes(ok(valve)) == modes(ok(station)) == []


def test_a_flow_that_the_withdrawal_dictates_only_breaks_its_bound():
    setting = {"r": {"outlet_pressure": "30 bar", "flow_max": "5 m3/s"}}
    case = case_of({"r": arc(CONTROL_VALVE, "S", "T")}, {"S": held(60), "T": takes(8)}, setting)
    assert ok(case).violations.amount.item() == pytest.approx(3)


def test_a_check_valve_is_saved(tmp_path):
    arcs = {"p": pipe("S", "a"), "c": arc("check valve", "a", "T")}
    case = case_of(arcs, {"S": held(60), "T": held(62)})
    gasopt.save(case, tmp_path / "case.toml")
    assert gasopt.load_case(tmp_path / "case.toml").network == case.network
    assert ok(case).injection_m3_per_s.abs().max().max() < 1e-6


def test_an_optimiser_is_not_helped_by_a_change_of_mode():
    case = line(CONTROL_VALVE, {"outlet_pressure": "58 bar"}, takes(40, 80), "6 h")
    assert gasopt.optimize(gasopt.vary(case, optimize={"controls": []})).verdict == "not reached"


def test_risk_counts_a_starved_regulator_but_no_standby():
    def probability(bar):
        settings = [{"outlet_pressure": f"{each} bar"} for each in (bar, 29)]
        case = line(CONTROL_VALVE, settings[0], takes(40), "2 h", more=settings[1])
        return gasopt.risk(case, samples=3, jobs=1).probability

    assert (probability(30), probability(59.9)) == (0, 1)


@pytest.mark.parametrize("seed", [s for s in (*range(30, 90), 6028) if kind_of(s) == "regulators"])
def test_random_equipment_keeps_mass_and_direction(seed):
    system = System(random_case(seed), self_acting=True)
    grid = uniform_grid(system, np.empty(0), system.case.horizon / 40, 10e3, 3, 2)
    run = march(Discretization(system, grid))
    assert run.collapse is None
    (_, view), nodes = run.views[-1], system.case.network.nodes
    net = run.series(lambda view: sum(map(view.injection, nodes)))
    entered = 3600 * run.discretization.weights @ net
    assert np.diff(run.linepack()[[0, -1]]) == pytest.approx(entered, abs=1e-7 * run.linepack()[0])
    for each in view.topology.acting:
        flow, drop = view.flow(each.id), view.drop(each.id)
        assert flow.min() >= 0
        assert np.all(drop[flow > 0] * (-1 if each.kind == STATION else 1) > -1e-6)

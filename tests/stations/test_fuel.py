"""Fuel in the objective, and fuel gas that is drawn from the network."""

from pathlib import Path

import numpy as np
import pytest
from builders import IDEAL, RT, arc, case_of, held, line, pipe, takes

import gasopt
from gasopt._physics import laws
from gasopt._physics.stations import realise
from gasopt._physics.stations.fuel import fuel_fit
from gasopt._results.configurations import fit_notes
from gasopt._results.tables import Records
from gasopt._switching.milp import Milp
from gasopt._switching.snapshot import Snapshot

GAS = IDEAL | {"calorific_value": "40 MJ/m3"}
DRAWN = {"fuel": "drawn"}
WORKS = Path(__file__).with_name("works.cs")
# 0.8 kg/m³ × 40 kJ/kg / (0.8 × 0.05) / 40 MJ/m³: it burns 2 % of its flow, twice the slack.
THIRSTY = {"head": "40 kJ/kg", "drive_efficiency": 0.05}
SHARE = 0.02


def station_line(supply, demand, setting=THIRSTY, fuel_node=None, **more):
    named = {"fuel_node": fuel_node} if fuel_node else {}
    arcs = {
        "in": pipe("S", "a", 30),
        "stub": arc("short pipe", "a", "tap"),
        "works": arc("compressor station", "a", "b", **named),
        "out": pipe("b", "T", 40),
    }
    more = {"gas": GAS, "optimize": DRAWN} | more
    return case_of(arcs, {"S": supply, "T": demand}, {"works": setting}, **more)


@pytest.mark.parametrize(
    ("node", "through", "stub"), [(None, 100, 0), ("tap", 100, 2), ("b", 100 / (1 - SHARE), 0)]
)
def test_the_stationary_state_has_its_closed_form(node, through, stub):
    result = gasopt.simulate(station_line(held(55), takes(100), fuel_node=node))
    burnt, flows = SHARE * through, result.arc_flow_m3_per_s.iloc[-1]
    assert result.stations.fuel_gas_m3_per_s.to_numpy() == pytest.approx(burnt, 1e-3)
    assert [*flows[["in", "works", "stub"]]] == pytest.approx([100 + burnt, through, stub], 1e-3)
    assert result.injection_m3_per_s.S.to_numpy() == pytest.approx(100 + burnt, 1e-3)
    assert result.summary()["fuel_gas_m3"] == pytest.approx(burnt * 4 * 3600, 1e-3)
    flux = 0.8 * (100 + burnt) / laws.area(0.6)
    inlet = np.sqrt(55**2 - 0.01 * 30e3 / 0.6 * RT * flux**2 / 1e10)
    assert result.pressure_bar.a.iloc[-1] == pytest.approx(inlet, abs=0.02)


def test_mass_is_conserved_through_a_start_a_stop_and_a_restart():
    states = [["0 h", "bypass"], ["1 h", "active"], ["3 h", "bypass"]]
    supply = {"initial_pressure": "55 bar", "injection": "100 m3/s"}
    case = station_line(supply, takes(100, 90), THIRSTY | {"state": states})
    result = gasopt.simulate(case, output_step=60)
    flows, linepack = result.injection_m3_per_s, result.linepack_m3.to_numpy().ravel()
    burnt = result.summary()["fuel_gas_m3"]
    assert result.status == "ok" and burnt == pytest.approx(SHARE * 95 * 6300, rel=0.1)
    assert np.trapezoid(flows.S - 100, flows.index) == pytest.approx(burnt, rel=0.01)
    entered = np.trapezoid(flows.sum(axis=1), flows.index)
    assert linepack[-1] - linepack[0] == pytest.approx(entered - burnt, abs=0.02 * burnt)

    case = station_line(held(55), takes(100))
    again = gasopt.simulate(case, start=gasopt.simulate(case).state(7200))
    assert again.injection_m3_per_s.S.to_numpy() == pytest.approx(102, abs=0.01)


def test_a_station_that_is_electric_or_shut_draws_nothing():
    electric = station_line(held(55), takes(100), {"head": "40 kJ/kg", "electric": True})
    stations = gasopt.simulate(electric).stations
    assert not stations.fuel_gas_m3_per_s.any()
    assert stations.smooth_fuel_MW.to_numpy() == pytest.approx(4 / 0.95)
    shut = gasopt.simulate(station_line(held(40), held(70)))
    assert shut.injection_m3_per_s.to_numpy() == pytest.approx(0, abs=1e-3)


def test_the_fuel_objective_prefers_the_better_drive():
    arcs = {
        "c1": arc("compressor station", "S", "a"),
        "p": pipe("a", "b", 60),
        "c2": arc("compressor station", "b", "T"),
    }
    limits = {"head": "16 kJ/kg", "head_max": "40 kJ/kg"}
    drives = {"c1": limits | {"drive_efficiency": 0.2}, "c2": limits | {"drive_efficiency": 0.4}}
    nodes = {"S": held(50), "T": takes(100) | {"pressure_min": "50 bar"}}
    heads, fuel = {}, {}
    for goal in ("power", "fuel"):
        case = case_of(arcs, nodes, drives, horizon="8 h", objective={goal: 1.0})
        result = gasopt.optimize(case)
        assert result.verdict == "reached"
        heads[goal] = result.stations.groupby("station").head_kJ_per_kg.median()
        energy = result.hourly_schedule.groupby("arc").energy_MWh.sum()
        fuel[goal] = energy.c1 / 0.2 + energy.c2 / 0.4
    assert result.objective == pytest.approx(fuel["fuel"], rel=0.01)
    assert fuel["fuel"] < 0.8 * fuel["power"]
    assert heads["power"].c1 > 3 * heads["power"].c2 and heads["fuel"].c2 > 3 * heads["fuel"].c1


@pytest.mark.parametrize(
    "supply",
    [
        {"pressure": "55 bar", "nominated_injection": "100 m3/s"},
        {"injection": "100 m3/s", "pressure_max": "55 bar"},
    ],
)
def test_the_fuel_comes_on_top_of_the_nomination(supply):
    setting = {"head_min": "39 kJ/kg", "head_max": "40 kJ/kg", "drive_efficiency": 0.05}
    case = station_line(supply, takes(100) | {"pressure_min": "60 bar"}, setting)
    result, stationary = gasopt.optimize(case), gasopt.steady(case)
    assert result.verdict == stationary.verdict == "reached"
    assert result.injection_m3_per_s.S.iloc[-1] == pytest.approx(101.95, abs=0.6)
    burnt = stationary.stations.fuel_gas_m3_per_s.works
    assert burnt == pytest.approx(1.95, abs=0.06)
    assert pytest.approx(100 + burnt) == stationary.nodes.injection_m3_per_s.S


def test_flow_bounds_count_the_fuel():
    case = station_line(held(55) | {"injection_max": "100 m3/s"}, takes(100))
    assert gasopt.steady(gasopt.vary(case, optimize={"fuel": "reported"})).verdict == "reached"
    result = gasopt.steady(case)
    assert result.verdict == "not reached" and result.blockers[0].value == pytest.approx(102, 0.01)


@pytest.mark.parametrize("supply", [held(55), {"injection": "100 m3/s"}])
def test_a_proof_allows_for_the_fuel(supply):
    """Only the fuel gas can give the stub its least flow."""
    arcs = {
        "in": pipe("S", "a", 30),
        "stub": arc("short pipe", "a", "tap", flow_min="1.5 m3/s"),
        "works": arc("compressor station", "a", "T", fuel_node="tap"),
    }
    nodes = {"S": supply, "T": takes(100)}
    for fuel, outcome in (("reported", "infeasible"), ("drawn", "found")):
        settings = {"works": {"drive_efficiency": 0.05}}
        case = case_of(arcs, nodes, settings, gas=GAS, optimize={"fuel": fuel})
        assert Milp([Snapshot.of(case, 0.0)], relaxed=True).solve() == outcome
    assert gasopt.steady(case).verdict == "reached"


def test_a_peak_that_no_switching_carries_is_still_not_reached():
    arcs = {
        "in": pipe("S", "T1", 60),
        "on": pipe("T1", "a", 5) | {"flow_min": "0 m3/s"},
        "works": arc("compressor station", "a", "b", fuel_node="c"),
        "out": pipe("b", "c", 5),
        "end": pipe("c", "T2", 5),
    }
    peak = takes(40, 170, 170, 40, hours=(1, 2, 4, 5)) | {"pressure_min": "50 bar"}
    nodes = {"S": held(55), "T1": peak, "T2": takes(10)}
    result = gasopt.optimize(case_of(arcs, nodes, horizon="12 h", gas=GAS, optimize=DRAWN))
    assert result.verdict == "not reached" and "T1" in result.message


def test_a_recycle_burns_fuel_too():
    field = [["8 kJ/kg", "2 m3/s", "4 m3/s"], ["45 kJ/kg", "2 m3/s", "4 m3/s"]]
    case = station_line(held(55), takes(20), THIRSTY | {"field": field, "recycle": True})
    row = gasopt.simulate(case).stations.iloc[-1]
    assert row.recycle_m3_per_s > 50
    assert row.fuel_gas_m3_per_s == pytest.approx(SHARE * (20 + row.recycle_m3_per_s))


def test_the_fit_follows_the_machines():
    case = station_line(held(55), takes(100), {"head": "30 kJ/kg"}, compressors=str(WORKS))
    fit, chance = fuel_fit(case, "works"), np.random.default_rng(0)
    flow, head = chance.uniform(0.2, 6, 300), chance.uniform(5, 80, 300)
    run = realise(case.machines["works"], case.gas, 50.0, head, flow, rounds=3)
    work = laws.compressor_power(case.gas, flow / laws.volume_flow(case.gas, 50.0, 1.0), head, 1.0)
    total, gas = fit.total(flow, head, work), fit.gas(flow, head, work)
    assert np.isfinite(run.fuel).sum() > 50
    assert np.nanmedian(abs(total / run.fuel - 1)) < 0.15
    # The share of the electric motor jumps with the configuration, so only the sum can fit.
    runs = np.isfinite(run.fuel)
    assert gas[runs].sum() == pytest.approx(run.fuel_as_gas[runs].sum(), rel=0.15)
    assert gas[runs].sum() < 0.9 * total[runs].sum()
    assert fit.total(2.0, 0.0, 0.0) == 0


def test_a_poor_fit_is_noted():
    case = station_line(held(55), takes(100), {"head": "30 kJ/kg"}, compressors=str(WORKS))
    stations = {"station": np.array(["works"] * 2), "fuel_MW": np.array([10.0, np.nan])}
    for smooth, noted in ((10.2, False), (12.0, True)):
        table = Records(stations | {"smooth_fuel_MW": np.full(2, smooth)})
        assert any("20% above" in note for note in fit_notes(case, table)) == noted


def test_what_drawing_needs_is_checked():
    with pytest.raises(gasopt.InputError, match="needs the calorific value"):
        line(gas=IDEAL, optimize=DRAWN)
    with pytest.raises(gasopt.InputError, match="'tip' is unknown"):
        station_line(held(55), takes(100), fuel_node="tip")


def test_it_is_saved_and_read_again(tmp_path):
    case = station_line(held(55), takes(100), fuel_node="tap", objective={"fuel": 2.0})
    gasopt.save(case, tmp_path / "case.toml")
    again = gasopt.load_case(tmp_path / "case.toml")
    assert again == case and again.network.arcs["works"].fuel_node == "tap"
    assert gasopt.simulate(again).objective == pytest.approx(2 * 80 * 4)
    (network,) = tmp_path.rglob("*.net")
    network.write_text(network.read_text().replace('Vertex="tap"', 'Vertex="tip"'))
    with pytest.raises(gasopt.InputError, match="fuelGasVertex 'tip' of works"):
        gasopt.load_case(tmp_path / "case.toml")

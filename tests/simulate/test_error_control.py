"""Flows under control, refinement that ends, and tolerances and laws that fit the network."""

import numpy as np
import pytest
from builders import arc, case_of, held, pipe, takes
from random_cases import random_case
from reference import converged

import gasopt
from gasopt._adaptivity.dwr import Indicators
from gasopt._adaptivity.loop import Estimate, adapt
from gasopt._adaptivity.marking import Marker, Need
from gasopt._discretization.discretization import Discretization, System
from gasopt._discretization.initial_grids import coarse_grid
from gasopt._network.gas import Gas
from gasopt._network.scale import flow_floor, pressure_slack

GAS = {
    "temperature": "283.15 K",
    "norm_density": "0.78 kg/m3",
    "molar_mass": "17.45 kg/kmol",
    "z": 0.9,
    "friction": 0.012,
}
RT = 8314.462618 / 17.45 * 283.15
HYDROGEN = {"temperature": "283.15 K", "molar_mass": "2.016 kg/kmol", "friction": 0.012}
CRITICAL = {"critical_pressure": "13 bar", "critical_temperature": "33.2 K"}


def ok(case, **options):
    result = gasopt.simulate(case, **options)
    assert result.status == "ok", result.message
    return result


def noted(result, words):
    return any(words in note for note in result.notes)


def between_set_pressures(**more):
    supply = {"pressure": [["1 h", "60 bar"], ["2 h", "70 bar"]], "injection_max": "110 m3/s"}
    nodes = {"S": supply, "T": held(50)}
    return case_of({"p": pipe("S", "T", 150)}, nodes, horizon="12 h", gas=GAS, **more)


@pytest.mark.parametrize(
    ("options", "within"), [({}, 1.3), ({"tol": 0.1}, 1.3), ({"flow_tol": 1e-3}, 0.2)]
)
def test_flows_between_set_pressures(options, within):
    result = ok(between_set_pressures(objective={"linepack": 1.0}), **options)
    # By the method of lines.
    assert list(result.injection_m3_per_s.loc[7200]) == pytest.approx([130.0, -73.5], abs=within)
    assert result.violations.amount.item() == pytest.approx(20, abs=within)


def test_a_verdict_rests_on_the_true_flows():
    result = gasopt.optimize(between_set_pressures())
    assert result.verdict == "not reached"
    assert result.violations.amount[0] == pytest.approx(20, abs=1.3)


def test_the_flow_into_a_pipe_that_fills_is_not_that_in_its_middle():
    # The two pipes trade gas, so that only the flow between them shows what M1 misses.
    arcs = {"main": pipe("S", "m", 1, 1.2), "p": pipe("m", "T1", 60), "q": pipe("m", "T2", 60)}
    nodes = {"S": held(60), "T1": takes(20, 60), "T2": takes(60, 20)}
    case = case_of(arcs, nodes, gas=GAS)
    true = ok(case, dt=30, dx=2000, output_step=1800).arc_flow_m3_per_s
    found = ok(case, pressure_tol=10, output_step=1800).arc_flow_m3_per_s
    assert true["p"].loc[5400] < 38
    assert (found - true).abs().max().max() <= 0.8


def test_a_fast_flow_feels_its_ram_pressure():
    case = case_of({"p": pipe("S", "T", 0.2, 0.1)}, {"S": held(50), "T": held(15)}, gas=GAS)
    resistance = 0.9 * RT * (0.012 * 200 / 0.1 + 2 * np.log(50 / 15))
    true = np.pi / 4 * 0.01 * np.sqrt((50e5**2 - 15e5**2) / resistance) / 0.78
    assert ok(case).injection_m3_per_s["S"].iloc[-1] == pytest.approx(true, rel=0.01)


def test_pressures_are_held_beside_an_objective():
    nodes = {"S": held(60), "T": takes(40, 85)}
    target = {"pressure": {"S": {"target": "50 bar"}}}  # which no error changes
    case = case_of({"p": pipe("S", "T", 150)}, nodes, gas=GAS, objective=target)
    true = ok(case, dt=30, dx=2000, output_step=3600).pressure_bar
    found = ok(case, flow_tol=1, output_step=3600).pressure_bar
    assert (found - true).abs().max().max() <= 0.1


def test_risk_counts_a_flow_bound_that_only_the_linepack_breaks():
    nodes = {"S": {"injection_max": "110 m3/s"}, "T2": takes(1)}
    arcs = {"p": pipe("S", "T", 150), "s": arc("short pipe", "T", "T2")}
    nodes["S"]["pressure"] = [["1 h", "60 bar"], ["2 h", "70 bar"]]
    case = case_of(arcs, nodes | {"T": held(50)}, gas=GAS)
    assert gasopt.risk(case, samples=3, jobs=1).probability == 1


@pytest.mark.parametrize("known", [True, False], ids=["scheduled", "only in the second case"])
def test_a_restart_at_a_switching(known):
    arcs = {"in": pipe("S", "a", 60, 0.5), "v": arc("valve", "a", "b")}
    arcs["out"], nodes = pipe("b", "T", 10, 0.5), {"S": held(60), "T": {"withdrawal": "3 kg/s"}}
    first = ok(case_of(arcs, nodes, {"v": {"state": "open"}}, horizon="1 h", gas=GAS))
    schedule = [["0 h", "open"], ["1 h" if known else "0.1 h", "closed"]]
    case = case_of(arcs, nodes, {"v": {"state": schedule}}, horizon="2 h", gas=GAS)
    second = ok(case, start=first.state(), size_limit=50_000)
    fall = 3 * 3600 * 0.9 * RT / (np.pi / 4 * 0.25 * 10e3) / 1e5
    assert second.pressure_bar["T"].iloc[-1] == pytest.approx(59.96 - fall, abs=0.02)
    assert noted(second, "water hammer")


def test_an_objective_holds_across_the_jump_behind_a_switching():
    case = random_case(7214)
    true = converged(case, case.horizon / 400, 5000.0, least_steps=48)
    assert true.objective_uncertainty < 5e-4 * true.objective
    assert ok(case, tol=1e-3).objective == pytest.approx(true.objective, rel=1e-3)


def test_a_lag_that_begins_inside_a_water_hammer_is_seen():
    case, options = random_case(8067), {"output_step": 3600}
    start = ok(gasopt.vary(case, horizon="7 h"), pressure_tol=0.02, **options).state()
    true = ok(case, dt=60, dx=2500, **options).pressure_bar
    found = ok(case, start=start, pressure_tol=0.1, **options).pressure_bar
    assert (found - true).abs().max().max() <= 0.1


def test_a_change_of_mesh_before_a_short_block_starts_no_wave():
    # Two kinks are 8 s apart. With a mesh of its own, that block's error grew as it was refined.
    assert ok(random_case(5), pressure_tol=0.01, output_step=3600, size_limit=50_000)


@pytest.mark.parametrize(("order", "ends"), [(0.0, "stays at 50 times"), (0.5, "")])
def test_only_an_estimate_that_does_not_fall_ends_the_loop(order, ends):
    system = System(between_set_pressures())
    first = coarse_grid(system, np.empty(0), np.empty(0), 2, 3)

    class Task:
        def solve(self, grid):
            return Discretization(system, grid)

        def estimate(self, solved):
            excess = 50 * (system.size(first) / system.size(solved.grid)) ** order
            causes = Indicators.of_steps(solved, np.ones(len(solved.times)))
            return Estimate(solved.grid, [Need(causes, min(excess, 50))] if excess > 3 else [])

    outcome = adapt(Task(), first, Marker(system, 1), 1e7)
    assert ends in outcome.shortfall if ends else not outcome.shortfall


def main(**more):
    """At 23 mbar over the atmosphere, with a drop of 34 mbar."""
    nodes = {"S": {"pressure": "0.023 barg"}, "T": {"withdrawal": "150 m3/h"} | more.pop("T", {})}
    gas = GAS | {"z": 1.0, "friction": 0.03}
    return case_of({"p": pipe("S", "T", 1, 0.1)}, nodes, gas=gas, **more)


def test_a_low_pressure_main_is_judged_by_its_own_scale():
    flux = 150 / 3600 * 0.78 / (np.pi / 4 * 0.01)
    end = np.sqrt(103625.0**2 - 0.03 * 1000 / 0.1 * RT * flux**2) / 1e5
    for above, verdict in ((0.3e-3, "not reached"), (-0.3e-3, "reached")):
        assert gasopt.steady(main(T={"pressure_min": f"{end + above} bar"})).verdict == verdict
    result = ok(main(T={"pressure_min": "0.018 barg"}))
    assert result.pressure_bar["T"].iloc[-1] == pytest.approx(end, abs=2.3e-5)
    assert result.violations.amount.item() == pytest.approx(0.029, abs=1e-4)


def test_slacks_that_are_given_or_at_high_pressure_stay():
    given = main(optimize={"pressure_slack": "0.05 bar", "flow_floor": "0.01 m3/s"})
    for case in (given, between_set_pressures()):
        assert (pressure_slack(case), flow_floor(case)) == (0.05, 0.01)
    assert flow_floor(main()) == pytest.approx(1e-3 * 150 / 3600)


def test_a_district_behind_a_regulator_has_its_own_scale():
    arcs = {"in": pipe("S", "a"), "r": arc("control valve", "a", "b")}
    arcs["out"] = pipe("b", "T", 1, 0.1)
    nodes = {"S": held(60), "T": {"withdrawal": "50 m3/h", "pressure_min": "0.021 barg"}}
    nodes["a"] = {"pressure_min": "60.02 bar"}
    result = ok(case_of(arcs, nodes, {"r": {"outlet_pressure": "0.023 barg"}}))
    assert list(result.violations.element) == ["T"]


@pytest.mark.parametrize("beside", [0, 100])
def test_a_fixed_loss_holds_at_a_small_flow(beside):
    arcs = {"x": arc("resistor", "S", "T", loss="0.5 bar"), "p": pipe("S", "T2", 1)}
    nodes = {"S": held(50), "T": {"withdrawal": "10 m3/h"}, "T2": takes(beside)}
    assert ok(case_of(arcs, nodes)).pressure_bar["T"].iloc[-1] == pytest.approx(49.5, abs=1e-5)


def test_a_fixed_loss_that_is_rounded_away_gets_a_note():
    arcs = {"x": arc("resistor", "S", "T", loss="0.5 bar"), "p": pipe("S", "T", 0.1)}
    assert noted(ok(case_of(arcs, {"S": held(50), "T": takes(50)})), "passes x")


def test_laminar_flow_is_right_or_noted():
    nodes = {"S": held(1.03625), "T": {"withdrawal": "1 m3/h"}}
    arcs = {"p": pipe("S", "T", 0.5, 0.05)}
    rough, smooth = (
        ok(case_of(arcs, nodes, gas=GAS | {"z": 1.0, "friction": law}))
        for law in ("nikuradse", "colebrook")
    )
    assert noted(rough, "laminar at a Reynolds number of 502")
    assert not noted(smooth, "friction")
    poiseuille = 128 * 1.1e-5 * 500 * (0.78 / 3600 * RT / 103625) / (np.pi * 0.05**4)
    drop = 1e5 * (1.03625 - smooth.pressure_bar["T"].iloc[-1])
    assert drop == pytest.approx(poiseuille, rel=1e-3)


@pytest.mark.parametrize(
    ("hydrogen", "kelvin", "bar", "z", "within"),
    [
        (1.0, 300.0, 100.0, 1.05985282, 1e-3),  # Lemmon, Huber and Leachman (NIST, 2008)
        (1.0, 200.0, 10.0, 1.00675450, 1e-3),
        (0.5, 283.15, 65.0, 0.99090, 5e-3),  # with methane, by CoolProp's multi-fluid model
        (0.2, 283.15, 100.0, 0.90393, 1e-2),
        (0.0, 283.15, 65.0, 0.87068, 1e-2),
    ],
)
def test_the_virial_law(hydrogen, kelvin, bar, z, within):
    mixed = hydrogen * np.array([2.016, 13.0, 33.2]) + (1 - hydrogen) * np.array([16.04, 46, 190.6])
    gas = Gas(kelvin, 1.0, *mixed, z="virial")
    assert gas.compressibility(bar) == pytest.approx(z, rel=within)


def test_hydrogen_is_right_noted_or_refused():
    def line(**gas):
        nodes = {"S": held(70), "T": {"withdrawal": "20 kg/s"}}
        return case_of({"p": pipe("S", "T", 100)}, nodes, gas=HYDROGEN | gas)

    for right in (line(z="virial"), line(z="virial", **CRITICAL), line(z=1.04)):
        result = ok(right)
        assert result.pressure_bar["T"].iloc[-1] == pytest.approx(60.7, abs=0.05)
        assert not noted(result, "does not hold")
    assert noted(ok(line(**CRITICAL)), "z = papay does not hold")
    with pytest.raises(gasopt.InputError, match="virial"):
        line(z="aga", **CRITICAL)


def test_a_pipe_between_set_pressures_goes_on_emptying_after_they_have_come_to_rest():
    falling = {"pressure": [["3020 s", "42.1 bar"], ["3180 s", "41 bar"]]}
    case = case_of({"p": pipe("S", "T", 67, 0.5)}, {"S": held(47), "T": falling}, horizon="2 h")
    true = ok(gasopt.vary(case, horizon="1 h"), dt=10, dx=2000).injection_m3_per_s.iloc[-1]
    run = ok(case, output_step=3600)
    allowed = 0.01 * run.summary()["throughput_m3_per_s"]
    assert true["S"] + true["T"] < -3 * allowed
    np.testing.assert_allclose(run.injection_m3_per_s.loc[3600], true, atol=allowed)


@pytest.mark.parametrize("flows", [(20, 80), (0, 60)])
def test_a_step_of_the_whole_demand_under_an_objective(flows):
    arcs = {"p": pipe("S", "a", 60, 0.7), "q": pipe("a", "T", 60, 0.7)}
    nodes = {"S": held(58), "T": takes(*flows, hours=(2, 2 + 1 / 60))}
    run = ok(case_of(arcs, nodes, horizon="12 h", objective={"linepack": 1.0}))
    assert run.injection_m3_per_s["S"].iloc[-1] == pytest.approx(flows[1], rel=0.01)


def test_the_time_at_which_a_network_runs_empty_is_that_of_a_fine_grid():
    found, true = (
        gasopt.simulate(random_case(6095), **grid).summary()["collapse"]["time_s"]
        for grid in ({}, {"dt": 300, "dx": 250})
    )
    assert found == pytest.approx(true, rel=0.03)

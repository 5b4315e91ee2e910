"""With a .cs file, real configurations run every operating point. The station is works.cs."""

from itertools import groupby, product

import numpy as np
import pyomo.environ as pyo
import pytest
from builders import IDEAL, ROOT, RT, arc, case_of, held, pipe, takes
from diagrams import worst_move

import gasopt
from gasopt._network.case import ArcSpec
from gasopt._switching.commitment import commit

HOUR = 3600.0
PER_FLOW = 0.8 * RT / 50e5  # actual m³/s at the suction for each standard one


def works(*flows, minimum=60, optimize=None, **settings):
    arcs = {"works": arc("compressor station", "S", "a"), "p": pipe("a", "T", 40, 0.9)}
    nodes = {"S": held(50), "T": takes(*flows, hours=(2, 6)) | {"pressure_min": f"{minimum} bar"}}
    return case_of(
        arcs,
        nodes,
        {"works": {"state": "active"} | settings},
        gas=IDEAL,
        horizon="10 h",
        objective={"power": 1.0},
        compressors=ROOT / "tests" / "stations" / "works.cs",
        optimize={"control_step": "2 h"} | (optimize or {}),
    )


def optimized(case, **options):
    return gasopt.optimize(case, tol=1e-2, progress=False, **options)


def small_at_least_speed(flow):
    """MW of the machine "small": H = 1e-6 n² − 2 Q², at n = 4000."""
    volume = PER_FLOW * flow
    efficiency = 0.7 + 0.08 * volume - 0.015 * volume**2
    return 0.8 * flow * (16 - 2 * volume**2) / efficiency / 1000


@pytest.fixture(scope="module")
def rise():
    case = works(50, 250, start_cost=0.2)
    return case, optimized(case)


@pytest.mark.parametrize("options", [{}, {"method": "reduced-space"}, {"window": "2 h"}], ids=str)
def test_a_machine_cannot_go_below_its_least_speed(options):
    result = optimized(works(70, minimum=45, configuration="small"), **options)
    assert result.verdict == "reached"
    assert result.objective == pytest.approx(10 * small_at_least_speed(70), rel=3e-3)
    assert set(result.stations.speeds_per_min) == {"small: 4000"}


def test_the_model_has_the_diagrams_of_a_given_configuration():
    model = gasopt.build_model(works(70, minimum=45, configuration="small"))
    pyo.assert_optimal_termination(gasopt.ipopt().solve(model))
    power = pyo.value(model.power["works", 10])
    assert power == pytest.approx(small_at_least_speed(70), rel=3e-3)


def test_a_point_between_the_configurations_is_left_and_both_costs_are_given():
    """At 110 m³/s the piston is too small, and the field bridges the low heads beside it."""
    case = works(110, minimum=50)
    real, field = optimized(case), optimized(gasopt.vary(case, optimize={"machines": "field"}))
    assert (real.verdict, field.verdict) == ("reached", "reached")
    assert "none" in set(field.stations.configuration)
    assert worst_move(case, real) <= 0.005
    assert real.summary()["field_objective"] == pytest.approx(field.objective)
    assert real.objective > 1.05 * field.objective
    assert real.objective == pytest.approx(10 * real.stations.shaft_power_MW.mean(), rel=1e-2)


def test_a_rising_flow_changes_the_configuration_and_pays_for_it(rise):
    case, result = rise
    changes = result.switching.query("time_s > 0")
    assert (result.verdict, result.status) == ("reached", "ok")
    assert 1 <= len(changes) <= 2 and set(changes.time_s % (2 * HOUR)) == {0}
    assert result.summary()["start_costs"] == pytest.approx(0.2 * len(changes))
    assert worst_move(case, result) <= 0.005
    ramping = result.stations.query("ramping").time_s
    assert len(ramping) and all(any(0 <= t - c < 900 for c in changes.time_s) for t in ramping)
    hourly = result.hourly_schedule.set_index("time_s").configuration
    assert list(hourly[changes.time_s]) == list(changes.configuration)


def test_the_schedule_reproduces_the_run_with_its_configurations(rise, tmp_path):
    case, result = rise
    again = gasopt.simulate(case, schedule=result.save(tmp_path / "out"))
    assert again.violations.empty
    assert again.objective == pytest.approx(result.objective, rel=1e-2)
    assert again.switching.equals(result.switching)


def test_a_simulation_reports_a_configuration_that_cannot_run_it():
    run = gasopt.simulate(works(70, minimum=45, configuration="small", head="8 kJ/kg"))
    volume = PER_FLOW * 70
    off = (16 - 2 * volume**2 - 8) / np.hypot(8, 4 * volume**2)
    (broken,) = run.violations.itertuples()
    assert (broken.quantity, broken.amount) == ("distance from small", pytest.approx(100 * off))
    assert set(run.stations.configuration) == {"none"}


def test_a_given_first_state_that_no_configuration_runs_is_not_reached():
    result = optimized(works(110, minimum=45, head="4 kJ/kg"))
    assert result.verdict == "not reached"
    assert "No real configuration" in result.message and 'machines = "field"' in result.message


def test_without_a_plan_it_is_undecided_since_the_plans_are_our_choice():
    """No configuration runs both flows, and none may stop once it has started."""
    result = optimized(works(50, 250, ramp_time="6 h"))
    assert result.verdict == "undecided"
    assert "No plan of real configurations was found for works" in result.message


def test_a_recycle_holds_the_planned_machine_on_its_own_edge():
    case = works(3, recycle=True)
    case = gasopt.vary(case, gas={"calorific_value": "40 MJ/m3"}, optimize={"fuel": "drawn"})
    result = optimized(case)
    last = result.stations.iloc[-1]
    assert (result.verdict, last.configuration) == ("reached", "piston")
    assert last.volume_flow_m3_per_s == pytest.approx(0.4 * 150 / 60, rel=5e-3)
    assert last.fuel_gas_m3_per_s == pytest.approx((0.5 + 2.4 * last.power_MW) / 40, rel=1e-2)


def test_a_hook_binds_the_real_machines_too():
    def hook(model):
        model.enough = pyo.Constraint(model.t, rule=lambda m, t: m.pressure["a", t] >= 56)

    case = works(110, minimum=50)
    result = optimized(case, hook=hook)
    assert result.verdict == "reached" and worst_move(case, result) <= 0.005
    assert result.pressure_bar["a"].min() == pytest.approx(56, abs=0.05)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"configuration": "smal"}, "has no configuration 'smal'"),
        ({"configuration": [["1 h", "small"]]}, "configuration at time 0 is missing"),
        (
            {
                "configuration": "small",
                "field": [[f"{h} kJ/kg", "1 m3/s", "3 m3/s"] for h in (5, 9)],
            },
            "contradict",
        ),
        (
            {
                "configuration": [["0 h", "small"], ["1 h", "steam"], ["2 h", "small"]],
                "min_up": "2 h",
            },
            "steam is on from 1 h to 2 h",
        ),
    ],
)
def test_a_bad_list_of_configurations_is_refused(settings, words):
    with pytest.raises(gasopt.InputError, match=words):
        works(70, **settings)


@pytest.mark.parametrize("seed", range(6))
def test_the_commitment_is_the_cheapest_of_all_that_keep_the_dwell_times(seed):
    chance = np.random.default_rng(seed)
    station = works(70).machines["works"].only({"small", "piston", "parallel"})
    names, count = [each.id for each in station.configurations], 7
    up, down = chance.integers(1, 4, 2)
    costs, periodic = chance.uniform(0, 1, (3, count)), seed % 3 == 0
    units = [{"small"}, {"piston"}, {"parallel"}, {"small", "parallel"}]

    def allowed(plan):
        spells = (
            [(on, len([*run])) for on, run in groupby(c in unit for c in plan)] for unit in units
        )
        dwells = all(hours >= (up if on else down) for each in spells for on, hours in each[1:-1])
        return dwells and not (periodic and plan[0] != plan[-1])

    def cost(plan):
        running = sum(costs[names.index(name), k] for k, name in enumerate(plan))
        return running + 0.1 * (len([*groupby(plan)]) - 1)

    spec = ArcSpec(min_up=up * HOUR, min_down=down * HOUR)
    plan = commit(station, spec, HOUR * np.arange(count + 1), costs, 0.1, periodic)
    assert allowed(plan)
    assert cost(plan) == pytest.approx(
        min(map(cost, filter(allowed, product(names, repeat=count))))
    )

import pickle
import re
from dataclasses import fields, replace
from pathlib import Path

import pytest

from gasopt._io import schema
from gasopt._io.build import build_case, case_from_nomination
from gasopt._io.case import load_case
from gasopt._io.reference import renewed
from gasopt._network.case import ArcSpec, NodeSpec, Objective, OptimizeSpec
from gasopt._network.gas import Gas
from gasopt._network.profile import Profile, Schedule

ROOT = Path(__file__).parents[2]
HOUR = 3600


def test_a_case_is_read_as_net_injections_over_time(town):
    case = load_case(town / "town.toml")
    north, south = case.nodes["north"], case.nodes["Süd"]
    assert (case.name, case.horizon, case.ambient_temperature) == ("town", 12 * HOUR, 268.15)
    assert north.pressure == Profile.constant(60)
    assert north.injection == north.injection_min == Profile((2 * HOUR, 6 * HOUR), (75, 50))
    assert (south.injection(4 * HOUR), south.injection_min, south.injection_max) == (
        -40,
        None,
        None,
    )
    assert south.pressure_min == Profile((0, 5400), (10, 12.01325))
    # Summer has no bounds of its own, so those of winter fade into the network's.
    assert south.nominated_pressure_min.values == (10.01325, 5)
    assert south.nominated_pressure_max.values == (25, 40)
    assert case.nodes["mill"].injection.values == (-40, -1230.25, -30)
    works = case.arcs["works"]
    assert (works.state, works.mode, works.setpoint(0)) == (None, "head", 20)
    assert works.field.flow_min == pytest.approx((0.3, 0.9))
    assert case.arcs["tap"].state == Schedule((0, 3 * HOUR, 4 * HOUR), ("open", "closed", "open"))
    assert case.arcs["reducer"] == ArcSpec(
        mode="outlet_pressure", setpoint=Profile.constant(16.01325)
    )
    assert case.objective.power.values == (31.5, 42, 28.75)
    assert case.objective.flow["mill"].target == case.nodes["mill"].injection
    assert case.optimize == OptimizeSpec(
        control_step=900, controls=("works", "mill"), flows="tracked"
    )
    assert [group.id for group in case.decisions] == ["yard"]
    assert pickle.loads(pickle.dumps(case)) == case


def test_the_gas_is_mixed_by_nominated_inflow_or_else_equally(town):
    gas = load_case(town / "town.toml").gas
    mixed = (gas.temperature, gas.norm_density, gas.molar_mass, gas.calorific_value, gas.z)
    assert mixed == pytest.approx((284.15, 0.79, 17.75, 39, 0.9))
    plain = load_case(town.write("plain.toml", 'network = "town.net"'))
    assert (plain.gas.molar_mass, plain.gas.z, plain.horizon) == (17.5, "papay", 0)
    assert (plain.objective, plain.nodes, plain.ambient_temperature) == (None, {}, 288.15)


@pytest.mark.parametrize(
    "flow", ['<power unit="MW" value="1560"', '<flow unit="kg/s" value="31.6"']
)
def test_nominated_energy_and_mass_become_volume(town, flow):
    old = '<flow bound="both" unit="m_cube_per_hour" value="144000"'
    case = case_from_nomination(
        town / "town.net", town.edit("winter.scn", old, flow + ' bound="both"')
    )
    assert case.nodes["mill"].injection(0) == pytest.approx(-40)


def test_a_nominated_range_gives_its_middle_and_bounds(town):
    town.edit("winter.scn", 'value="60"', 'value="50"', 'value="60"', 'value="90"')
    case = case_from_nomination(town / "town.net", town / "winter.scn")
    south = case.nodes["Süd"]
    assert (south.injection_min(0), south.injection(0), south.injection_max(0)) == (-90, -70, -50)
    assert "range of flows at Süd" in case.notes[0]


def test_a_nomination_overrides_set_pressures_and_pipe_limits(town):
    more = """<pipe id="main"><physicalPressureMax unit="bar" value="70"/></pipe>
        <controlValve id="reducer"><pressureSet unit="bar" value="12"/></controlValve>"""
    town.edit("summer.scn", "</scenario>", more + "</scenario>")
    case = load_case(town / "town.toml")
    assert case.network.arcs["main"].pressure_max == 70
    assert case.arcs["reducer"].setpoint.values == (16.01325, 12)


def test_withdrawals_and_their_bounds_turn_their_sign(town):
    keys = 'withdrawal_min = "5 m3/s"\nwithdrawal_max = "nomination"\npressure_min ='
    town.edit("town.toml", "pressure_min =", keys, "weight = 2", 'target = "7.9 kg/s"')
    case = load_case(town / "town.toml")
    south = case.nodes["Süd"]
    assert (south.injection_min(0), south.injection_max(0)) == (-60, -5)
    assert case.objective.flow["mill"].target(0) == pytest.approx(-10)


def test_the_default_ramp_is_noted_and_open_means_bypass(town):
    town.edit("town.toml", 'ramp = ["2 h", "6 h"]', "", "head =", 'state = "Open"\nhead =')
    case = load_case(town / "town.toml")
    assert case.nodes["Süd"].injection.times == (HOUR, 3 * HOUR)
    assert any("from 1 h to 3 h" in note for note in case.notes)
    assert case.arcs["works"].state == Schedule.constant("bypass")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_saved_forms_give_the_same_case(town, encoding):
    clean = load_case(town / "town.toml")
    text = town.text("town.toml").replace("\n", "\r\n").replace('"Süd"', "Süd")
    case = load_case(town.write("town.toml", text.encode(encoding)))
    assert replace(case, notes=()) == replace(clean, notes=())
    assert any("Windows-1252" in note for note in case.notes) == (encoding == "cp1252")


def test_a_guessed_code_page_is_named_beside_the_fault_that_it_causes(town, refusal):
    path = town.write("town.toml", town.text("town.toml").encode("cp850"))
    assert "Save the file as UTF-8" in refusal(load_case, path)[-1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2\nnovelty = 1", "format: Format 2 is newer"),
        ('network = "town.net"', "", "No network is named"),
        (
            '"town.net"',
            '"twn.net"',
            "network: twn.net: There is no such file. Did you mean 'town.net'",
        ),
        ('"town.net"', r'"data\town.net"', "with / in place of"),
        ('"town.net"', r'"C:\data\x.net"', "line 2: The TOML is not valid"),
        ('"12 h"', "12 h", "Put a quantity in quotes"),
        ('"12 h"', "12", 'horizon: 12 has no unit. Write "12 UNIT", with the unit that it is in'),
        ('"12 h"', '"-1 h"', "has to be positive"),
        ("horizon", "horizn", "Did you mean 'horizon'?"),
        ("z = 0.9", "z = nan", "gas.z: NaN"),
        ("z = 0.9", 'z = "papai"', "Did you mean 'papay'?"),
        ("z = 0.9", 'temperature = "15 K"', "below its critical temperature"),
        ("z = 0.9", "z = 0.9\nz = 1", "duplicate"),
        ('["2 h", "6 h"]', '["6 h", "2 h"]', "nomination.ramp: The times"),
        ("[nodes.north]", "[nodes.nort]", "Did you mean 'north'?"),
        ('pressure = "60', 'presure = "60', "nodes.north.presure: The key 'presure' is unknown"),
        ('"60 bar"', '"-2 barg"', "positive on the absolute scale"),
        ('"60 bar"', '"60 bar"\ninjection = "5 m3/s"', "pressure and injection contradict"),
        ('"60 bar"', '"60 bar"\ninitial_pressure = "50 bar"', "initial_pressure contradict"),
        ('"60 bar"', '"60 bar"\npressure_max = "50 bar"', "pressure is above pressure_max, by 10"),
        ('"60 bar"', '"60 bar"\nwithdrawal_max = "5 m3/s"', "contradict each other"),
        ("pressure_min =", 'pressure_max = "12 bar"\npressure_min =', "0.01325 bar at 1.5 h"),
        ('"90 min"', '"0 min"', "out of order: '0 min' follows '0 h'"),
        ('["90 min", "11 barg"]', '["90 min"]', "not a list of 2 items"),
        ('"20 kJ/kg"', '"20 kJ/kg"\nratio = 1.2', "head and ratio contradict"),
        ('head = "20 kJ/kg"', 'pressure_drop = "1 bar"', "station takes no pressure_drop"),
        ('head = "20 kJ/kg"', "efficiency = 80", "at most 1"),
        ('head = "20 kJ/kg"', 'head_min = "9 kJ/kg"\nhead_max = "8 kJ/kg"', "head_min is above"),
        ('"60 kJ/kg"', '"4 kJ/kg"', "heads are out of order"),
        ('"0.3 m3/s"', '"3 m3/s"', "lower bound of Q is above"),
        ('csv = "day.csv"', "csv = {}", "is not a path"),
        ("[arcs.tap]", "[arcs.main]", "A pipe takes no state"),
        ('"closed"', '"active"', "A valve has no state 'active'"),
        ('["0 h", "open"], ', "", "state at time 0 is missing"),
        ("[objective.flow.mill]", "[objective.pressure.mill]", "target is missing"),
        ('["works", "mill"]', '["work"]', "Did you mean 'works'?"),
        ('["works", "mill"]', '["tap"]', "valve 'tap' cannot be a control"),
        ('"tracked"', '"fixed"', "while flows are fixed"),
        ('flows = "tracked"\n', 'flows = "trac', "truncated"),
        ('injection_min = "nomination"', 'injection_max = "70 m3/s"', "cannot balance in winter"),
        ('injection_min = "nomination"', 'injection_min = "60 m3/s"', "cannot balance in summer"),
    ],
)
def test_a_fault_is_named_once(town, refusal, old, new, message):
    (fault,) = refusal(load_case, town.edit("town.toml", old, new))
    assert message in fault
    assert fault.startswith(str(town / "town.toml"))


def test_the_faults_of_a_case_and_its_files_come_at_once(town, refusal):
    town.edit("town.toml", "horizon", "horizn", '"60 bar"', '"60"', '"10 bar"', '"1 km"')
    town.edit("town.toml", '"11 barg"', '"x"', "arcs.tap", "arcs.tab", '"900 s"', '"0 s"')
    town.edit("summer.scn", 'id="mill"', 'id="mil"')
    town.edit("day.csv", "42", "n/a")
    faults = refusal(load_case, town / "town.toml")
    files = [re.search(r"\w+\.\w+(?=,)", fault)[0] for fault in faults]
    assert sorted(files) == ["day.csv", "summer.scn", *["town.toml"] * 6]


def test_an_imbalance_needs_a_pressure_to_take_it_up(town, refusal):
    net = town / "town.net"
    assert case_from_nomination(net, town.edit("winter.scn", '"75"', '"75.5"')).notes == ()
    (fault,) = refusal(case_from_nomination, net, town.edit("winter.scn", '"75.5"', '"50"'))
    assert "winter.scn: The flows cannot balance: 75 m3/s enter and 100 m3/s leave" in fault
    assert any("north takes up" in note for note in load_case(town / "town.toml").notes)


def test_a_part_behind_a_closed_valve_has_to_balance_by_itself(town, refusal):
    town.edit("town.toml", 'state = [["0 h", "open"]', 'state = [["0 h", "closed"]')
    faults = refusal(load_case, town.edit("town.toml", 'injection_min = "nomination"', ""))
    assert "0 m3/s enter and 40 m3/s leave in the part with mill" in faults[0]


@pytest.mark.parametrize(
    ("values", "table"),
    [
        (Gas, schema.GasTable),
        (NodeSpec, schema.NodeTable),
        (ArcSpec, schema.ArcTable),
        (Objective, schema.ObjectiveTable),
        (OptimizeSpec, schema.OptimizeTable),
    ],
)
def test_every_field_has_a_key(values, table):
    assert {field.name for field in fields(values)} - {
        "mode",
        "setpoint",
        "ranged",
        "preset",
        "small_flux",
        "given",
    } <= set(table.keys)


def test_the_reference_is_current():
    page = (ROOT / "docs" / "case-file.md").read_text(encoding="utf-8")
    assert page == renewed(page), "python -m gasopt._io.reference docs/case-file.md"


def test_the_examples_of_the_reference_run(tmp_path, monkeypatch):
    monkeypatch.setenv("GASOPT_DATA", str(ROOT / "tests" / "reference"))
    page = (ROOT / "docs" / "case-file.md").read_text(encoding="utf-8")
    (tmp_path / "a.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    assert load_case(tmp_path / "a.toml").nodes["nC"].injection(1.5 * HOUR) == -62.5
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert names["tighter"].nodes["T"].pressure_min(0) == 55


@pytest.mark.parametrize("target", [None, "winter.scn"])
def test_target_scale_multiplies_the_flows_of_state_b(town, refusal, target):
    keys = {"network": town / "town.net", "horizon": "12 h"}
    files = {"start": town / "winter.scn", "target": target and town / target}
    plain = build_case(**keys, nomination=files)
    case = build_case(**keys, nomination=files | {"target_scale": 0.8})
    assert case.has_target and plain.has_target == bool(target)
    for key in ("north", "Süd", "mill"):
        flow = plain.nodes[key].injection(0)
        assert case.nodes[key].injection([0, 12 * HOUR]) == pytest.approx([flow, 0.8 * flow])
    assert "positive" in refusal(build_case, **keys, nomination=files | {"target_scale": 0})[0]

"""What GasLib's schemas allow is honoured, or else named in a note."""

import math

import pytest

from gasopt import (
    build_case,
    build_network,
    build_nomination,
    optimize,
    read_network,
    simulate,
    steady,
    vary,
)
from gasopt._io.gaslib.nomination import read_nomination

BOTH = '<flow bound="both" unit="m_cube_per_s" value="{}"/>'


@pytest.fixture
def summer(town):
    """The town's summer, with some of its text replaced."""

    def case(*changes, **keys):
        start = town.edit("summer.scn", *changes)
        return build_case(town / "town.net", nomination={"start": start}, **keys)

    return case


def noted(case, text):
    return any(text in note for note in case.notes)


@pytest.mark.parametrize(
    ("element", "before"),
    [
        ("speedLimit", "</pipe>"),
        ("operatingVolumeFlowMax", "</valve>"),
        ("networkPipeSpeedLimit", "</network>"),
    ],
)
def test_a_limit_that_is_not_checked_is_named_unless_it_is_infinite(town, element, before):
    path = town.edit("town.net", before, f'<{element} value="20"/>{before}')
    assert noted(read_network(path), f"<{element}> are not checked")
    assert not read_network(town.edit("town.net", '"20"/>' + before, '"INF"/>' + before)).notes


def test_inf_in_a_nomination_is_no_bound(summer):
    bounds = """<pressure bound="upper" unit="bar" value="INF"/><contractPressureMin value="-INF"/>
        <flow bound="lower" unit="m_cube_per_s" value="20"/><flow bound="upper" value="INF"/>"""
    pipe = '<pipe id="main"><contractPressureMax value="INF"/></pipe></scenario>'
    case = summer(BOTH.format(20), bounds, "</scenario>", pipe)
    south = case.nodes["Süd"]
    assert (south.injection_max(0), south.injection_min, south.ranged) == (-20, None, True)
    assert south.nominated_pressure_max is south.nominated_pressure_min is None
    assert case.network.arcs["main"].pressure_max == 84


def test_an_infinite_flow_is_refused(town, refusal):
    path = town.edit("summer.scn", BOTH.format(20), BOTH.format("INF"))
    assert "'INF' is not a finite number" in refusal(read_nomination, path)[0]


def test_a_source_that_is_left_out_has_the_range_of_the_network(summer, refusal):
    case = summer(BOTH.format(50), "")
    assert case.nodes["north"].ranged and noted(case, "defaultPowerAndFlowZero")
    zero = ('id="summer"', 'id="summer" defaultPowerAndFlowZero="1"')
    assert "cannot balance" in refusal(summer, *zero)[0]
    case = summer(nodes={"west": {"pressure": "60 bar"}})
    assert not case.nodes["north"].ranged and not noted(case, "gives no flow")


def test_a_flow_of_the_case_ends_a_range(summer):
    case = summer(BOTH.format(50), "", nodes={"north": {"injection": "50 m3/s"}})
    assert not case.nodes["north"].ranged


def test_power_is_converted_with_each_source_s_own_calorific_value(summer):
    """2000 MW at 40 MJ/m³ and 900 MW at 36 MJ/m³ are 75 m³/s, so the exits take as much."""
    power = '<power bound="both" unit="MW" value="{}"/>'
    pairs = [(50, 2000), (0, 900), (20, 1160), (30, 1740)]
    case = summer(*(text for q, p in pairs for text in (BOTH.format(q), power.format(p))))
    flows = [case.nodes[key].injection(0) for key in ("north", "west", "Süd", "mill")]
    assert flows == pytest.approx([50, 25, -30, -45])
    assert noted(case, "calorific values range from 36 to 40")
    one = summer(gas={"calorific_value": "50 MJ/m3"})
    assert one.nodes["west"].injection(0) == pytest.approx(18) and not noted(one, "range from")


def test_bounds_for_an_inner_node_replace_those_of_the_network(town, summer):
    bounds = '<pressureMin unit="bar" value="40"/><pressureMax unit="bar" value="60"/>'
    town.edit("town.net", "</innode>", bounds + "</innode>")
    inner = """<innode id="hill"><pressure bound="lower" unit="bar" value="45"/>
        <pressure bound="upper" unit="bar" value="70"/></innode></scenario>"""
    case = summer("</scenario>", inner)
    node, spec = case.network.nodes["hill"], case.nodes["hill"]
    assert max(node.pressure_min, spec.nominated_pressure_min(0)) == 45
    assert min(node.pressure_max, spec.nominated_pressure_max(0)) == 70
    assert noted(case, "widens the network's pressure bounds at hill")


@pytest.mark.parametrize(
    ("temperature", "applies", "note"),
    [("-5 degC", True, "limited validity"), ("0 degC", False, "rule out"), (None, True, "limited")],
)
def test_a_group_of_decisions_applies_within_its_validity(town, temperature, applies, note):
    validity = """<validity><min><date day="2026-10-01"/></min>
        <maxEx><referenceTemperature unit="Celsius" value="0"/></maxEx></validity>"""
    path = town.edit("town.cdf", '<decision id="running">', validity + '<decision id="running">')
    case = build_case(town / "town.net", decisions=path, ambient_temperature=temperature)
    assert bool(case.decisions) == applies and noted(case, note)


def test_steady_reads_decisions_beside_a_case_as_the_case_would(town):
    validity = '<validity><max><date day="2020-01-01"/></max></validity><decision id="running">'
    path = town.edit("town.cdf", '<decision id="running">', validity)
    nodes = {"north": {"pressure": "60 bar"}}
    case = build_case(town / "town.net", nodes=nodes, start_time="2026-01-01")
    assert noted(steady(case, decisions=path), "rule out the decision groups yard")


PIPE = {"kind": "pipe", "length": "10 km", "diameter": "500 mm", "roughness": "0.05 mm"}


def test_a_pressure_set_need_not_make_a_valve_active():
    """Active, it holds 30 bar. Only its bypass leaves T the 45 bar that it needs."""
    valve = {"kind": "control valve", "from": "a", "to": "b", "pressure_set": "30 bar"}
    network = build_network(
        {"S": {"kind": "entry"}, "a": {}, "b": {}, "T": {"kind": "exit", "pressure_min": "45 bar"}},
        {"p": PIPE | {"from": "S", "to": "a"}, "R": valve, "q": PIPE | {"from": "b", "to": "T"}},
    )
    nodes = {"S": {"pressure": "60 bar"}, "T": {"withdrawal": "30 m3/s"}}
    case = build_case(network, horizon="4 h", nodes=nodes)
    assert steady(case).verdict == optimize(case).verdict == "reached"
    assert steady(vary(case, arcs={"R": {"state": "active"}})).verdict == "not reached"


@pytest.mark.parametrize(("least", "verdict"), [(10, "reached"), (300, "not reached")])
def test_steady_frees_a_range_of_flows(least, verdict):
    """The pipe carries about 115 m³/s between these pressures, far less than the middle."""
    ends = {
        "S": {"kind": "entry", "pressure_max": "60 bar"},
        "T": {"kind": "exit", "pressure_min": "55 bar"},
    }
    network = build_network(ends, {"p": PIPE | {"from": "S", "to": "T"}})
    flows = {key: {"flow_min": f"{least} m3/s", "flow_max": "400 m3/s"} for key in ends}
    assert steady(network, build_nomination(network, flows)).verdict == verdict


def riser(**keys):
    pipe = {"length": "100 m", "diameter": "80 mm", "roughness": "0.05 mm"}
    network = build_network(
        {"S": {"kind": "entry"}, "T": {"kind": "exit", "height": "100 m"}},
        {"p": {"kind": "pipe", "from": "S", "to": "T", **pipe}},
    )
    nodes = {
        "S": {"pressure": "23 mbarg"},
        "T": {"withdrawal": "5 m3/h", "pressure_min": "20 mbarg"},
    }
    gas = {"temperature": "10 degC", "molar_mass": "17.45 kg/kmol", "z": 1, "friction": 0.03}
    return build_case(network, horizon="1 h", gas=gas, nodes=nodes, **keys)


def test_gas_in_a_riser_gains_pressure_over_the_air():
    """100 m of air weigh 12.0 mbar and of gas 7.5 mbar, and friction takes next to nothing."""
    assert noted(riser(), "Set air_pressure")
    case = riser(air_pressure="1013.25 mbar")
    air = case.nodes["T"].pressure_min(0) - 0.020
    pressure = simulate(case, pressure_tol=1e-5).state().node_pressure["T"]
    assert 1e3 * (pressure - air) == pytest.approx(27.5, abs=0.15)
    assert math.isclose(riser(air_pressure="950 mbar").nodes["S"].pressure(0), 0.973)


@pytest.mark.parametrize(
    ("gas", "note"),
    [
        ({"norm_density": "0.09 kg/m3"}, "norm density of 0.09"),
        ({"molar_mass": "2 g/mol", "norm_density": "0.09 kg/m3"}, "critical temperature of 194"),
        ({"molar_mass": "2 g/mol", "norm_density": "0.09 kg/m3", "z": 1}, "calorific value of 38"),
        ({"critical_temperature": "33 K"}, "critical temperature of 33"),
        ({"calorific_value": "11 MJ/m3"}, "calorific value of 11"),
    ],
)
def test_gas_data_that_do_not_fit_each_other_are_noted(town, gas, note):
    assert not noted(build_case(town / "town.net"), "does not fit")
    assert noted(build_case(town / "town.net", gas=gas), note)

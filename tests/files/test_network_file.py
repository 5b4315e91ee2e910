import math
import re
import unicodedata

import pytest
from lxml import etree

from gasopt._io.gaslib.network import read_network
from gasopt._io.gaslib.nomination import read_nomination
from gasopt._network.gas import Gas
from gasopt._network.network import Loss


def test_every_kind_of_element_is_read_in_our_units(town):
    network = read_network(town / "town.net")
    north, arcs = network.nodes["north"], network.arcs
    assert (network.name, network.notes) == ("town", ())
    assert (north.kind, north.height, north.y) == ("entry", 10, 10)
    assert (north.pressure_min, north.pressure_max) == (30, 80.01325)
    assert (north.flow_min, north.flow_max) == (0, pytest.approx(200))
    assert north.gas == Gas(283.15, 0.8, 18, 46, 190, 40)
    assert network.nodes["mill"].pressure_max == math.inf
    main = arcs["main"]
    assert (main.length, main.diameter, main.roughness) == pytest.approx((50e3, 0.8, 5e-5))
    assert (main.tail, main.head, main.pressure_max) == ("north", "hill", 84)
    assert arcs["works"].inlet_loss == Loss(drag=2, diameter=0.5)
    assert arcs["works"].outlet_loss == Loss(fixed=0.5)
    assert arcs["works"].has_bypass and not arcs["reducer"].has_bypass
    assert arcs["filter"].loss == Loss(fixed=0.25)
    assert arcs["reducer"].pressure_set == 16.01325
    assert (arcs["tap"].differential_max, arcs["link"].kind) == (70, "short pipe")


def test_units_that_are_left_out_are_the_schemas_defaults_and_are_noted(town):
    town.edit("town.net", 'Min unit="bar"', "Min", 'Max unit="1000m_cube_per_hour"', "Max")
    network = read_network(town / "town.net")
    assert network.nodes["north"].pressure_min == 31.01325
    assert network.nodes["north"].flow_max == pytest.approx(200)
    assert "barg" in network.notes[0]
    nomination = read_nomination(town.edit("winter.scn", 'unit="m_cube_per_s"', ""))
    assert nomination.nodes["north"].flow == 75
    assert "m3/s" in nomination.notes[0]


def test_an_infinite_bound_is_no_bound(town, refusal):
    network = read_network(town.edit("town.net", 'value="720"', 'value="INF"'))
    assert network.nodes["north"].flow_max == math.inf
    assert "finite" in refusal(read_network, town.edit("town.net", '"30"', '"INF"'))[0]


def reversed_order(text):
    root = etree.fromstring(text.encode())
    for element in list(root.iter()):
        element[:] = list(element)[::-1]
    return etree.tostring(root)


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16, declared as UTF-8": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.replace("UTF-8", "UTF-16").encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "declared code page": lambda text: text.replace("UTF-8", "cp850").encode("cp850"),
    "undeclared code page": lambda text: text.encode("cp1252"),
    "one byte of a code page": lambda text: text.encode().replace("ü".encode(), b"\xfc", 1),
    "UTF-8, declared otherwise": lambda text: text.replace("UTF-8", "ISO-8859-1"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "blank lines first": lambda text: "\n\n" + text,
    "other prefixes": lambda text: (
        re.sub(r"<(/?)(?=\w[\w-]*[ >/])", r"<\1g:", text)
        .replace("xmlns=", "xmlns:g=")
        .replace("framework", "f")
    ),
    "no namespace": lambda text: re.sub(r" xmlns[^ >]*|framework:", "", text),
    "comments": lambda text: text.replace("/>", "/><!-- <pipe/> --><?editor fold?>"),
    "any order": reversed_order,
    "accents as macOS spells them": lambda text: unicodedata.normalize("NFD", text),
    "character references": lambda text: text.replace("ü", "&#252;"),
    "spaces in values": lambda text: re.sub(r'(value|id|unit)="([^"]*)"', r'\1=" \2 "', text),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["town.net", "winter.scn"])
def test_saved_forms_give_the_same_value(town, name, form):
    read = read_network if name.endswith("net") else read_nomination
    clean = read(town / name)
    assert read(town.write(name, FORMS[form](town.text(name)))) == clean


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('km" value="50"', 'km" value="0"', "line 44 (pipe main): <length> is zero"),
        ('value="800"', 'value="-800"', "line 45 (pipe main): <diameter> is negative"),
        ('km" value="50"', 'm" value="299"', "height difference of 300 m"),
        ('value="800"', 'value="NaN"', "'NaN' is not a finite number"),
        ('value="0.05"', 'value="0,05"', "Use a decimal point"),
        ('mm" value="0.05"', 'm" value="0.9"', "roughness is not smaller"),
        ('unit="km"', 'unit="furlong"', "'furlong' is unknown"),
        ('unit="km"', 'unit=""', "The unit '' is unknown"),
        ('unit="km"', 'unit="bar"', "not a unit of length"),
        ('<pressureMin unit="bar"', '<pressureMin units="bar"', "Did you mean 'unit'?"),
        ('id="link"', 'id="main"', "Duplicate id 'main', first used at line 42"),
        ('to="hill"', 'to="hil"', "'hil' is unknown. Did you mean 'hill'?"),
        ('to="hill"', 'to="north"', "to itself"),
        (' to="hill"', "", "has no 'to'"),
        ('value="30"', 'value="90"', "<pressureMin> (90 bar) is above"),
        ("<pressureInMin", "<pressureInMn", "Did you mean 'pressureInMin'?"),
        ("<shortPipe", "<shortpipe", "Did you mean 'shortPipe'?"),
        ('<length unit="km" value="50"/>', "", "<length> is missing"),
        ('<diameterIn unit="mm" value="500"/>', "", "<diameterIn> is missing"),
        ('<molarMass unit="kg_per_kmol" value="18"/>', "", "<molarMass> is missing"),
        ("<length", '<length value="400"/><length', "<length> is given twice"),
        ("</pipe>", "", "not well formed"),
        ("</network>", "", "truncated"),
    ],
)
def test_a_fault_of_a_network_is_named_once(town, refusal, old, new, message):
    (fault,) = refusal(read_network, town.edit("town.net", old, new))
    assert message in fault
    assert re.match(r".*town\.net, line \d+", fault)


def test_all_faults_of_a_file_come_at_once(town, refusal):
    town.edit("town.net", 'unit="km"', 'unit="kn"', '"800"', '"0"', 'to="mill"', 'to="mil"')
    assert len(refusal(read_network, town / "town.net")) == 3


def test_other_files_are_told_apart(town, refusal):
    assert "a GasLib .scn file, not a .net" in refusal(read_network, town / "winter.scn")[0]
    assert "empty" in refusal(read_network, town.write("town.net", " \n"))[0]
    assert "not text" in refusal(read_network, town.write("town.net", b"\x89PNG\r\n\0\1\2"))[0]
    assert "Did you mean 'town.net'?" in refusal(read_network, town / "twon.net")[0]
    assert "folder" in refusal(read_network, town.path)[0]


def test_a_nomination_is_read_with_its_tightest_bounds(town):
    nomination = read_nomination(town / "winter.scn", read_network(town / "town.net"))
    flows = {key: node.flow for key, node in nomination.nodes.items()}
    assert flows == pytest.approx({"north": 75, "west": 25, "Süd": 60, "mill": 40})
    south = nomination.nodes["Süd"]
    assert (south.pressure_min, south.pressure_max) == (10.01325, 25)
    assert nomination.ambient_temperature == 268.15


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('id="mill"', 'id="mills"', "Did you mean 'mill'?"),
        ('id="mill"', 'id="Süd"', "Duplicate id"),
        ('"mill" type="exit"', '"mill" type="entry"', "nominated as an entry"),
        ('value="60"', 'value="61"', "lower flow bound is above"),
        ('value="9"', 'value="29"', "lower pressure bound"),
        ('bound="both"', 'bound="boht"', "Did you mean 'both'?"),
        ('value="75"', 'value="inf"', "not a finite number"),
        ("<contractPressureMax", "<contractPresureMax", "Did you mean"),
    ],
)
def test_a_fault_of_a_nomination_is_named_once(town, refusal, old, new, message):
    network = read_network(town / "town.net")
    (fault,) = refusal(read_nomination, town.edit("winter.scn", old, new), network)
    assert message in fault
    assert "winter.scn, line" in fault

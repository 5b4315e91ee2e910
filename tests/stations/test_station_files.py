import pickle
import random
from pathlib import Path

import numpy as np
import pytest
from lxml import etree

from gasopt._errors import GasoptError, InputError
from gasopt._io.gaslib.decisions import read_decisions
from gasopt._io.gaslib.stations import read_stations
from gasopt._network.decisions import Switch
from gasopt._network.gas import Gas
from gasopt._network.machines import Turbo
from gasopt._network.network import Network, Valve
from gasopt._physics.stations import station_field
from gasopt._physics.stations.machine import run

GAS = Gas(288.15, 0.8, 18.0, 46.0, 190.0)
WORKS = Path(__file__).with_name("works.cs").read_text()
DECISIONS = """<combinedDecisions><decisionGroup id="g">
<decision id="one"><valve id="v" value="1" flowDirection="0"/>
  <compressorStation id="c" value="true" mode="active" config="series"/></decision>
<decision id="two"><valve id="v" value="0"/>
  <controlValve id="r" value="1" flowDirection="backward"/></decision>
</decisionGroup></combinedDecisions>"""


def saved(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def value(element, name):
    return float(element.find("{*}" + name).get("value"))


def test_every_kind_of_drive(tmp_path):
    station = read_stations(saved(tmp_path, "a.cs", WORKS))["works"]
    assert pickle.loads(pickle.dumps(station)) == station
    drives = {machine.drive.kind: machine.drive for machine in station.machines}
    assert drives["gas turbine"].power_max(5000, 298.15) == pytest.approx(1000 + 5000 - 40 * 25)
    assert drives["gas motor"].power_max(200, 250) == 5000
    assert drives["electric motor"].fuel(1000) == pytest.approx(1050)
    steam = drives["steam turbine"]
    assert (steam.power_min, steam.power_max(1, 300)) == (1000, 9000)
    assert steam.fuel(-100 + 0.3 * 1e4 + 1e-6 * 1e8) == pytest.approx(1e4)


def test_stages_follow_their_numbers(tmp_path):
    text = WORKS.replace('Nr="1"', 'Nr="x"').replace('Nr="2"', 'Nr="1"')
    text = text.replace('"x" nrOfParallelUnits="2"', '"2" nrOfParallelUnits="2"')
    start, end = text.index("<configuration "), text.index('<configuration confId="mixed"')
    station = read_stations(saved(tmp_path, "a.cs", text[:start] + text[end:]))["works"]
    stages = station.configurations[0].stages
    assert [[machine.id for machine in stage] for stage in stages] == [
        ["spare"],
        ["small", "piston"],
    ]


def test_decisions(tmp_path):
    (group,) = read_decisions(saved(tmp_path, "a.cdf", DECISIONS))
    assert [decision.switches for decision in group.decisions] == [
        (Switch("v", ("open",), 1), Switch("c", ("active",), 0, "series")),
        (Switch("v", ("closed",)), Switch("r", ("active", "bypass"), -1)),
    ]


def test_all_faults_are_named(tmp_path):
    text = WORKS.replace('drive="motor"', 'drive="moter"').replace('"4000"', '"9000"', 1)
    with pytest.raises(InputError) as caught:
        read_stations(saved(tmp_path, "a.cs", text), Network("empty", {}, {}))
    for words in ("Did you mean 'motor'", "9000 to 8000", "no compressor station 'works'"):
        assert words in str(caught.value)
    network = Network("one", {}, {"v": Valve(id="v", tail="a", head="b")})
    with pytest.raises(InputError) as caught:
        read_decisions(saved(tmp_path, "a.cdf", DECISIONS.replace("backward", "up")), network)
    assert len(caught.value.faults) == 3


@pytest.mark.parametrize(
    ("name", "text"), [("a.cs", WORKS), ("a.cdf", DECISIONS)], ids=["cs", "cdf"]
)
def test_damage_gives_only_our_errors(tmp_path, name, text):
    chance, refused = random.Random(1), 0
    for trial in range(120):
        root = etree.fromstring(text.encode())
        element = chance.choice(list(root.iter("{*}*"))[1:])
        if trial % 3 and element.attrib:
            wrong = chance.choice(["", "nan", "-1", "0", "1e12", "1e300", "x", "small"])
            element.set(chance.choice(element.keys()), wrong)
        else:
            element.getparent().remove(element)
        path = saved(tmp_path, name, etree.tostring(root, encoding="unicode"))
        try:
            if name == "a.cdf":
                read_decisions(path)
            else:
                for station in list(read_stations(path).values())[: trial % 4 == 0]:
                    station_field(station, GAS, 50.0)
        except GasoptError:
            refused += 1
    assert 30 < refused < 120


@pytest.mark.parametrize("name", ["135", "582", "2607", "4197"])
def test_fits_match_the_measurements(gaslib, name):
    (path,) = (gaslib / f"GasLib-{name}").glob("*.cs")
    stations, errors = read_stations(path), []
    for element in etree.parse(path).iter("{*}turboCompressor"):
        station = stations[element.getparent().getparent().get("id")]
        (turbo,) = (m for m in station.machines if m.id == element.get("id"))
        assert isinstance(turbo, Turbo)
        keys = ("volumetricFlowrate", "speed", "adiabaticHead")
        flow, speed, head, efficiency = np.transpose(
            [
                [*(value(point, key) for key in keys), float(level.get("value"))]
                for level in element.iter("{*}adiabaticEfficiency")
                for point in level.iter("{*}measurement")
                if value(point, "adiabaticHead")  # GasLib-4197 pads one table with zeros
            ]
        )
        surge = element.find("{*}surgelineMeasurements").iter("{*}measurement")
        surge_flow, _, surge_head = np.transpose([[value(p, key) for key in keys] for p in surge])
        allowed = np.clip(speed, turbo.speed_min, turbo.speed_max)
        errors.append(
            [
                np.abs(turbo.head(flow, speed) - head).max() / head.max(),
                np.abs(turbo.efficiency(flow, speed) - efficiency).max(),
                np.abs(turbo.margins(surge_flow, surge_head)[0]).max() / head.max(),
                np.abs(run(turbo, GAS, 50, flow, head, 288.15).speed / allowed - 1).max(),
            ]
        )
    assert (np.max(errors, axis=0) < [0.02, 0.07, 0.04, 0.02]).all()


def test_drive_power_matches_the_measurements(gaslib):
    path = gaslib / "GasLib-4197" / "GasLib-4197.cs"
    drives = {m.drive.id: m.drive for s in read_stations(path).values() for m in s.machines}
    shares = [
        drives[level.getparent().getparent().get("id")].power_max(
            value(point, "speed"), float(level.get("value")) + 273.15
        )
        / value(point, "maximalPower")
        for level in etree.parse(path).iter("{*}ambientTemperature")
        for point in level.iter("{*}measurement")
    ]
    assert shares == pytest.approx([1] * 272, abs=0.005)

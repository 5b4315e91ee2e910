"""What is saved is valid under GasLib's schemas, and reads back equal."""

import shutil
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from lxml import etree

from gasopt import (
    build_case,
    build_network,
    build_nomination,
    load_case,
    read_network,
    read_nomination,
    save,
    vary,
)
from gasopt._network.profile import Profile, Schedule

PIPE = {"kind": "pipe", "length": "1 mi", "diameter": "20 in", "roughness": "0.012 mm"}
AWKWARD = build_network(
    {
        "1": {"kind": "entry", "x": 1e-7, "y": -3e15},
        "Süd <&>": {"height": "-3 m", "pressure_max": "70 barg"},
        "Sud____": {},
        "T": {"kind": "exit", "flow_min": "1 m3/h"},
    },
    {
        "1": PIPE | {"from": "1", "to": "Süd <&>"},
        "T": {"kind": "control valve", "from": "Süd <&>", "to": "Sud____", "has_bypass": False}
        | {"pressure_set": "40 bar", "differential_max": "9 bar", "inlet_diameter": "0.3 m"},
        "r": {"kind": "resistor", "from": "Sud____", "to": "T", "drag": 0, "diameter": "0.5 m"},
    },
    name="my grid",
)
NOMINATED = {
    "Süd <&>": {"pressure_max": "60 bar"},
    "1": {"flow_min": "10 MW", "pressure_min": "50 barg"},
    "T": "3600 m3/h",
}


def assert_valid(gaslib, path):
    schema = gaslib / "schema" / ("Gas.xsd" if path.suffix == ".net" else "Scenario.xsd")
    if not schema.exists():
        pytest.skip("GasLib's schemas are not there")
    etree.XMLSchema(etree.parse(schema)).assertValid(etree.parse(path))


@pytest.mark.parametrize("size", [11, 24, 40, 134, 135, 582, 2607, 4197, "Integration"])
def test_gaslib_survives_writing_and_reading(gaslib, tmp_path, size):
    folder = gaslib / f"GasLib-{size}"
    if not folder.exists():
        pytest.skip(f"{folder.name} is not there")
    for read, suffix in ((read_network, ".net"), (read_nomination, ".scn")):
        value = read(next(folder.rglob(f"*{suffix}")))
        path = save(value, tmp_path / f"copy{suffix}")
        assert read(path) == value
        assert_valid(gaslib, path)


def test_what_the_schemas_have_no_room_for_reads_back_too(tmp_path):
    path = save(AWKWARD, tmp_path / "a.net")
    assert read_network(path) == AWKWARD
    nomination = build_nomination(AWKWARD, NOMINATED)
    assert read_nomination(save(nomination, tmp_path / "a.scn"), AWKWARD) == nomination
    path.write_text(path.read_text().replace('value="0.8"', 'value="0.75"'))
    assert read_network(path).nodes["1"].gas.norm_density == 0.75


def test_it_is_valid_all_the_same(gaslib, town, tmp_path):
    for network in (AWKWARD, read_network(town / "town.net")):
        assert_valid(gaslib, save(network, tmp_path / "a.net"))
    for nomination in (build_nomination(AWKWARD, NOMINATED), read_nomination(town / "winter.scn")):
        assert_valid(gaslib, save(nomination, tmp_path / "a.scn"))


def test_a_nomination_built_in_code_equals_its_file(town, refusal):
    flows = {"north": "50 m3/s", "west": "0 m3/s", "Süd": {"flow": "20 m3/s"}, "mill": "30 m3/s"}
    assert build_nomination(town / "town.net", flows, name="summer") == read_nomination(
        town / "summer.scn"
    )
    wrong = {"nort": "1 m3/s", "hill": "1 m3/s", "mill": "1 kg/s", "west": {"flow_mn": "1 MW"}}
    assert len(refusal(build_nomination, town / "town.net", wrong)) == 4


def test_a_saved_case_needs_none_of_its_old_files(town, tmp_path):
    case = vary(
        load_case(town / "town.toml"), nomination={"target_scale": 0.9}, nodes={"mill": None}
    )
    shutil.rmtree(town.path)
    again = load_case(save(case, tmp_path / "new" / "day.toml"))
    assert again == case and again.has_target
    assert load_case(save(again, tmp_path / "new" / "day.toml")) == case
    names = "day-day.csv day-start.scn day-target.scn day.cdf day.net day.toml"
    assert sorted(path.name for path in (tmp_path / "new").iterdir()) == names.split()


def test_a_case_built_from_python_values_reads_back_equal(tmp_path):
    start = datetime(2026, 10, 24, 6, tzinfo=ZoneInfo("Europe/Berlin"))
    hours = pd.date_range(start, periods=25, freq="h")
    case = build_case(
        AWKWARD,
        start_time=start,
        horizon="1 d",
        step_time=timedelta(minutes=2),
        flows=[{"data": pd.DataFrame({"T [kWh]": range(100, 125)}, hours) / 7}],
        nodes={"1": {"pressure": Profile((0, 1e-5, 60), (60, 61.125, 1e2 / 3))}},
        arcs={"T": {"state": Schedule((0, 600), ("active", "closed"))}},
        objective={"flow": {"T": {}}},
    )
    again = load_case(save(case, tmp_path / "a.toml"))
    assert again == case and again.horizon == 25 * 3600
    assert again.clock(again.horizon).isoformat() == "2026-10-25T06:00:00+01:00"


def test_saving_loses_nothing(town, refusal):
    case, before = load_case(town / "town.toml"), (town.text("town.net"), town.text("town.toml"))
    assert "town.net: It is there already" in refusal(save, case, town / "town.toml")[0]
    assert "saved as .toml" in refusal(save, case, town / "town.net")[0]
    assert "cannot be varied or saved" in refusal(save, replace(case, arcs={}), town / "a.toml")[0]
    assert (town.text("town.net"), town.text("town.toml")) == before

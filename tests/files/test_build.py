import copy
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gasopt._io.build import build_case, build_network, vary
from gasopt._io.case import load_case
from gasopt._io.gaslib.network import read_network
from gasopt._io.gaslib.nomination import read_nomination
from gasopt._network.profile import Profile

PIPE = {
    "kind": "pipe",
    "from": "S",
    "to": "T",
    "length": "50 km",
    "diameter": "0.8 m",
    "roughness": "0.05 mm",
}
ENDS = {"S": {"kind": "entry"}, "T": {"kind": "exit"}}


def test_a_network_built_in_code_equals_its_file(town):
    station = {"kind": "station", "from": "hill", "to": "yard", "inlet_drag": 2}
    station |= {"inlet_diameter": "50 cm", "outlet_loss": "0.5 bar"}
    station |= {"inlet_pressure_min": "20 bar", "outlet_pressure_max": "85 bar"}
    reducer = {"kind": "control_valve", "from": "yard", "to": "Süd", "pressure_set": "15 barg"}
    south = {"kind": "exit", "height": "310 m", "pressure_min": "5 bar", "pressure_max": "40 bar"}
    built = build_network(
        {"hill": {}, "yard": {}, "Süd": south},
        {"works": station, "reducer": reducer | {"has_bypass": False}},
    )
    read = read_network(town / "town.net")
    assert built.nodes["Süd"] == read.nodes["Süd"]
    assert built.arcs["works"] == read.arcs["works"]
    assert built.arcs["reducer"] == replace(read.arcs["reducer"], tail="yard")


def test_code_gets_the_checks_of_files(refusal):
    arcs = {
        "a": PIPE | {"length": "0 km", "diameter": 800, "to": "TT"},
        "b": PIPE | {"kind": "pype"},
        "c": {"kind": "valve", "from": "S", "length": "1 m"},
    }
    faults = "\n".join(refusal(build_network, ENDS, arcs))
    for message in [
        "arcs.a.length: length is zero",
        "arcs.a.diameter: 800 has no unit",
        "Did you mean 'T'?",
        "Did you mean 'pipe'?",
        "arcs.c: 'to' is missing",
        "arcs.c.length: The key 'length' is unknown",
    ]:
        assert message in faults
    assert len(faults.splitlines()) == 6


def test_a_single_node_is_a_network():
    case = build_case(build_network({"S": {"kind": "entry"}}), nodes={"S": {"pressure": "5 bar"}})
    assert case.network.parts() == [["S"]]
    assert "assumed" in case.notes[0]


def test_hydrogen_needs_only_its_molar_mass_and_z(town):
    gas = {"molar_mass": "2.016 kg/kmol", "z": 1.04}
    case = build_case(build_network(ENDS, {"line": PIPE}), gas=gas)
    assert case.gas.norm_density == pytest.approx(0.0899, rel=1e-3)
    # A file's own density stays, so the mismatch has to be pointed out.
    assert "does not fit the molar mass" in build_case(town / "town.net", gas=gas).notes[0]


def test_smooth_pipes_need_a_friction_law_that_knows_them(refusal):
    network = build_network(ENDS, {"line": PIPE | {"roughness": "0 mm"}})
    assert "zero roughness of line" in refusal(build_case, network)[0]
    assert build_case(network, gas={"friction": "colebrook"}).gas.friction == "colebrook"


def test_vary_equals_editing_the_file_and_needs_no_files(town):
    case = pickle.loads(pickle.dumps(load_case(town / "town.toml")))
    town.edit("town.toml", 'head = "20 kJ/kg"', "ratio = 1.3", "z = 0.9", "", '"12 h"', '"9 h"')
    edited = load_case(
        town.edit("town.toml", "[nodes.mill]", '[nodes.mill]\npressure_min = "9 bar"')
    )
    shutil.rmtree(town.path)
    changes = {
        "horizon": "9 h",
        "gas": {"z": None},
        "arcs": {"works": {"ratio": np.float64(1.3)}},
        "nodes": {"mill": {"pressure_min": "9 bar"}},
    }
    untouched = copy.deepcopy(changes)
    assert vary(case, **changes) == edited != case
    assert vary(case) == case
    assert changes == untouched


def test_vary_takes_nominations_as_paths_or_values(town, refusal):
    case = vary(load_case(town / "town.toml"), nodes={"mill": None})
    for target in ("winter.scn", town / "winter.scn", read_nomination(town / "winter.scn")):
        assert vary(case, nomination={"target": target}).nodes["Süd"].injection == Profile.constant(
            -60
        )
    foreign = read_nomination(town.edit("winter.scn", 'id="mill"', 'id="mil"'))
    assert "winter.scn, line 18" in refusal(vary, case, nomination={"target": foreign})[0]


def test_a_new_condition_at_a_node_replaces_the_old(town):
    case = vary(load_case(town / "town.toml"), nodes={"mill": {"pressure": "50 bar"}})
    assert case.nodes["mill"].injection.values == (-40, -30)  # the nomination's again
    case = vary(case, nodes={"mill": {"withdrawal": Profile((0, 60), (40, 45))}})
    assert (case.nodes["mill"].pressure, case.nodes["mill"].injection(60)) == (None, -45)


def test_vary_refuses_bad_keys_and_cases_that_it_would_undo(town, refusal):
    case = load_case(town / "town.toml")
    assert "Did you mean 'nodes'?" in refusal(vary, case, node={"mill": {}})[0]
    assert "cannot be varied" in refusal(vary, replace(case, arcs={}), horizon="1 h")[0]


def test_reading_a_case_loads_no_heavy_library():
    code = """import sys, gasopt
gasopt.load_case(sys.argv[1])
assert not {"pandas", "networkx", "scipy", "pyomo", "matplotlib"} & set(sys.modules)"""
    sample = Path(__file__).parent / "samples" / "town.toml"
    subprocess.run([sys.executable, "-c", code, sample], check=True)

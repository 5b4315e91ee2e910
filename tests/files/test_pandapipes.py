"""A pandapipes net gives the stationary pressures that pandapipes computes."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from gasopt import from_pandapipes, simulate

HEIGHTS = [0.0, 50, 50, 120, 120, 120, 100, 100]
FLUID = {"density": 0.8, "viscosity": 1.1e-5, "slope": -0.0022}
TABLES = {
    "ext_grid": (["junction", "p_bar"], [[0, 40.0]]),
    "pipe": (
        [
            "from_junction",
            "to_junction",
            "length_km",
            "inner_diameter_mm",
            "k_mm",
            "loss_coefficient",
        ],
        [
            [0, 1, 20, 300, 0.05, 0],
            [2, 3, 30, 300, 0.05, 20],
            [5, 6, 5, 300, 0.05, 0],
            [6, 7, 3, 220, 0.1, 0],
            [0, 7, 50, 300, 0.05, 0],
        ],
    ),
    "compressor": (["from_junction", "to_junction", "pressure_ratio"], [[1, 2, 1.3]]),
    "press_control": (
        ["from_junction", "to_junction", "controlled_junction", "controlled_p_bar"],
        [[3, 4, 4, 16.0]],
    ),
    "valve": (
        ["junction", "element", "et", "inner_diameter_mm", "opened", "loss_coefficient"],
        [[4, 5, "ju", 200, True, 2], [7, 4, "pi", 200, False, 0]],
    ),
    "sink": (
        ["junction", "mdot_kg_per_s", "scaling", "in_service"],
        [[7, 4, 1.1, True], [3, 9, 1, False]],
    ),
    "source": (["junction", "mdot_kg_per_s"], [[6, 0.2]]),
}
# res_junction.p_bar of pandapipes 0.16 for these tables
GAUGE = [40.0, 39.3754, 51.4902, 50.6563, 16.0, 15.9865, 15.7118, 14.5168]


@pytest.fixture
def net():
    """What gasopt reads of a net, without pandapipes, which needs an older pandas."""
    fluid = SimpleNamespace(
        is_gas=True,
        all_properties={},
        get_density=lambda temperature: np.array([FLUID["density"]]),
        get_viscosity=lambda temperature: FLUID["viscosity"],
        get_compressibility=lambda pressure: 1 + FLUID["slope"] * pressure,
    )
    junction = pd.DataFrame({"height_m": HEIGHTS, "tfluid_k": 288.15, "in_service": True})
    tables = {name: pd.DataFrame(rows, columns=names) for name, (names, rows) in TABLES.items()}
    return {"fluid": fluid, "junction": junction, **tables}


def gauge_pressures(net):
    heights = net["junction"]["height_m"].to_numpy()
    result = simulate(from_pandapipes(net), pressure_tol=1e-3)
    air = 1.01325 * (1 - 0.0065 * heights / 288.15) ** 5.255
    return result.pressure_bar.iloc[-1].to_numpy()[: len(heights)] - air


def test_every_kind_of_element_gives_the_pressures_of_pandapipes(net):
    assert gauge_pressures(net) == pytest.approx(GAUGE, abs=0.005)


def test_names_are_ids_and_keys_change_the_case(net):
    net["junction"]["name"] = list("ABCDEFGH")
    case = from_pandapipes(net, horizon="2 h", nodes={"H": {"withdrawal": "8 m3/s"}})
    assert (case.horizon, case.nodes["H"].injection(0)) == (7200, -8)
    assert case.network.arcs["compressor_0"].tail == "B"


def test_what_is_cut_off_has_no_flow(net):
    net["pipe"]["in_service"] = [True, True, False, True, True]
    case = from_pandapipes(net)
    assert "junction_7" not in case.nodes
    assert any("No ext_grid supplies junction_6, junction_7" in note for note in case.notes)


def test_what_has_no_counterpart_is_refused(net, refusal):
    assert "no pump curves" in refusal(from_pandapipes, net | {"pump": net["compressor"]})[0]
    assert "no such element" in refusal(from_pandapipes, net | {"heat_exchanger": net["pipe"]})[0]
    net["fluid"].is_gas = False
    assert "no pandapipes net with a gas" in refusal(from_pandapipes, net)[0]


@pytest.mark.parametrize("name", ["schutterwald_gas", "gas_versatility", "gas_meshed_pumps"])
def test_the_examples_of_pandapipes(name):
    pandapipes = pytest.importorskip("pandapipes")
    example = getattr(pytest.importorskip("pandapipes.networks"), name)()
    pandapipes.pipeflow(example, max_iter_hyd=100)
    assert gauge_pressures(example) == pytest.approx(example.res_junction.p_bar.values, abs=0.005)

from pathlib import Path

import pytest

import gasopt

ROOT = Path(__file__).parents[2]
# Ids that a spreadsheet, a browser, TOML or matplotlib might take for something else.
ODD = {
    "entry": "=HYPERLINK(1)",
    "inner": 'Süd, "nan"; @x',
    "exit": "<script>alert(1)</script>",
    "pipe": "$\\broken{$",
    "station": "_<img src=x onerror=y>",
    "name": "</title><b>$a^$",
}


@pytest.fixture(scope="session")
def odd():
    return ODD


@pytest.fixture(scope="session")
def odd_case():
    size = {"length": "30 km", "diameter": "600 mm", "roughness": "0.05 mm"}
    network = gasopt.build_network(
        {ODD["entry"]: {"kind": "entry"}, ODD["inner"]: {}, ODD["exit"]: {"kind": "exit"}},
        {
            ODD["station"]: {"kind": "station", "from": ODD["entry"], "to": ODD["inner"]},
            ODD["pipe"]: {"kind": "pipe", "from": ODD["inner"], "to": ODD["exit"], **size},
        },
    )
    return gasopt.build_case(
        network,
        name=ODD["name"],
        horizon="4 h",
        nodes={
            ODD["entry"]: {"pressure": "50 bar"},
            ODD["exit"]: {
                "withdrawal": [["1 h", "40 m3/s"], ["2 h", "60 m3/s"]],
                "pressure_min": "58 bar",
            },
        },
        arcs={ODD["station"]: {"head": "22 kJ/kg"}},
        objective={"power": 1.0},
    )


@pytest.fixture(scope="session")
def simulated(odd_case):
    return gasopt.simulate(odd_case, output_step=1800, progress=False)


@pytest.fixture(scope="session")
def optimized(odd_case):
    return gasopt.optimize(odd_case, tol=1e-2, progress=False)


@pytest.fixture(scope="session")
def emptied(odd_case):
    """It fails halfway, and keeps its tables up to there."""
    demand = {"withdrawal": [["1 h", "40 m3/s"], ["2 h", "600 m3/s"]]}
    return gasopt.simulate(gasopt.vary(odd_case, nodes={ODD["exit"]: demand}), progress=False)


@pytest.fixture(scope="session")
def stopped(odd_case):
    """It has no tables but those of the network."""
    return gasopt.simulate(odd_case, time_limit=1e-9, progress=False)


@pytest.fixture(scope="session")
def three_compressors():
    return gasopt.simulate(ROOT / "instances/three-compressors.toml", progress=False)

from pathlib import Path

import pytest

from gasopt._io.build import build_network


def _pipe(tail, head, km=50, mm=600):
    sizes = {"length": f"{km} km", "diameter": f"{mm} mm", "roughness": "0.05 mm"}
    return {"kind": "pipe", "from": tail, "to": head, **sizes}


@pytest.fixture(scope="session")
def pipe():
    return _pipe


@pytest.fixture(scope="session")
def machines_file():
    return Path(__file__).parents[1] / "stations" / "works.cs"


@pytest.fixture(scope="session")
def line():
    """S, a station with a valve round it, then the exit T, and a district D behind a regulator."""
    nodes = {
        "S": {"kind": "entry", "pressure_max": "60 bar"},
        "a": {"pressure_min": "30 bar", "pressure_max": "60 bar"},
        "b": {"pressure_max": "85 bar"},
        "T": {"kind": "exit", "pressure_min": "45 bar", "height": "200 m"},
        "c": {},
        "D <1>": {"kind": "exit", "pressure_min": "8 bar", "pressure_max": "16 bar"},
    }
    arcs = {
        "first": _pipe("S", "a", 30, 700),
        "works": {"kind": "station", "from": "a", "to": "b", "has_bypass": False},
        "round": {"kind": "valve", "from": "a", "to": "b"},
        "second": _pipe("b", "T", 90),
        "regulator": {"kind": "control valve", "from": "T", "to": "c"},
        "third": _pipe("c", "D <1>", 5, 300),
    }
    return build_network(nodes, arcs)

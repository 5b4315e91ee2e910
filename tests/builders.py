"""Small networks for tests, built in code."""

from pathlib import Path

import gasopt

ROOT = Path(__file__).parent.parent
LOOP = ROOT / "tests" / "reference" / "loop.toml"
THREE_COMPRESSORS = ROOT / "instances" / "three-compressors.toml"

IDEAL = {
    "z": 1.0,
    "friction": 0.01,
    "temperature": "288 K",
    "molar_mass": "18 kg/kmol",
    "norm_density": "0.8 kg/m3",
}
RT = 8314.462618 / 18 * 288


def arc(kind, tail, head, **more):
    return {"kind": kind, "from": tail, "to": head, **more}


def pipe(tail, head, km=50, metres=0.6):
    return arc("pipe", tail, head, length=f"{km} km", diameter=f"{metres} m", roughness="0.05 mm")


def case_of(arcs, nodes, settings=None, heights=None, horizon="4 h", **more):
    """Nodes that start with S are entries, and those that start with T are exits."""
    ends = [each[end] for each in arcs.values() for end in ("from", "to")]
    described = {
        node: {
            "kind": {"S": "entry", "T": "exit"}.get(node[0], "inner"),
            "height": f"{(heights or {}).get(node, 0)} m",
        }
        for node in [*ends, *nodes]
    }
    network = gasopt.build_network(described, arcs)
    return gasopt.build_case(network, horizon=horizon, nodes=nodes, arcs=settings or {}, **more)


def held(bar):
    return {"pressure": f"{bar} bar"}


def takes(*flows, hours=(1, 2)):
    """A constant withdrawal, or a ramp between two."""
    if len(flows) == 1:
        return {"withdrawal": f"{flows[0]} m3/s"}
    return {"withdrawal": [[f"{t} h", f"{q} m3/s"] for t, q in zip(hours, flows, strict=True)]}


def line(flows=(60, 80), minimum=58, **changes):
    """S – pipe – station – pipe – T, to be optimised with hourly controls."""
    case = case_of(
        {
            "in": pipe("S", "a", 30),
            "cs": arc("compressor station", "a", "b"),
            "out": pipe("b", "T", 40),
        },
        {"S": held(55), "T": takes(*flows) | {"pressure_min": f"{minimum} bar"}},
        {"cs": {"head": "15 kJ/kg", "head_max": "40 kJ/kg"}},
        horizon="8 h",
        objective={"power": 1.0},
    )
    return gasopt.vary(case, **changes)

"""Bounds are drawn tightly round a simulated state, so a switching is known to exist."""

import random
from dataclasses import replace

import pytest

from gasopt._api.steady import steady
from gasopt._io.build import build_case, build_network
from gasopt._io.gaslib.stations import read_stations
from gasopt._network.profile import Profile
from gasopt._physics import laws
from gasopt._physics.stations import realise
from gasopt._simulation.stationary import stationary_level
from gasopt._switching.milp import Milp
from gasopt._switching.snapshot import Snapshot


def planted(seed, pipe, machines_file):
    """Three meshed zones with hills: a station feeds the second, a control valve the third."""
    chance = random.Random(seed)
    nodes, arcs, flows = {}, {}, {}
    for zone in "abc":
        for i in range(4):
            nodes[f"{zone}{i}"] = {"kind": "exit", "height": f"{chance.uniform(0, 400)} m"}
            flows[f"{zone}{i}"] = chance.uniform(0, 6 if zone == "c" else 45)
            if i:
                ends = chance.sample([f"{zone}{i}", f"{zone}{chance.randrange(i)}"], 2)
                arcs[f"pipe_{zone}{i}"] = pipe(*ends, chance.uniform(5, 50), 800)
        arcs[f"loop_{zone}"] = pipe(f"{zone}0", f"{zone}3", chance.uniform(20, 80), 500)
    nodes["a0"]["kind"] = "entry"
    flows["a0"] -= sum(flows.values())
    arcs["works"] = {"kind": "station", "from": "a3", "to": "b0"}
    arcs["regulator"] = {"kind": "control valve", "from": "b2", "to": "c0"}
    settings = {
        "works": {"head": f"{chance.uniform(12, 30)} kJ/kg"},
        "regulator": {"outlet_pressure": f"{chance.uniform(10, 30)} bar"},
    }
    for name, tail, head in [("v1", "a1", "b1"), ("v2", "b3", "c2"), ("v3", "b1", "b3")]:
        arcs[name] = {"kind": "valve", "from": tail, "to": head}
        settings[name] = {"state": chance.choice(["open", "closed"]) if name == "v3" else "closed"}
    network = build_network(nodes, arcs)
    tables = {name: {"withdrawal": f"{flow} m3/s"} for name, flow in flows.items()}
    gas = {"z": chance.choice(["papay", "aga", 0.9])}
    gas["friction"] = chance.choice(["nikuradse", "colebrook"])
    level = {"a0": {"pressure": f"{chance.uniform(55, 70)} bar"}}
    known = build_case(network, gas=gas, nodes=tables | level, arcs=settings)
    state, machines = stationary_level(known).first_view(), read_stations(machines_file)
    suction = state.pressure("a3")
    flow = laws.volume_flow(known.gas, suction, state.flow("works"))
    run = realise(machines["works"], known.gas, suction, known.arcs["works"].setpoint(0), flow)
    case = build_case(network, gas=gas, nodes=tables)
    bounded = {
        name: replace(
            case.nodes[name],
            pressure_min=Profile.constant(pressure - chance.uniform(0.02, 1)),
            pressure_max=Profile.constant(pressure + chance.uniform(0.02, 1)),
        )
        for name, pressure in ((name, state.pressure(name)) for name in nodes)
    }
    return replace(case, nodes=bounded, machines=machines if run.configuration[0] else {})


@pytest.mark.parametrize("seed", range(3))
def test_a_planted_state_is_found(seed, pipe, machines_file):
    case = planted(seed, pipe, machines_file)
    result = steady(case, time_limit=600)
    assert result.verdict == "reached"
    nodes = result.nodes
    assert (nodes.pressure_bar >= nodes.pressure_min_bar - 0.05).all()
    assert (nodes.pressure_bar <= nodes.pressure_max_bar + 0.05).all()
    assert result.arcs.state["works"] == result.arcs.state["regulator"] == "active"


@pytest.mark.parametrize("seed", range(4, 7))
def test_the_relaxed_model_never_loses_it(seed, pipe, machines_file):
    milp = Milp([Snapshot.of(planted(seed, pipe, machines_file), 0.0)], relaxed=True)
    for _ in range(4):
        assert milp.solve() == "found"
        if not milp.refine(0.01):
            break

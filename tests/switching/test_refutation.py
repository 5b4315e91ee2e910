"""The proof by bound tightening: it keeps what a simulation shows, and finds closed forms."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
from builders import IDEAL, RT, arc, case_of, held, pipe, takes

import gasopt
from gasopt._io.gaslib.stations import read_stations
from gasopt._network.profile import Profile
from gasopt._physics import laws
from gasopt._physics.stations import realise
from gasopt._simulation.stationary import stationary_level
from gasopt._switching import search, tuning
from gasopt._switching.refutation.bisection import is_empty, is_refuted
from gasopt._switching.refutation.outline import Outline
from gasopt._switching.refutation.region import strained_region
from gasopt._switching.refutation.tightening import Tightening
from gasopt._switching.snapshot import Snapshot


def outline_of(case, outside=()):
    return Outline(Snapshot.of(case, 0.0), case.network.nodes.keys() - set(outside))


def wrapped_station(left, right):
    """Four one-way valves let it compress either way."""
    ends = {"v1": (left, "in"), "v2": ("out", right), "v3": (right, "in"), "v4": ("out", left)}
    valves = {name: arc("valve", *pair, flow_min="0 m3/s") for name, pair in ends.items()}
    return valves | {"works": arc("compressor station", "in", "out")}


def two_meshes(seed, settings=None, side=3):
    """With hills, a station and a valve between them, and a control valve to a district."""
    chance = random.Random(seed)
    arcs = wrapped_station("Ta2_2", "Tb0_0") | {"cv": arc("control valve", "Tb1_1", "d")}
    arcs |= {"tie": arc("valve", "Ta0_2", "Tb2_0"), "feed": pipe("S", "Ta0_0", 10, 0.8)}
    arcs |= {"spur": pipe("d", "Td", 8, 0.25), "twin": pipe("Td", "d", 11, 0.2)}
    nodes = {"S": held(chance.uniform(50, 65)), "Td": takes(3)}
    for name, i, j in ((f"T{z}", i, j) for z in "ab" for i in range(side) for j in range(side)):
        nodes[f"{name}{i}_{j}"] = takes(chance.uniform(2, 18))
        for other in [f"{name}{i - 1}_{j}"] * (i > 0) + [f"{name}{i}_{j - 1}"] * (j > 0):
            ends = chance.sample([f"{name}{i}_{j}", other], 2)
            arcs[f"p{len(arcs)}"] = pipe(*ends, chance.uniform(10, 40), 0.6)
    heights = {name: chance.uniform(0, 900) for name in nodes}
    return case_of(arcs, nodes, settings, heights | {"in": heights["Ta2_2"]})


@pytest.mark.parametrize(("seed", "room"), [(0, 0.0), (1, 3.0), (2, 15.0)])
def test_tightening_keeps_a_simulated_state(seed, room, machines_file):
    settings = {name: {"state": "closed"} for name in ("v3", "v4", "tie")}
    settings |= {"works": {"head": "25 kJ/kg"}, "cv": {"outlet_pressure": "12 bar"}}
    state = stationary_level(two_meshes(seed, settings)).first_view()
    case, machines, suction = two_meshes(seed), read_stations(machines_file), state.pressure("in")
    flow = laws.volume_flow(case.gas, suction, state.flow("works"))
    assert realise(machines["works"], case.gas, suction, 25.0, flow).configuration[0]
    bounded = {
        name: replace(
            spec,
            pressure_min=Profile.constant(max(state.pressure(name) - room, 1.0)),
            pressure_max=Profile.constant(state.pressure(name) + room),
        )
        for name, spec in case.nodes.items()
    }
    outline = outline_of(replace(case, nodes=bounded, machines=machines))
    assert {"in", "out"}.isdisjoint(outline.junctions)
    tightening = Tightening(outline)
    box = tightening.settled(outline.box, tightening.useful)
    low, high = box[:, : len(outline.junctions)]
    true = outline.u(np.array([state.pressure(name) for name in outline.junctions]))
    assert (low <= true).all() and (true <= high).all()
    assert tightening.gain(outline.box, box) > 10


def loss(flow, km):
    return 0.01 * km * 1e3 / 0.6 * RT * (0.8 * flow / (math.pi * 0.3**2)) ** 2 / 1e10


def bridge(share, field_flow=9.0):
    """A ring, a station that has to be turned round, and a pipe; `share` of the best is asked."""
    arcs = {"a": pipe("S", "m", 50), "b": pipe("m", "n", 40), "c": pipe("n", "S", 40)}
    arcs |= wrapped_station("k", "n") | {"d": pipe("k", "T", 30)}
    suction = math.sqrt(60**2 - loss(150 / (1 + math.sqrt(40 / 90)), 40))
    exponent = (kappa := case_of(arcs, {}, gas=IDEAL).gas.kappa) / (kappa - 1)
    best = math.sqrt((suction * (1 + 30e3 / RT / exponent) ** exponent) ** 2 - loss(150, 30))
    nodes = {"S": held(60), "T": takes(150) | {"pressure_min": f"{share * best} bar"}}
    field = [[f"{head} kJ/kg", "0.5 m3/s", f"{field_flow} m3/s"] for head in (5, 30)]
    return case_of(arcs, nodes, {"works": {"field": field}}, gas=IDEAL)


@pytest.mark.parametrize(
    ("share", "field_flow", "empty"), [(1.0, 9.0, False), (1.03, 9.0, True), (0.9, 2.0, True)]
)
def test_a_station_lifts_no_more_than_its_field(share, field_flow, empty):
    assert is_empty(outline_of(bridge(share, field_flow))) == empty


def test_halving_loses_no_state(monkeypatch):
    """With single sweeps the box stays wide, so it has to be halved."""
    monkeypatch.setattr(Tightening, "settled", Tightening.swept)
    monkeypatch.setattr(tuning, "NEAREST", 0)
    monkeypatch.setattr(tuning, "MOST_BOXES", 12)
    assert not is_empty(outline_of(bridge(1.0)))


def test_outside_the_region_only_mass_is_kept():
    assert not is_empty(outline_of(bridge(1.2), outside=("S", "m", "n")))
    assert not is_empty(outline_of(bridge(1.2), outside=bridge(1.2).network.nodes))


@pytest.mark.parametrize(("share", "verdict"), [(0.99, "reached"), (1.03, "not reached")])
def test_a_meshed_network_is_decided_by_it_alone(share, verdict, monkeypatch):
    monkeypatch.setattr(tuning, "MOST_LOOPS", -1)
    monkeypatch.setattr(search.Milp, "fails_without_branching", lambda _: False)
    result = gasopt.steady(bridge(share))
    assert result.verdict == verdict and bool(result.blockers) == (share > 1)


def test_a_wider_region_is_tried_where_the_most_strained_one_proves_nothing(monkeypatch):
    """Without the ring in the region, the station may draw at any pressure."""
    monkeypatch.setattr(tuning, "SMALL_ZONE_LOOPS", 0)
    snapshot = Snapshot.of(bridge(1.03), 0.0)
    strain = {"d": 0.75, "a": 0.25}
    regions = [strained_region(snapshot, strain, share) for share in tuning.STRAIN_SHARES]
    assert [is_empty(Outline(snapshot, region)) for region in regions] == [False, True]
    assert is_refuted(snapshot, strain)
    assert not is_refuted(Snapshot.of(bridge(1.0), 0.0), strain)

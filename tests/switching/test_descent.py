"""The reduced model and the alternation on it, without SCIP behind them."""

import math
import random

import pytest
from builders import IDEAL, RT, arc, case_of, held, pipe, takes

import gasopt
from gasopt._simulation.stationary import stationary_level
from gasopt._switching import tuning
from gasopt._switching.descent import Descent
from gasopt._switching.milp import Milp
from gasopt._switching.snapshot import Snapshot


def lattice(seed, side=6, **settings):
    """A mesh behind a station, with hills, and with a tree behind a control valve."""
    chance = random.Random(seed)
    arcs = {"cs": arc("compressor station", "S", "T0_0"), "cv": arc("control valve", "T2_2", "d")}
    nodes = {"S": held(45)}
    for i in range(side):
        for j in range(side):
            nodes[f"T{i}_{j}"] = takes(chance.uniform(1, 8)) | {"pressure_min": "44 bar"}
            for other in [f"T{i - 1}_{j}"] * (i > 0) + [f"T{i}_{j - 1}"] * (j > 0):
                ends = chance.sample([f"T{i}_{j}", other], 2)
                arcs[f"p{len(arcs)}"] = pipe(*ends, chance.uniform(5, 30), 0.5)
    for n in range(5):
        nodes[f"T{n}"] = takes(1) | {"pressure_min": "8 bar", "pressure_max": "16 bar"}
        ends = chance.sample([f"T{n}", f"T{chance.randrange(n)}" if n else "d"], 2)
        arcs[f"p{len(arcs)}"] = pipe(*ends, 3, 0.25)
    return case_of(arcs, nodes, settings, {name: chance.uniform(0, 200) for name in nodes})


@pytest.mark.parametrize("seed", range(2))
def test_its_state_is_that_of_a_simulation(seed):
    best, *_ = Descent([Snapshot.of(lattice(seed), 0.0)]).fitting()
    (point,) = best.points
    assert point.states == {"cs": "active", "cv": "active"}
    outlets = {"cs": point.pressure["T0_0"], "cv": point.pressure["d"]}
    settings = {name: {"outlet_pressure": f"{bar} bar"} for name, bar in outlets.items()}
    state = stationary_level(lattice(seed, **settings)).first_view()
    assert point.pressure == pytest.approx({n: state.pressure(n) for n in point.pressure}, abs=0.3)
    mesh = [bar for name, bar in point.pressure.items() if "_" in name]
    assert min(mesh) == pytest.approx(44, abs=0.02)  # any more would cost power


def test_a_large_network_is_decided_or_explained_without_branching(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_LOOPS", 0)
    assert gasopt.steady(lattice(2)).verdict == "reached"
    result = gasopt.steady(lattice(2, cs={"head_max": "2 kJ/kg"}))
    assert result.verdict != "reached" and result.blockers and len(result.nodes)


def test_a_switching_that_only_the_simple_laws_allow_is_mended(monkeypatch):
    """The pressure falls so far that the ram pressure counts, and the meshes have to be finer."""
    monkeypatch.setattr(tuning, "MOST_LOOPS", -1)
    flux = 0.8 * 51.2 / (math.pi * 0.15**2)
    least = math.sqrt(40**2 - 0.01 * 10e3 / 0.3 * RT * flux**2 / 1e10) - 0.05
    arcs = {"cs": arc("compressor station", "S", "m"), "p": pipe("m", "T", 10, 0.3)}
    arcs |= {f"v{n}": arc("valve", "S", f"spur{n}") for n in range(8)}  # idle ways to differ
    nodes = {"S": held(40), "T": takes(51.2) | {"pressure_min": f"{least} bar"}}
    result = gasopt.steady(case_of(arcs, nodes, gas=IDEAL))
    assert result.verdict == "reached" and result.arcs.state["cs"] == "active"
    assert result.nodes.pressure_bar["T"] == pytest.approx(least, abs=0.1)


@pytest.mark.parametrize(("more", "outcome"), [(-0.05, "found"), (0.05, "infeasible")])
def test_a_tree_becomes_a_bound_at_its_root(more, outcome):
    def loss(flow, km):
        return 0.01 * km * 1e3 / 0.6 * RT * (0.8 * flow / (math.pi * 0.3**2)) ** 2 / 1e10

    arcs = {"a": pipe("S", "m", 40), "b": pipe("T1", "m", 60), "c": pipe("m", "T2", 10)}
    least = math.sqrt(60**2 - loss(100, 40) - loss(70, 60)) + more
    nodes = {"S": held(60), "T1": takes(70) | {"pressure_min": f"{least} bar"}, "T2": takes(30)}
    milp = Milp([Snapshot.of(case_of(arcs, nodes, gas=IDEAL), 0.0)])
    assert milp.solve() == outcome and len(milp.flows[0].skeleton.bounds) < 3

"""Time limits and Ctrl-C reach into nested runs, the bridge and SCIP."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from builders import arc, case_of, held, line, pipe, takes

import gasopt
from gasopt._interrupt import Stopped, seconds_left, should_stop, stoppable
from gasopt._optimization.bridge.problem import Problem
from gasopt._optimization.solvers import Attempt, Solver
from gasopt._switching.program import Program
from gasopt._switching.scip import solve_with_scip


@pytest.fixture
def default_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_an_inner_run_stops_with_the_outer_one(default_handler):
    with stoppable(100):
        with stoppable(None):
            assert seconds_left() <= 100
        with stoppable(0):
            assert should_stop()
        assert not should_stop()
        with stoppable(None):
            signal.raise_signal(signal.SIGINT)
            assert should_stop()
        assert should_stop()
    assert not should_stop()


def test_the_bridge_stops_while_it_reads_a_model():
    model = gasopt.build_model(line(), dt=3600)
    with stoppable(0), pytest.raises(Stopped):
        Problem(model)


def market_split(rows, count):
    """A few equations in binaries. Six in fifty keep branch and bound busy for hours."""
    program, generator = Program(elastic=False), np.random.default_rng(rows)
    choices = [program.model.choice.add() for _ in range(count)]
    planted = generator.integers(0, 2, count)
    table = generator.integers(0, 100, (rows, count))
    for row in table:
        total = sum(int(factor) * choice for factor, choice in zip(row, choices, strict=True))
        program.require(total == int(row @ planted))
    return program, lambda: np.allclose(table @ [c.value for c in choices], table @ planted)


def test_scip_in_several_threads():
    def solve(rows):
        program, holds = market_split(rows, 12)
        return program.solve(), holds()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, [1, 2, 3, 4] * 2, timeout=60)) == [("found", True)] * 8


def test_scip_stops_at_the_time_limit():
    with stoppable(0.2), pytest.raises(Stopped, match="time limit"):
        solve_with_scip(market_split(6, 50)[0].model, {})


def test_ctrl_c_inside_scip_is_an_orderly_stop(default_handler):
    model = market_split(6, 50)[0].model
    with stoppable(60), pytest.raises(Stopped, match="interrupted"):
        threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
        solve_with_scip(model, {})


def test_a_solver_that_fails_at_a_fixed_loss_keeps_the_flow_on_its_side(monkeypatch):
    arcs = {
        "in": pipe("S", "a", 30),
        "cs": arc("compressor station", "a", "b"),
        "out": pipe("b", "T", 40),
        "r": arc("resistor", "T", "c", loss="1 bar"),
        "side": pipe("c", "S2", 30),
    }
    nodes = {"S": held(50), "S2": held(60), "T": takes(60, 70) | {"pressure_min": "58.5 bar"}}
    station = {"cs": {"head": "45 kJ/kg", "head_max": "60 kJ/kg"}}
    case = case_of(arcs, nodes, station, horizon="8 h", objective={"power": 1.0})
    free, solve = gasopt.optimize(case, tol=0.05, progress=False), Solver.solve

    def failing(solver, emitted, *more):
        attempt = solve(solver, emitted, *more)
        flows = [q.value for (name, _), q in emitted.model.link_flow.items() if name == "r"]
        return attempt if min(flows) > 0 else Attempt(False, "stuck", attempt.iterations)

    monkeypatch.setattr(Solver, "solve", failing)
    kept = gasopt.optimize(case, tol=0.05, progress=False)
    assert free.status == kept.status == "ok"
    assert free.arc_flow_m3_per_s["r"].iloc[-1] < -10 and free.objective < kept.objective
    assert kept.arc_flow_m3_per_s["r"].iloc[-1] > -0.1
    assert any("through r across zero" in note for note in kept.notes)
    assert not any("across zero" in note for note in free.notes)

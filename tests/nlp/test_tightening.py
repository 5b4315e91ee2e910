from types import SimpleNamespace

import numpy as np
import pytest
from builders import arc, case_of, held, pipe, takes

import gasopt
from gasopt._adaptivity import tuning
from gasopt._adaptivity.answer import Answer
from gasopt._adaptivity.initial_guess import first_grid, simulated_guess
from gasopt._adaptivity.simulation import Accuracy
from gasopt._adaptivity.tightening import _affordable, grid_for_tightening
from gasopt._adaptivity.verification import verify
from gasopt._optimization.formulation import formulate, optimised_system


@pytest.mark.parametrize("count", [1, 10])
def test_dear_limits_share_one_budget_and_leave_free_ones_whole(count):
    dear, free = range(count), count
    prices = {(number, 1): 5.0 for number in dear}
    error = SimpleNamespace(relative=0.004, scale=20.0)
    answer = SimpleNamespace(optimum=SimpleNamespace(prices=prices), error=error)
    wanted = {number: np.array([0.0, 1.0]) for number in (*dear, free)}

    granted = _affordable(answer, wanted, tol=0.01)

    costs = [5.0 * granted[number][1] for number in dear]
    assert costs == pytest.approx([tuning.OVERSHOOT_COST * 0.006 * 20.0 / count] * count)
    assert granted[free].tolist() == [0.0, 1.0]


def side_feed(station):
    arcs = {"feed": pipe("S", "m", 60, 0.7), "on": pipe("m", "T", 10, 0.8)}
    arcs |= {"cs": arc("compressor station", "S2", "b"), "side": pipe("b", "m", 80, 0.9)}
    nodes = {"S": held(65), "S2": held(40), "T": takes(60, 90, hours=(0, 2))}
    more = {"objective": {"power": 1.0}, "optimize": {"control_step": "1 h"}}
    return case_of(arcs, nodes, {"cs": station}, horizon="24 h", **more)


@pytest.mark.parametrize(("fall", "steps"), [(0.0, 1), (0.4, tuning.DIP_STEPS)])
def test_a_flow_that_dips_behind_state_a_gets_levels_there_once(fall, steps):
    """A station that barely runs lowers its set point before the rising demand has reached it."""
    rest = gasopt.simulate(side_feed({"flow": "0.5 m3/s"}), progress=False).pressure_bar.b.iloc[0]
    setpoint = [["0 h", f"{rest} bar"], ["2 h", f"{rest - fall} bar"]]
    problem = formulate(optimised_system(side_feed({"outlet_pressure": setpoint}), None))
    grid, _ = first_grid(problem, Accuracy(1e-2), 2, adapted=False)
    for _ in range(2):
        run = simulated_guess(problem, grid, problem.first_guess)
        check = verify(run.discretization, problem.limits, np.empty(0))
        grid = grid_for_tightening(problem, Answer(run, check))
        assert grid.times[: steps + 1] == pytest.approx(np.linspace(0, 3600, steps + 1))

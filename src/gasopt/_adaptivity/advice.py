"""What a user can do about a "not reached": each piece of advice rests on a simulation."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gasopt._adaptivity import tuning
from gasopt._adaptivity.verification import verify
from gasopt._discretization.discretization import Discretization, System
from gasopt._discretization.grid import Block
from gasopt._errors import GasoptError
from gasopt._limits.limit import Limit
from gasopt._limits.terminal import settling_starts
from gasopt._network.inputs import Key
from gasopt._optimization.formulation import Formulation
from gasopt._simulation.margins import Margins
from gasopt._simulation.stationary import solve_stationary
from gasopt._simulation.trajectory import Trajectory


def sufficient_horizon(run: Discretization, problem: Formulation) -> float | None:
    """A longer horizon by which the schedule, held at its last values, keeps every limit."""
    start, end, last = problem.system.start, run.case.horizon, run.grid.blocks[-1]
    with suppress(GasoptError):
        for factor in tuning.LONGER_HORIZONS:
            case = replace(run.case, horizon=start + factor * (end - start))
            since = settling_starts(case, start)
            knots = np.unique([end, max(since, end), case.horizon])
            held = Block(knots, knots[[0, -1]], (case.horizon - end) / 8, last.models, last.cells)
            grid = replace(run.grid, blocks=(*run.grid.blocks, held))
            limits = [replace(e, since=since) if e.is_terminal else e for e in problem.limits]
            system = System(case, problem.system.state, shutting=problem.system.shutting)
            longer = Discretization(system, grid, run.inputs)
            check = verify(longer, limits, np.empty(0))
            if not (check.doubt or check.violations):
                return case.horizon
    return None


def keys_behind_first_state(run: Trajectory, broken: Limit, keys: Iterable[Key]) -> list[Key]:
    """Those of the inputs that move a limit's margin in state A, the strongest first."""
    layout, state = run.discretization.layouts[0], run.levels[0]
    if run.discretization.system.state is not None:
        return []

    def margin(first: np.ndarray) -> float:
        changed = Trajectory(run.discretization, [first[None], *run.states[1:]])
        return float(Margins([broken], changed).excess()[0, 0])

    effects, before = {}, margin(state)
    for key in keys:
        inputs, column = state[layout.size :].copy(), layout.topology.inputs.index(key)
        inputs[column] += tuning.NUDGE * (abs(inputs[column]) + 1)
        with suppress(GasoptError):
            nudged = solve_stationary(layout, inputs, state[: layout.size]).state
            effects[key] = abs(margin(nudged) - before)
    return sorted(
        (key for key in effects if effects[key] > tuning.NUDGE), key=lambda k: -effects[k]
    )

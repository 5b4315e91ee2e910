"""The actual case under the course that has been set: step by step, and in the end as a whole."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gasopt._adaptivity.estimate import ErrorEstimator
from gasopt._adaptivity.loop import Outcome
from gasopt._adaptivity.replanning import carried_grid
from gasopt._adaptivity.simulation import Accuracy, Simulation
from gasopt._adaptivity.tuning import FINEST_PRESSURE, VERIFYING_ACCURACY
from gasopt._discretization.discretization import System
from gasopt._discretization.grid import Grid
from gasopt._discretization.initial_grids import coarse_grid, every, kinks_of
from gasopt._discretization.tuning import STENCIL_STEPS
from gasopt._interrupt import Stopped
from gasopt._network.case import Case
from gasopt._network.scale import is_default
from gasopt._network.state import State
from gasopt._simulation.functional import Functional


def operated(
    case: Case,
    start: State | None,
    like: Grid | None = None,
    functional: Functional | None = None,
    accuracy: Accuracy | None = None,
) -> Outcome[ErrorEstimator]:
    """As accurate as a verifying run, but its equipment acts by itself."""
    system, accuracy = System(case, start, self_acting=True), accuracy or Accuracy()
    times = every(system, case.optimize.control_step / 2, "optimize.control_step")
    times = np.union1d(times, [] if accuracy.reported is None else accuracy.reported)
    accuracy = replace(
        accuracy,
        pressure_tol=VERIFYING_ACCURACY * max(case.optimize.pressure_slack, FINEST_PRESSURE),
        reported=times,
        waves=False,
        scaled=is_default(case, "pressure_slack"),
    )
    if like:
        grid = carried_grid(system, like, times)
    else:
        grid = coarse_grid(system, times, kinks_of(system), 2, STENCIL_STEPS)
    outcome = Simulation(system, functional or Functional(), accuracy, cuts_blocks=True).run(grid)
    if outcome.stopped or outcome.solution is None:
        raise Stopped(outcome.shortfall)
    return outcome

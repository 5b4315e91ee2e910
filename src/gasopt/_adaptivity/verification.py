"""Run a schedule again with M3 on a finer grid, and check every limit on that run."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gasopt._adaptivity import tuning
from gasopt._adaptivity.estimate import ErrorEstimator
from gasopt._adaptivity.simulation import Accuracy, Simulation, subdivided
from gasopt._adaptivity.tuning import SIZE_LIMIT
from gasopt._discretization.discretization import Discretization
from gasopt._discretization.grid import Grid
from gasopt._discretization.initial_grids import in_hammer
from gasopt._discretization.tuning import STENCIL_STEPS
from gasopt._interrupt import Stopped
from gasopt._limits.limit import Limit
from gasopt._network.inputs import format_time, kink_times, times_between
from gasopt._network.scale import is_default
from gasopt._simulation.functional import Functional
from gasopt._simulation.margins import Margins, Violation, supersonic_flow
from gasopt._simulation.trajectory import Trajectory


@dataclass(frozen=True)
class Verification:
    """`doubt` says why the run cannot be trusted; it is empty if it can."""

    errors: ErrorEstimator
    limits: list[Limit]
    doubt: str

    @property
    def run(self) -> Trajectory:
        return self.errors.trajectory

    @cached_property
    def reported(self) -> Margins:
        return Margins(self.limits, self.run)

    @cached_property
    def true(self) -> Margins:
        """The margins of the run corrected by its own estimated error."""
        return Margins(self.limits, self.errors.corrected)

    @cached_property
    def violations(self) -> list[Violation]:
        """A limit has to hold both on the run as reported and on the corrected one."""
        found = supersonic_flow(self.run) + self.reported.violations()
        unique: dict[str, Violation] = {}
        for violation in found + self.true.violations():
            unique.setdefault(violation.name, violation)
        return list(unique.values())

    def close_calls(self) -> np.ndarray:
        """The times at which a pressure keeps its limit by less than the run's own correction."""
        rows = [limit.gauge.unit == "bar" and not limit.is_terminal for limit in self.limits]
        one, other, times = self.reported.margins[rows], self.true.margins[rows], self.run.times
        with np.errstate(invalid="ignore"):
            close = np.minimum(one, other) - np.abs(one - other) < -self.true.tolerances[rows]
        return times[close.any(axis=0) & ~in_hammer(self.run.discretization.system, times)]


def verify(coarse: Discretization, limits: list[Limit], reported: np.ndarray) -> Verification:
    """The finer grid has at least twice the cells and steps, and keeps every old level."""
    system = coarse.system
    kinks = kink_times(coarse.inputs.values(), system.start, system.case.horizon)
    blocks = list(subdivided(coarse.grid, 2, 2).blocks)
    for number, old in enumerate(coarse.grid.blocks):
        begin, end = old.knots[[0, -1]]
        knots = np.r_[begin, times_between(np.r_[old.times, reported], begin, end), end]
        bends = np.r_[begin, times_between(np.r_[old.kinks, kinks], begin, end), end]
        blocks[number] = replace(
            blocks[number], knots=knots, kinks=bends, least_steps=STENCIL_STEPS
        )
    tolerance = tuning.VERIFYING_ACCURACY * max(
        system.case.optimize.pressure_slack, tuning.FINEST_PRESSURE
    )
    grid = replace(coarse.grid, blocks=tuple(blocks), order=2)
    # At fixed times: right behind a switching, ever shorter steps would chase the water hammer.
    accuracy = Accuracy(
        pressure_tol=tolerance,
        reported=grid.times,
        waves=False,
        scaled=is_default(system.case, "pressure_slack"),
    )
    check = _checked(coarse, limits, grid, accuracy, max(SIZE_LIMIT, 2 * system.size(grid)))
    if check.doubt or check.violations or not len(times := check.close_calls()):
        return check
    # Such corrections come from sound waves, which are worth following only where they decide.
    grid = check.run.discretization.grid
    there = replace(accuracy, reported=times, waves=True, flow_tol=None)
    sharper = _checked(coarse, limits, grid, there, tuning.WAVE_GROWTH * system.size(grid))
    if sharper.doubt:
        return check
    return replace(sharper, errors=ErrorEstimator(sharper.run, accuracy.reported))


def _checked(
    coarse: Discretization, limits: list[Limit], grid: Grid, accuracy: Accuracy, size_limit: float
) -> Verification:
    task = Simulation(coarse.system, Functional(), accuracy, coarse.inputs)
    outcome = task.run(grid, size_limit)
    if outcome.stopped or outcome.solution is None:
        raise Stopped(outcome.shortfall)
    outcome.solution.trajectory.forget_factors()  # its sweeps are done
    doubt = outcome.shortfall
    if collapse := outcome.solution.trajectory.collapse:
        doubt = f"it runs empty at {collapse.node} after {format_time(collapse.time)}"
    return Verification(outcome.solution, limits, doubt)

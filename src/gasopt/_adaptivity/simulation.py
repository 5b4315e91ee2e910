"""A simulation as a task of the adaptive loop."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from gasopt._adaptivity import tuning
from gasopt._adaptivity.dwr import Indicators
from gasopt._adaptivity.estimate import ErrorEstimator
from gasopt._adaptivity.loop import Estimate, Outcome, Round, adapt
from gasopt._adaptivity.marking import Marker, Need
from gasopt._adaptivity.waves import lost_waves
from gasopt._discretization.discretization import Discretization, System
from gasopt._discretization.grid import Grid
from gasopt._discretization.mesh import M3
from gasopt._errors import GasoptError
from gasopt._network.inputs import Inputs
from gasopt._simulation.functional import Functional
from gasopt._simulation.march import march
from gasopt._simulation.stationary import NoStationaryState
from gasopt._simulation.trajectory import Trajectory


@dataclass(frozen=True)
class Accuracy:
    """The tolerances of a run; None asks for nothing."""

    tol: float | None = None
    pressure_tol: float | None = None
    abs_tol: float = 1e-8
    reported: np.ndarray | None = None  # the times of the tables; None for every level
    waves: bool = True  # whether `pressure_tol` covers sound waves that long steps damp away

    @property
    def floor(self) -> float:
        """The size of objective below which the absolute tolerance holds."""
        return self.abs_tol / (self.tol or 1.0)


def subdivided(grid: Grid, cell_split: int, step_split: float) -> Grid:
    """M3 everywhere, on finer cells and steps."""
    blocks = [
        replace(b, step=b.longest_step / step_split).with_models(
            0 * b.models + M3, cell_split * b.cells
        )
        for b in grid.blocks
    ]
    return replace(grid, blocks=tuple(blocks))


@dataclass
class Simulation:
    """`inputs` replace the case's own, as an optimum or a random day does."""

    system: System
    functional: Functional
    accuracy: Accuracy
    inputs: Inputs | None = None
    _last: Trajectory | None = field(default=None, init=False)
    _rounds: int = field(default=0, init=False)

    def run(
        self,
        grid: Grid,
        size_limit: float = tuning.SIZE_LIMIT,
        report: Callable[[Round], None] = lambda _: None,
    ) -> Outcome[ErrorEstimator]:
        marker = Marker(
            self.system, tuning.STEP_OVERHEAD + len(self.system.topologies[0].junction_names)
        )
        return adapt(self, grid, marker, size_limit, report=report)

    def solve(self, grid: Grid) -> ErrorEstimator:
        """A coarse grid can lose a solution that exists, so a failure is tried on finer ones."""
        for rescues in range(tuning.RESCUES, -1, -1):
            try:
                trajectory = march(Discretization(self.system, grid, self.inputs), self._last)
            except NoStationaryState:
                if not rescues:
                    raise
            else:
                if trajectory.collapse is None:
                    break
            grid = subdivided(grid, 4, 2)
        # Only its first state is wanted, and the factors are most of the memory.
        self._last = Trajectory(trajectory.discretization, trajectory.states)
        self._rounds += 1
        if len(trajectory.times) == 1:
            assert trajectory.collapse
            raise GasoptError(
                f"The first step has no solution, however short: the pressure collapses at "
                f"{trajectory.collapse.node}. Check the flows and setpoints at the start."
            )
        with np.errstate(all="ignore"):
            return ErrorEstimator(trajectory, self.accuracy.reported)

    def estimate(self, errors: ErrorEstimator) -> Estimate:
        grid = errors.discretization.grid
        tol, pressure_tol = self.accuracy.tol, self.accuracy.pressure_tol
        if errors.trajectory.collapse:
            return Estimate(grid)
        needs, objective, bound = [], None, None
        with np.errstate(all="ignore"):
            if self.functional:
                objective = errors.objective(self.functional, self.accuracy.floor)
            if objective and tol and objective.relative > tol:
                may_coarsen = 1 < self._rounds <= tuning.COARSENING_ROUNDS and not pressure_tol
                needs.append(Need(objective.indicators, objective.relative / tol, may_coarsen))
            if pressure_tol:
                bound = errors.pressure_bound
                if bound > pressure_tol:
                    indicators, typical = errors.pressure_indicators(pressure_tol)
                    needs.append(Need(indicators, (typical * bound) ** 0.5 / pressure_tol))
                if self.accuracy.waves and bound < 3 * pressure_tol:
                    waves = lost_waves(errors.corrected, errors.reported)
                    bound = max(bound, waves.amplitude)
                    if waves.amplitude > pressure_tol:
                        causes = Indicators.of_steps(grid, waves.by_block**2)
                        needs.append(Need(causes, tuning.WAVE_EXCESS))
        return Estimate(grid, needs, objective, bound)

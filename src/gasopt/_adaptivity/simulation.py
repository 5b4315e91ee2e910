"""A simulation as a task of the adaptive loop."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gasopt._adaptivity import tuning
from gasopt._adaptivity.dwr import Indicators
from gasopt._adaptivity.estimate import ErrorEstimator
from gasopt._adaptivity.lag import lagging_flows
from gasopt._adaptivity.loop import Estimate, Outcome, Round, adapt
from gasopt._adaptivity.marking import Marker, Need
from gasopt._adaptivity.pointwise import PointErrors
from gasopt._adaptivity.waves import lost_waves
from gasopt._discretization.discretization import Discretization, System
from gasopt._discretization.grid import Grid
from gasopt._discretization.mesh import M1, M2, M3
from gasopt._errors import GasoptError
from gasopt._network.case import Case
from gasopt._network.inputs import Inputs
from gasopt._network.scale import scale_of
from gasopt._simulation.functional import Functional
from gasopt._simulation.march import march
from gasopt._simulation.modes import locked_pipes, mode_changes
from gasopt._simulation.stationary import TRAPPED, NoStationaryState
from gasopt._simulation.trajectory import Trajectory


@dataclass(frozen=True)
class Accuracy:
    """The tolerances of a run; None asks for nothing."""

    tol: float | None = None
    pressure_tol: float | None = None
    abs_tol: float = 1e-8
    reported: np.ndarray | None = None  # the times of the tables; None for every level
    waves: bool = True  # whether the tolerances cover sound waves that long steps damp away
    flow_tol: float | None = tuning.FLOW_TOL  # as a share of the throughput
    scaled: bool = False  # whether `pressure_tol` is a default, which shrinks at low pressure

    @property
    def floor(self) -> float:
        """The size of objective below which the absolute tolerance holds."""
        return self.abs_tol / (self.tol or 1.0)

    def times(self, factor: float) -> Accuracy:
        """With the tolerances of pressures and flows multiplied."""
        bar, flow = (each and factor * each for each in (self.pressure_tol, self.flow_tol))
        return replace(self, pressure_tol=bar, flow_tol=flow)

    def is_met(self, errors: ErrorEstimator) -> bool:
        return all(each.largest <= 1 for each in self.excesses(errors).values())

    def in_bar(self, case: Case, elements: Sequence[str]) -> np.ndarray:
        """The error allowed in the pressure at each of some nodes or pipes."""
        scale = scale_of(case)
        shares = [scale.share(element) if self.scaled else 1.0 for element in elements]
        return (self.pressure_tol or np.inf) * np.array(shares)

    def excesses(self, errors: ErrorEstimator) -> dict[str, PointErrors]:
        """The errors of pressures and of flows, in multiples of what is allowed."""
        case, stages, found = errors.discretization.case, errors.discretization.stages, {}
        if self.pressure_tol:
            nodes = [stage.layout.topology.junction_names for stage in stages]
            pressures = errors.pressures if self.waves else errors.pressures_beyond_waves
            found["the pressure"] = pressures.over([self.in_bar(case, n) for n in nodes])
        if self.flow_tol:
            found["the flow"] = errors.flows.over([self.flow_tol] * len(stages))
        return found


def subdivided(grid: Grid, cell_split: int, step_split: float) -> Grid:
    """M3 everywhere, on finer cells and steps."""
    blocks = [
        replace(b, step=b.longest_step / step_split).with_models(
            0 * b.models + M3, cell_split * b.cells
        )
        for b in grid.blocks
    ]
    return replace(grid, blocks=tuple(blocks))


def first_models(grid: Grid, system: System, accuracy: Accuracy) -> Grid:
    """M3 at once where M1 would miss the tolerance, and save less than a step costs anyway."""
    is_tight = accuracy.pressure_tol and accuracy.pressure_tol <= tuning.BEYOND_M1
    if not is_tight or len(system.pipes) > tuning.FEW_PIPES:
        return grid
    return replace(grid, blocks=tuple(b.with_models(0 * b.models + M3) for b in grid.blocks))


@dataclass
class Simulation:
    """`inputs` replace the case's own, as an optimum or a random day does."""

    system: System
    functional: Functional
    accuracy: Accuracy
    inputs: Inputs | None = None
    cuts_blocks: bool = False
    _last: Trajectory | None = field(default=None, init=False)
    _solves: int = field(default=0, init=False)

    def run(
        self,
        grid: Grid,
        size_limit: float = tuning.SIZE_LIMIT,
        report: Callable[[Round], None] = lambda _: None,
    ) -> Outcome[ErrorEstimator]:
        step_cost = tuning.STEP_OVERHEAD + len(self.system.topologies[0].junction_names)
        marker = Marker(self.system, step_cost, cuts_blocks=self.cuts_blocks)
        return adapt(self, grid, marker, size_limit, report=report)

    def solve(self, grid: Grid) -> ErrorEstimator:
        if self._last:
            self._last.forget_factors()
        trajectory = self._last = self._marched(grid)
        self._solves += 1
        if len(trajectory.times) == 1:
            assert trajectory.collapse
            if trajectory.collapse.trapped:
                raise GasoptError(f"At the start, {TRAPPED.format(trajectory.collapse.node)}")
            raise GasoptError(
                f"The first step has no solution, however short: the pressure collapses at "
                f"{trajectory.collapse.node}. Check the flows and setpoints at the start."
            )
        with np.errstate(all="ignore"):
            return ErrorEstimator(trajectory, self.accuracy.reported)

    def _marched(self, grid: Grid) -> Trajectory:
        """A coarse grid can lose a solution that exists, so a failure is tried on finer ones.

        The pressure falls like a root where it collapses, so the last ones split only the cells
        there, until the failure stands still.
        """
        system, reached = self.system, -np.inf
        for rescue in range(tuning.RESCUES + tuning.LOCAL_RESCUES + 1):
            before, is_last = reached, rescue == tuning.RESCUES + tuning.LOCAL_RESCUES
            try:
                run = march(
                    Discretization(system, grid, self.inputs), self._last, locates=self._solves > 0
                )
            except NoStationaryState as failure:
                node = failure.node
                if is_last or (rescue >= tuning.RESCUES and failure.share < tuning.NEARLY_CARRIED):
                    raise
            else:
                if run.collapse is None:
                    break
                node, reached = run.collapse.node, run.collapse.time
                span = system.case.horizon - system.start
                if rescue >= tuning.RESCUES and reached - before < tuning.COLLAPSE_TIME * span:
                    break
            grid = subdivided(grid, 4, 2) if rescue < tuning.RESCUES else self._split_at(node, grid)
        return run

    def _split_at(self, node: str, grid: Grid) -> Grid:
        junction, pipes = self.system.topologies[0].junction, self.system.topologies[0].pipes
        there = [junction.get(node) in (junction[pipe.tail], junction[pipe.head]) for pipe in pipes]
        finer = (b.with_models(b.models, b.cells * np.where(there, 4, 1)) for b in grid.blocks)
        return replace(grid, blocks=tuple(finer))

    @np.errstate(all="ignore")
    def estimate(self, errors: ErrorEstimator) -> Estimate:
        grid, accuracy = errors.discretization.grid, self.accuracy
        if errors.trajectory.collapse:
            return Estimate(grid)
        needs = []
        for what, relative in accuracy.excesses(errors).items():
            if relative.largest > 1:
                needs.append(Need(*errors.causes(relative), what=f"{what} {relative.place}"))
        bound = errors.pressures.largest if accuracy.pressure_tol else None
        flow_bound = errors.flows.largest if accuracy.flow_tol else None
        asked = accuracy.waves and (accuracy.pressure_tol or accuracy.flow_tol)
        if asked and all(need.excess < tuning.WAVES_FROM for need in needs):
            waves = lost_waves(errors.corrected)
            in_bar = waves.amplitude * errors.shown[:, None]
            swing = errors.swing[:, None]
            shares = (in_bar / waves.impedance - swing) / errors.trajectory.throughput
            bound = bound and in_bar.max(initial=bound)
            flow_bound = flow_bound and shares.max(initial=flow_bound)
            excess = np.maximum(
                in_bar / accuracy.in_bar(self.system.case, self.system.pipes.ids),
                shares / (accuracy.flow_tol or np.inf),
            )
            if np.any(excess > 1):
                weights = np.where(excess > tuning.TRACED_FROM, (excess / in_bar) ** 2, 0.0)
                causes = Indicators.of_steps(errors.discretization, waves.causes(weights))
                needs.append(Need(causes, tuning.WAVE_EXCESS, steady=False))
        objective = errors.objective(self.functional, accuracy.floor) if self.functional else None
        if objective and accuracy.waves:
            parts = replace(objective.indicators, unresolved=errors.behind_shocks(self.functional))
            objective = replace(objective, indicators=parts)
        if objective and accuracy.tol and objective.relative > accuracy.tol:
            needs.append(Need(objective.indicators, objective.relative / accuracy.tol))
        # The first grid's changes of mode may not be real, so only later ones are located.
        changes = self._solves == 1 and not needs and mode_changes(errors.trajectory)
        again = grid if changes and changes[-1].time > self.system.start else None
        again = (None if needs else self._without_blind_spots(errors)) or again
        return Estimate(grid, needs, objective, bound, flow_bound, again)

    def _without_blind_spots(self, errors: ErrorEstimator) -> Grid | None:
        """With storage, or a second cell, in pipes whose errors no linear estimate would see."""
        grid, run, accuracy = errors.discretization.grid, errors.trajectory, self.accuracy
        lagging = np.zeros(len(self.system.pipes), bool)
        if accuracy.waves and accuracy.flow_tol and (single := grid.cells == 1).any():
            allowed = tuning.HIDDEN_LAG * accuracy.flow_tol * run.throughput + errors.swing[:, None]
            large = (lagging_flows(run) > allowed) & errors.shown[:, None]
            stages = errors.discretization.stages[1:]
            lagging = (single & [large[stage.levels].any(axis=0) for stage in stages]).any(axis=0)
        # Under M1 no gas would flow back, so no arc shuts.
        models = np.maximum(grid.models, np.where(lagging | locked_pipes(errors.corrected), M2, M1))
        if not (lagging.any() or (models != grid.models).any()):
            return None
        meshes = zip(grid.blocks, models, np.maximum(grid.cells, 1 + lagging), strict=True)
        return replace(grid, blocks=tuple(block.with_models(*mesh) for block, *mesh in meshes))

"""A simulation's errors: of its objective by the adjoint, of its states by a forward sweep."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gasopt._adaptivity import tuning
from gasopt._adaptivity.dwr import Indicators, by_block, dwr_indicators, pipe_quadrature_errors
from gasopt._adaptivity.pipe_residuals import PipeResiduals
from gasopt._adaptivity.pointwise import PointErrors
from gasopt._adaptivity.time_residuals import (
    conservative_residuals,
    quadrature_errors,
    step_integrals,
    time_residuals,
)
from gasopt._adaptivity.waves import LostWaves, lost_waves
from gasopt._discretization.initial_grids import in_hammer
from gasopt._network.inputs import find_times, union
from gasopt._simulation.functional import Functional
from gasopt._simulation.sweeps import Tables, backward_sweep, forward_sweep, from_ports
from gasopt._simulation.trajectory import Trajectory


@dataclass(frozen=True)
class ObjectiveError:
    """`signed` is true minus computed. Relative errors are taken against `scale`."""

    value: float
    scale: float
    indicators: Indicators
    known: float = 0.0  # a part that refinement has no hold on
    sense: int = 1  # -1 if the value is a maximum, whose negative the indicators belong to
    merging: float = 0.0  # the part from the pipes that an NLP has merged

    @property
    def signed(self) -> float:
        return self.sense * (self.indicators.total + self.known + self.merging)

    @property
    def relative(self) -> float:
        """The signed estimate's size with its margin, which is what has to meet the tolerance."""
        bound = abs(self.signed) + self.indicators.margin + tuning.UNCERTAINTY * abs(self.merging)
        return bound / self.scale if np.isfinite(bound) else np.inf


def objective_scale(
    value: float, weights: np.ndarray, integrand: np.ndarray, floor: float
) -> float:
    return float(max(abs(value), tuning.NEAR_ZERO * weights @ np.abs(integrand), floor))


def levels_at(trajectory: Trajectory, times: np.ndarray | None) -> np.ndarray:
    """The levels at `times`, with the first and the last; all levels without `times`."""
    count = len(trajectory.times)
    if times is None:
        return np.arange(count)
    found = find_times(trajectory.times, times)
    return union([0, count - 1], found[found < count])


class ErrorEstimator:
    """The estimates for one trajectory, each computed when it is first asked for.

    Pressures and flows count at the times `reported`, or else at all levels outside water hammers.
    """

    def __init__(self, trajectory: Trajectory, reported: np.ndarray | None = None) -> None:
        self.trajectory, self.discretization = trajectory, trajectory.discretization
        self.reported = levels_at(trajectory, reported)
        self.shown = np.isin(np.arange(len(trajectory.times)), self.reported)
        if reported is None:
            self.shown &= self._settled
        self.residuals = PipeResiduals(trajectory)
        self._model, self._space = self.residuals.model(), self.residuals.space()
        self._first_stepping = time_residuals(trajectory, self.residuals.contents)

    def _pushed(self, *residuals: Tables) -> list[np.ndarray]:
        sides = [
            stage.layout.cell_rows.each(sum(tables[1:], tables[0]))
            for stage, *tables in zip(self.discretization.stages, *residuals, strict=True)
        ]
        return forward_sweep(self.trajectory, sides)

    @cached_property
    def _first_time_change(self) -> list[np.ndarray]:
        return self._pushed(self._first_stepping)

    @cached_property
    def _pipe_change(self) -> list[np.ndarray]:
        return self._pushed(self._model, self._space)

    @cached_property
    def stepping(self) -> list[np.ndarray]:
        return conservative_residuals(self._shifted(self._first_time_change), self._first_stepping)

    def _shifted(self, *changes: Sequence[np.ndarray], share: float = 1.0) -> Trajectory:
        limited = []
        for (stage, states), *tables in zip(self.trajectory.staged(), *changes, strict=True):
            table, pressures = sum(tables[1:], tables[0].copy()), stage.layout.all_pressures
            reach = tuning.LARGEST_CORRECTION * states[:, pressures]
            table[:, pressures] = np.clip(table[:, pressures], -reach, reach)
            limited.append(share * table)
        return self.trajectory.shifted(limited)

    def objective(self, functional: Functional, floor: float) -> ObjectiveError:
        trajectory, discretization = self.trajectory, self.discretization
        changes = self._pipe_change, self._time_change
        # The gradient halfway to the corrected run makes the estimate exact for tracking terms.
        halfway = self._shifted(*changes, share=0.5)
        adjoints = backward_sweep(trajectory, functional.gradient(halfway))
        true = functional.integrand(self._shifted(self._time_change))
        indicators = dwr_indicators(
            self.residuals,
            self.stepping,
            adjoints,
            quadrature=quadrature_errors(
                discretization, true, step_integrals(discretization, true)
            ),
            along=pipe_quadrature_errors(functional, trajectory, self.residuals),
        )
        integrand, weights = functional.integrand(trajectory), discretization.weights
        value = float(weights @ integrand)
        return ObjectiveError(value, objective_scale(value, weights, integrand, floor), indicators)

    def behind_shocks(self, functional: Functional) -> np.ndarray:
        """For each block, the part of an objective that a first step behind a shock leaves open.

        The state may jump there, or move like a root of the time, and no stencil tells which.
        """
        times, shocks = self.discretization.times, self.discretization.system.shocks
        areas = np.diff(times) / 3600 * np.abs(np.diff(functional.integrand(self.trajectory)))
        doubt = tuning.UNCERTAINTY * areas * np.isin(times[:-1], shocks)
        return by_block(self.discretization, np.r_[0.0, doubt])

    @cached_property
    def _time_change(self) -> list[np.ndarray]:
        return self._pushed(self.stepping)

    @cached_property
    def corrected(self) -> Trajectory:
        """The trajectory plus its estimated error."""
        return self._shifted(self._pipe_change, self._time_change)

    @cached_property
    def _changes(self) -> tuple[Tables, Tables, Tables]:
        return self._pipe_change, self._time_change, self._first_time_change

    @cached_property
    def _settled(self) -> np.ndarray:
        return ~in_hammer(self.discretization.system, self.trajectory.times)

    @cached_property
    def _lasting_change(self) -> Tables:
        """The pipes' errors. In a water hammer, which no mesh resolves, those of their models."""
        if self._settled.all():
            return self._pipe_change
        tables = self.discretization.stages, self._pipe_change, self._pushed(self._model)
        return [
            np.where(self._settled[stage.levels, None], whole, model)
            for stage, whole, model in zip(*tables, strict=True)
        ]

    @cached_property
    def pressures(self) -> PointErrors:
        """In bar, at the junctions."""
        return self._pressures(None)

    @cached_property
    def pressures_beyond_waves(self) -> PointErrors:
        """The same beyond the bar that go with the `swing`."""
        if not self.swing.any():
            return self.pressures
        return self._pressures(2 * self._unresolved.max(axis=1) * (self.swing > 0))

    def _pressures(self, swing: np.ndarray | None) -> PointErrors:
        stages = self.discretization.stages
        pipes, time, first, between = (
            [t[:, : s.layout.junction_count] for s, t in zip(stages, tables, strict=True)]
            for tables in (*self._changes, self._lasting_change)
        )
        firsts = [0] * len(stages)
        return PointErrors.of(
            self.discretization, firsts, (pipes, time, first), self.shown, between, swing
        )

    @cached_property
    def flows(self) -> PointErrors:
        """In shares of the throughput, of links, supplies and both ends of all pipes.

        Only what lies beyond the `swing` counts.
        """
        layouts = [stage.layout for stage in self.discretization.stages]
        pipes, time, first = (
            [t[:, each.ports[each.flow_ports]] for each, t in zip(layouts, tables, strict=True)]
            for tables in self._changes
        )
        for layout, table, missed in zip(layouts, pipes, self.residuals.storage, strict=True):
            table += layout.end_flows.each(missed)[:, layout.flow_ports]
        firsts, shown = [each.junction_count for each in layouts], self.shown & self._settled
        errors = PointErrors.of(
            self.discretization,
            firsts,
            (pipes, time, first),
            shown,
            [0 * table for table in pipes],
            self.swing,
        )
        return errors.over([self.trajectory.throughput] * len(layouts))

    @cached_property
    def waves(self) -> LostWaves:
        return lost_waves(self.trajectory, whole=True)

    @cached_property
    def _unresolved(self) -> np.ndarray:
        return self.waves.lasting(self.waves.ringing | ~self._settled[:, None])

    @cached_property
    def swing(self) -> np.ndarray:
        """For each level, the m³/s by which shocks and ringing pipes swing about the run."""
        swing = (self._unresolved / self.waves.impedance).max(axis=1, initial=0.0)
        swing *= 2  # the run may show the wave too, but out of phase
        return swing * (swing > tuning.LEAST_SWING * self.trajectory.throughput)

    def pressure_errors(self) -> np.ndarray:
        """True minus computed, for each level and node."""
        changes = [a + b for a, b in zip(self._pipe_change, self._time_change, strict=True)]
        return self.trajectory.shifted(changes).node_pressures() - self.trajectory.node_pressures()

    def causes(self, errors: PointErrors) -> tuple[Indicators, float]:
        """Of errors in multiples of their tolerance: the largest ones' indicators and size."""
        gradients, size = errors.mean_gradient()
        pairs = list(zip(self.discretization.stages, gradients, strict=True))
        adjoints = backward_sweep(self.trajectory, [from_ports(s.layout, g) for s, g in pairs])
        direct = [stage.layout.end_flows.T.each(gradient) for stage, gradient in pairs]
        return dwr_indicators(self.residuals, self.stepping, adjoints, direct=direct), size

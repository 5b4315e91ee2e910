"""A simulation's errors: of its objective by the adjoint, of its pressures by a forward sweep."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gasopt._adaptivity import tuning
from gasopt._adaptivity.dwr import Indicators, dwr_indicators, pipe_quadrature_errors
from gasopt._adaptivity.pipe_residuals import PipeResiduals
from gasopt._adaptivity.time_residuals import (
    conservative_residuals,
    quadrature_errors,
    step_integrals,
    time_residuals,
)
from gasopt._discretization.initial_grids import in_hammer
from gasopt._network.inputs import find_times
from gasopt._simulation.functional import Functional
from gasopt._simulation.sweeps import Tables, backward_sweep, forward_sweep
from gasopt._simulation.trajectory import Trajectory


@dataclass(frozen=True)
class ObjectiveError:
    """`signed` is true minus computed. Relative errors are taken against `scale`."""

    value: float
    scale: float
    indicators: Indicators
    known: float = 0.0  # a part that refinement has no hold on
    sense: int = 1  # -1 if the value is a maximum, whose negative the indicators belong to

    @property
    def signed(self) -> float:
        return self.sense * (self.indicators.total + self.known)

    @property
    def relative(self) -> float:
        """The signed estimate's size with its margin, which is what has to meet the tolerance."""
        bound = abs(self.signed) + self.indicators.margin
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
    return np.unique(np.r_[0, found[found < count], count - 1])


class ErrorEstimator:
    """The estimates for one trajectory, each computed when it is first asked for."""

    def __init__(self, trajectory: Trajectory, reported: np.ndarray | None = None) -> None:
        self.trajectory, self.discretization = trajectory, trajectory.discretization
        self.reported = levels_at(trajectory, reported)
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

    @cached_property
    def _time_change(self) -> list[np.ndarray]:
        return self._pushed(self.stepping)

    @cached_property
    def corrected(self) -> Trajectory:
        """The trajectory plus its estimated error."""
        return self._shifted(self._pipe_change, self._time_change)

    @cached_property
    def _junction_errors(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each stage, the signed errors and their bounds.

        Between reported times only the pipes' part counts, and only by its uncertainty: a large
        error there may have decayed faster in the sweep than it does in truth.
        """
        times = self.trajectory.times
        shown = np.isin(np.arange(len(times)), self.reported)[:, None]
        settled = ~in_hammer(self.discretization.system, times)[:, None]
        result = []
        changes = self._pipe_change, self._time_change, self._first_time_change
        for stage, *tables in zip(self.discretization.stages, *changes, strict=True):
            pipes, time, first = (table[:, : stage.layout.junction_count] for table in tables)
            margin = tuning.UNCERTAINTY * (np.abs(pipes) + np.abs(time)) + np.abs(time - first) / 2
            between = tuning.UNCERTAINTY * np.abs(pipes) * settled[stage.levels]
            bound = np.where(shown[stage.levels], np.abs(pipes + time) + margin, between)
            result.append((pipes + time * shown[stage.levels], bound))
        return result

    @cached_property
    def pressure_bound(self) -> float:
        """The largest error of a reported pressure, with its margin, in bar."""
        worst = np.max([bound.max(initial=0.0) for _, bound in self._junction_errors])
        return float(worst) if np.isfinite(worst) else np.inf

    def pressure_errors(self) -> np.ndarray:
        """True minus computed, for each level and node."""
        changes = [a + b for a, b in zip(self._pipe_change, self._time_change, strict=True)]
        return self.trajectory.shifted(changes).node_pressures() - self.trajectory.node_pressures()

    def pressure_indicators(self, tolerance: float) -> tuple[Indicators, float]:
        """The causes of the largest pressure errors, and the mean size of those errors.

        One adjoint serves all: that of a mean in which each block with too large an error has
        the same say, however many nodes and times it concerns.
        """
        gradients, sizes = [], []
        for stage, (signed, bound) in zip(
            self.discretization.stages, self._junction_errors, strict=True
        ):
            gradient = np.zeros((len(signed), stage.layout.size))
            worst = bound.max(initial=0.0)
            if worst > tuning.TRACED_FROM * tolerance:
                votes = np.maximum(bound - tuning.TRACED_ABOVE * tolerance, 0.0) ** 2
                gradient[:, : signed.shape[1]] = np.sign(signed) * votes / votes.sum()
                sizes.append(worst)
            gradients.append(gradient)
        adjoints = backward_sweep(self.trajectory, gradients)
        return dwr_indicators(self.residuals, self.stepping, adjoints), float(np.mean(sizes))

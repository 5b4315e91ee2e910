"""The errors of single pressures and flows, and the adjoint problem that traces the largest."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gasopt._adaptivity import tuning
from gasopt._discretization.discretization import Discretization
from gasopt._network.inputs import format_time
from gasopt._simulation.sweeps import Tables


@dataclass(frozen=True)
class PointErrors:
    """For each stage, tables with a row for each level and a column for each of some ports.

    `signed` is true minus computed, and `bounds` its size with a margin; zero where nothing is
    asked for. The columns begin at the stage's port `firsts[k]`.
    """

    discretization: Discretization
    firsts: list[int]
    signed: Tables
    bounds: Tables

    @classmethod
    def of(
        cls,
        discretization: Discretization,
        firsts: list[int],
        changes: tuple[Tables, Tables, Tables],
        shown: np.ndarray,
        between: Tables,
        swing: np.ndarray | None = None,
    ) -> PointErrors:
        """`changes` are the errors from the pipes, from the steps, and a first guess of the latter.

        At levels that are not `shown`, the errors `between` count, and only by their uncertainty:
        a large error there may have decayed faster in the sweep than it does in truth.
        Each part counts beyond the `swing` of each level. That comes off before the margin
        is added, since the estimates of a wave that the steps damp away disagree widely.
        """
        signed, bounds = [], []
        for stage, *tables in zip(discretization.stages, *changes, between, strict=True):
            here = shown[stage.levels, None]
            if swing is not None:
                reach = swing[stage.levels, None]
                tables = [table - table.clip(-reach, reach) for table in tables]
            pipes, time, first, unseen = tables
            margin = tuning.UNCERTAINTY * (np.abs(pipes) + np.abs(time)) + np.abs(time - first) / 2
            hidden = tuning.UNCERTAINTY * np.abs(unseen)
            signed.append(pipes + time * here)
            bounds.append(np.where(here, np.abs(pipes + time) + margin, hidden))
        return cls(discretization, firsts, signed, bounds)

    def over(self, tolerances: list[np.ndarray] | list[float]) -> PointErrors:
        """In multiples of a tolerance for each stage, or for each of its columns."""
        signed, bounds = (
            [table / tolerance for table, tolerance in zip(tables, tolerances, strict=True)]
            for tables in (self.signed, self.bounds)
        )
        return replace(self, signed=signed, bounds=bounds)

    @cached_property
    def _worst(self) -> np.ndarray:
        return np.nan_to_num([table.max(initial=0.0) for table in self.bounds], nan=np.inf)

    @property
    def largest(self) -> float:
        return float(self._worst.max()) if self._worst.max() < 1e300 else np.inf

    @property
    def place(self) -> str:
        """Where and when the largest is."""
        number = int(self._worst.argmax())
        stage, table = self.discretization.stages[number], self.bounds[number]
        row, column = np.unravel_index(table.argmax(), table.shape)
        _, name = list(stage.layout.topology.port)[self.firsts[number] + column]
        return f"at {name} at {format_time(self.discretization.times[stage.levels][row])}"

    def mean_gradient(self) -> tuple[list[np.ndarray], float]:
        """Of errors in multiples of their tolerance: the gradient by the ports of a mean of the
        largest, and their typical size.

        So one adjoint serves all. Each block with too large an error has the same say in the
        mean, however many places and times it concerns.
        """
        gradients, traced = [], self._worst > tuning.TRACED_FROM
        for number, stage in enumerate(self.discretization.stages):
            signed, first = self.signed[number], self.firsts[number]
            gradient = np.zeros((len(signed), len(stage.layout.ports)))
            if traced[number]:
                votes = np.maximum(self.bounds[number] - tuning.TRACED_ABOVE, 0.0) ** 2
                gradient[:, first : first + signed.shape[1]] = np.sign(signed) * votes / votes.sum()
            gradients.append(gradient)
        return gradients, float(np.sqrt(self._worst[traced].mean() * self.largest))

"""What an optimisation finds on one grid, beside the run that verifies it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gasopt._adaptivity.estimate import ObjectiveError
from gasopt._adaptivity.verification import Verification
from gasopt._limits.limit import Limit
from gasopt._optimization.optimum import Optimum
from gasopt._optimization.relaxation import Relaxation
from gasopt._simulation.margins import Margins, Violation
from gasopt._simulation.trajectory import Trajectory


@dataclass(frozen=True)
class Answer:
    """What one grid gave: an optimum, or else the relaxation that shows why there is none.

    With neither, the solver failed. `blocked` is set once no schedule can keep the limits.
    """

    trajectory: Trajectory
    check: Verification | None = None
    optimum: Optimum | None = None
    error: ObjectiveError | None = None
    relaxation: Relaxation | None = None
    blocked: bool = False
    share: float | None = None  # of the change from A to B that can be reached
    failure: str = ""

    @cached_property
    def excesses(self) -> tuple[np.ndarray, np.ndarray]:
        """The worst of each limit, in feasibility tolerances: on its own grid, and verified."""
        assert self.check
        own = Margins(self.check.limits, self.trajectory)
        return own.excess().max(axis=1), self.check.true.excess().max(axis=1)

    @property
    def violations(self) -> list[Violation]:
        """Those of the verifying run, with the limits that block first."""
        assert self.check
        blocking = (
            {self.check.limits[n].name for n in self.relaxation.blocking} if self.relaxation else ()
        )
        return sorted(self.check.violations, key=lambda each: each.name not in blocking)

    @property
    def total_violation(self) -> float:
        return float(np.maximum(self.excesses[1], 0.0).sum())

    @property
    def involved(self) -> set[str]:
        """The elements whose limits are broken, or stand in the way."""
        if not self.check:
            return set()
        opposing = self.relaxation.opposing if self.relaxation else ()
        names = {self.check.limits[number].gauge.element for number in opposing}
        return names | {each.element for each in self.check.violations}

    def disagreement(self, limit: Limit) -> float:
        """By how much the two grids differ on it if it is broken, or else on any that is."""
        assert self.check
        coarse, fine = self.excesses
        same = (fine > 1) & [each.name == limit.name for each in self.check.limits]
        broken = same if same.any() else fine > 1
        return float(np.abs(coarse[broken] - fine[broken]).max(initial=0.0))

    def passes_clearly(self) -> bool:
        """Whether a blocking limit is passed by clearly more than the two grids disagree."""
        assert self.relaxation
        coarse, fine = (each[list(self.relaxation.blocking)] for each in self.excesses)
        return bool(np.any(np.minimum(coarse, fine) - np.abs(coarse - fine) > 1))

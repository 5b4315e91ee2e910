"""The switchings that a search has tried, and models that propose only others."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from gasopt._switching import tuning
from gasopt._switching.milp import Milp
from gasopt._switching.milp_balances import Elasticity
from gasopt._switching.point import Point
from gasopt._switching.snapshot import Snapshot
from gasopt._switching.trial import Trial, try_switching

Model = TypeVar("Model", bound=Milp)


@dataclass
class Tried:
    """`avoided` are switchings that are not wanted again, each with arcs that have to differ."""

    snapshots: Sequence[Snapshot]
    clearance: float
    trials: list[Trial] = field(default_factory=list)
    avoided: list[tuple[Sequence[Point], set[str] | None]] = field(default_factory=list)

    @property
    def can_branch(self) -> bool:
        return self.snapshots[0].loops <= tuning.MOST_LOOPS

    @property
    def closest(self) -> Trial | None:
        failed = (trial for trial in self.trials if trial.blockers)
        return min(failed, key=lambda trial: trial.shortfall, default=None)

    def attempt(self, points: Sequence[Point]) -> Generator[Trial, None, Trial]:
        """Yields the trial only if it is confirmed."""
        self.trials.append(trial := try_switching(points, self.clearance))
        if trial.settings:
            yield trial
        return trial

    def milp(self, relaxed: bool, elasticity: Elasticity | None = None) -> Milp:
        return self.excluded_from(Milp(self.snapshots, relaxed, elasticity))

    def excluded_from(self, milp: Model) -> Model:
        for trial in self.trials:
            if trial.settings or trial.blockers:
                milp.exclude(trial.points)
        for points, arcs in self.avoided:
            milp.exclude(points[-len(milp.flows) :], arcs)
            # The cheapest change is often an idle one, so every other try has to start or stop.
            if len(self.avoided) % 2:
                milp.change_what_runs(points[0], arcs)
        return milp

"""From a switching that works to the one of least power, with a bound on what any other needs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import pyomo.core as pyo

from gasopt._network.network import Station
from gasopt._switching import tuning
from gasopt._switching.descent import Descent
from gasopt._switching.milp import Milp
from gasopt._switching.milp_power import HeadSteps
from gasopt._switching.point import Point
from gasopt._switching.snapshot import Snapshot
from gasopt._switching.trial import Trial, try_switching


class LeastPower:
    """`best` and `bound`, in MW, hold at every moment, so the search may be stopped at any."""

    def __init__(self, best: Trial, trials: Sequence[Trial], clearance: float) -> None:
        self.best, self.clearance = best, clearance
        self._tried = [trial for trial in trials if trial.settings or trial.blockers]
        self.snapshot, self._bound = best.points[0].snapshot, 0.0
        self._trials_left = min(tuning.TRIAL_WORK // self.snapshot.size + 1, tuning.POWER_TRIALS)

    @property
    def bound(self) -> float:
        return min(self._bound, self.best.power)

    @property
    def _worthwhile(self) -> float:
        return (1 - tuning.POWER_GAP) * self.best.power

    def search(self) -> None:
        if not (self.best.power and self.snapshot.has_choices):
            self._bound = self.best.power
            return
        self._descend()
        if self.snapshot.size <= tuning.SMALL:
            self._branch()
        elif self.best.power and self.snapshot.loops <= tuning.MOST_LOOPS:
            self._bound_main_stations()

    def _bound_main_stations(self) -> None:
        """SCIP gets further with a few steps just below the heads that take most of the power."""
        (point,) = self.best.points
        heads = {
            name: [share * point.view.head(name) for share in tuning.HEAD_SHARES]
            for name in point.stations()
            if point.power(name) >= tuning.MAIN_SHARE * max(map(point.power, point.stations()))
        }
        milp = _PowerMilp(self.snapshot, heads)
        self._bound = milp.minimise(self._worthwhile, tuning.MAIN_STATION_NODES)

    def _descend(self) -> None:
        """Try what the simplified laws hold to be cheaper than the best is under the same laws."""
        (point,) = self.best.points
        guessed = sum(map(point.guessed_power, point.stations()))
        for candidate in Descent([self.snapshot], [point]).fitting():
            cheaper = candidate.power < (1 - tuning.CLEAR_GAIN) * min(guessed, self.best.power)
            if cheaper and self._trials_left > 0:
                self._try(candidate.points, nearby=True)

    def _branch(self) -> None:
        """Try the switchings in the order of their relaxed power, while that is below the best."""
        heads = dict.fromkeys(self.snapshot.options, tuning.FIRST_HEADS)
        milp, in_doubt = _PowerMilp(self.snapshot, heads), math.inf
        for trial in self._tried:
            milp.exclude(trial.points)
        while self.best.power:
            bound = milp.minimise(self._worthwhile, tuning.POWER_NODES)
            self._bound = max(self._bound, min(bound, in_doubt))
            if milp.outcome != "found" or self._trials_left <= 0:
                return
            points, solved = milp.points(), milp.power <= bound + tuning.POWER_GAP * self.best.power
            milp.refine(tuning.ACCURATE)
            milp.refine_steps(tuning.STEP_ERROR * self.best.power)
            trial = self._try(points)
            milp.exclude(points)
            in_doubt = in_doubt if trial.settings or trial.blockers else min(in_doubt, bound)
            if not solved:  # with more cuts it would get no further
                return

    def _try(self, points: Sequence[Point], nearby: bool = False) -> Trial:
        self._trials_left -= 1
        trial = try_switching(points, self.clearance, nearby)
        if trial.settings and trial.power < self._worthwhile:
            self.best = trial
        return trial


class _PowerMilp(Milp):
    """A relaxation: no switching left in it needs less power. Only stations with `heads` count."""

    def __init__(self, snapshot: Snapshot, heads: Mapping[str, Sequence[float]]) -> None:
        super().__init__([snapshot], relaxed=True)
        (flows,), arcs = self.flows, snapshot.case.network.arcs
        stations = (arcs[name] for name in flows.station_flows if name in heads)
        self.steps = [
            HeadSteps(flows, arc, heads[arc.id]) for arc in stations if isinstance(arc, Station)
        ]

    @property
    def power(self) -> float:
        return sum(pyo.value(steps.power) for steps in self.steps)

    def minimise(self, below: float, nodes: int) -> float:
        """Load a solution with less power than `below`, if one turns up. Return the lower bound."""
        self.enclose([*self.enclosures, *self.steps])
        power = sum(steps.power for steps in self.steps)
        self.outcome, bound = self.program.minimise(power, below, nodes)
        return bound

    def refine_steps(self, tolerance: float) -> None:
        for steps in self.steps:
            steps.refine(tolerance)

"""From a switching that works to the one of least power, with a bound on what any other needs."""

from __future__ import annotations

import math
from collections.abc import Sequence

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
        if self.best.power and self.snapshot.has_choices:
            self._descend()
            self._branch()
        else:
            self._bound = self.best.power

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
        nodes = min(tuning.NODE_WORK // self.snapshot.size, tuning.POWER_NODES)
        if not self.best.power or nodes < tuning.STALL_NODES:
            return
        milp, in_doubt = _PowerMilp(self.snapshot), math.inf
        for trial in self._tried:
            milp.exclude(trial.points)
        while self.best.power:
            bound = milp.minimise(self._worthwhile, nodes)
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
    """A relaxation: no switching that is left in it needs less power than its least."""

    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__([snapshot], relaxed=True)
        (flows,), arcs = self.flows, snapshot.case.network.arcs
        stations = (arcs[name] for name in flows.station_flows)
        self.steps = [HeadSteps(flows, arc) for arc in stations if isinstance(arc, Station)]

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

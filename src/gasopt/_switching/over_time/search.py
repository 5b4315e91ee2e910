"""The search over time: the master problem proposes a switching, and an NLP tries it.

REPAIR   Move to the states that close the last trial's gaps, until a trial has none.
IMPROVE  Minimise the largest of all trials' cuts, near the best trial, while that promises a gain.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
import pyomo.core as pyo

from gasopt._adaptivity.initial_guess import knots_of
from gasopt._discretization.grid import Block, Grid, cut_into_blocks
from gasopt._discretization.initial_grids import kinks_of
from gasopt._discretization.mesh import M2
from gasopt._interrupt import Stopped, seconds_left, stoppable
from gasopt._limits.terminal import settling_starts
from gasopt._optimization.bounds import Shifts
from gasopt._optimization.model import uncollected
from gasopt._optimization.relaxation import terminal_room
from gasopt._switching.over_time import tuning
from gasopt._switching.over_time.first_plan import States, stationary_plan
from gasopt._switching.over_time.master import Cut, Master
from gasopt._switching.over_time.model import OpenRun
from gasopt._switching.over_time.prediction import predict
from gasopt._switching.over_time.trials import Trial, Trials


class TimedSearch:
    """Costs are in percent of the usual cost, which keeps the master problem well scaled."""

    def __init__(self, run: OpenRun) -> None:
        with uncollected():
            self.emitted = emitted = run.on(_coarse_grid(run))
            known = {id(each) for each in emitted.model.component_objects(pyo.Constraint)}
            emitted.apply_hook()
            added = (
                c for c in emitted.model.component_objects(pyo.Constraint) if id(c) not in known
            )
            self.master = Master(emitted, [row for c in added for row in c.values() if row.active])
            emitted.add_limits(Shifts.relaxing(terminal_room(run.problem)))
            self.trials = Trials(emitted, self.master.variables)
        self._unit = self.trials.usual_cost / 100
        self._factors: dict[Trial, np.ndarray] = {}  # of their cuts
        self._refuted: set[Trial] = set()
        places = emitted.disjunctions.of_states
        near = run.choices.before or run.first.states
        # A closed station that has a bypass looks free of cost, but seldom works.
        decided = {
            s.arc for g in run.choices.given.decisions for d in g.decisions for s in d.switches
        }
        ramped = {
            a for a in run.choices.options if run.choices.ramp_hours(a) and near[a] != "closed"
        }
        closings = {p: 1.0 for p in places if p[1] == "closed" and p[0] in ramped - decided}
        self._closings: Cut = 0.0, self.master.factors(closings)
        self._first_states = run.first.states

    def candidates(self, constant: bool, only_better: bool) -> Iterator[Trial]:
        """The trials that may work, the best first; if `constant`, of those without a change.

        While one is yielded, the model has its values. They may have to be `only_better` than
        state A's switching, which is known to work.
        """
        if only_better:
            self._begin([self._first_states] * len(self.emitted.logic.intervals), [])
        elif constant:
            self._begin(self._plan, [(0.0, self.master.changes)])
            self._repair([(0.0, self.master.changes)], tuning.CONSTANT_REPAIRS)
        else:
            self._begin(self._plan, [])
            self._repair([self._closings], tuning.MOST_REPAIRS)
            self._repair([], tuning.MOST_REPAIRS // 2)
        first = next(iter(self._factors), None)
        count = int(np.clip(tuning.WORK / len(self.trials.variables), *tuning.IMPROVEMENTS))
        while True:
            # With a time limit, some has to be left to verify the best.
            with suppress(Stopped), stoppable(tuning.SHARE_OF_TIME * seconds_left()):
                self._improve(0 if constant else count)
            best, count = self._best(), count // 2
            if not best or best.widest > self._allowed_gap or (only_better and best is first):
                return
            self._refuted.add(best)  # or no other would be asked for
            self.trials.load(best.setting, best.values)
            yield best

    @cached_property
    def _plan(self) -> list[States]:
        times = self.emitted.problem.control_times
        middles = ((times[:-1] + times[1:]) / 2).tolist()
        return stationary_plan(self.emitted.choices.given, middles, self._first_states)

    def _begin(self, plan: list[States], within: list[Cut]) -> None:
        """Try the setting that the rules allow, and that is most like a plan."""
        logic, hours = self.emitted.logic, self.emitted.variables.hours
        wanted = dict(zip(logic.intervals, plan, strict=True))
        unlike = {
            (arc, state, level): float(state != wanted[logic.interval_of(hours[level])][arc])
            for arc, state, level in self.emitted.disjunctions.of_states
        }
        costs = tuning.CHANGE_COST * self.master.changes
        if found := self.master.best([(0.0, self.master.factors(unlike))], costs, within):
            self._try(found[0], None)

    def _repair(self, within: list[Cut], count: int) -> None:
        latest, trust = self._best(), tuning.FIRST_TRUST
        memory = np.zeros(len(self.master.variables))
        within = [(min(c, -row @ latest.setting), row) for c, row in within] if latest else []
        for _ in range(count):
            if not latest or latest.widest < tuning.NO_GAP:
                return
            self.trials.load(latest.setting, latest.values)
            prediction = predict(self.trials, latest, trust / latest.widest)
            pull = self.master.factors(prediction.cautious) / self._unit + memory
            memory += tuning.MEMORY * self.master.factors(prediction.penalties) / self._unit
            trust = min(tuning.TRUST_GROWTH * trust, latest.widest)
            found = self.master.best([(0.0, pull)], self._switching_costs(), within)
            if not found or found[1] > self._merit(latest):  # it would be twice as bad
                return
            latest = self._try(found[0], latest) or latest

    def _improve(self, count: int) -> None:
        """Near before far, and other times before more changes."""
        radius = tuning.LEAST_RADIUS
        # The repairs were far off, and the cuts hold only nearby.
        nearby = [trial for trial in self._factors if trial.widest < tuning.PROMISING_GAP]
        for _ in range(count):
            if not (best := self._best()):
                return
            cuts = [self._cut(trial, best) for trial in dict.fromkeys([best, *nearby])]
            if (setting := self._proposal(best, cuts, radius)) is None:
                return
            nearby += filter(None, [self._try(setting, best)])
            states, factors = self.master.flips(best.setting)
            flips = int(states + factors @ setting)
            radius = max(flips // 2 if self._best() is best else 2 * flips, tuning.LEAST_RADIUS)

    def _proposal(self, best: Trial, cuts: list[Cut], radius: int) -> np.ndarray | None:
        count, factors = self.master.flips(best.setting)
        no_more = -self._changes(best), self.master.changes
        closings = -self._closings[1] @ best.setting, self._closings[1]
        for flips, more_changes in (
            (radius, 0),
            (4 * radius, 0),
            (radius, 1),
            (count, 0),
            (count, 1),
        ):
            within = [(count - flips, factors), closings] + [no_more] * (not more_changes)
            found = self.master.best(cuts, self._switching_costs(), within)
            if found and found[1] < self._merit(best) - self._change_cost():
                return found[0]
        return None

    def _cut(self, trial: Trial, best: Trial) -> Cut:
        """Its gains are scaled down to about what it takes to get back to the best trial.

        A gap's multiplier holds only until the gap is closed, so they promise far too much.
        """
        factors = self._factors[trial]
        gains, losses = np.minimum(factors, 0.0), np.maximum(factors, 0.0)
        needed = self._running_cost(trial) - self._running_cost(best) + losses @ best.setting
        if 0 < tuning.OPTIMISM * needed < -gains @ best.setting:
            factors = losses + gains * tuning.OPTIMISM * needed / -(gains @ best.setting)
        return self._running_cost(trial) - factors @ trial.setting, factors

    def _running_cost(self, trial: Trial) -> float:
        return (trial.cost + trial.penalty - self.master.start_costs @ trial.setting) / self._unit

    def _try(self, setting: np.ndarray, near: Trial | None) -> Trial | None:
        self.master.exclude(setting)
        if trial := self.trials.run(setting, near):
            factors = self.master.factors(predict(self.trials, trial, 1.0).changes)
            self._factors[trial] = factors / self._unit
        return trial

    @property
    def _allowed_gap(self) -> float:
        """One trial with a small gap gets the benefit of the doubt."""
        doubted = any(trial.widest > tuning.NO_GAP for trial in self._refuted)
        return tuning.NO_GAP if doubted else tuning.PROMISING_GAP

    def _best(self) -> Trial | None:
        left = (trial for trial in self._factors if trial not in self._refuted)
        return min(left, key=lambda t: (t.widest > self._allowed_gap, self._merit(t)), default=None)

    def _changes(self, trial: Trial) -> float:
        return float(self.master.changes @ trial.setting)

    def _merit(self, trial: Trial) -> float:
        return (trial.cost + trial.penalty) / self._unit + self._change_cost() * self._changes(
            trial
        )

    def _switching_costs(self) -> np.ndarray:
        return self.master.start_costs / self._unit + self._change_cost() * self.master.changes

    def _change_cost(self) -> float:
        """Without a start cost, fewer switchings are still better."""
        closest = min(self._factors, key=lambda each: each.cost + each.penalty, default=None)
        cost = abs(closest.cost) / self._unit if closest else 0.0
        return tuning.CHANGE_COST * max(cost, tuning.LEAST_COST)


def _coarse_grid(run: OpenRun) -> Grid:
    """It meets the ends of every ramp, and the kinks that lie well apart from those."""
    problem, system = run.problem, run.problem.system
    edges = np.r_[system.start, system.switching_times, system.case.horizon]
    settling = settling_starts(system.case, system.start)
    knots = np.r_[problem.control_times, run.ramp_times(), settling]
    kinks = np.r_[knots_of(problem), kinks_of(system)]
    apart = np.abs(np.subtract.outer(kinks, knots)).min(axis=1) > tuning.CLOSE_KINK
    kinks = np.unique(kinks[apart])
    knots = np.r_[knots, kinks if len(kinks) <= len(knots) else []]
    lengths, first = system.pipes.length, run.first
    cell = max(tuning.SEARCH_CELL, lengths.sum() / tuning.SEARCH_CELLS)
    ends = [
        [first.pressure.get(end, 1.0) for end in (p.tail, p.head)]
        for p in system.topologies[0].pipes
    ]
    falls = (
        np.ptp(np.log(ends).reshape(-1, 2), axis=1)
        * (problem.throughput / first.snapshot.throughput) ** 2
    )
    cells = np.ceil(
        np.maximum(lengths / cell, np.minimum(falls / tuning.CELL_FALL, tuning.MOST_CELLS))
    ).astype(int)
    step = (edges[-1] - edges[0]) / tuning.SEARCH_STEPS
    template = Block(edges, edges, step, np.full(len(cells), M2), cells)
    return Grid(cut_into_blocks(edges, knots, edges, template))

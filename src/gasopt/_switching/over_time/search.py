"""The search over time: a Benders decomposition in a trust region.

BEGIN    with the switchings that serve a few typical instants at rest.
TRY      a setting in the elastic NLP, whose multipliers give a cut.
PROPOSE  the setting near the best trial for which the cuts promise most, while they promise a gain.
BRANCH   over the stations, if their choices are few.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import groupby

import numpy as np

from gasopt._interrupt import Stopped, seconds_left, stoppable
from gasopt._optimization.bounds import Shifts
from gasopt._optimization.model import uncollected
from gasopt._optimization.relaxation import terminal_room
from gasopt._simulation.margins import Violation
from gasopt._switching.over_time import tuning
from gasopt._switching.over_time.branching import Tree
from gasopt._switching.over_time.first_plan import Plan, States
from gasopt._switching.over_time.master import Cut, Master
from gasopt._switching.over_time.model import OpenRun
from gasopt._switching.over_time.prediction import predict
from gasopt._switching.over_time.search_grid import search_grid
from gasopt._switching.over_time.trials import Trial, Trials


class TimedSearch:
    """Costs are in percent of the usual cost, which keeps the master problem well scaled.

    While a trial is yielded, the model has its values. To ask for another is to refute it.
    """

    def __init__(self, run: OpenRun, plan: Plan, first_is_reached: bool | None) -> None:
        """It may be known whether state A's switching reaches the nomination."""
        held = [run.first.states] * (len(run.problem.control_times) - 1)
        with uncollected():
            self.emitted = emitted = run.on(search_grid(run, plan.states), plan.points)
            emitted.apply_hook()
            self.master = Master(emitted)
            emitted.add_limits(Shifts.relaxing(terminal_room(run.problem)))
            self.trials = Trials(emitted, self.master.variables)
        self._unit = self.trials.usual_cost / 100
        self._factors: dict[Trial, np.ndarray] = {}  # of their cuts
        self._breaches = np.zeros(len(self.master.variables))  # as the first trial predicts them
        self._closings = self._needless_closings([*plan.states, run.first.states])
        self._refuted: set[Trial] = set()
        self._blamed = np.zeros(len(self.master.variables))
        self._bridges: Counter[int] = Counter()  # those tried, by the number of starts
        self._unpromising: set[Trial] = set()  # near which the cuts see no gain, nor will more cuts
        self._tree = Tree(self.master, self.trials, self._closings)
        self._few = len(held) * len(run.choices.options) <= tuning.FEW_CHOICES
        self._held = self._most_like(held)
        self._first = None if first_is_reached is None else self._held
        self._known = self._try(self._first, None) if first_is_reached else None
        self._typical = [list(each)[:1] * len(held) for _, each in groupby(plan.states)]
        self._begin(plan, run.first.states)

    def _begin(self, plan: Plan, in_a: States) -> None:
        """Plainer plans are tried if the plan fails, and calm ones if it has sudden changes."""
        for states in (plan.states, *plan.plainer):
            trial = self._try(self._most_like(states), None)
            if trial and not self._needs_repair(trial):
                break
        if (best := self._best()) and self.master.sudden @ best.setting:
            stations = list(filter(self.emitted.choices.ramp_hours, self.emitted.choices.options))
            as_in_a: list[States] = [
                {**in_a, **{arc: each[arc] for arc in stations}} for each in plan.states
            ]
            for states in (as_in_a, plan.states):
                self._try(self._most_like(states, calm=True), None)

    def constant(self) -> Iterator[Trial]:
        """The trials without a change that may work."""
        changes = self.master.changes
        within = [(0.0, changes), (0.0, self._closings), (-tuning.BREACH, self._breaches)]
        if self._first is not None:
            states, factors = self.master.flips(self._first)
            within.append((1 - states, -factors))
        else:
            self._try(self._held, None)
        for setting in map(self._most_like, self._typical):
            if setting is not None and all(c + row @ setting <= 0 for c, row in within):
                self._try(setting, None)
        for tried in range(tuning.CONSTANT_TRIALS + 1):
            for trial in [each for each in self._factors if each not in self._refuted]:
                is_new = self._first is None or self._flips(trial, self._first)
                if is_new and trial.widest < tuning.PROMISING_GAP and not changes @ trial.setting:
                    yield self._offered(trial)
            if tried == tuning.CONSTANT_TRIALS or not (best := self._best()):
                return
            cuts = [self._cut(trial, best) for trial in self._factors]
            costs = self._switching_costs()
            found = self.master.best(cuts, costs, within)
            if not found or found[1] > self._merit(best, costs) + 100:
                return
            self._try(found[0], best)

    def over_time(self) -> Iterator[Trial]:
        """The trials that may work, the best first, while they are better than the known one."""
        work = tuning.WORK * (tuning.THOROUGH if self._few else 1)
        count = int(np.clip(work / len(self.trials.variables), *tuning.IMPROVEMENTS))
        while True:
            # With a time limit, some has to be left to verify the best.
            with suppress(Stopped), stoppable(tuning.SHARE_OF_TIME * seconds_left()):
                self._descend(count)
                if self._branch():
                    self._descend(count)
            best, count = self._best(), count // 2
            if not best or self._needs_repair(best) or best is self._known:
                return
            yield self._offered(best)

    def suspects(self) -> Iterator[Trial]:
        """Where choices are few: those that are only like a refuted one, and beat the known one."""
        costs = self._switching_costs(suspicious=False)
        for trial in sorted(self._factors, key=lambda each: self._merit(each, costs)):
            if not self._few or trial is self._known:
                return
            if not self._falls_short(trial):
                yield self._offered(trial)

    def closest(self) -> Iterator[Trial]:
        """The best trial, if none has been offered. It shows what stands in the way."""
        if (best := self._best()) and not (self._refuted or self._known):
            yield self._offered(best)

    def confirm(self, trial: Trial) -> None:
        self._refuted.remove(trial)
        self._known = trial

    def blame(self, trial: Trial, violations: Iterable[Violation]) -> None:
        """A change that breaks its own arc's limits would do so in other trials too."""
        for each in violations:
            if each.element in self.emitted.choices.options:
                reach = self.emitted.choices.ramp_hours(each.element) + tuning.CLOSE_KINK / 3600
                near = self.master.changes_near(each.element, each.time / 3600, reach)
                self._blamed += near * trial.setting

    def _offered(self, trial: Trial) -> Trial:
        self._refuted.add(trial)
        self.trials.load(trial.setting, trial.values)
        return trial

    def _descend(self, improvements: int) -> None:
        """The radius counts the states that may differ from the best trial's."""
        radius, repairs = tuning.FIRST_RADIUS, tuning.MOST_REPAIRS
        while best := self._best():
            is_repair = self._needs_repair(best)
            if not is_repair and self._try_a_bridge(best):
                continue
            if not (repairs if is_repair else improvements):
                return
            repairs, improvements = repairs - is_repair, improvements - (not is_repair)
            if (setting := self._proposal(best, radius, is_repair)) is None:
                return
            self._try(setting, best)
            flips = self._flips(best, setting)
            radius = max(flips // 2 if self._best() is best else 2 * flips, 1)

    def _try_a_bridge(self, best: Trial) -> bool:
        """To run through a pause is a move too wide for the cuts, so it is tried in any case."""
        starts = round(self.master.starts @ best.setting)
        self._bridges[starts] += 1
        if not starts or self._bridges[starts] > tuning.BRIDGES:
            return False
        cuts = [self._cut(trial, best) for trial in self._factors]
        found = self.master.best(cuts, self._switching_costs(), self.master.bridging(best.setting))
        return bool(found and self._try(found[0], best))

    def _branch(self) -> bool:
        """Whether it has found a better trial."""

        def to_beat() -> tuple[Trial, float]:
            best = self._best()
            assert best
            return best, np.inf if self._needs_repair(best) else (1 - tuning.BOUND_GAP) * best.cost

        before = self._best()
        for setting, near in self._tree.leaves(to_beat) if before else ():
            self._try(setting, near)
        return self._best() is not before

    def _proposal(self, best: Trial, radius: int, is_repair: bool) -> np.ndarray | None:
        """Near before far, other times before more changes, and needless closings last."""
        master, costs = self.master, self._switching_costs()
        nearby = (t for t in self._factors if self._flips(best, t.setting) <= tuning.CUT_RADIUS)
        cuts = [self._cut(trial, best) for trial in nearby]
        states, factors = master.flips(best.setting)
        no_more = [(-row @ best.setting, row) for row in (self._closings, master.changes)]
        wider = max(2 * radius, tuning.FIRST_RADIUS)
        rungs = [(radius, 2), (wider, 2), (radius, 1), (states, 2), (wider, 1), (states, 1)]
        rungs += [(wider, 0), (states, 0)] * is_repair
        wanted = self._merit(best, costs) - max(
            self._change_cost(), is_repair * tuning.REPAIR_GAIN * best.penalty / self._unit
        )
        closest = None
        for flips, kept in rungs if is_repair or best not in self._unpromising else ():
            within = [(states - flips, factors), *no_more[:kept]]
            if found := master.best(cuts, costs, within):
                if found[1] < wanted:
                    return found[0]
                closest = closest or found
        # The cuts are no proof, so the next moves are tried all the same.
        if not is_repair:
            self._unpromising.add(best)
            at_an_end = no_more[1][0] - 1, master.changes  # only there does a flip add one change
            within = [(states - 1, factors), no_more[0], at_an_end]
            closest = master.best(cuts, costs, within[: 2 if self._few else 3])
        return closest[0] if closest else None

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

    def _try(self, setting: np.ndarray | None, near: Trial | None) -> Trial | None:
        if setting is None or any(np.array_equal(setting, t.setting) for t in self._factors):
            return None
        self.master.exclude(setting)
        if trial := self.trials.run(setting, near):
            changes, breaches = map(self.master.factors, predict(self.trials, trial))
            self._breaches = self._breaches if self._factors else breaches
            self._factors[trial] = changes / self._unit
        return trial

    def _most_like(self, plan: list[States], calm: bool = False) -> np.ndarray | None:
        """The allowed setting that is most like a plan. A `calm` one has no sudden change."""
        logic, hours = self.emitted.logic, self.emitted.variables.hours
        wanted = dict(zip(logic.intervals, plan, strict=True))
        unlike = {
            (arc, state, level): float(state != wanted[logic.interval_of(hours[level])][arc])
            for arc, state, level in self.emitted.disjunctions.of_states
        }
        cut = 0.0, self.master.factors(unlike) + len(hours) * self._closings
        costs = tuning.CHANGE_COST * self.master.changes
        found = self.master.best([cut], costs, [(0.0, self.master.sudden)] * calm, untried=False)
        return found[0] if found else None

    def _needless_closings(self, plan: list[States]) -> np.ndarray:
        """Closing a station that has a bypass looks free of cost, but seldom works."""
        choices = self.emitted.choices
        needed = {arc for states in plan for arc in states if states[arc] == "closed"}
        needed |= {s.arc for g in choices.given.decisions for d in g.decisions for s in d.switches}
        needless = {arc for arc in choices.options if choices.ramp_hours(arc)} - needed
        places = self.emitted.disjunctions.of_states
        return self.master.factors(
            {p: 1.0 for p in places if p[1] == "closed" and p[0] in needless}
        )

    def _falls_short(self, trial: Trial) -> bool:
        """A small gap gets the benefit of the doubt, but not twice."""
        again = any(trial is failed or trial.shares_gap_of(failed) for failed in self._refuted)
        return again or trial.widest > tuning.PROMISING_GAP

    def _needs_repair(self, trial: Trial) -> bool:
        """Also if it has the ramps of a refuted one, or a change that is blamed."""
        ramps = self.master.starts_and_stops
        own = ramps * trial.setting
        repeats = own.any() and any(np.array_equal(own, ramps * t.setting) for t in self._refuted)
        return bool(self._falls_short(trial) or repeats or self._blamed @ trial.setting)

    def _best(self) -> Trial | None:
        """If none works, a refuted one may well be the nearest to one that does."""
        costs = self._switching_costs()
        return min(
            self._factors,
            key=lambda trial: (self._needs_repair(trial), self._merit(trial, costs)),
            default=None,
        )

    def _flips(self, trial: Trial, setting: np.ndarray) -> int:
        states, factors = self.master.flips(trial.setting)
        return round(states + factors @ setting)

    def _running_cost(self, trial: Trial) -> float:
        return (trial.cost + trial.penalty - self.master.start_costs @ trial.setting) / self._unit

    def _merit(self, trial: Trial, switching_costs: np.ndarray) -> float:
        return self._running_cost(trial) + switching_costs @ trial.setting

    def _switching_costs(self, suspicious: bool = True) -> np.ndarray:
        """Once a sudden change has failed, waves that this grid does not see are suspect."""
        has_failed = any(self.master.sudden @ trial.setting for trial in self._refuted)
        suspicion = tuning.SUSPICION * (suspicious and has_failed)
        changes = self.master.changes + suspicion * self.master.sudden
        return self.master.start_costs / self._unit + self._change_cost() * changes

    def _change_cost(self) -> float:
        """Without a start cost, fewer switchings are still better."""
        closest = min(self._factors, key=self._running_cost, default=None)
        cost = abs(closest.cost) / self._unit if closest else 0.0
        return tuning.CHANGE_COST * max(cost, tuning.LEAST_COST)

"""The switchings that an optimisation tries, from the simplest on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

from gasopt._api.run import Decision, broken_elements, violations_of
from gasopt._errors import GasoptError
from gasopt._interrupt import Stopped
from gasopt._network.case import Case
from gasopt._network.inputs import arc_spec
from gasopt._network.state import State
from gasopt._optimization.formulation import Hook
from gasopt._status import Verdict
from gasopt._switching import tuning
from gasopt._switching.completion import completed
from gasopt._switching.idle_stations import with_idle_stopped
from gasopt._switching.over_time.completion import settled_case
from gasopt._switching.over_time.first_plan import Plan, stationary_plan
from gasopt._switching.over_time.model import OpenRun, state_a
from gasopt._switching.over_time.search import TimedSearch
from gasopt._switching.search import Search
from gasopt._switching.trial import Trial


class Switchings:
    """Each is a completed case. Its outcome joins `tried` before the next is asked for."""

    def __init__(self, given: Case, start: State | None, hook: Hook | None) -> None:
        self.given, self.start, self.hook = given, start, hook
        self.tried: list[Decision] = []
        self.may_be_blocked = True  # even with the switches cut out
        self._first: Trial | None = None
        self._plan: Plan | None = None

    def reached(self) -> Sequence[Decision]:
        return [each for each in self.tried if each[0].verdict == Verdict.REACHED]

    def cases(self, search: Search, first: Trial | None) -> Iterator[Case]:
        """`first` serves the stationary states A and B, if any switching does."""
        self._first = first
        from_the_states = self._from_the_states(search, first)
        sources = [islice(from_the_states, 1), self._from_the_run(), from_the_states]
        if not search.has_states_to_choose:
            del sources[1:]
        elif len(self.given.network.arcs) > tuning.MANY_ARCS:
            sources = [from_the_states, sources[1]]
        elif first and self._needs_another_between(first):
            sources = sources[1:]
        with suppress(Stopped):
            for case in chain(*sources):
                yield case
                yield from self._with_idle_stopped(case)

    def _with_idle_stopped(self, case: Case) -> Iterator[Case]:
        """If real machines cannot run the last optimum, or only at a much higher cost."""
        place, (_, run) = len(self.tried) - 1, self.tried[-1]
        if self.given.optimize.switching == "once" or self.hook:  # which may restrict the states
            return
        if not (run and run.field_optimum and run.field_cost is not None):
            return
        fair = run.field_cost + tuning.DEARER_THAN_FIELD * abs(run.field_cost)

        def is_fair() -> bool:
            costs = (r.cost for j, r in self.tried[place:] if r and j.verdict == Verdict.REACHED)
            return any(cost is not None and cost <= fair for cost in costs)

        stops = with_idle_stopped(
            self.given, case, run.field_optimum, run.task.problem.control_times
        )
        while not is_fair() and (stopped := next(stops, None)):
            yield stopped

    def _needs_another_between(self, first: Trial) -> bool:
        """Then the first is likely to fail, and to find out why takes long."""
        with suppress(Stopped):
            self._plan = plan = self._planned(first)
            open_ = [arc for arc in plan.states[0] if not arc_spec(self.given, arc).state]
            return plan.confirmed and any(
                states[arc] != first.points[0].states[arc]
                for states in plan.states
                for arc in open_
            )
        return False

    def _planned(self, trial: Trial) -> Plan:
        return self._plan or stationary_plan(
            self.given, self.start.time if self.start else 0.0, trial
        )

    def _from_the_states(self, search: Search, trial: Trial | None) -> Iterator[Case]:
        """Those for A and B. Each differs from the last near the limits that it broke."""
        for number in range(tuning.MOST_SWITCHINGS):
            if self.reached() or not trial:
                return
            place = len(self.tried)
            yield completed(self.given, trial)
            if not self.reached() and number + 1 < tuning.MOST_SWITCHINGS:
                search.avoid(trial, broken_elements(self.tried[place][1]))
                finding = search.next()
                trial = finding.trial if finding.verdict == Verdict.REACHED else None

    def _from_the_run(self) -> Iterator[Case]:
        """Those that the search on the whole run finds: for all of it, and then over time."""
        wanted = self.given.optimize.switching
        if self.reached() and wanted != "over time":
            return
        try:
            first = self._first or state_a(self.given)
            run = OpenRun(self.given, self.start, self.hook, first)
        except GasoptError:  # no state A; the verdict on it comes from elsewhere
            return
        timed = TimedSearch(run, self._planned(first), bool(self.reached()) if self.tried else None)
        phases = {
            "once": [timed.constant],
            "auto": [timed.constant, timed.over_time, timed.suspects, timed.closest],
            "over time": [timed.over_time, timed.suspects, timed.closest],
        }
        for trials in phases[wanted]:
            cases = ((t, case) for t in trials() if (case := settled_case(timed.emitted)))
            for trial, case in islice(cases, tuning.MOST_SWITCHINGS - 1):
                self.may_be_blocked &= trials == timed.closest
                place = len(self.tried)
                yield case
                if any(judgement.verdict == Verdict.REACHED for judgement, _ in self.tried[place:]):
                    timed.confirm(trial)
                    break
                timed.blame(trial, violations_of(self.tried[place][1]))
            if self.reached() and wanted != "over time":
                return

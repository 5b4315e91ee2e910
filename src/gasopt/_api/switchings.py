"""The switchings that an optimisation tries, from the simplest on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from gasopt._api.run import Decision, broken_elements
from gasopt._errors import GasoptError
from gasopt._interrupt import Stopped
from gasopt._network.case import Case
from gasopt._network.state import State
from gasopt._optimization.formulation import Hook
from gasopt._status import Verdict
from gasopt._switching import tuning
from gasopt._switching.completion import completed
from gasopt._switching.over_time.completion import settled_case
from gasopt._switching.over_time.model import OpenRun
from gasopt._switching.over_time.search import TimedSearch
from gasopt._switching.search import Search
from gasopt._switching.trial import Trial


class Switchings:
    """Each is a completed case. Its outcome joins `tried` before the next is asked for."""

    def __init__(self, given: Case, start: State | None, hook: Hook | None) -> None:
        self.given, self.start, self.hook = given, start, hook
        self.tried: list[Decision] = []

    def reached(self) -> Sequence[Decision]:
        return [each for each in self.tried if each[0].verdict == Verdict.REACHED]

    def cases(self, search: Search, first: Trial | None) -> Iterator[Case]:
        """`first` serves the stationary states A and B, if any switching does."""
        if first:
            yield completed(self.given, first)
        if not search.has_states_to_choose:
            return
        sources = [self._from_the_run(first), self._from_the_states(search, first)]
        is_large = len(self.given.network.arcs) > tuning.MANY_ARCS
        for source in reversed(sources) if is_large else sources:
            yield from source

    def _from_the_states(self, search: Search, trial: Trial | None) -> Iterator[Case]:
        """Other switchings for A and B, which differ near the limits that were broken."""
        failed = 0
        for _ in range(tuning.MOST_SWITCHINGS - 1):
            if self.reached() or not trial:
                return
            search.avoid(trial, broken_elements(self.tried[failed][1]))
            finding, failed = search.next(), len(self.tried)
            if trial := finding.trial if finding.verdict == Verdict.REACHED else None:
                yield completed(self.given, trial)

    def _from_the_run(self, first: Trial | None) -> Iterator[Case]:
        """Those that the search on the whole run finds: for all of it, and then over time."""
        wanted = self.given.optimize.switching
        if self.reached() and wanted != "over time":
            return
        with suppress(Stopped):
            try:
                run = OpenRun(self.given, self.start, self.hook, first)
            except GasoptError:  # no state A; the verdict on it comes from elsewhere
                return
            before = len(self.reached())
            timed = TimedSearch(run, bool(before) if first else None)
            phases = [timed.constant] * (wanted != "over time") + [timed.over_time] * (wanted != "once")
            for trials in phases:
                cases = filter(None, (settled_case(timed.emitted) for _ in trials()))
                for case in islice(cases, tuning.MOST_SWITCHINGS - 1):
                    yield case
                    if len(self.reached()) > before:
                        return

"""The verdict on one outage.

A "no" under the switching that gasopt chose for the intact network proves nothing. So state B is
searched without the station: either no switching serves it, or one is tried from the trip on.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from gasopt._discretization.discretization import System
from gasopt._errors import listing
from gasopt._interrupt import should_stop, stoppable
from gasopt._network.case import ArcSpec, Case
from gasopt._network.inputs import arc_spec, format_time
from gasopt._network.network import Station
from gasopt._network.open_settings import leaves_settings_open
from gasopt._network.profile import ArcState, Schedule
from gasopt._network.shutting import standbys
from gasopt._network.state import State
from gasopt._optimization.formulation import formulate
from gasopt._status import Status, Verdict
from gasopt._studies.rows import Recipe, Row
from gasopt._studies.trips import cut_off_row, with_station_released
from gasopt._switching import tuning
from gasopt._switching.point import Blocker, Point
from gasopt._switching.search import Finding, Search
from gasopt._switching.snapshot import Snapshot
from gasopt._switching.trial import Trial
from gasopt._workers.pools import one_thread


@dataclass(frozen=True)
class Contingency:
    """`settled` is the `given` case as gasopt completed it, with every station available."""

    given: Case
    settled: Case
    station: str
    trip: float

    def answer(self, recipe: Recipe, tripped: Case) -> Row:
        """In the worker. `tripped` is the settled case with the trip."""
        started = time.perf_counter()
        try:
            with stoppable(recipe.time_limit), one_thread():
                row = self._decided(recipe, self._reopened(tripped))
        except Exception as error:
            row = recipe.failed(error)
        return replace(row, seconds=time.perf_counter() - started)

    def _decided(self, recipe: Recipe, kept: Case) -> Row:
        """`kept` has the switching of the intact network."""
        row, gentle = None, self._run_down(kept)
        settled = all(len(each) == 1 for each in self._state_b(self.given).options.values())
        cut_off = cut_off_row(recipe, kept, self.trip)
        if (settled and gentle is kept) or self._cannot_end_at_rest(recipe):
            return cut_off or recipe.run(kept)
        unswitched = _search(self._state_b(replace(kept, decisions=())))
        if not cut_off and unswitched.verdict != Verdict.NOT_REACHED:
            row = recipe.run(gentle)
            if row.verdict != Verdict.REACHED and gentle is not kept and not should_stop():
                row = recipe.run(kept)
            if row.verdict == Verdict.REACHED or should_stop():
                return row if settled else _unproven(row)
        if settled:
            return row or cut_off or recipe.run(kept)
        finding = _search(self._state_b_without_station())
        if finding.verdict == Verdict.NOT_REACHED and self.given.optimize.end == "stationary":
            return self._ruled_out(finding, unswitched.blockers or finding.blockers)
        if finding.verdict == Verdict.REACHED and finding.trial:
            switched = self._switched_anew(recipe, gentle, finding.trial.points[0])
            if switched and (switched.verdict == Verdict.REACHED or row is None):
                return _unproven(switched)
        return _unproven(row or cut_off or recipe.run(kept))

    def _cannot_end_at_rest(self, recipe: Recipe) -> bool:
        """No switching mends a state B whose flows do not balance."""
        if recipe.options.get("hook") or any(spec.ranged for spec in self.given.nodes.values()):
            return False
        system = System(self.settled, shutting=standbys(self.settled))
        return bool(formulate(system, given=self.given).imbalance)

    def _run_down(self, case: Case) -> Case:
        """With a stop that ends at the trip, which spares the verifying run a water hammer.

        Whoever foresees the trip can do that, so a "yes" holds; a "no" may be the ramp's fault.
        """
        spec, ramp_time = arc_spec(case, self.station), arc_spec(self.given, self.station).ramp_time
        if not (ramp_time and spec.state and spec.state(self.trip) == "bypass"):
            return case
        arcs = {**case.arcs, self.station: replace(spec, ramp_time=ramp_time)}
        note = f"The station runs down over at most {format_time(ramp_time)} before it goes out."
        return replace(case, arcs=arcs, notes=(*case.notes, note))

    def _reopened(self, tripped: Case) -> Case:
        """With its states, but the setpoints and pressure levels open that the user left open."""
        if not leaves_settings_open(self.given):
            return tripped
        arcs = {}
        for name, spec in tripped.arcs.items():
            inherited = spec.mode and not arc_spec(self.settled, name).mode
            source = arc_spec(self.given, self.station if inherited else name)
            source, own = source if spec.mode else ArcSpec(), arc_spec(self.given, name)
            arcs[name] = replace(
                spec, mode=source.mode, setpoint=source.setpoint, share=own.share, field=own.field
            )
        return replace(tripped, arcs=arcs, nodes=self.given.nodes, notes=self.given.notes)

    def _state_b(self, case: Case) -> Snapshot:
        return Snapshot.of(case, case.horizon, "B", optimised=True)

    def _state_b_without_station(self) -> Snapshot:
        """Bypass and closed are both allowed, since it depends on the switching which one it is."""
        snapshot = self._state_b(with_station_released(self.given, self.station))
        case, name = snapshot.case, self.station
        states: tuple[ArcState, ...] = ("bypass", "closed")
        station = case.network.arcs[name]
        states = states if isinstance(station, Station) and station.has_bypass else states[1:]
        # A snapshot takes all states of a schedule as the arc's options.
        either = Schedule(tuple(map(float, range(len(states)))), states)
        out = ArcSpec(state=either, flow_max=arc_spec(case, name).flow_max)
        return replace(snapshot, case=replace(case, arcs={**case.arcs, name: out}))

    def _ruled_out(self, finding: Finding, blockers: Sequence[Blocker]) -> Row:
        message = f"State B cannot be held without {self.station}. {finding.reason}"
        example = f" For example, {listing(blockers, 3, '; ')}." if blockers else ""
        return Row(
            verdict=Verdict.NOT_REACHED.value,
            status=Status.NOT_REACHED.value,
            message=message + example,
            blocking_bound=str(blockers[0]) if blockers else message,
        )

    def _switched_anew(self, recipe: Recipe, kept: Case, state_b: Point) -> Row | None:
        """With the states of `state_b` from the trip on. None if that is no other run."""
        if any(state_b.decisions[group.id].id != group.decisions[0].id for group in kept.decisions):
            return None  # a run has one decision of each group
        arcs, changes = dict(kept.arcs), []
        begin = start.time if isinstance(start := recipe.options.get("start"), State) else 0.0
        for name, state in state_b.states.items():
            old = arc_spec(kept, name).state
            free = name == self.station or arc_spec(self.given, name).state is None
            if old and free and old(kept.horizon) != state:
                starts = isinstance(kept.network.arcs[name], Station) and (
                    old(self.trip),
                    state,
                ) == ("bypass", "active")
                early = self.trip - arcs[name].ramp_time  # so that it is up in time
                when = early if starts and early > begin else self.trip
                before = [moment for moment in old.times if moment < when]
                states = Schedule((*before, when), (*map(old, before), state))
                arcs[name] = replace(arcs[name], state=states)
                changes.append(f"{name} to {state}")
        if not changes:
            return None
        row = recipe.run(replace(kept, arcs=arcs, optimize=self.given.optimize))
        switched = f"Switched anew by {format_time(self.trip)}: {listing(changes, len(changes))}."
        return replace(row, message=f"{row.message} {switched}", notes=(*row.notes, switched))


class _BareSearch(Search):
    """It does not go on to the closest switching, which takes far longer than the proof."""

    def _explain(self) -> Iterator[Trial]:
        return iter(())


def _search(snapshot: Snapshot) -> Finding:
    return _BareSearch([snapshot], tuning.TRANSIENT_CLEARANCE).next()


def _unproven(row: Row) -> Row:
    if row.verdict != Verdict.NOT_REACHED:
        return row
    status = Status.UNFINISHED if should_stop() else Status.UNDECIDED
    message = f"Not reached with the switching that gasopt chose; another might do. {row.message}"
    return replace(row, verdict=Verdict.UNDECIDED.value, status=status.value, message=message)

"""The search: a MILP proposes a switching, the full physics tries it, and failures are cut off."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace

from gasopt._errors import Fault, InputError, listing
from gasopt._interrupt import Stopped
from gasopt._network.profile import ArcState
from gasopt._status import Verdict
from gasopt._switching import tuning
from gasopt._switching.descent import Candidate, Descent
from gasopt._switching.explanation import explain
from gasopt._switching.least_power import LeastPower
from gasopt._switching.milp import Milp
from gasopt._switching.point import Blocker, Point
from gasopt._switching.refutation.bisection import is_refuted
from gasopt._switching.setpoints import best_setpoints
from gasopt._switching.snapshot import Snapshot
from gasopt._switching.trial import Trial, try_switching
from gasopt._switching.tried import Tried


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    reason: str
    trial: Trial | None  # the confirmed one, or else the closest
    blockers: tuple[Blocker, ...] = ()
    power_bound: float | None = None  # MW that no switching gets below, if that was asked

    def __str__(self) -> str:
        return self.reason + (f" At best, {listing(self.blockers, 3, '; ')}." * bool(self.blockers))


class Search:
    """For one switching that serves all snapshots, at `clearance` from the limits where it can.

    If they `may_differ` in their switchings, it is not worth proving that no one serves all.
    """

    def __init__(
        self, snapshots: Sequence[Snapshot], clearance: float, may_differ: bool = False
    ) -> None:
        _check_decisions(snapshots[0])
        self.clearance, self._may_differ = clearance, may_differ
        self._begin(snapshots)

    def _begin(self, snapshots: Sequence[Snapshot]) -> None:
        self._all, self._tried = snapshots, Tried(snapshots, self.clearance)
        self._least_shortfall = 0.0  # that any switching has
        self._proven = False  # that no other switching works
        self._in_doubt = False  # a switching was cut off although no limit was seen to block it
        self._confirmed = self._steps()

    def next(self) -> Finding:
        """The next switching that works, or else why there is none.

        Flows that have a range or an allowance leave its middle only if none works there.
        """
        finding, first = self._next(), self._all[0]
        ranged = self._all[-1].tracked or any(spec.ranged for spec in first.case.nodes.values())
        if finding.verdict == Verdict.REACHED or first.ranges_free or not ranged:
            return finding
        self._begin([replace(snapshot, ranges_free=True) for snapshot in self._all])
        return self._next()

    def cheapest(self) -> Finding:
        """The same for one snapshot, but it goes on to the switching of least power."""
        finding = self.next()
        if finding.verdict != Verdict.REACHED or not finding.trial:
            return finding
        least, reason = (
            LeastPower(finding.trial, self._tried.trials, self.clearance),
            finding.reason,
        )
        try:
            least.search()
        except Stopped as stop:
            reason += f" The search for less power ended because {stop}."
        return replace(finding, reason=reason, trial=least.best, power_bound=least.bound)

    def _next(self) -> Finding:
        if blockers := [
            blocker for each in self._tried.snapshots for blocker in _contradictions(each)
        ]:
            reason = "What is prescribed breaks a bound, whatever the switching."
            return Finding(Verdict.NOT_REACHED, reason, None, tuple(blockers))
        try:
            if trial := next(self._confirmed, None):
                return Finding(Verdict.REACHED, "A simulation confirms the state.", trial)
            reason = (
                "A solver failed on a switching that may work."
                if self._in_doubt
                else "No switching was found that works, but not all are ruled out."
            )
        except Stopped as stop:
            reason = f"The search ended because {stop}."
        closest = self._tried.closest
        found = tuple(closest.blockers if closest else ())
        if self._proven:
            return Finding(Verdict.NOT_REACHED, "No switching keeps every limit.", closest, found)
        return Finding(Verdict.UNDECIDED, reason, closest, found)

    @property
    def has_states_to_choose(self) -> bool:
        return self._all[0].has_states_to_choose

    def avoid(self, trial: Trial, elements: set[str]) -> None:
        """Search on, without the switchings that are like this one near some elements."""
        points = [replace(point, configurations={}) for point in trial.points]
        self._tried.avoided.append((points, _switches_near(points[0], elements)))
        self._confirmed = self._steps()

    def rules_out_a_state(self, finding: Finding, skip_first: bool) -> bool:
        """Whether A or B alone has no switching. Otherwise they may just need different ones."""
        together = finding.trial and len(self._tried.snapshots) > 1 and self.has_states_to_choose
        only_first = len(self._all) > 1 and all(each.state == "A" for each in finding.blockers)
        return finding.verdict == Verdict.NOT_REACHED and not (
            together or (skip_first and only_first)
        )

    def closest_for_all(self, finding: Finding) -> Trial | None:
        """The closest switching, with a state for every snapshot."""
        trial = finding.trial
        if trial and len(trial.points) < len(self._all):
            starts = [_transferred(trial.points[0], each) for each in self._all]
            trial = try_switching(starts, self.clearance)
        elif not trial and not self._all[0].case.decisions:
            trial = try_switching([_all_open(each) for each in self._all], self.clearance)
        return trial if trial and all(point.level for point in trial.points) else None

    def _steps(self) -> Iterator[Trial]:
        """From the cheapest way of finding a switching to the surest."""
        tried, first = self._tried, self._tried.snapshots[0]
        many = sum(len(states) > 1 for states in first.options.values()) > tuning.MANY_SWITCHES
        if not (first.case.decisions or tried.avoided or many):
            trial = yield from tried.attempt([_all_open(snapshot) for snapshot in tried.snapshots])
            if not first.has_choices:
                self._in_doubt = not (trial.blockers or trial.settings)
                self._proven = not self._in_doubt
                return
        far_off = False
        if tried.can_branch:
            far_off = yield from self._descend()
        else:
            yield from self._descend_and_mend()
        if len(tried.snapshots) > 1:
            each_has_one = yield from self._try_each_alone()
            if self._proven:
                return
            if each_has_one and self._may_differ and self.has_states_to_choose:
                yield from self._exhaust(tried.milp(relaxed=False)) if tried.can_branch else ()
                return
        if tried.can_branch:
            yield from self._branch(far_off or first.loops > tuning.MANY_LOOPS)
        elif not self._proven:
            relaxation = Milp(tried.snapshots, relaxed=True)
            self._proven = relaxation.fails_without_branching() or self._is_beyond_switches()
        if not any(trial.settings for trial in tried.trials):
            yield from explain(tried, self._least_shortfall)

    def _branch(self, proof_first: bool) -> Iterator[Trial]:
        """Through what the accurate model proposes, and then through what its relaxation allows."""
        if proof_first:
            relaxation = Milp(self._tried.snapshots, relaxed=True)
            self._proven = relaxation.solve(insist=False) == "infeasible"
        if not self._proven and (yield from self._exhaust(self._tried.milp(relaxed=False))):
            milp = self._tried.milp(relaxed=True)
            self._proven = milp.solve() == "infeasible" or self._is_beyond_switches()
            self._proven = self._proven or ((yield from self._exhaust(milp)) and not self._in_doubt)

    def _try_each_alone(self) -> Generator[Trial, None, bool]:
        """One state is searched much faster than two. True if each has a switching of its own."""
        each_has_one = True
        for snapshot in reversed(self._tried.snapshots):
            alone = Search([snapshot], self.clearance)
            alone._tried.avoided = self._tried.avoided
            for number in range(tuning.PROPOSALS_ALONE):
                finding = alone._next()
                if finding.verdict == Verdict.NOT_REACHED and not (number or self._tried.avoided):
                    self._tried, self._proven = alone._tried, True
                    return False
                if finding.verdict != Verdict.REACHED or not finding.trial:
                    each_has_one &= number > 0
                    break
                point = finding.trial.points[0]
                if all(trial.points[-1].states != point.states for trial in self._tried.trials):
                    yield from self._tried.attempt(
                        [_transferred(point, each) for each in self._tried.snapshots]
                    )
        return each_has_one

    def _descend(self) -> Generator[Trial, None, bool]:
        """Each round's model is accurate at the pressures of the trial that failed before it.

        True if it ends so far from fitting that a proof is likelier than a switching.
        """
        near: Sequence[Point] = ()
        for _ in range(tuning.DESCENTS):
            candidates = self._tried.excluded_from(Descent(self._tried.snapshots, near)).best()
            if not candidates or candidates[0].shortfall:
                return any(each.shortfall > tuning.PROMISING for each in candidates)
            for candidate in candidates[: tuning.CANDIDATES]:
                near = (yield from self._tried.attempt(candidate.points)).points
        return False

    def _descend_and_mend(self) -> Generator[Trial, None, None]:
        """Where no branching follows. If nothing fits the simple laws, the nearest is mended.

        If that fails, or is too far off to promise much, a proof is sought where the strain was.
        """
        descent = self._tried.excluded_from(Descent(self._tried.snapshots))
        candidates = descent.best()[: tuning.CANDIDATES]
        shortfall = min((candidate.shortfall for candidate in candidates), default=0.0)
        if shortfall > tuning.PROMISING and self._refute(descent):
            yield from self._tried.attempt(candidates[0].points)  # to show what blocks
            return
        for candidate in candidates:
            yield from self._mend(candidate)
            if self._tried.trials[-1].blockers:
                break  # the others differ in little but their power
        if 0 < shortfall <= tuning.PROMISING:
            self._refute(descent)

    def _refute(self, descent: Descent) -> bool:
        works = self._tried.avoided or any(trial.settings for trial in self._tried.trials)
        if len(self._tried.snapshots) == 1 and not works:
            self._proven = is_refuted(self._tried.snapshots[0], descent.strain())
        return self._proven

    def _mend(self, first: Candidate) -> Iterator[Trial]:
        """Try it. While that fails, change it under a model that is accurate where the trial ended.

        A bound that the model kept and the trial broke shows the model's error, so it is moved.
        """
        candidate, clearances, least = first, defaultdict[tuple[str, int], float](float), math.inf
        for left in reversed(range(tuning.MENDS)):
            trial = yield from self._tried.attempt(candidate.points)
            hopeless = first.shortfall and trial.shortfall > tuning.PROGRESS * least
            if hopeless or not (left and trial.blockers):
                return
            least = min(least, trial.shortfall)
            for point in () if first.shortfall else trial.points:
                for bound, excess in point.pressure_excesses().items():
                    clearances[bound] += max(excess, tuning.LEAST_MOVE)
            mended = self._tried.excluded_from(
                Descent(self._tried.snapshots, trial.points, clearances)
            ).mended()
            if not mended:
                return
            candidate = mended

    def _is_beyond_switches(self) -> bool:
        """Whether limits break even if each switch may carry any flow between any pressures."""
        if self._tried.snapshots[0].case.optimize.fuel == "drawn":
            return False  # lawless stations burn nothing, so they are no relaxation of these
        starts = [_all_open(snapshot.with_free_switches()) for snapshot in self._tried.snapshots]
        points = best_setpoints(starts, 0.0) or ()
        self._least_shortfall = sum(
            blocker.excess for point in points for blocker in point.blockers
        )
        return self._least_shortfall > 0

    def _exhaust(self, milp: Milp) -> Generator[Trial, None, bool]:
        """Try what the MILP proposes; true if it has nothing more to propose."""
        relaxed = milp.flows[0].relaxed
        for _ in range(tuning.MOST_PROPOSALS):
            if not (points := self._proposal(milp)):
                break
            trial = yield from self._tried.attempt(points)
            self._in_doubt |= relaxed and not (trial.blockers or trial.settings)
            blocked = {blocker.element for blocker in trial.blockers}
            refined = milp.refine(tuning.ACCURATE)
            # Only the proof has to be exact. Otherwise, once the model is as good as it gets, the
            # switches far from the trouble are no use.
            milp.exclude(points, None if relaxed or refined else _switches_near(points[0], blocked))
        return milp.outcome == "infeasible"

    def _proposal(self, milp: Milp) -> list[Point]:
        for refinements in itertools.count():
            if milp.solve() != "found":
                break
            moves_on = refinements >= tuning.REFINEMENTS
            if moves_on or milp.error() <= tuning.PROMISING or not milp.refine(tuning.ACCURATE):
                return milp.points()
        return []


def _all_open(snapshot: Snapshot) -> Point:
    flows = dict.fromkeys(snapshot.case.network.arcs, 0.01 * snapshot.throughput)
    return _transferred(Point(snapshot, {}, flow=flows), snapshot)


def _transferred(point: Point, snapshot: Snapshot) -> Point:
    """The point as a start for another snapshot. What it cannot take over is open."""
    states = {
        name: point.states[name] if point.states.get(name) in options else options[0]
        for name, options in snapshot.options.items()
    }
    configurations = {
        name: point.configurations.get(name, machines.configurations[0].id)
        for name, state in states.items()
        if state == "active" and (machines := snapshot.machines(name))
    }
    return replace(point, snapshot=snapshot, states=states, configurations=configurations)


def _switches_near(point: Point, elements: set[str]) -> set[str] | None:
    """Those on the borders of the zones that hold the elements; None for all."""
    if not elements:
        return None
    arcs = point.case.network.arcs
    blocked = elements | {
        end for n in elements & arcs.keys() for end in (arcs[n].tail, arcs[n].head)
    }
    cut: dict[str, ArcState] = {
        n: "closed" if s == "active" else s for n, s in point.states.items()
    }
    near = {node for zone in point.snapshot.parts(cut) if blocked & set(zone) for node in zone}
    return {name for name in point.states if {arcs[name].tail, arcs[name].head} & near}


def _contradictions(snapshot: Snapshot) -> Iterator[Blocker]:
    """Prescribed values that break their own bounds, whatever the switching."""
    prescribed = {(name, "pressure"): value for name, value in snapshot.held.items()}
    for name, (low, high) in snapshot.injection.items():
        if low == high and name not in snapshot.held:
            prescribed[name, "injection"] = snapshot.nominated[name]
            prescribed[name, "withdrawal"] = -snapshot.nominated[name]
    for limit in snapshot.bounding:
        gauge, bound = limit.gauge, limit.bound.values[0]
        value = prescribed.get((gauge.element, gauge.quantity), bound)
        if limit.side * (bound - value) > gauge.feasibility_tol(bound):
            yield Blocker(gauge.element, gauge.quantity, gauge.unit, value, bound, snapshot.label)


def _check_decisions(snapshot: Snapshot) -> None:
    case, faults = snapshot.case, []
    for group in case.decisions:
        clashes = [
            [s.arc for s in decision.switches if not set(s.states) & set(snapshot.options[s.arc])]
            for decision in group.decisions
        ]
        if all(clashes):
            arc = min(clashes, key=len)[0]
            cause = f"With the states given, no decision of the group {group.id} is left"
            cure = "Leave this arc's state and setpoint open, or leave the decisions out."
            faults.append(Fault(case.file, f"arcs.{arc}", cause, cure))
        for switch in (s for decision in group.decisions for s in decision.switches):
            machines = case.machines.get(switch.arc)
            known = [c.id for c in machines.configurations] if machines else []
            if known and switch.configuration not in (None, *known):
                cause = f"{switch.arc} has no configuration {switch.configuration!r}"
                cure = f"Use one of: {', '.join(known)}."
                faults.append(Fault(case.file, f"decision group {group.id}", cause, cure))
    if faults:
        raise InputError(faults)

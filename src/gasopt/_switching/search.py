"""The search: SCIP proposes a switching, the full physics tries it, and failures are cut off."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

from gasopt._network.profile import ArcState
from gasopt._switching.audit import Blocker, contradictions
from gasopt._switching.confirm import Trial, try_switching
from gasopt._switching.milp import RIGID, Milp
from gasopt._switching.milp_flows import Give
from gasopt._switching.point import Point, machines_of
from gasopt._switching.program import OutOfTime
from gasopt._switching.snapshot import Snapshot

Verdict = Literal["reached", "not reached", "undecided"]

# Errors of the linear flow laws in bar: good enough to search, to explain, and for a trial.
_ACCURATE, _ROUGH, _PROMISING = 0.05, 0.5, 8.0
_REFINEMENTS = 2  # before a proposal is tried all the same
_FAR = 60.0  # bar by which an elastic model lets pressures pass their bounds
_TRIALS_ALONE = 2
_SETBACKS = 2  # trials that come no closer, after which a descent ends
_MANY_LOOPS = 30  # beyond them, enclosing the pipes' laws makes SCIP slow
# The shares of the time after which each step makes way for the next.
_ALL_OPEN_SHARE, _DESCENT_SHARE, _SEARCH_SHARE, _PROOF_SHARE = 0.4, 0.8, 0.85, 0.9
_GLANCE_SHARE = 0.25  # for a quick proof, before a long descent
_POLISH_SHARE = 0.35  # after it, any explanation is good enough


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    reason: str
    trial: Trial | None  # the confirmed one, or else the closest
    blockers: tuple[Blocker, ...]


def find_switching(snapshots: Sequence[Snapshot], margin: float, time_limit: float) -> Finding:
    """One setting for all snapshots, which keeps `margin` bar from the limits where it can."""
    if blockers := [blocker for snapshot in snapshots for blocker in contradictions(snapshot)]:
        reason = "What is prescribed breaks a bound, whatever the switching."
        return Finding("not reached", reason, None, tuple(blockers))
    return _Search(snapshots, margin, time_limit).run()


class _Search:
    def __init__(self, snapshots: Sequence[Snapshot], margin: float, time_limit: float) -> None:
        self.snapshots, self.margin, self.time_limit = snapshots, margin, time_limit
        self.started = time.monotonic()
        self.deadline = self.started + time_limit
        self.trials: list[Trial] = []
        self.confirmed: Trial | None = None
        self.in_doubt = False  # a setting was cut off although no limit was seen to block it

    def run(self) -> Finding:
        proven = False
        with suppress(OutOfTime):
            for step in (self._try_all_open, self._descend_if_meshed, self._try_each_alone):
                if not self.confirmed:
                    step()
            if not self.confirmed and self._exhaust(False, _SEARCH_SHARE):
                proven = self._exhaust(True, _PROOF_SHARE) and not self.in_doubt
            if not self.confirmed:
                self._explain()
        if self.confirmed:
            return Finding("reached", "A simulation confirms the state.", self.confirmed, ())
        closest = self._closest()
        blockers = tuple(closest.blockers) if closest else ()
        if proven:
            return Finding("not reached", "No switching keeps every limit.", closest, blockers)
        reason = (
            "A solver failed on a switching that may work."
            if self.in_doubt
            else f"The time limit of {self.time_limit:g} s was not enough to decide."
        )
        return Finding("undecided", reason, closest, blockers)

    def _left(self, share: float = 1.0) -> float:
        return share * self.time_limit - (time.monotonic() - self.started)

    def _closest(self) -> Trial | None:
        failed = (trial for trial in self.trials if trial.blockers)
        return min(failed, key=lambda trial: trial.shortfall, default=None)

    def _try_all_open(self) -> None:
        """If it works, nothing needs less power."""
        if not self.snapshots[0].case.decisions:
            self._try([_all_open(snapshot) for snapshot in self.snapshots], _ALL_OPEN_SHARE)

    def _is_meshed(self) -> bool:
        network = self.snapshots[0].case.network
        return len(network.arcs) - len(network.nodes) > _MANY_LOOPS

    def _descend_if_meshed(self) -> None:
        """Switch so as to break the limits less, judging by the flows of the last trial."""
        if not self._is_meshed() or self._left(_DESCENT_SHARE) <= 0:
            return
        if self._is_impossible(self.snapshots[-1], _GLANCE_SHARE, insist=False):
            return
        milp, setbacks, closest = self._milp(False, Give(_FAR)), 0, self._closest()
        milp.linearise(closest.points if closest else ())
        while setbacks < _SETBACKS and (points := self._proposal(milp, _DESCENT_SHARE)):
            trial = self._try(points)
            if self.confirmed:
                return
            setbacks += not trial.shortfall < 0.9 * (closest.shortfall if closest else math.inf)
            closest = self._closest()
            milp.exclude(points)
            milp.linearise(trial.points)

    def _try_each_alone(self) -> None:
        """One snapshot solves much faster than two, and its setting may serve both."""
        if len(self.snapshots) == 1 or self._is_meshed():
            return
        for snapshot in reversed(self.snapshots):
            milp = Milp([snapshot], deadline=self.deadline)
            for _ in range(_TRIALS_ALONE):
                if self.confirmed or not (points := self._proposal(milp, _SEARCH_SHARE)):
                    break
                self._try([_carried_over(points[0], other) for other in self.snapshots])
                milp.refine(_ACCURATE)
                milp.exclude(points)
            if self.confirmed:
                return
            fails_alone = milp.outcome == "infeasible"
            if fails_alone and self._is_impossible(snapshot, 1.0, insist=True):
                self.snapshots, self.trials = [snapshot], []  # the rest is about this one
                return

    def _is_impossible(self, snapshot: Snapshot, share: float, insist: bool) -> bool:
        milp = Milp([snapshot], True, RIGID, self.deadline)
        return milp.solve(self._left(share), insist) == "infeasible"

    def _exhaust(self, relaxed: bool, share: float) -> bool:
        """Try what the model proposes; true if it has nothing more to propose."""
        if self._left(share) <= 0:
            return False
        milp = self._milp(relaxed, RIGID)
        while points := self._proposal(milp, share):
            trial = self._try(points)
            if self.confirmed:
                return False
            self.in_doubt |= relaxed and not trial.blockers
            refined = milp.refine(_ACCURATE)
            # Only the proof has to be exact. Otherwise, once the model is as good as it gets, the
            # switches far from the trouble are no use.
            milp.exclude(points, None if relaxed or refined else _suspects(trial))
        return milp.outcome == "infeasible"

    def _explain(self) -> None:
        """Find a state that breaks few limits, and by little. Few that give make it quick."""
        nodes, before = self.snapshots[0].case.network.nodes, len(self.trials)
        for kind in ("entry", "exit"):
            ends = frozenset(name for name, node in nodes.items() if node.kind == kind)
            self._try_elastic(Give(_FAR / 2, ends), insist=False)
        self._try_elastic(Give(_FAR), insist=not self._closest())
        if len(self.trials) == before or not self._closest():
            self._try_elastic(Give(math.inf), insist=not self._closest())
        while (closest := self._closest()) and self._left(_POLISH_SHARE) > 0:
            blocked = frozenset(blocker.element for blocker in closest.blockers)
            self._try_elastic(Give(0.8 * closest.blockers[0].excess, blocked), insist=False)
            if self._closest() is closest:
                return

    def _try_elastic(self, give: Give, insist: bool) -> None:
        if self.confirmed or self._left(_POLISH_SHARE if self._closest() else 1.0) <= 0:
            return
        milp, points = self._milp(False, give), None
        for _ in range(_REFINEMENTS):
            if milp.solve(self._left(), insist and not points) != "found":
                break
            points = milp.points()
            if self._left(_POLISH_SHARE) <= 0 or not milp.refine(_ROUGH):
                break
        if points:
            self._try(points)

    def _milp(self, relaxed: bool, give: Give) -> Milp:
        milp = Milp(self.snapshots, relaxed, give, self.deadline)
        for trial in self.trials:
            if trial.blockers:
                milp.exclude(trial.points)
        return milp

    def _proposal(self, milp: Milp, share: float) -> list[Point]:
        for refinements in itertools.count():
            if self._left(share) <= 0 or milp.solve(self._left(share)) != "found":
                break
            # A trial is a better place for the next tangents than another solution of the model.
            moves_on = milp.centres and self.trials
            enough = moves_on or refinements >= _REFINEMENTS or milp.error() <= _PROMISING
            if enough or not milp.refine(_ACCURATE):
                return milp.points()
        return []

    def _try(self, points: Sequence[Point], share: float = 1.0) -> Trial:
        trial = try_switching(points, self.margin, lambda: self._left(share))
        self.trials.append(trial)
        if trial.settings:
            self.confirmed = trial
        return trial


def _all_open(snapshot: Snapshot) -> Point:
    flows = dict.fromkeys(snapshot.case.network.arcs, 0.01 * snapshot.throughput)
    return _carried_over(Point(snapshot, {}, {}, {}, {}, flows, {}), snapshot)


def _carried_over(point: Point, snapshot: Snapshot) -> Point:
    """The point as a start for another snapshot. What does not carry over is open."""
    states = {
        name: point.states[name] if point.states.get(name) in options else options[0]
        for name, options in snapshot.options.items()
    }
    running = {n: machines_of(snapshot.case, n) for n, state in states.items() if state == "active"}
    configurations = {
        name: point.configurations.get(name, machines.configurations[0].id)
        for name, machines in running.items()
        if machines
    }
    return replace(point, snapshot=snapshot, states=states, configurations=configurations)


def _suspects(trial: Trial) -> set[str] | None:
    """The switches on the borders of the zones in which limits are broken."""
    if not trial.blockers:
        return None
    point = trial.points[0]
    arcs, blocked = point.case.network.arcs, {blocker.element for blocker in trial.blockers}
    blocked |= {end for name in blocked & arcs.keys() for end in (arcs[name].tail, arcs[name].head)}
    cut: dict[str, ArcState] = {
        name: "closed" for name, state in point.states.items() if state == "active"
    }
    zones = [zone for zone in point.snapshot.parts(point.states | cut) if blocked & set(zone)]
    near = {node for zone in zones for node in zone}
    return {name for name in point.states if {arcs[name].tail, arcs[name].head} & near}

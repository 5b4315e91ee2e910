"""Completing a case that leaves its switching, its setpoints or a pressure level open."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from gasopt._errors import listing
from gasopt._network.case import Case
from gasopt._network.inputs import arc_spec, kink_times, states_at, switching_times
from gasopt._network.network import Station
from gasopt._network.open_settings import junctions
from gasopt._network.periodic import at_rest
from gasopt._network.profile import ArcState, Profile
from gasopt._status import Verdict
from gasopt._switching import tuning
from gasopt._switching.search import Finding, Search
from gasopt._switching.settings import Settings, settings_of
from gasopt._switching.snapshot import Snapshot
from gasopt._switching.trial import Trial

CHOSEN = "The switching was left open, and was chosen"


def search_for(case: Case, optimised: bool) -> Search:
    """For switchings that serve both A and B.

    If the run is `optimised`, its setpoints are free in B, and a part without a prescribed pressure
    follows its flows. Otherwise such a part has the pressure of its largest entry held.
    """
    snapshots = [
        Snapshot.of(case, 0.0, "A", optimised),
        Snapshot.of(case, case.horizon, "B", optimised),
    ]
    if optimised and case.optimize.end == "periodic":
        snapshots = _mean_and_peak(case)
    first, last = (snapshot.case for snapshot in snapshots)
    same = (first.nodes, first.arcs) == (last.nodes, last.arcs)
    kinds = {"linepack": _WithoutStateB, "periodic": _WithoutEitherState} if optimised else {}
    kind, may_differ = kinds.get(case.optimize.end, Search), case.optimize.switching != "once"
    return kind(snapshots[: 2 - same], tuning.TRANSIENT_CLEARANCE, optimised and may_differ)


def _mean_and_peak(case: Case) -> list[Snapshot]:
    """What stands in for states A and B of a periodic run, whose setpoints are all free."""
    flows = [spec.injection for spec in case.nodes.values() if spec.injection]
    times = np.r_[kink_times(flows, 0.0, case.horizon), case.horizon]
    taken = sum((np.maximum(-flow(times), 0.0) for flow in flows), 0 * times)
    peak = Snapshot.of(case, float(times[taken.argmax()]), "B", optimised=True)
    mean = replace(Snapshot.of(at_rest(case), 0.0, "A", optimised=True), controls=peak.controls)
    return [mean, replace(peak, supplied=mean.supplied)]


class _WithoutStateB(Search):
    """For a run that need not end at rest. State B guides the search, but proves nothing."""

    _found = False

    def next(self) -> Finding:
        finding = super().next()
        if finding.verdict != Verdict.REACHED and len(self._all) > 1 and not self._found:
            self._begin([replace(self._all[0], ranges_free=False)])
            finding = super().next()
        self._found |= finding.verdict == Verdict.REACHED
        return finding

    def rules_out_a_state(self, finding: Finding, skip_first: bool) -> bool:
        return not skip_first and super().rules_out_a_state(finding, skip_first)


class _WithoutEitherState(_WithoutStateB):
    """A periodic run is never at rest."""

    def rules_out_a_state(self, finding: Finding, skip_first: bool) -> bool:
        return False


def completed(case: Case, trial: Trial, optimised: bool = True) -> Case:
    """The case with the states, setpoints and pressure levels that a search has found.

    Setpoints that differ between A and B follow a ramp while the case's conditions change.
    """
    settings = trial.settings or settings_of(trial.points, by_flow=True)
    if optimised and case.optimize.end == "periodic":
        settings = replace(settings.at(0), initial=settings.initial)
    idle: dict[str, ArcState] = dict.fromkeys(_idle(case, settings), "closed")
    states = settings.states | idle
    # What tracked flows deviate by is the optimiser's to find; their nomination stays.
    tracked = {("nodes", name, "injection") for name in trial.points[-1].snapshot.tracked}
    numbers = {place: values for place, values in settings.numbers.items() if place not in tracked}
    whole = replace(settings, states=states, numbers=numbers).applied(case, _time_of_change(case))
    whole = _with_guessed_heads(whole) if optimised else whole
    if (controls := case.optimize.controls) is not None:
        running = tuple(name for name in controls if states.get(name, "active") == "active")
        whole = replace(whole, optimize=replace(case.optimize, controls=running))
    counts = ", ".join(f"{n} {state}" for state, n in sorted(Counter(states.values()).items()))
    notes = [f"{CHOSEN}: {counts}."] if counts else []
    taken = trial.points[0].decisions
    decisions = tuple(replace(group, decisions=(taken[group.id],)) for group in case.decisions)
    return replace(whole, decisions=decisions, notes=(*case.notes, *notes))


def _with_guessed_heads(case: Case) -> Case:
    """A station that runs only between A and B has no setpoint from them, so it gets a guess."""
    arcs = dict(case.arcs)
    for time in switching_times(case, 0.0):
        states = states_at(case, time)
        junction = junctions(case, states)
        running = [case.network.arcs[name] for name in arcs if states.get(name) == "active"]
        ends = {arc.id: (junction[arc.tail], junction[arc.head]) for arc in running}
        for arc in running:
            led = any(arcs[name].mode for name in ends if ends[name] == ends[arc.id])
            if isinstance(arc, Station) and not led:
                head = Profile.constant(min(tuning.GUESSED_HEAD, arcs[arc.id].head_max or np.inf))
                arcs[arc.id] = replace(arcs[arc.id], mode="head", setpoint=head)
    return replace(case, arcs=arcs)


def setting_notes(case: Case, settings: Settings) -> list[str]:
    """What was chosen besides the switching, for a run that keeps it."""
    notes = [
        f"{name} was given the pressure level {values[0]:.4g} bar."
        for (_, name, key), values in settings.numbers.items()
        if key == "pressure"
    ]
    moving = {name for (_, name, _), values in settings.numbers.items() if len(set(values)) > 1}
    moving -= settings.initial
    if moving:
        begin, end = (time / 3600 for time in _time_of_change(case))
        names = listing(sorted(moving), len(moving))
        notes.append(f"Setpoints follow a ramp from {begin:g} h to {end:g} h at {names}.")
    return notes


def _idle(case: Case, settings: Settings) -> list[str]:
    """One-way arcs into dead ends, whose gas would have to flow back when the pressure falls."""
    if any(spec.state and len(spec.state.times) > 1 for spec in case.arcs.values()):
        return []
    whole, arcs = settings.applied(case), case.network.arcs
    states = states_at(whole, 0.0)
    closed = {name for name, state in states.items() if state == "closed"}
    decided = {s.arc for group in case.decisions for d in group.decisions for s in d.switches}
    wanted = {*(case.objective.pressure if case.objective else ())}
    wanted |= {
        name
        for name, spec in whole.nodes.items()
        if spec.pressure
        or spec.pressure_min
        or spec.pressure_max
        or (spec.injection and any(spec.injection.values))
    }
    wanted |= {arcs[name].tail for name, state in states.items() if state == "active"}
    idle = []
    for name, state in settings.states.items():
        arc = arcs[name]
        one_way = 0 in (arc.flow_min, arc.flow_max) and not arc_spec(case, name).flow_min
        if state in ("open", "bypass") and one_way and name not in decided:
            sides = [
                part
                for part in case.network.parts(closed | {name})
                if {arc.tail, arc.head} & {*part}
            ]
            if len(sides) == 2 and any(wanted.isdisjoint(side) for side in sides):
                idle.append(name)
    return idle


def _time_of_change(case: Case) -> tuple[float, float]:
    """From the first to the last change of a flow, or else of a pressure or setpoint."""
    flows = [spec.injection for spec in case.nodes.values()]
    others = [spec.pressure for spec in case.nodes.values()]
    others += [spec.setpoint for spec in case.arcs.values()]
    for profiles in (flows, others):
        times = np.clip([t for p in profiles if p for t in _changing(p)], 0.0, case.horizon)
        if times.size and times.min() < times.max():
            return float(times.min()), float(times.max())
    return 0.0, case.horizon


def _changing(profile: Profile) -> list[float]:
    return [
        profile.times[i + end] for i in np.flatnonzero(np.diff(profile.values)) for end in (0, 1)
    ]

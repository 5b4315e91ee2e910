"""What has been chosen for a run: by earlier plans up to now, and by the last from now on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gasopt._network.case import ArcSpec, Case, Mode
from gasopt._network.decisions import Decision, Switch
from gasopt._network.inputs import SAME_TIME, Inputs, Key, arc_spec, inputs_of, node_spec
from gasopt._network.profile import Name, Profile, Schedule, Steps
from gasopt._network.starts import short_configurations, short_spells

_EVER = 1e18  # s; JSON has no infinity


@dataclass(frozen=True)
class Course:
    """`offsets` add to flows and pressures that a case gives, so they carry over to another."""

    states: Mapping[str, Schedule] = field(default_factory=dict)
    configurations: Mapping[str, Steps[str]] = field(default_factory=dict)
    modes: Mapping[str, Mode] = field(default_factory=dict)
    decisions: Mapping[str, tuple[Switch, ...]] = field(default_factory=dict)
    inputs: Inputs = field(default_factory=dict)
    offsets: Inputs = field(default_factory=dict)

    @classmethod
    def of(cls, given: Case, whole: Case, inputs: Inputs, controls: tuple[Key, ...]) -> Course:
        """All that `whole`, run with `inputs`, does otherwise than the `given` case."""
        known, arcs = inputs_of(given), whole.arcs.items()
        moved = {
            key: profile
            for key, profile in inputs.items()
            if key.kind in ("injection", "pressure", "initial_pressure", "setpoint", "share")
            if key in controls or profile != known.get(key)
        }
        conditions = {key for key in known if key.kind in ("injection", "pressure")}
        return cls(
            {n: s.state for n, s in arcs if s.state and not arc_spec(given, n).state},
            {
                name: spec.configuration
                for name, spec in arcs
                if spec.configuration and not arc_spec(given, name).configuration
            },
            {name: s.mode for name, s in arcs if s.mode and Key("setpoint", name) in moved},
            {
                g.id: _held_on(g.decisions[0].switches, whole.horizon)
                for g in whole.decisions
                if len(g.decisions) == 1
            },
            {key: profile for key, profile in moved.items() if key not in conditions},
            {key: added(p, known[key], -1.0) for key, p in moved.items() if key in conditions},
        )

    def applied(self, case: Case) -> Case:
        """States and configurations that the case gives stay its own."""
        nodes, arcs = dict(case.nodes), dict(case.arcs)
        for name, states in self.states.items():
            spec = arc_spec(case, name)
            arcs[name] = replace(spec, state=spec.state or states)
        for name, steps in self.configurations.items():
            spec = arcs.get(name, ArcSpec())
            arcs[name] = replace(spec, configuration=spec.configuration or steps)
        known = inputs_of(case)
        sums = {key: added(known[key], offset) for key, offset in self.offsets.items()}
        for (kind, name), profile in {**self.inputs, **sums}.items():
            arc, node = arcs.get(name, ArcSpec()), nodes.get(name, node_spec(case, name))
            if kind == "setpoint":
                arcs[name] = replace(arc, mode=self.modes[name], setpoint=profile)
            elif kind == "share":
                arcs[name] = replace(arc, share=profile)
            elif kind == "initial_pressure":
                nodes[name] = replace(node, initial_pressure=profile.values[0])
            elif kind == "pressure":
                nodes[name] = replace(node, pressure=profile)
            else:
                nodes[name] = replace(node, injection=profile)
        taken = {name: (Decision("as planned", each),) for name, each in self.decisions.items()}
        groups = tuple(replace(g, decisions=taken.get(g.id, g.decisions)) for g in case.decisions)
        return replace(case, nodes=nodes, arcs=arcs, decisions=groups)

    def since(self, now: float) -> Course:
        """Without the values that profiles had before."""
        inputs, offsets = (
            {key: between(profile, now, np.inf) for key, profile in part.items()}
            for part in (self.inputs, self.offsets)
        )
        return replace(self, inputs=inputs, offsets=offsets)

    def then(self, later: Course, now: float) -> Course:
        """This course's profiles until `now`, and `later`, whose lists already have their past."""
        inputs, offsets = (
            {**old, **{key: _joined(old.get(key, p), p, now) for key, p in new.items()}}
            for old, new in ((self.inputs, later.inputs), (self.offsets, later.offsets))
        )
        return replace(later, modes={**self.modes, **later.modes}, inputs=inputs, offsets=offsets)

    def switched(self, other: Course, case: Case, now: float) -> Course | None:
        """With another's states and configurations from now on; None if they cannot follow."""
        states, configurations = dict(self.states), dict(self.configurations)
        for name, new in other.states.items():
            old, ramp = states.get(name, new), arc_spec(case, name).ramp_time
            # The ramp of a stop lies before its time, so one that is soon is under way or too late.
            stops = "active" in map(old, (now, now - ramp)) and name in self.modes
            states[name] = Schedule(*_continued(old, new, now + ramp * stops))
        for name, steps in other.configurations.items():
            configurations[name] = Steps(*_continued(configurations.get(name, steps), steps, now))
        decisions = {
            name: _decided(self.decisions.get(name, switches), switches, now)
            for name, switches in other.decisions.items()
        }
        course = replace(
            self.then(other, now), states=states, configurations=configurations, decisions=decisions
        )
        specs = course.applied(case).arcs.values()
        too_short = any(any(short_spells(s)) or any(short_configurations(s)) for s in specs)
        other_mode = any(self.modes.get(name, mode) != mode for name, mode in other.modes.items())
        return None if too_short or other_mode else course


def added(profile: Profile, other: Profile, factor: float = 1.0) -> Profile:
    times = np.union1d(profile.times, other.times)
    times = times[np.diff(times, prepend=-np.inf) > SAME_TIME]
    return Profile(tuple(times.tolist()), tuple((profile(times) + factor * other(times)).tolist()))


def between(profile: Profile, begin: float, end: float) -> Profile:
    """The same from `begin` to `end`, and constant outside."""
    inner = [time for time in profile.times if begin + SAME_TIME < time < end - SAME_TIME]
    times = (begin, *inner, *([end] if begin < end <= profile.times[-1] + SAME_TIME else []))
    return Profile(times, tuple(profile(times).tolist()))


def _joined(old: Profile, new: Profile, now: float) -> Profile:
    before = [time for time in old.times if time < now - SAME_TIME]
    after = [time for time in new.times if time > now + SAME_TIME]
    if not after and old(now) == new(now) and old.times[-1] <= now:
        return old
    values = np.r_[old([*before, now]), new(after)]
    return Profile((*before, now, *after), tuple(values.tolist()))


def _continued(
    old: Steps[Name], new: Steps[Name], when: float
) -> tuple[tuple[float, ...], tuple[Name, ...]]:
    """The times and states of a list that follows the `new` one from `when` on."""
    times = sorted({*(t for t in old.times if t < when), when, *(t for t in new.times if t > when)})
    names = [(old if time < when else new)(time) for time in times]
    changes = [n for n in range(len(times)) if not n or names[n] != names[n - 1]]
    return tuple(times[n] for n in changes), tuple(names[n] for n in changes)


def _held_on(switches: tuple[Switch, ...], end: float) -> tuple[Switch, ...]:
    """The last decision holds beyond the plan, as the last states do."""
    return tuple(
        replace(
            s, spans=s.spans and tuple((a, b if b < end - SAME_TIME else _EVER) for a, b in s.spans)
        )
        for s in switches
    )


def _decided(old: tuple[Switch, ...], new: tuple[Switch, ...], now: float) -> tuple[Switch, ...]:
    def during(switch: Switch, begin: float, end: float) -> Switch:
        spans = ((max(a, begin), min(b, end)) for a, b in switch.spans or [(0.0, _EVER)])
        return replace(switch, spans=tuple((a, b) for a, b in spans if a < b))

    both = [*(during(s, 0.0, now) for s in old), *(during(s, now, _EVER) for s in new)]
    return new if old == new else tuple(switch for switch in both if switch.spans)

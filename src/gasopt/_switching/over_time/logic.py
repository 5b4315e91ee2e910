"""The rules of switching: one state at a time, starts, least times on and off, and decisions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise, product

import pyomo.core as pyo
from pyomo.core.base.var import VarData

from gasopt._network.case import ArcSpec, Case
from gasopt._network.decisions import DecisionGroup
from gasopt._network.inputs import SAME_TIME, arc_spec
from gasopt._network.network import Station
from gasopt._network.profile import ArcState
from gasopt._network.starts import is_on
from gasopt._network.value import Value

Options = Mapping[str, tuple[ArcState, ...]]
_SAME_HOUR = SAME_TIME / 3600


@dataclass(frozen=True)
class Choices:
    """What the `given` case leaves to choose. A run from a saved state has states `before` it.

    In the `base` case those arcs are free, and everything else that was open is filled in.
    """

    given: Case
    base: Case
    options: Options
    before: Mapping[str, ArcState]

    def ramp_hours(self, arc: str) -> float:
        """How long a start from bypass takes, if the arc can have one."""
        can_start = {"active", "bypass"} <= {*self.options[arc]}
        is_station = isinstance(self.given.network.arcs[arc], Station)
        return can_start * is_station * arc_spec(self.given, arc).ramp_time / 3600


class Logic:
    """Adds the rules to a model that has `arc_state`. Intervals are named by their first hour.

    `switch[arc, old, new, t]` is 1 where an arc goes from one state to another, or stays in it.
    These need not be binary: they are a unit flow through the states, which is integral.
    """

    def __init__(self, model: pyo.Block, choices: Choices) -> None:
        self.model, self.choices = model, choices
        *self.intervals, self.end = model.control_times
        self._period = self.end * (choices.given.optimize.end == "periodic")
        model.switch = pyo.Var(pyo.Any, dense=False, bounds=(0, 1), initialize=0.0)
        model.acts = pyo.Var(pyo.Any, dense=False, bounds=(0, 1), initialize=0.0)
        model.decision = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary, initialize=0)
        model.switching_rule = pyo.ConstraintList(doc="states, least times and decisions")
        for (arc, state, _), binary in model.arc_state.items():
            if arc in choices.options and state not in choices.options[arc]:
                binary.fix(0)
        for arc in choices.options:
            self._add_switches(arc)
        model.start = pyo.Expression(
            list(choices.options), self.intervals, rule=lambda _, a, t: self._turn(a, t, on=True)
        )
        for arc in choices.options:
            self._add_least_times(arc)
        for group in choices.given.decisions:
            self._add_decisions(group)
        costs = (spec.start_cost * switch for switch, spec in self.starts())
        model.start_cost = pyo.Expression(expr=sum(costs))

    def interval_of(self, hours: float) -> float:
        """A level belongs to the interval that it ends."""
        begun = (time for time in self.intervals if time < hours - _SAME_HOUR)
        return max(begun, default=self.intervals[0])

    def acts(self, arc: str, state: ArcState, hours: float) -> VarData:
        """1 if the arc has this state's law at a level.

        While a station builds or loses its head, it counts as bypassed.
        """
        model, now = self.model, self.interval_of(hours)
        ramp = self.choices.ramp_hours(arc) - _SAME_HOUR
        keys = [
            (arc, *(("bypass", "active") if time <= now else ("active", "bypass")), time)
            for time in self.intervals
            if abs(time - hours) < ramp
        ]
        ramping = [model.switch[key] for key in keys if key in model.switch]
        if state == "closed" or not ramping:
            return model.arc_state[arc, state, now]
        acts, sign = model.acts[arc, state, hours], 1 if state == "bypass" else -1
        self._require(acts == model.arc_state[arc, state, now] + sign * sum(ramping))
        return acts

    def starts(self) -> Iterator[tuple[VarData, ArcSpec]]:
        for (arc, old, new, _), switch in self.model.switch.items():
            if is_on(new) and not is_on(old):
                yield switch, arc_spec(self.choices.given, arc)

    def changes(self) -> Iterator[tuple[VarData, bool]]:
        """Each change of state that can happen, and whether it is sudden."""
        for (arc, old, new, _), switch in self.model.switch.items():
            if old != new:
                yield switch, "closed" in (old, new) or not self.choices.ramp_hours(arc)

    def _require(self, relation: bool | pyo.expr.relational_expr.RelationalExpression) -> None:
        if relation is not True:
            self.model.switching_rule.add(relation)

    def _add_switches(self, arc: str) -> None:
        state, switch = self.model.arc_state, self.model.switch
        options, before = self.choices.options[arc], self.choices.before.get(arc)
        every = [each for name, each in self.model.arc_state_index if name == arc]
        for time in self.intervals:
            self._require(sum(state[arc, each, time] for each in every) == 1)
        for each in every:
            self._require(state[arc, each, self.end] == state[arc, each, self.intervals[-1]])
            if self._period:
                self._require(state[arc, each, self.end] == state[arc, each, self.intervals[0]])
        for new in options if before else ():
            first = self.intervals[0]
            self._require(switch[arc, before, new, first] == state[arc, new, first])
        for (earlier, time), one in product(pairwise(self.intervals), options):
            self._require(
                sum(switch[arc, one, o, time] for o in options) == state[arc, one, earlier]
            )
            self._require(sum(switch[arc, o, one, time] for o in options) == state[arc, one, time])

    def _turn(self, arc: str, time: float, on: bool) -> Value:
        """1 at a start, or at a stop."""
        options, switch = self.choices.options[arc], self.model.switch
        olds = {*options, self.choices.before.get(arc, options[0])}
        keys = [
            (arc, old, new, time)
            for old, new in product(sorted(olds), options)
            if is_on(new) == on != is_on(old)
        ]
        return sum((switch[key] for key in keys if key in switch), 0.0)

    def _add_least_times(self, arc: str) -> None:
        spec, options = arc_spec(self.choices.given, arc), self.choices.options[arc]
        for on, least in ((True, spec.min_up), (False, spec.min_down)):
            for time in self.intervals:
                ages = ((t, time - t + self._period * (t > time)) for t in self.intervals)
                recent = [t for t, age in ages if 0 <= age < least / 3600 - _SAME_HOUR]
                if len(recent) > 1 and len({*map(is_on, options)}) > 1:
                    stays = sum(
                        self.model.arc_state[arc, s, time] for s in options if is_on(s) == on
                    )
                    self._require(pyo.quicksum(self._turn(arc, t, on) for t in recent) <= stays)

    def _add_decisions(self, group: DecisionGroup) -> None:
        """An arc that the case switches by a list of its own is not bound by them."""
        model, given = self.model, self.choices.given
        for time in self.intervals:
            taken = {each.id: model.decision[group.id, each.id, time] for each in group.decisions}
            self._require(sum(taken.values()) == 1)
            for arc, state in model.arc_state_index:
                against = [
                    taken[each.id]
                    for each in group.decisions
                    if any(s.arc == arc and state not in s.states for s in each.switches)
                ]
                listed = (schedule := arc_spec(given, arc).state) and len(schedule.times) > 1
                if against and not listed:
                    self._require(model.arc_state[arc, state, time] + sum(against) <= 1)

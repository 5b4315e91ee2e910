"""The mixed-integer model of a run: its flow equations, with a binary for each state and interval.

Each arc whose state the case leaves open is a link without a law. `Logic` and `Disjunctions` tie
it to its binaries.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gasopt._adaptivity.initial_guess import at_rest
from gasopt._discretization.discretization import Discretization, System
from gasopt._discretization.grid import Grid
from gasopt._discretization.mesh import M2
from gasopt._errors import GasoptError
from gasopt._network.case import Case, Mode
from gasopt._network.inputs import SAME_TIME, arc_spec, node_spec, times_between
from gasopt._network.network import Regulator, Station, Valve
from gasopt._network.periodic import at_rest as at_rest_case
from gasopt._network.profile import ArcState, Profile, Schedule
from gasopt._network.scale import flow_floor, pressure_slack
from gasopt._network.state import State
from gasopt._optimization.arc_states import add_arc_states
from gasopt._optimization.formulation import Formulation, Hook, formulate
from gasopt._optimization.model import Emitted
from gasopt._physics.stations.case_fields import with_fields_at
from gasopt._physics.view import View
from gasopt._simulation.march import first_state
from gasopt._simulation.trajectory import Trajectory
from gasopt._switching.completion import completed, search_for
from gasopt._switching.over_time import tuning
from gasopt._switching.over_time.disjunctions import Disjunctions, SwitchedView
from gasopt._switching.over_time.logic import Choices, Logic
from gasopt._switching.point import Point
from gasopt._switching.trial import Trial


class SwitchedModel(Emitted):
    """Its cost includes the starts."""

    def __init__(self, problem: Formulation, guess: Trajectory, choices: Choices) -> None:
        self.choices = choices
        super().__init__(problem, guess, first=int(problem.system.state is not None))
        self.model.cost.expr += self.model.start_cost

    def _add_controls(self) -> None:
        super()._add_controls()
        add_arc_states(self.model, self.problem.system.case)
        self.logic = Logic(self.model, self.choices)
        self.disjunctions = Disjunctions(self.problem, self.variables, self.logic)

    def view(self, level: int) -> View:
        return SwitchedView(self.variables.view(level), self.disjunctions.running[level])


class OpenRun:
    """A case with its switches free, and a stationary state A from which to guess."""

    def __init__(
        self,
        given: Case,
        start: State | None,
        hook: Hook | None,
        trial: Trial | None = None,
    ) -> None:
        trial = trial or state_a(given)
        self.first: Point = trial.points[0]
        options = {
            name: states
            for name, states in self.first.snapshot.options.items()
            if len(states) > 1 or _has_only_its_setpoint_open(given, name, states)
        }
        pressure = {**self.first.pressure, **(start.node_pressure if start else {})}
        suction = {
            name: pressure.get(given.network.arcs[name].tail, tuning.USUAL_PRESSURE)
            for name in given.machines
            if not (spec := arc_spec(given, name)).field
            if "active" in (spec.state.states if spec.state else self.first.snapshot.options[name])
        }
        case = with_fields_at(_freed(given, completed(given, trial), options), suction)
        before = {name: _state_in(start, given, name) for name in options} if start else {}
        self.choices = Choices(given, case, options, before)
        self.problem = formulate(System(case, start), hook, given)

    def ramp_times(self) -> np.ndarray:
        """When starts at the control times would be over, and stops would begin."""
        system, control_times = self.problem.system, self.problem.control_times
        ramps = np.unique([3600 * self.choices.ramp_hours(arc) for arc in self.choices.options])
        ends = np.add.outer(control_times[:-1], np.r_[-ramps, ramps]).ravel()
        return times_between(ends, system.start + 1e-3, system.case.horizon)

    def on(self, grid: Grid, points: Sequence[Point] = ()) -> SwitchedModel:
        """Without the hook and the limits. The guess is state A, or a point for each interval."""
        discretization = Discretization(self.problem.system, grid, self.problem.first_guess)
        saved = self.problem.system.state
        first = first_state(discretization)[0] if saved else _level(discretization, self.first)
        guess = at_rest(discretization, first)
        intervals = np.searchsorted(self.problem.control_times, guess.times - SAME_TIME) - 1
        for point in {id(each): each for each in points}.values():
            resting = at_rest(discretization, _level(discretization, point)).levels
            for level in range(1, len(intervals)):
                if points[intervals[level]] is point:
                    guess.levels[level][:] = resting[level]
        return SwitchedModel(self.problem, guess, self.choices)


def _level(discretization: Discretization, point: Point) -> np.ndarray:
    system = discretization.system
    ones, usual = np.ones(len(system.pipes), dtype=int), np.mean([*point.pressure.values()])
    layout, inputs = (
        system.layout(system.topologies[0], M2 * ones, ones),
        discretization.input_values[0],
    )
    state = np.r_[np.zeros(layout.size), inputs]
    for (kind, name), port in layout.topology.port.items():
        if kind == "junction":
            state[layout.ports[port]] = point.pressure.get(name, usual)
        elif kind in ("link", "inflow", "outflow", "supply"):
            values = point.injection if kind == "supply" else point.flow
            state[layout.ports[port]] = values.get(name, 0.0)
    return np.r_[discretization.layouts[0].adopted(layout, state), inputs]


def state_a(given: Case) -> Trial:
    """The stationary search's, or else the closest."""
    search = search_for(replace(at_rest_case(given), horizon=0.0), optimised=True)
    finding = search.next()
    if finding.trial and finding.trial.settings:
        return finding.trial
    if closest := search.closest_for_all(finding):
        return closest
    raise GasoptError(f"No switching gives a state A to start from. {finding}")


def _has_only_its_setpoint_open(given: Case, name: str, states: tuple[ArcState, ...]) -> bool:
    """Which mode suits such a regulator depends on the switching round it."""
    spec = arc_spec(given, name)
    is_constant = not spec.state or len(spec.state.times) == 1
    return states == ("active",) and is_constant and spec.mode is None


def _freed(given: Case, whole: Case, options: dict[str, tuple[ArcState, ...]]) -> Case:
    """The given case with free arcs. Its `whole` completion gives the other arcs, and levels."""
    nodes, arcs = dict(given.nodes), dict(whole.arcs)
    for name, node in whole.nodes.items():
        if not (own := node_spec(given, name)).pressure:
            held = node.pressure and Profile.constant(node.pressure(0.0))
            nodes[name] = replace(own, pressure=held, initial_pressure=node.initial_pressure)
    for name in options:
        arc, spec = given.network.arcs[name], arc_spec(given, name)
        arcs[name] = replace(spec, state=Schedule.constant("free"))
        if isinstance(arc, Regulator) and spec.mode is None:
            mode: Mode = "head" if isinstance(arc, Station) else "outlet_pressure"
            guess = tuning.GUESSED_HEAD if mode == "head" else tuning.USUAL_PRESSURE
            arcs[name] = replace(arcs[name], mode=mode, setpoint=Profile.constant(guess))
    controls = given.optimize.controls and tuple(
        name
        for name in given.optimize.controls
        if name in options or name in (whole.optimize.controls or ())
    )
    settings = replace(given.optimize, controls=controls)
    return replace(given, nodes=nodes, arcs=arcs, decisions=(), optimize=settings)


def _state_in(saved: State, case: Case, name: str) -> ArcState:
    """A saved state does not name its switching, but its values show it."""
    arc = case.network.arcs[name]
    if name in saved.setpoint:
        return "active"
    ends = [saved.node_pressure.get(end, np.nan) for end in (arc.tail, arc.head)]
    flows = abs(saved.arc_flow.get(name, 0.0)) > flow_floor(case)
    if flows or abs(ends[0] - ends[1]) < tuning.SAME_PRESSURE * pressure_slack(case):
        return "open" if isinstance(arc, Valve) else "bypass"
    return "closed"

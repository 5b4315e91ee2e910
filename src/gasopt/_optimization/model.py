"""Emit a discretisation as a Pyomo model."""

from __future__ import annotations

import gc
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import pairwise

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.dae import DerivativeVar

from gasopt._network.case import LEAST_SETPOINTS
from gasopt._network.fuel import counts_fuel
from gasopt._network.inputs import Key, arc_spec, find_times
from gasopt._network.network import ControlValve
from gasopt._network.profile import Profile
from gasopt._network.starts import turns
from gasopt._network.value import Value
from gasopt._optimization import tuning
from gasopt._optimization.arc_states import add_arc_states, check_arc_states
from gasopt._optimization.bounds import Imposed, Shifts, impose, limit_rows
from gasopt._optimization.complementarity import add_complementarity
from gasopt._optimization.ends import add_periodicity
from gasopt._optimization.equations import add_equations
from gasopt._optimization.formulation import Formulation
from gasopt._optimization.hook_limits import HookLimit, Inventory
from gasopt._optimization.merging import Merging, drop_implied_bounds
from gasopt._optimization.variables import Variables
from gasopt._physics.view import View
from gasopt._simulation.functional import PipeTerm, linepack_term
from gasopt._simulation.trajectory import Trajectory


@contextmanager
def uncollected() -> Iterator[None]:
    """Python's collector would walk the growing model again and again, and double the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class Emitted:
    """The model of the levels `first` to `last`, and the way from its parts back to the grid.

    It starts out with the flow equations, the controls and the cost; limits are added to it.
    """

    def __init__(
        self,
        problem: Formulation,
        guess: Trajectory,
        first: int | None = None,
        last: int | None = None,
        block: pyo.Block | None = None,
        merging: Merging | None = None,
    ) -> None:
        self.problem, self.discretization = problem, guess.discretization
        self.model = model = pyo.ConcreteModel(problem.system.case.name) if block is None else block
        first = problem.first_level if first is None else first
        last = len(guess.times) - 1 if last is None else last
        self.variables = Variables(model, problem, guess, first, last)
        self.merging = merging or {}
        self.rows = add_equations(self.variables, self.merging)
        self.complementarity = add_complementarity(self.variables, self.rows)
        # The inputs between control times, and their rows.
        self.interpolated: list[tuple[VarData, ConstraintData]] = []
        self.imposed: list[Imposed] = []
        self.hook_limits: list[HookLimit] = []
        self.at_risk: list[Imposed] = []  # the margins that a chance constraint weighs
        self.penalty: Value = 0.0  # in the objective, but no part of the cost
        self.own_rates: dict[int, Value] = {}  # the cost before the hook
        if problem.system.periodic:
            self.rows[0] = add_periodicity(problem, self.variables)
        self._add_controls()
        self._add_cost()
        model.limit = pyo.Constraint(pyo.Any, doc="limits that are not bounds of one variable")
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)

    def view(self, level: int) -> View:
        """What the cost and the user's expressions are written on."""
        return self.variables.view(level)

    def _add_controls(self) -> None:
        model, variables, problem = self.model, self.variables, self.problem
        times = self.discretization.times
        knots = find_times(times, problem.control_times)
        hours = variables.hours
        model.control_times = pyo.Set(
            initialize=[hours[n] for n in knots.tolist() if n in hours], doc="hours"
        )
        model.interpolation = pyo.Constraint(
            pyo.Any, doc="controls are linear between control times"
        )
        between = sorted(set(variables.free) - set(knots.tolist()))
        for column, key in enumerate(problem.system.inputs):
            if key not in problem.controls:
                continue
            control = dict(
                zip(variables.levels, variables.column(column, variables.levels), strict=True)
            )
            for level in between:
                after = int(np.searchsorted(knots, level))
                a, b = int(knots[after - 1]), int(knots[after])
                share = float((times[level] - times[a]) / (times[b] - times[a]))
                line = control[level] - (1 - share) * control[a] - share * control[b]
                row = model.interpolation.add((*key[::-1], hours[level]), (line, 0.0))
                self.interpolated.append((control[level], row))
            spec = arc_spec(problem.system.case, key.element)
            if key.kind == "setpoint" and spec.mode and spec.state:
                # No limit sees it as its arc starts or stops, but it counts on the way from there.
                turning = [time for time, _ in turns(spec.state)]
                for level in set(knots[np.isin(problem.control_times, turning)]) & set(control):
                    control[level].setlb(LEAST_SETPOINTS[spec.mode])

    def _add_cost(self) -> None:
        model, variables, times = self.model, self.variables, self.discretization.times
        sampled = cache(lambda profile: (times if profile is None else profile(times)).tolist())
        # Earlier windows have paid for the fixed levels, all but the first state of the run.
        paid = range(1, variables.free.start)
        weights = {
            t: 0.0 if n in paid else self.discretization.weights[n]
            for n, t in variables.hours.items()
        }
        model.weight = pyo.Param(
            model.t, initialize={t: float(w) for t, w in weights.items()}, doc="hours"
        )
        model.cost_rate = pyo.Expression(model.t, doc="the objective's integrand, per hour")
        for level, time in variables.hours.items():
            view = self.view(level)

            def at(profile: Profile | None, level: int = level) -> float:
                return sampled(profile)[level]

            terms = [rate(view, at) for rate in self.problem.functional.rates]
            terms += [
                along_at_level(along, variables, level)
                for along in self.problem.functional.pipe_terms
            ]
            self.own_rates[level] = pyo.quicksum(terms)
            model.cost_rate[time] = self.own_rates[level]
        # Else an open state A would pack the line for free.
        charged = self.problem.first_state_time or float(times[-1] - times[0])
        hours = charged / 3600 if 0 in variables.governed else 0.0
        model.first_state_cost = pyo.Expression(
            expr=hours * model.cost_rate[model.t.first()] if hours else 0.0,
            doc="an open state A's cost rate, as if it had run for the whole horizon",
        )
        self._cost_weights = np.zeros(len(times))
        self._cost_weights[variables.levels] = list(weights.values())
        self._cost_weights[0] += hours
        run = pyo.quicksum(model.weight[t] * model.cost_rate[t] for t in model.t)
        model.cost = pyo.Objective(expr=run + model.first_state_cost)

    def at_guess(self, cost: Value) -> float:
        """The value of the objective's expression. Arrays give it quicker, if no hook has a say."""
        if self.problem.hook:
            return pyo.value(cost, exception=False) or 0.0
        return float(self._cost_weights @ self.problem.functional.integrand(self.variables.guess))

    def roughness(self, keys: Container[Key]) -> Value:
        """The sum of the squared relative moves of some controls, from their first guess on."""
        problem, variables = self.problem, self.variables
        knots = set(self.model.control_times)
        moves = []
        for column, key in enumerate(problem.system.inputs):
            if key in keys:
                series = zip(
                    variables.hours.values(),
                    variables.column(column, variables.levels),
                    strict=True,
                )
                guess = float(problem.first_guess[key](problem.system.start))
                size = max(abs(guess), _usual_size(problem, key))
                points = [variable for time, variable in series if time in knots]
                if key.kind == "injection":  # its nomination moves by itself
                    nominated = problem.first_guess[key](3600 * np.array(sorted(knots))).tolist()
                    points = [point - q for point, q in zip(points, nominated, strict=True)]
                moves += [((later - earlier) / size) ** 2 for earlier, later in pairwise(points)]
                if key in problem.open_inputs:
                    moves.append(tuning.OPEN_SETPOINT_WEIGHT * ((points[0] - guess) / size) ** 2)
        return pyo.quicksum(moves)

    def add_tie_break(self, tol: float) -> None:
        """Control valves and shares often cost nothing, and a solver would move them at random."""
        model, arcs = self.model, self.problem.system.case.network.arcs
        costless = [
            key
            for key in self.problem.controls
            if key.kind == "share" or isinstance(arcs.get(key.element), ControlValve)
        ]
        model.tie_break = pyo.Expression(expr=0.0)
        if not (costless or self.complementarity):
            return
        (goal,) = model.component_data_objects(pyo.Objective, active=True)
        size = max(abs(self.at_guess(goal.expr)), 0.1)
        terms = tuning.TIE_BREAK * tol * size * self.roughness(costless)
        if self.complementarity:
            terms += self.complementarity.penalty(size)
        model.tie_break.expr = int(goal.sense) * terms
        goal.expr = goal.expr + model.tie_break

    def add_limits(self, shifts: Shifts) -> None:
        rows = limit_rows(self.problem, self.variables, shifts)
        self.imposed = [
            impose(self.problem, self.variables, row) for row in rows if not row.is_fixed
        ]
        for level in self.merging.keys() & self.variables.free:
            drop_implied_bounds(self.variables.states[level], self.merging[level])

    def apply_hook(self) -> None:
        """Before the limits, so that they hold for whatever the hook sets free."""
        if self.problem.hook is None:
            return
        model = self.with_views()
        before = Inventory(model)
        with self._nominated_inputs():
            self.problem.hook(model)
        check_arc_states(model, self.problem.system.case)
        self.hook_limits = before.additions()
        if any(isinstance(part, DerivativeVar) for part in model.component_objects(DerivativeVar)):
            import pyomo.environ

            scheme = pyomo.environ.TransformationFactory("dae.finite_difference")
            scheme.apply_to(model, wrt=model.t, nfe=len(model.t) - 1, scheme="BACKWARD")

    @contextmanager
    def _nominated_inputs(self) -> Iterator[None]:
        """A guess holds what the hook set free before, which it must not take for the case's."""
        problem, variables, guessed = self.problem, self.variables, []
        times = self.discretization.times[variables.free]
        for column, (key, profile) in enumerate(problem.system.inputs.items()):
            is_chosen = key in problem.controls or key in problem.open_inputs
            if not is_chosen and self.discretization.inputs[key] is not profile:
                series = variables.column(column, variables.free)
                for variable, nominated in zip(series, profile(times).tolist(), strict=True):
                    guessed.append((variable, variable.value))
                    variable.value = nominated
        yield
        for variable, value in guessed:
            if not variable.fixed:
                variable.value = value

    def with_views(self) -> pyo.Block:
        """The model, with expressions under every id of the user's. Most solves need none."""
        model, variables, network = self.model, self.variables, self.problem.system.case.network
        if model.component("pressure") is not None:
            return model
        views = {time: self.view(level) for level, time in variables.hours.items()}
        levels = {time: level for level, time in variables.hours.items()}
        live = [
            n for n in network.nodes if all(n in view.topology.junction for view in views.values())
        ]
        running = [set(view.stations()) for view in views.values()]
        if model.component("arc_state") is None:
            add_arc_states(model, self.problem.system.case)
        model.nodes = pyo.Set(initialize=live)
        model.arcs = pyo.Set(initialize=list(network.arcs))
        model.stations = pyo.Set(
            initialize=[a for a in network.arcs if any(a in each for each in running)]
        )

        def add(
            name: str, elements: pyo.Set, quantity: Callable[[View, str], Value], doc: str
        ) -> None:
            rule = lambda _, element, time: quantity(views[time], element)  # noqa: E731
            model.add_component(name, pyo.Expression(elements, model.t, rule=rule, doc=doc))

        add("pressure", model.nodes, View.pressure, "bar")
        add("injection", model.nodes, View.injection, "m3/s")
        add("flow", model.arcs, View.flow, "m3/s into the tail")
        add("power", model.stations, lambda view, name: view.power(name), "MW")
        if counts_fuel(self.problem.system.case):  # else the names are left to a user's hook
            add("fuel", model.stations, lambda view, name: view.fuel(name), "MW")
            add("fuel_gas", model.stations, View.fuel_gas, "m3/s drawn from the network")
        add("volume_flow", model.stations, _while_running("volume_flow"), "actual m3/s")
        add("adiabatic_head", model.stations, _while_running("head"), "kJ/kg")
        model.linepack = pyo.Expression(
            model.t, rule=lambda _, t: _linepack(variables, levels[t]), doc="m3"
        )
        return model


def _usual_size(problem: Formulation, key: Key) -> float:
    """So that a control which happens to start near zero is not held there."""
    mode = arc_spec(problem.system.case, key.element).mode
    if key.kind != "setpoint" or mode in (None, "ratio"):
        return 1.0
    return tuning.USUAL_FLOW * (problem.throughput + 1) if mode == "flow" else tuning.USUAL_SETPOINT


def _while_running(quantity: str) -> Callable[[View, str], Value]:
    return lambda view, name: (
        getattr(view, quantity)(name) if name in view.topology.regulators else 0.0
    )


def _linepack(variables: Variables, level: int) -> Value:
    case = variables.discretization.case
    return along_at_level(linepack_term(case, 1.0), variables, level)


def along_at_level(along: PipeTerm, variables: Variables, level: int) -> Value:
    """A term along pipes, by the trapezoidal rule."""
    layout, state = variables.discretization.layouts[level], variables.states[level]
    mesh, time = layout.mesh, variables.discretization.times[level]
    ends = [
        (cell, share, mesh.left[cell] + share) for cell in along.covers(mesh) for share in (0, 1)
    ]
    return pyo.quicksum(
        along.at(mesh, cell, share, time, state[layout.pressure[point]], state[layout.flow[point]])
        / 2
        for cell, share, point in ends
    )

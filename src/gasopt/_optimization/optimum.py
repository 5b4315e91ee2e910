"""Solve the control problem on one grid, whole or in windows, and read the optimum into arrays."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import pyomo.core as pyo

from gasopt._discretization.discretization import Discretization
from gasopt._network.inputs import SAME_TIME, find_times
from gasopt._network.profile import Profile
from gasopt._optimization import tuning
from gasopt._optimization.bounds import Shifts
from gasopt._optimization.bridge.problem import read_suffix
from gasopt._optimization.chance import add_risk_budget
from gasopt._optimization.directions import keep_directions, turning_resistors
from gasopt._optimization.formulation import Formulation
from gasopt._optimization.hook_limits import HookLimit, HookPrice, hook_prices
from gasopt._optimization.merging import Merging
from gasopt._optimization.model import Emitted, uncollected
from gasopt._optimization.multipliers import Prices, prices_of, reduced_costs, warm_start
from gasopt._optimization.solvers import Attempt, Solver
from gasopt._optimization.tuning import QUICK_OPTIONS, WARM_OPTIONS
from gasopt._simulation.trajectory import Trajectory


@dataclass
class Optimum:
    """`multipliers` and `prices` are derivatives of the optimal value, in the minimising sense."""

    trajectory: Trajectory
    emitted: Emitted
    attempts: list[Attempt] = field(default_factory=list)
    value: float = 0.0
    sense: int = 1
    has_own_cost: bool = True  # false if the hook has put another objective in its place
    multipliers: dict[int, np.ndarray] = field(default_factory=dict)  # of each level's equations
    # Where pipes are merged: the rows that tie them, times their multipliers, by the ports.
    tie_weights: dict[int, np.ndarray] = field(default_factory=dict)
    prices: Prices = field(default_factory=dict)
    risk_prices: Prices = field(default_factory=dict)  # of the margins of a chance constraint
    hook_prices: list[HookPrice] = field(default_factory=list)
    held: list[str] = field(default_factory=list)  # resistors whose flow was kept from turning
    added_rate: dict[int, float] = field(default_factory=dict)  # what the hook adds to the cost

    @property
    def solved(self) -> bool:
        return self.attempts[-1].solved

    def adjoints(self) -> list[np.ndarray]:
        """A table for each block."""
        stages = self.trajectory.discretization.stages[1:]
        return [
            np.array([self.multipliers[n] for n in range(s.levels.start, s.levels.stop)])
            for s in stages
        ]


def solve_on_grid(
    problem: Formulation,
    guess: Trajectory,
    solver: Solver,
    shifts: Shifts,
    window: float | None = None,
    previous: Optimum | None = None,
    patience: int | None = None,
    merging: Merging | None = None,
    one_way: bool = False,
) -> Optimum:
    """If `one_way`, flows through fixed losses keep the direction that they have in the guess."""
    optimum, start = None, guess
    if problem.budget and not problem.budget.price:  # the first margins move the optimum far
        previous = None
    for first, kept, last in _windows(problem, guess.times, window):
        with uncollected():
            emitted = Emitted(problem, guess, first, last, merging=merging)
            if one_way:
                keep_directions(emitted.variables)
            emitted.apply_hook()
            emitted.add_limits(shifts)
            emitted.add_tie_break(solver.tol)
            if previous and emitted.complementarity and previous.emitted.complementarity:
                emitted.complementarity.resume(previous.emitted.complementarity)
            if previous and solver.takes_duals:
                old = previous.trajectory.discretization
                warm_start(emitted, old, previous.multipliers, previous.prices, previous.sense)
            if problem.budget:
                add_risk_budget(emitted, problem.budget)
            options = WARM_OPTIONS if previous else QUICK_OPTIONS if patience else None
            attempt = solver.solve(emitted, options, patience)
            optimum = optimum or Optimum(guess, emitted)
            optimum.attempts.append(attempt)
            if one_way:
                optimum.held += turning_resistors(emitted.variables)
            if not attempt.solved:
                break
            guess = optimum.trajectory = read_trajectory(emitted, guess)
            _keep(optimum, emitted, range(first, kept + 1))
    assert optimum
    if optimum.solved or one_way or not turning_resistors(emitted.variables):
        return optimum
    again = solve_on_grid(problem, start, solver, shifts, window, previous, patience, merging, True)
    return again if again.solved else optimum


def _windows(
    problem: Formulation, times: np.ndarray, length: float | None
) -> Iterator[tuple[int, int, int]]:
    """The first, the last kept and the last solved level of each window, at control times."""
    knots, end, begin = problem.control_times, len(times) - 1, 0
    first = problem.first_level
    levels = find_times(times, knots)
    settling = min(
        (limit.since for limit in problem.limits if limit.origin == "settling"), default=np.inf
    )
    while length is not None:
        kept, last = np.searchsorted(
            knots, knots[begin] + length * np.array([1, 1 + tuning.LOOKAHEAD]) - SAME_TIME
        )
        if last >= len(knots) or knots[last] >= settling:
            break
        yield first, int(levels[kept]), int(levels[last])
        begin, first = kept, int(levels[kept]) + 1
    yield first, end, end


def read_trajectory(emitted: Emitted, guess: Trajectory) -> Trajectory:
    """The guess with the model's values. Inputs that the model has moved become new profiles."""
    old, problem = guess.discretization, emitted.problem
    levels = list(guess.levels)
    for level in emitted.variables.free:
        levels[level] = emitted.variables.values(level)
    table = np.array(
        [state[layout.size :] for state, layout in zip(levels, old.layouts, strict=True)]
    )
    knots = find_times(old.times, problem.control_times)
    inputs = dict(old.inputs)
    for column, key in enumerate(problem.system.inputs):
        if key in problem.controls:
            inputs[key] = Profile(
                tuple(problem.control_times.tolist()), tuple(table[knots, column].tolist())
            )
        elif key in problem.open_inputs:
            inputs[key] = Profile.constant(table[0, column])
        elif not np.array_equal(table[:, column], old.input_values[:, column]):
            inputs[key] = Profile(tuple(old.times.tolist()), tuple(table[:, column].tolist()))
    discretization = Discretization(old.system, old.grid, inputs)
    return Trajectory(discretization, [np.array(levels[stage.levels]) for stage in old.stages])


def read_optimum(emitted: Emitted, added: list[HookLimit]) -> Optimum:
    """Of a whole model that a user has solved, and has perhaps `added` to."""
    emitted = copy(emitted)
    emitted.hook_limits = [*emitted.hook_limits, *added]
    discretization, variables = emitted.discretization, emitted.variables
    levels = [variables.values(level) for level in variables.levels]
    unread = Trajectory(discretization, [np.array(levels[s.levels]) for s in discretization.stages])
    optimum = Optimum(read_trajectory(emitted, unread), emitted, [Attempt(True, "", None)])
    _keep(optimum, emitted, variables.free)
    return optimum


def _keep(optimum: Optimum, emitted: Emitted, levels: range) -> None:
    model, hours = emitted.model, emitted.variables.hours
    (goal,) = model.component_data_objects(pyo.Objective, active=True)
    sense = optimum.sense = int(goal.sense)
    optimum.emitted, optimum.has_own_cost = emitted, goal is model.component("cost")
    rows = [emitted.rows[level] for level in levels]
    duals = sense * read_suffix(model, "dual", [*chain.from_iterable(rows)], 0.0)
    parts = np.split(duals, np.cumsum([len(each) for each in rows[:-1]], dtype=int))
    for level, multipliers in zip(levels, parts, strict=True):
        if merged := emitted.merging.get(level):
            optimum.tie_weights[level] = merged.ties.T @ multipliers
            multipliers = merged.unmerged(multipliers)
        optimum.multipliers[level] = multipliers
    optimum.prices |= prices_of(emitted, [i for i in emitted.imposed if i.level in levels], sense)
    if emitted.at_risk:
        optimum.risk_prices = prices_of(emitted, emitted.at_risk, sense)
    if emitted.hook_limits:
        prices = hook_prices(model, emitted.hook_limits, reduced_costs(emitted, sense), sense)
        optimum.hook_prices += (p for p in prices if not p.time > 3600 * hours[levels[-1]])
    dropped = range(levels.stop, emitted.variables.levels.stop)
    reported = optimum.attempts[-1].objective
    whole = pyo.value(goal) if reported is None else reported
    aids = pyo.value(getattr(model, "tie_break", 0.0) + emitted.penalty)
    if abs(whole - aids) > tuning.ROUNDING * abs(whole):  # or else the day costs exactly nothing
        optimum.value += whole - aids
    if not optimum.has_own_cost:
        return
    optimum.value -= pyo.value(model.first_state_cost)

    def rate(level: int) -> float:
        return pyo.value(model.cost_rate[hours[level]])

    optimum.value -= sum(model.weight[hours[n]] * rate(n) for n in dropped)
    if model.component("pressure") is not None:  # a user has had the model
        for level in levels if levels.start > 1 else range(levels.stop):
            optimum.added_rate[level] = rate(level) - pyo.value(emitted.own_rates[level])

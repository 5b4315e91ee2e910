"""The limits of a case in the Pyomo model: as bounds of variables wherever that is possible."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from gasopt._interrupt import check_for_stop
from gasopt._limits.path import Limit
from gasopt._network.inputs import SAME_TIME
from gasopt._network.topology import Topology
from gasopt._optimization.formulation import Formulation
from gasopt._optimization.variables import Variables
from gasopt._physics.view import View

# A flow that can only be zero would leave IPOPT no room inside a bound of zero.
_FLOW_ROOM = 1e-4
_OUT_OF_REACH = 1.5  # times the throughput: flow bounds beyond are only checked afterwards


@dataclass(frozen=True)
class Shifts:
    """By how much limits are tightened, at some times; negative where they are relaxed."""

    times: np.ndarray = field(default_factory=lambda: np.zeros(1))
    amounts: dict[int, np.ndarray] = field(default_factory=dict)

    def of(self, number: int, times: np.ndarray) -> np.ndarray | float:
        return np.interp(times, self.times, self.amounts[number]) if number in self.amounts else 0.0

    def __add__(self, other: Shifts) -> Shifts:
        times = np.union1d(self.times, other.times)
        numbers = self.amounts.keys() | other.amounts.keys()
        return Shifts(
            times,
            {n: np.zeros(len(times)) + self.of(n, times) + other.of(n, times) for n in numbers},
        )


class Row(NamedTuple):
    """`side × (value − bound) ≥ 0` for one limit at one level. A field's curve is in `value`."""

    number: int
    level: int
    value: Any
    bound: float
    variable: Any  # the one variable of which `value` is `factor` times, if there is one
    factor: float


class Imposed(NamedTuple):
    """Where a limit went: into a constraint, or into a bound of a variable."""

    number: int
    level: int
    component: Any
    factor: float  # margin = factor × component + constant


class _Form(NamedTuple):
    """A limit's value as a linear function of the ports."""

    ports: tuple[int, ...]
    factors: tuple[float, ...]


def _probe(topology: Topology) -> tuple[View, dict[int, int]]:
    ports = pyo.Var(range(len(topology.port)))
    ports.construct()
    return View(topology, list(ports.values())), {id(var): i for i, var in ports.items()}


def _form(value: Any, port_of: dict[int, int]) -> _Form | None:
    linear = generate_standard_repn(value, quadratic=False)
    if not linear.is_linear() or linear.constant:
        return None
    pairs = sorted(
        zip((port_of[id(v)] for v in linear.linear_vars), linear.linear_coefs, strict=True)
    )
    return _Form(tuple(port for port, _ in pairs), tuple(factor for _, factor in pairs))


def limit_rows(
    problem: Formulation, variables: Variables, shifts: Shifts, merge: bool = True
) -> Iterator[Row]:
    """With `merge`, only the tightest of the limits on one quantity at each level."""
    discretization, views = variables.discretization, {n: variables.view(n) for n in variables.free}
    last = len(discretization.times) - 1
    for topology, _ in discretization.spans():
        levels = np.array([n for n, view in views.items() if view.topology is topology], dtype=int)
        times = discretization.times[levels]
        for group in _groups(problem, topology, shifts, merge) if len(levels) else ():
            check_for_stop()
            bounds = np.array(
                [_bounds(problem.limits[n], shifts.of(n, times), times) for n, _ in group]
            )
            scales = [
                problem.limits[n].side / abs(form.factors[0] if form else 1) for n, form in group
            ]
            tightness = np.nan_to_num(
                bounds * np.array(scales)[:, None], nan=-np.inf, neginf=-np.inf
            )
            for column, (level, owner) in enumerate(
                zip(levels.tolist(), tightness.argmax(axis=0), strict=True)
            ):
                (number, form), bound = group[owner], float(bounds[owner, column])
                limit, view = problem.limits[number], views[level]
                if bound != bound or (limit.gauge.drift and (last not in views or level == last)):
                    continue
                value = _value(limit, view, views.get(last))
                single = form is not None and len(form.ports) == 1
                variable = view.ports[form.ports[0]] if form and single else None
                yield Row(number, level, value, bound, variable, form.factors[0] if form else 1.0)


def _groups(
    problem: Formulation, topology: Topology, shifts: Shifts, merge: bool
) -> list[list[tuple[int, _Form | None]]]:
    """The limits that a control can affect, grouped where they bound one quantity from one side."""
    probe, port_of = _probe(topology)
    held = {topology.port[key] for key in topology.inputs if key not in problem.controls}
    held |= {topology.junction[keys[0].element] for keys in topology.pressure_nodes}
    groups: dict[object, list[tuple[int, _Form | None]]] = defaultdict(list)
    for number, limit in enumerate(problem.limits):
        gauge = limit.gauge
        far = max(limit.side * value for value in limit.bound.values) < -_OUT_OF_REACH * (
            problem.throughput + 1
        )
        if gauge.unit == "m3/s" and far and number not in shifts.amounts:
            continue
        value = gauge.read(probe, gauge.element)
        if value is None or isinstance(value, float | int):
            continue
        form = None if limit.curve else _form(value, port_of)
        if form and problem.hook is None and held.issuperset(form.ports):
            continue
        if gauge.drift or form is None or not form.ports:
            groups[number].append((number, None))
        else:
            scale = limit.side / abs(form.factors[0])
            key = form.ports, tuple(round(scale * factor, 9) for factor in form.factors)
            groups[key if merge else number].append((number, form))
    return list(groups.values())


def _bounds(limit: Limit, shift: np.ndarray | float, times: np.ndarray) -> np.ndarray:
    bounds = limit.bound(times)
    room = _FLOW_ROOM * (limit.gauge.unit == "m3/s") * (bounds == 0)
    return np.where(times >= limit.since - SAME_TIME, bounds + limit.side * (shift - room), np.nan)


def _value(limit: Limit, view: View, last: View | None) -> Any:
    gauge = limit.gauge
    value = gauge.read(view, gauge.element)
    if limit.curve:
        return value - limit.on_curve(view, rounded=True)
    final = gauge.read(last, gauge.element) if gauge.drift and last else 0.0
    return value - (value if final is None else final)


def is_fixed(row: Row) -> bool:
    """What no variable can move is left to the verifying run."""
    return row.variable.fixed if row.variable is not None else pyo.is_fixed(row.value)


def impose(problem: Formulation, variables: Variables, row: Row) -> Imposed:
    limit = problem.limits[row.number]
    if row.variable is None:
        index = f"{limit.gauge.element} {limit.gauge.quantity}", variables.hours[row.level]
        limits = variables.model.limit
        if limit.curve:
            return constrain(problem, variables, row, row.value)
        if index not in limits:
            limits.add(index, _relation(limit, row, row.value))
        else:  # both sides share a row
            lower, body, upper = limits[index].to_bounded_expression()
            if limit.side > 0:
                lower = row.bound if lower is None else max(lower, row.bound)
            else:
                upper = row.bound if upper is None else min(upper, row.bound)
            limits[index].set_value((lower, body, upper))
        return Imposed(row.number, row.level, limits[index], limit.side)
    variable, bound = row.variable, row.bound / row.factor
    if limit.side * row.factor > 0:
        variable.lower = bound if variable.lb is None else max(bound, variable.lb)
    else:
        variable.upper = bound if variable.ub is None else min(bound, variable.ub)
    return Imposed(row.number, row.level, variable, limit.side * row.factor)


def constrain(problem: Formulation, variables: Variables, row: Row, value: Any) -> Imposed:
    limit, model = problem.limits[row.number], variables.model
    index = limit.name, variables.hours[row.level]
    while index in model.limit:  # the case, the network and the nomination may each set one
        index = index[0] + "'", index[1]
    return Imposed(
        row.number, row.level, model.limit.add(index, _relation(limit, row, value)), limit.side
    )


def _relation(limit: Limit, row: Row, value: Any) -> tuple[Any, Any, Any]:
    return (row.bound, value, None) if limit.side > 0 else (None, value, row.bound)

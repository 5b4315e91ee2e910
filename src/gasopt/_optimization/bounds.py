"""The limits of a case in the Pyomo model: as bounds of variables wherever that is possible."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.repn import generate_standard_repn

from gasopt._interrupt import check_for_stop
from gasopt._limits.limit import Limit, Reader
from gasopt._limits.routing import loops_of
from gasopt._network.inputs import SAME_TIME
from gasopt._network.topology import Topology
from gasopt._network.value import Value
from gasopt._optimization import tuning
from gasopt._optimization.diagrams import add_distances
from gasopt._optimization.ends import can_change_linepack, linepack_gain
from gasopt._optimization.formulation import Formulation
from gasopt._optimization.variables import Variables
from gasopt._physics.view import View


@dataclass(frozen=True)
class Shifts:
    """By how much limits are tightened, at some times; negative where they are relaxed."""

    times: np.ndarray = field(default_factory=lambda: np.zeros(1))
    amounts: dict[int, np.ndarray] = field(default_factory=dict)

    @classmethod
    def relaxing(cls, amounts: dict[int, float]) -> Shifts:
        return cls(amounts={number: np.array([-amount]) for number, amount in amounts.items()})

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
    value: Value
    bound: float
    variable: VarData | None  # the one variable of which `value` is `factor` times
    factor: float

    @property
    def is_fixed(self) -> bool:
        """What no variable can move is left to the verifying run."""
        return pyo.is_fixed(self.value) if self.variable is None else self.variable.fixed


class Imposed(NamedTuple):
    """Where a limit went: into a constraint, or into a bound of a variable."""

    number: int
    level: int
    component: VarData | ConstraintData
    factor: float  # margin = factor × component + constant
    binds: bool = True  # false behind a tighter bound, such as a hook's, whose multiplier it is not


class _Linear(NamedTuple):
    """A limit's value as a linear function of the ports; without ports if it is not one."""

    ports: tuple[int, ...] = ()
    factors: tuple[float, ...] = (1.0,)


def limit_rows(
    problem: Formulation, variables: Variables, shifts: Shifts, merge: bool = True
) -> Iterator[Row]:
    """With `merge`, only the tightest of the limits on one quantity at each level."""
    discretization, views = variables.discretization, {n: variables.view(n) for n in variables.free}
    last = len(discretization.times) - 1
    for topology, _ in discretization.spans():
        levels = [level for level, view in views.items() if view.topology is topology]
        times = discretization.times[levels]
        groups = _groups(problem, topology, times[-1], shifts, merge) if levels else []
        for group in groups:
            check_for_stop()
            for column, number, linear, bound in _tightest(problem, group, shifts, times):
                level, limit = levels[column], problem.limits[number]
                view = views[level]
                if limit.gauge.drift and (last not in views or level == last):
                    continue
                variable = view.ports[linear.ports[0]] if len(linear.ports) == 1 else None
                if variable is not None:
                    value = variable if linear.factors[0] == 1 else linear.factors[0] * variable
                elif not limit.gauge.pipes:
                    value = limited_value(limit, view, views.get(last))
                elif can_change_linepack(limit.gauge, variables):
                    value = linepack_gain(limit.gauge, variables, level)
                else:
                    continue
                for loop, sign in loops_of(limit, topology).items():
                    value = value + sign * variables.circulation(loop, level)
                yield Row(number, level, value, bound, variable, linear.factors[0])
    for number, limit in enumerate(problem.limits):
        if limit.configuration:
            bounds = _bounds(limit, shifts.of(number, discretization.times), discretization.times)
            for level, distance in add_distances(variables, limit):
                yield Row(number, level, distance, float(bounds[level]), distance, 1.0)


def _tightest(
    problem: Formulation, group: list[tuple[int, _Linear]], shifts: Shifts, times: np.ndarray
) -> Iterator[tuple[int, int, _Linear, float]]:
    """For each of the times at which any holds: its place, and which limit with which bound."""
    tightest: dict[int, tuple[float, int, _Linear, float]] = {}
    for number, linear in group:
        limit = problem.limits[number]
        scale = limit.side / abs(linear.factors[0])
        bounds = _bounds(limit, shifts.of(number, times), times).tolist()
        for column in limit.holds(times).nonzero()[0].tolist():
            if column not in tightest or scale * bounds[column] > tightest[column][0]:
                tightest[column] = scale * bounds[column], number, linear, bounds[column]
    return ((column, *tightest[column][1:]) for column in sorted(tightest))


def _groups(
    problem: Formulation, topology: Topology, until: float, shifts: Shifts, merge: bool
) -> list[list[tuple[int, _Linear]]]:
    """The limits that a control can affect, grouped where they bound one quantity from one side."""
    ports = [VarData() for _ in topology.port]
    probe, port_of = View(topology, ports), {id(v): i for i, v in enumerate(ports)}
    movable = problem.movable(first=topology is problem.system.topologies[0])
    held = {topology.port[key] for key in topology.inputs if key not in movable}
    held |= {topology.junction[k.element] for k, *_ in topology.pressure_nodes if k not in movable}

    @cache
    def linear_form(read: Reader, element: str) -> _Linear | None:
        value = read(probe, element)
        if value is None or isinstance(value, float | int):
            return None
        if id(value) in port_of:
            return _Linear((port_of[id(value)],))
        repn = generate_standard_repn(value, quadratic=False)
        if not repn.is_linear() or repn.constant or not repn.linear_vars:
            return _Linear()
        terms = zip((port_of[id(v)] for v in repn.linear_vars), repn.linear_coefs, strict=True)
        return _Linear(*zip(*sorted(terms), strict=True))

    groups: dict[object, list[tuple[int, _Linear]]] = defaultdict(list)
    for number, limit in enumerate(problem.limits):
        gauge = limit.gauge
        if limit.since > until + SAME_TIME or (
            problem.is_out_of_reach(number) and number not in shifts.amounts
        ):
            continue
        if limit.configuration or (linear := linear_form(gauge.read, gauge.element)) is None:
            continue
        if limit.curve or gauge.pipes or loops_of(limit, topology):
            linear = _Linear()
        if linear.ports and problem.hook is None and held.issuperset(linear.ports):
            continue
        if gauge.drift or not linear.ports:
            groups[number].append((number, _Linear()))
        else:
            scale = limit.side / abs(linear.factors[0])
            key = linear.ports, tuple(round(scale * factor, 9) for factor in linear.factors)
            groups[key if merge else number].append((number, linear))
    return list(groups.values())


def _bounds(limit: Limit, shift: np.ndarray | float, times: np.ndarray) -> np.ndarray:
    bounds = limit.bound(times)
    if limit.is_on_flow:
        shift = shift - tuning.FLOW_ROOM * limit.gauge.absolute_tol * (bounds == 0)
    return bounds + limit.side * shift


def limited_value(limit: Limit, view: View, last: View | None) -> Value:
    gauge = limit.gauge
    value = gauge.read(view, gauge.element)
    assert value is not None
    if limit.curve:
        return value - limit.on_curve(view, rounded=True)
    final = gauge.read(last, gauge.element) if gauge.drift and last else 0.0
    return value - (value if final is None else final)


def impose(problem: Formulation, variables: Variables, row: Row) -> Imposed:
    """Make the row a bound of its variable, or else a constraint."""
    limit, limits = problem.limits[row.number], variables.model.limit
    if (variable := row.variable) is not None:
        bound, factor = row.bound / row.factor, limit.side * row.factor
        before = variable.lb if factor > 0 else variable.ub
        if binds := before is None or factor * (bound - before) >= 0:
            (variable.setlb if factor > 0 else variable.setub)(bound)
        return Imposed(row.number, row.level, variable, factor, binds)
    if limit.curve:
        return constrain(problem, variables, row, row.value)
    index = f"{limit.gauge.element} {limit.gauge.quantity}", variables.hours[row.level]
    lower, upper = (row.bound, None) if limit.side > 0 else (None, row.bound)
    if index in limits:  # both sides share a row
        before, _, above = limits[index].to_bounded_expression()
        lower = max((end for end in (lower, before) if end is not None), default=None)
        upper = min((end for end in (upper, above) if end is not None), default=None)
        if lower is not None and upper is not None and lower > upper:  # tightened from both sides
            lower = upper = (lower + upper) / 2
    limits[index] = lower, row.value, upper
    return Imposed(row.number, row.level, limits[index], limit.side)


def constrain(problem: Formulation, variables: Variables, row: Row, value: Value) -> Imposed:
    """Make the row a constraint of its own, with another value."""
    limit, limits = problem.limits[row.number], variables.model.limit
    index = limit.name, variables.hours[row.level]
    while index in limits:  # the case, the network and the nomination may each set one
        index = index[0] + "'", index[1]
    relation = (row.bound, value, None) if limit.side > 0 else (None, value, row.bound)
    return Imposed(row.number, row.level, limits.add(index, relation), limit.side)

"""Full stationary physics under fixed switches: an NLP for the setpoints, with elastic limits."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gasopt._network.inputs import arc_spec
from gasopt._network.machines import Machine, Piston
from gasopt._network.network import Pipe, Resistor, Station
from gasopt._network.open_settings import is_lossless, junctions
from gasopt._optimization.bridge.ipopt import Ipopt
from gasopt._physics import laws
from gasopt._switching.limits import FORWARD_FLOW, Limit, limits
from gasopt._switching.point import Point

_SEGMENT = 10e3  # m of pipe for each closed-form step
_PRESSURES = 0.05, 400.0  # bar
_FIELD_ROUNDING = 0.02  # kJ/kg
# For each unit: how much of it weighs like 1 bar, in a shortfall and in a margin.
_LIKE_ONE_BAR = {"bar": 1.0, "kJ/kg": 2.0, "": 0.03, "actual m3/s": 0.1, "m3/s": 0.5, "MW": 0.3}
_PRICE = 1000.0  # MW for each bar by which a limit is broken
_LEVEL_PRICE = 20.0  # for each bar by which the pressure level differs between two states
_STATED_PRICE = _PRICE / 4  # in a conflict, name what the case asked for
_MACHINE_PRICE = 5 * _PRICE  # a bound is easier to move than a machine's diagram


def best_setpoints(starts: Sequence[Point], margin: float, seconds: float) -> list[Point] | None:
    """The states of least power that break the limits least; None if IPOPT fails.

    They keep `margin` bar from the limits where they can, and differ from each other in as few
    setpoints as they can.
    """
    nlp = _Nlp(margin)
    points = [nlp.add_state(start) for start in starts]
    for first, second in pairwise(points):
        nlp.tie(first, second)
    nlp.model.cost = pyo.Objective(expr=pyo.quicksum(nlp.costs))
    options = {
        "max_iter": 400,
        "tol": 1e-7,
        "bound_relax_factor": 0.0,
        "mumps_permuting_scaling": 0,
        "mumps_scaling": 0,
    }
    with np.errstate(all="ignore"):
        results = Ipopt().solve(nlp.model, options=options, timelimit=max(seconds, 1e-3))
    if results.solver.termination_condition == pyo.TerminationCondition.userInterrupt:
        raise KeyboardInterrupt
    if results.solver.termination_condition != pyo.TerminationCondition.optimal:
        return None
    return [
        replace(
            p, pressure=_values(p.pressure), flow=_values(p.flow), injection=_values(p.injection)
        )
        for p in points
    ]


def _values(terms: dict[str, Any]) -> dict[str, float]:
    return {name: float(pyo.value(term)) for name, term in terms.items()}


def _merged(stated: Iterable[Limit], far: float) -> Iterator[Limit]:
    """One limit for the pressure that a junction's nodes share, and none for flows beyond `far`."""
    shared: dict[int, Limit] = {}
    for limit in stated:
        if limit.quantity == "pressure":
            other = shared.get(id(limit.value), limit)
            low, high = max(limit.low, other.low), min(limit.high, other.high)
            shared[id(limit.value)] = limit._replace(low=low, high=high)
        elif limit.quantity == "flow":
            low = limit.low if limit.low > -far else -math.inf
            yield limit._replace(low=low, high=limit.high if limit.high < far else math.inf)
        else:
            yield limit
    yield from shared.values()


class _Nlp:
    def __init__(self, margin: float) -> None:
        self.margin = margin
        self.stated: set[tuple[int, float]] = set()  # the case's own pressure bounds, by side
        self.model = pyo.ConcreteModel()
        self.model.x = pyo.VarList()
        self.model.rows = pyo.ConstraintList()
        self.costs: list[Any] = []

    def variable(self, start: float, low: float | None = None, high: float | None = None) -> Any:
        variable = self.model.x.add()
        variable.bounds = low, high
        variable.set_value(float(start), skip_validation=True)
        return variable

    def pressure(self, start: float) -> Any:
        return self.variable(min(max(start, 2.0), 0.9 * _PRESSURES[1]), *_PRESSURES)

    def add_state(self, start: Point) -> Point:
        point = self._unknowns(start)
        self._network_laws(point)
        for spec in point.case.nodes.values():
            sides = ((1, spec.pressure_min), (-1, spec.pressure_max))
            self.stated |= {(sign, bound.values[0]) for sign, bound in sides if bound}
        far = math.inf if len(point.snapshot.held) > 1 else 1.2 * point.snapshot.throughput
        for limit in _merged(limits(point, _FIELD_ROUNDING), far):
            self._keep(limit)
        for station in point.stations():
            flow, head = point.flow[station.id], point.head(station)
            self.costs.append(
                laws.compressor_power(point.case.gas, flow, head, laws.DEFAULT_EFFICIENCY)
            )
            for limit in self._machines(point, station):
                self._keep(limit, _MACHINE_PRICE)
        self._given_shares(point)
        # What nothing else decides stays in the middle of its range.
        for name, pressure in point.pressure.items():
            low, high = point.snapshot.pressure_bounds[name]
            middle = (low + min(high, max(120.0 - low, low + 40))) / 2
            self.costs.append(1e-4 / len(point.pressure) * (pressure - middle) ** 2)
        return point

    def tie(self, first: Point, second: Point) -> None:
        for arc in first.active():
            if second.states[arc.id] == "active" and not first.snapshot.setpoint(arc.id)[0]:
                mode = "head" if isinstance(arc, Station) else "outlet_pressure"
                self._equal(first.measured(arc, mode) - second.measured(arc, mode), 0.5)
        for part in first.snapshot.live_parts(first.states):
            level = first.snapshot.largest_entry(part)
            if level in second.pressure and first.snapshot.held.keys().isdisjoint(part):
                self._equal(first.pressure[level] - second.pressure[level], _LEVEL_PRICE)

    def _unknowns(self, start: Point) -> Point:
        snapshot, junction = start.snapshot, junctions(start.case, start.states)
        shared: dict[Any, Any] = {}
        pressure, injection = {}, {}
        for part in snapshot.live_parts(start.states):
            free = [name for name in part if len(set(snapshot.injection[name])) > 1]
            free = free or [snapshot.largest_entry(part)]
            for name in part:
                if junction[name] not in shared:
                    shared[junction[name]] = self.pressure(start.pressure.get(name, 50.0))
                pressure[name] = shared[junction[name]]
                injection[name] = snapshot.injection[name][0]
            injection |= {name: self.variable(start.injection.get(name, 0.0)) for name in free}
        flow = {
            name: self.variable(start.flow[name])
            if arc.tail in pressure and start.states.get(name) != "closed"
            else 0.0
            for name, arc in start.case.network.arcs.items()
        }
        return replace(start, pressure=pressure, flow=flow, injection=injection)

    def _network_laws(self, point: Point) -> None:
        gas, balance = point.case.gas, {name: [q] for name, q in point.injection.items()}
        for name, arc in point.case.network.arcs.items():
            if isinstance(flow := point.flow[name], float):
                continue
            balance[arc.tail].append(-flow)
            balance[arc.head].append(flow)
            ends = point.pressure[arc.tail], point.pressure[arc.head]
            if isinstance(arc, Pipe):
                self._pipe(point, arc)
            elif isinstance(arc, Resistor) and not is_lossless(arc, None):
                loss = arc.loss
                residual = laws.resistor(gas, *ends, flow, loss.fixed, loss.drag, loss.diameter)
                self.model.rows.add(residual == 0)
            else:  # nothing else keeps gas from circling where there is no resistance
                self.costs.append(1e-3 * (flow / point.snapshot.throughput) ** 2)
        for terms in balance.values():
            self.model.rows.add(sum(terms) == 0)

    def _pipe(self, point: Point, pipe: Pipe) -> None:
        gas, nodes, flow = point.case.gas, point.case.network.nodes, point.flow[pipe.id]
        slope = (nodes[pipe.head].height - nodes[pipe.tail].height) / pipe.length
        first, last = point.pressure[pipe.tail], point.pressure[pipe.head]
        count = math.ceil(pipe.length / _SEGMENT)
        squares = np.linspace(first.value**2, last.value**2, count + 1)[1:-1]
        shape = pipe.length / count, pipe.diameter, pipe.roughness, slope
        for before, after in pairwise([first, *map(self.pressure, np.sqrt(squares)), last]):
            ram = [laws.ram_pressure(gas, p, flow, pipe.diameter) for p in (before, after)]
            residual = laws.stationary_pipe(gas, before, after, flow, *shape)
            self.model.rows.add(residual + ram[1] - ram[0] == 0)

    def _machines(self, point: Point, station: Station) -> Iterator[Limit]:
        machines = point.machines(station.id)
        if machines is None:
            return
        (chosen,) = (c for c in machines.configurations if c.id == point.configurations[station.id])
        inlet, outlet = point.inner_pressures(station)
        guesses = np.linspace(pyo.value(inlet), pyo.value(outlet), len(chosen.stages) + 1)[1:-1]
        pressures, total = [inlet, *map(self.pressure, guesses), outlet], point.flow[station.id]
        for stage, ends in zip(chosen.stages, pairwise(pressures), strict=True):
            flows = [self.variable(total.value / len(stage)) for _ in stage]
            self.model.rows.add(sum(flows) == total)
            for machine, flow in zip(stage, flows, strict=True):
                yield from self._machine(point, machine, flow, *ends)

    def _machine(
        self, point: Point, machine: Machine, flow: Any, suction: Any, discharge: Any
    ) -> Iterator[Limit]:
        gas, name = point.case.gas, machine.id
        head = laws.adiabatic_head(gas, suction, discharge)
        volume = laws.volume_flow(gas, suction, flow)
        load = self.variable(0.5, 0.0, 1.0)
        speed = machine.speed_min + load * (machine.speed_max - machine.speed_min)
        yield Limit(name, "share of the speed range", "", load, 0.0, 1.0)
        available = [machine.drive.power_max(speed, point.case.ambient_temperature)]
        if isinstance(machine, Piston):
            yield Limit(name, "flow", "actual m3/s", volume - machine.flow(speed), 0.0, 0.0)
            yield Limit(name, "ratio", "", discharge / suction, 1.0, machine.ratio_max)
            if math.isfinite(machine.torque_max):
                available.append(machine.power_at_full_torque(speed))
        else:
            yield Limit(name, "head", "kJ/kg", head - machine.head(volume, speed), 0.0, 0.0)
            for margin in machine.margins(volume, head):
                yield Limit(name, "surge or choke line", "kJ/kg", margin, 0.0)
        # Multiplied out, because the efficiency may pass through zero on the way.
        useful, per_kw = (
            laws.compressor_power(gas, flow, head, 1.0),
            machine.efficiency(volume, speed) / 1000,
        )
        for most in available:
            yield Limit(name, "power", "MW", most * per_kw - useful, 0.0)
        if machine.drive.power_min:
            yield Limit(name, "power", "MW", useful - machine.drive.power_min * per_kw, 0.0)

    def _given_shares(self, point: Point) -> None:
        junction, groups = junctions(point.case, point.states), defaultdict(list)
        for arc in point.active():
            spec = arc_spec(point.case, arc.id)
            if spec.share and spec.mode != "flow":
                source = None if spec.mode == "outlet_pressure" else junction[arc.tail]
                groups[source, junction[arc.head]].append(
                    (point.flow[arc.id], spec.share.values[0])
                )
        for group in groups.values():
            for (flow, share), (other, its_share) in combinations(group, 2):
                self._equal((flow * its_share - other * share) / (share + its_share), _PRICE)

    def _equal(self, difference: Any, price: float) -> None:
        more, less = self.variable(0.01, 0.0), self.variable(0.01, 0.0)
        self.model.rows.add(difference == more - less)
        self.costs.append(price * (more + less))

    def _keep(self, limit: Limit, price: float = _PRICE) -> None:
        if not pyo.is_potentially_variable(limit.value):
            return
        scale, margin = _LIKE_ONE_BAR[limit.unit], self.margin
        if limit.unit == "m3/s" and limit.quantity != FORWARD_FLOW:
            margin = 0.0
        sides = [(1, limit.low), (-1, limit.high)]
        if not any(pyo.is_potentially_variable(bound) for _, bound in sides):
            if limit.low == limit.high:
                self._equal((limit.value - limit.low) / scale, 2 * price)
                return
            margin = min(margin, max(limit.high - limit.low, 0.0) / 2 / scale)
            sides = [(sign, bound) for sign, bound in sides if math.isfinite(bound)]
        for sign, bound in sides:
            inside = sign * (limit.value - bound) / scale
            shortfall = self.variable(max(-pyo.value(inside), 0.01), 0.0)
            stated = limit.quantity == "pressure" and (sign, bound) in self.stated
            self.costs.append((_STATED_PRICE if stated else price) * shortfall)
            if margin:
                used = self.variable(0.5, 0.0, 1.0)
                self.costs.append(margin * used**2)
                inside = inside - margin * (1 - used)
            self.model.rows.add(inside + shortfall >= 0)

"""The objective: an integral over time of terms on nodes and arcs, and along pipes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gasopt._discretization.layout import Layout
from gasopt._discretization.mesh import Mesh
from gasopt._network.case import Case, Objective, Tracking
from gasopt._network.inputs import node_spec
from gasopt._network.profile import Profile
from gasopt._network.value import V, Value
from gasopt._physics import laws
from gasopt._physics.view import Ports, View
from gasopt._simulation import tuning
from gasopt._simulation.sweeps import from_ports
from gasopt._simulation.trajectory import Trajectory

Sampler = Callable[[Profile | None], Value]  # a profile's value or, for None, the time in seconds
Rate = Callable[[View, Sampler], Value]


@dataclass(frozen=True)
class PipeTerm:
    """`density(seconds, metres, p, q, diameter)` per metre of the named pipes, or of all."""

    pipes: frozenset[str] | None
    density: Callable[..., Value]

    def covers(self, mesh: Mesh) -> np.ndarray:
        """The numbers of its cells."""
        return mesh.cells_of(self.pipes)

    def at(
        self, mesh: Mesh, cells: np.ndarray | int, share: float, time: V | float, p: V, q: V
    ) -> V:
        """The density times the cell length, at some share of the way through cells."""
        dx, diameter = mesh.dx[cells], mesh.pipes.diameter[mesh.cell_pipe[cells]]
        return dx * self.density(time, (mesh.cell_place[cells] + share) * dx, p, q, diameter)

    def trapezoid(self, layout: Layout, states: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Its integral over each of its cells, with a row for each state."""
        cells = self.covers(layout.mesh)
        total = np.zeros((len(states), len(cells)))
        for share in (0, 1):
            points = layout.mesh.left[cells] + share
            p, q = states[:, layout.pressure[points]], states[:, layout.flow[points]]
            total += self.at(layout.mesh, cells, share, times, p, q) / 2
        return total


@dataclass(frozen=True)
class Functional:
    """Its terms are rates per hour."""

    rates: Sequence[Rate] = ()
    pipe_terms: Sequence[PipeTerm] = ()

    def __add__(self, other: Functional) -> Functional:
        return Functional((*self.rates, *other.rates), (*self.pipe_terms, *other.pipe_terms))

    def __bool__(self) -> bool:
        return bool(self.rates or self.pipe_terms)

    def integrand(self, trajectory: Trajectory) -> np.ndarray:
        """The sum of the terms at each level."""
        total = np.zeros(len(trajectory.times))
        for levels, view in trajectory.views:
            at = _sampler(trajectory.times[levels])
            total[levels] += np.asarray(sum(rate(view, at) for rate in self.rates))
        for stage, states in trajectory.staged():
            layout, times = stage.layout, trajectory.times[stage.levels, None]
            for along in self.pipe_terms:
                total[stage.levels] += along.trapezoid(layout, states, times).sum(axis=1)
        return total

    def value(self, trajectory: Trajectory) -> float:
        return float(trajectory.discretization.weights @ self.integrand(trajectory))

    def gradient(self, trajectory: Trajectory) -> list[np.ndarray]:
        """The derivative of the value by the unknowns, as a table for each stage."""
        discretization, tables = trajectory.discretization, []
        for (levels, view), (_, stages) in zip(
            trajectory.views, discretization.spans(), strict=True
        ):
            by_port = self._by_port(view, trajectory.times[levels])
            for stage in stages:
                rows = slice(stage.levels.start - levels.start, stage.levels.stop - levels.start)
                tables.append(from_ports(stage.layout, by_port[rows]))
        for table, (stage, states) in zip(tables, trajectory.staged(), strict=True):
            for along in self.pipe_terms:
                _add_along(table, along, stage.layout, states, trajectory.times[stage.levels, None])
            table *= discretization.weights[stage.levels, None]
        return tables

    def _by_port(self, view: View, times: np.ndarray) -> np.ndarray:
        at, count = _sampler(times), len(view.topology.port)
        unknowns, table = count - len(view.topology.inputs), np.zeros((len(times), count))
        for rate in self.rates:
            ports = _Nudged(view.ports)
            nudged = View(view.topology, ports)
            rate(nudged, at)
            for port in [port for port in ports.read if port < unknowns]:
                step = tuning.DIFFERENCE_STEP * (np.abs(view.ports[port]) + 1)
                for sign in (1, -1):
                    ports.nudge = {port: sign * step}
                    table[:, port] += sign * rate(nudged, at) / (2 * step)
        return table


class _Nudged:
    """Ports that note which of them are read, and can be offset."""

    def __init__(self, ports: Ports) -> None:
        self._ports = ports
        self.read: set[int] = set()
        self.nudge: dict[int, np.ndarray] = {}

    def __getitem__(self, port: int) -> np.ndarray:
        self.read.add(port)
        return self._ports[port] + self.nudge.get(port, 0.0)


def _add_along(
    table: np.ndarray, along: PipeTerm, layout: Layout, states: np.ndarray, times: np.ndarray
) -> None:
    mesh = layout.mesh
    cells = along.covers(mesh)
    for share in (0, 1):
        unknowns = np.array([layout.pressure, layout.flow])[:, mesh.left[cells] + share]
        values = states[:, unknowns[0]], states[:, unknowns[1]]
        for which in (0, 1):
            step = tuning.DIFFERENCE_STEP * (np.abs(values[which]) + 1)
            for sign in (1, -1):
                p, q = (v + sign * step * (i == which) for i, v in enumerate(values))
                slope = sign * along.at(mesh, cells, share, times, p, q) / (4 * step)
                np.add.at(table.T, unknowns[which], slope.T)


def _sampler(times: np.ndarray) -> Sampler:
    return lambda profile: times if profile is None else profile(times)


def optimised_objective(case: Case, tracked: Iterable[str]) -> Objective:
    """By default the energy. Flows that are controls track their nomination."""
    objective, weight = (
        case.objective or Objective(power=Profile.constant(1.0)),
        case.optimize.flow_weight,
    )
    flows = {node: node_spec(case, node).injection or Profile.constant(0.0) for node in tracked}
    default = {node: Tracking(flow, weight) for node, flow in flows.items()}
    return replace(objective, flow=default | dict(objective.flow))


def functional_of(case: Case, objective: Objective | None) -> Functional:
    """The built-in terms."""
    if objective is None:
        return Functional()
    rates = [_tracking(View.pressure, *item) for item in objective.pressure.items()]
    rates += [_tracking(View.net_of_fuel, *item) for item in objective.flow.items()]
    if price := objective.power:
        rates.append(lambda view, at: at(price) * sum(map(view.power, view.stations())))
    if fuel_price := objective.fuel:
        rates.append(lambda view, at: at(fuel_price) * sum(map(view.fuel, view.stations())))
    pipe_terms = [linepack_term(case, objective.linepack * 1e-6)] if objective.linepack else []
    return Functional(rates, pipe_terms)


def linepack_term(case: Case, weight: float) -> PipeTerm:
    """`weight` times the standard m³ in all pipes."""

    def density(time: Value, position: Value, p: Value, q: Value, diameter: Value) -> Value:
        return weight / case.gas.norm_density * laws.area(diameter) * case.gas.density(p)

    return PipeTerm(None, density)


def _tracking(quantity: Callable[[View, str], Value], node: str, tracking: Tracking) -> Rate:
    def rate(view: View, at: Sampler) -> Value:
        if node not in view.topology.junction:
            return 0.0
        return tracking.weight * (quantity(view, node) - at(tracking.target)) ** 2

    return rate

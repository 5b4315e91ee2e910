"""The unknowns and the equations of one time level, for one topology and one choice of meshes.

The equations are `static @ features + d/dt (stored) = 0`. The features are the unknowns, the
inputs, and the values of nonlinear laws; the simulator and the Pyomo model both work from them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from gasopt._discretization.acting import acting_arcs
from gasopt._discretization.mesh import M1, M3, Mesh, project
from gasopt._discretization.triplets import Entries, Triplets, ragged_range
from gasopt._network.fuel import fuel_routes
from gasopt._network.gas import Gas
from gasopt._network.inputs import arc_spec
from gasopt._network.network import Loss, Regulator, Resistor
from gasopt._network.scale import flow_through, scale_of
from gasopt._network.topology import Topology
from gasopt._network.value import Value
from gasopt._physics import laws
from gasopt._physics.regulators import Mode, ramped_law
from gasopt._physics.tape import Formula, Tape
from gasopt._physics.view import fuel_gas_law

Law = Callable[..., Value]


class Term(NamedTuple):
    """`law(gas, *operands, *parameters)` for many places. Each row of the tables is an argument."""

    laws: tuple[Law, ...]
    operands: np.ndarray
    parameters: np.ndarray
    first_feature: int


def _density(gas: Gas, p: Value, q: Value, diameter: Value, roughness: Value) -> Value:
    return gas.density(p)


@lru_cache(maxsize=16)
def _density_code(gas: Gas, slope: bool) -> Formula:
    tape = Tape(1, 0)
    density = gas.density(cast(Value, tape.variables[0]))
    return tape.compile(tape.gradient(density) if slope else [density]).for_arrays()


def _ram(gas: Gas, p: Value, q: Value, diameter: Value, roughness: Value) -> Value:
    return laws.ram_pressure(gas, p, q, diameter)


def _by_ratio(gas: Gas, p_in: Value, p_out: Value, q: Value, ratio: Value, *losses: float) -> Value:
    suction = laws.suction_pressure(gas, p_in, q, Loss(*losses[:3]))
    return laws.discharge_pressure(gas, p_out, q, Loss(*losses[3:])) - ratio * suction


def _by_head(gas: Gas, p_in: Value, p_out: Value, q: Value, head: Value, *losses: float) -> Value:
    suction = laws.suction_pressure(gas, p_in, q, Loss(*losses[:3]))
    return _by_ratio(gas, p_in, p_out, q, laws.pressure_ratio(gas, suction, head), *losses)


def _by_share(gas: Gas, q: Value, share: Value, leader_q: Value, leader_share: Value) -> Value:
    """In m³/s whatever the size of the shares, or IPOPT would take it for far off."""
    return (q * leader_share - leader_q * share) / (leader_share + share)


# The factors of inlet pressure, outlet pressure and flow whose sum is the setpoint.
_LINEAR_MODES = {
    "pressure_increase": (-1.0, 1.0, 0.0),
    "pressure_drop": (1.0, -1.0, 0.0),
    "outlet_pressure": (0.0, 1.0, 0.0),
    "flow": (0.0, 0.0, 1.0),
}


def _losses(arc: Regulator) -> list[float]:
    return [*vars(arc.inlet_loss).values(), *vars(arc.outlet_loss).values()]


class _Frame(NamedTuple):
    """The equations outside the pipes, in terms of ports. Row i belongs to port i."""

    size: int
    linear: Triplets
    nonlinear: list[tuple[Law, np.ndarray, np.ndarray, np.ndarray]]
    pipe_ends: np.ndarray


@lru_cache(maxsize=16)
def _frame(topology: Topology) -> _Frame:
    junction, port = topology.junction, topology.port
    linear: list[tuple[int, int, float]] = []
    nonlinear: dict[Law, list[tuple[int, list[int], list[float]]]] = defaultdict(list)
    for pipe in topology.pipes:
        linear.append((junction[pipe.tail], port["inflow", pipe.id], 1.0))
        linear.append((junction[pipe.head], port["outflow", pipe.id], -1.0))
    linear += [(junction[key.element], port[key], -1.0) for key in topology.injecting]
    for key, *_ in topology.pressure_nodes:
        row, at = port["supply", key.element], junction[key.element]
        linear += [(at, row, -1.0), (row, at, 1.0), (row, port[key], -1.0)]
    acting = {arc.id for arc in topology.acting}
    for link in topology.links:
        row = port["link", link.id]
        ends = [junction[link.tail], junction[link.head], row]
        linear += [(ends[0], row, 1.0), (ends[1], row, -1.0)]
        mode = arc_spec(topology.case, link.id).mode
        if link.id in acting or link.id in topology.free:
            continue
        if isinstance(link, Resistor):
            case = topology.case  # a drag alone uses the direction only for its density
            flow = flow_through(case, link.id) if link.loss.fixed else scale_of(case).flow
            rounding = laws.flow_rounding(flow)
            nonlinear[laws.resistor].append((row, ends, [*vars(link.loss).values(), rounding]))
        elif leader := topology.leaders.get(link.id):
            pairs = [port[kind, arc] for arc in (link.id, leader) for kind in ("link", "share")]
            nonlinear[_by_share].append((row, pairs, []))
        elif mode and isinstance(link, Regulator) and ("ramp", link.id) in port:
            given = [port["setpoint", link.id], port["ramp", link.id]]
            constants = [1 / scale_of(topology.case).flow, *_losses(link)]
            nonlinear[ramped_law(mode)].append((row, [*ends, *given], constants))
        elif mode in _LINEAR_MODES:
            linear += [(row, *entry) for entry in zip(ends, _LINEAR_MODES[mode], strict=True)]
            linear.append((row, port["setpoint", link.id], -1.0))
        elif isinstance(link, Regulator):
            law = _by_head if mode == "head" else _by_ratio
            nonlinear[law].append((row, [*ends, port["setpoint", link.id]], _losses(link)))
    for station, route in fuel_routes(topology).items():
        law, ports = fuel_gas_law(topology, station)
        for node, sign in zip(route, (1.0, -1.0), strict=True):
            if node and ports:
                nonlinear[law].append((junction[node], ports, [sign]))
    size = len(topology.junction_names) + len(topology.links) + len(topology.pressure_nodes)
    pipe_ends = [(junction[pipe.tail], junction[pipe.head]) for pipe in topology.pipes]
    groups = []
    for law, members in nonlinear.items():
        rows, operands, parameters = zip(*members, strict=True)
        groups.append((law, np.array(rows), np.array(operands).T, np.array(parameters).T))
    table = np.array(linear).reshape(-1, 3)
    return _Frame(
        size,
        Triplets.gather((size, len(port)), [(table[:, 0], table[:, 1], table[:, 2])]),
        groups,
        np.array(pipe_ends, dtype=int).reshape(-1, 2).T,
    )


class Layout:
    """A state is the `size` unknowns followed by the inputs.

    An M1 pipe is one cell with one flow and no mass row, and its storage is left out.
    """

    def __init__(self, topology: Topology, mesh: Mesh, models: np.ndarray) -> None:
        self.topology, self.mesh, self.models = topology, mesh, models
        self.gas = laws.rounded_for(topology.case.gas, scale_of(topology.case).share())
        frame = _frame(topology)
        self.frame_size = frame.size
        self.dynamic_cells = models[mesh.cell_pipe] != M1
        self.has_m1 = not self.dynamic_cells.all()
        self._number_unknowns(frame)
        self._number_rows(frame)
        self.terms: list[Term] = []
        self.feature_count = self.width
        parts: list[Entries] = [
            (frame.linear.rows, self.ports[frame.linear.columns], frame.linear.values)
        ]
        for law, rows, operands, parameters in frame.nonlinear:
            parts.append((rows, self._add_term((law,), self.ports[operands], parameters)[0], 1.0))
        self.acting = acting_arcs(topology)
        # The features of each mode and acting arc. Its row adds them up, and one is let through.
        self.mode_features = np.empty((len(Mode.ALL), len(topology.acting)), int)
        for mode_laws, members, operands, parameters in self.acting.groups:
            features = self._add_term(mode_laws, self.ports[operands], parameters)
            self.mode_features[:, members] = features
        parts += [(self.acting.rows, features, 1.0) for features in self.mode_features]
        parts += self._pipe_equations()
        self.static = Triplets.gather((self.size, self.feature_count), parts)
        self._storage_matrices: dict[tuple[Mesh, bool], Triplets] = {}

    def _number_unknowns(self, frame: _Frame) -> None:
        mesh = self.mesh
        self.pressure = np.full(mesh.point_count, -1)
        self.pressure[mesh.first_point], self.pressure[mesh.last_point] = frame.pipe_ends
        inner = self.pressure < 0
        self.pressure[inner] = frame.size + np.arange(inner.sum())
        flows_from = frame.size + int(inner.sum())
        own_flow = (self.models[mesh.point_pipe] != M1) | (mesh.point_place == 0)
        self.flow = flows_from + np.cumsum(own_flow) - 1
        self.size = flows_from + int(own_flow.sum())
        self.width = self.size + len(self.topology.inputs)
        ends = self.flow[mesh.first_point], self.flow[mesh.last_point]
        self.ports = np.r_[np.arange(frame.size), *ends, np.arange(self.size, self.width)]
        self.junction_count = len(self.topology.junction_names)
        self.all_pressures = np.r_[np.arange(self.junction_count), frame.size : flows_from]

    def _number_rows(self, frame: _Frame) -> None:
        mesh, dynamic = self.mesh, self.dynamic_cells
        cells = np.arange(mesh.cell_count)
        self.momentum_row = frame.size + cells
        self.mass_row = np.where(dynamic, frame.size + len(cells) + np.cumsum(dynamic) - 1, -1)
        # Gas that an M1 pipe should have stored is missed by its two junctions alike.
        quasi = cells[~dynamic]
        self.cell_rows = Triplets.gather(
            (self.size, 2 * len(cells)),
            [
                (self.mass_row[dynamic], cells[dynamic], 1.0),
                (self.pressure[mesh.left[quasi]], quasi, 0.5),
                (self.pressure[mesh.right[quasi]], quasi, 0.5),
                (self.momentum_row, len(cells) + cells, 1.0),
            ],
        )

    def _add_term(
        self, functions: tuple[Law, ...], operands: ArrayLike, parameters: ArrayLike
    ) -> np.ndarray:
        """Register laws, and return the features that hold their values."""
        operands, first = np.asarray(operands), self.feature_count
        count = operands.shape[1]
        if count:
            parameters = np.asarray(parameters, float).reshape(-1, count)
            self.terms.append(Term(functions, operands, parameters, first))
        self.feature_count += len(functions) * count
        return np.arange(first, self.feature_count).reshape(len(functions), count)

    def _pipe_equations(self) -> list[Entries]:
        """The box scheme in M2 and M3 cells, and the closed form in M1 pipes."""
        mesh, pipes, dynamic = self.mesh, self.mesh.pipes, self.dynamic_cells
        at_points = pipes.diameter[mesh.point_pipe], pipes.roughness[mesh.point_pipe]
        has_ram = bool(np.any(self.models == M3))
        point_laws = (_density, laws.friction_gradient, _ram)[: 2 + has_ram]
        values = self._add_term(point_laws, (self.pressure, self.flow), at_points)
        self.conserved_features = np.concatenate([values[0], self.flow])
        self.conserved_unknowns = np.concatenate([self.pressure, self.flow])  # that they depend on

        mass, momentum = self.mass_row[dynamic], self.momentum_row[dynamic]
        pipe, half = mesh.cell_pipe[dynamic], mesh.dx[dynamic] / 2
        parts = []
        for end, sign in ((mesh.left[dynamic], -1.0), (mesh.right[dynamic], 1.0)):
            parts += [
                (mass, self.flow[end], sign),
                (momentum, self.pressure[end], sign),
                (momentum, values[0, end], laws.gravity_gradient(half, pipes.slope[pipe])),
                (momentum, values[1, end], half),
            ]
            if has_ram:
                parts.append((momentum, values[2, end], sign * (self.models[pipe] == M3)))

        left, pipe = mesh.left[~dynamic], mesh.cell_pipe[~dynamic]
        closed_form = self._add_term(
            (laws.stationary_pipe,),
            (self.pressure[left], self.pressure[left + 1], self.flow[left]),
            [a[pipe] for a in (pipes.length, pipes.diameter, pipes.roughness, pipes.slope)],
        )
        return [*parts, (self.momentum_row[~dynamic], closed_form[0], 1.0)]

    def conserved(self, state: np.ndarray) -> np.ndarray:
        """Densities and flows at all points, for one state or a table of them."""
        values, points = state.take(self.conserved_unknowns, axis=-1), self.mesh.point_count
        values[..., :points] = _density_code(self.gas, False)(values[..., :points])[0]
        return values

    def conserved_slopes(self, states: np.ndarray) -> np.ndarray:
        """For a table of states, the derivative of each conserved value by its unknown."""
        slopes = np.ones((len(states), len(self.conserved_unknowns)))
        pressures = states.take(self.pressure, axis=1)
        slopes[:, : self.mesh.point_count] = _density_code(self.gas, True)(pressures)[0]
        return slopes

    def storage_matrix(self, source: Mesh, with_m1: bool = False) -> Triplets:
        """From the conserved variables on `source` to the storage term of each row.

        `with_m1` adds the storage that M1 leaves out.
        """
        key = source, with_m1 and self.has_m1
        if key not in self._storage_matrices:
            stored, cell_rows = project(source, self.mesh).conserved, self.cell_rows
            kept = np.tile(self.dynamic_cells | with_m1, 2)
            # Each cell equation goes to one row or, for the mass of an M1 pipe, to two.
            order = np.argsort(cell_rows.columns, kind="stable")
            counts = np.bincount(cell_rows.columns, minlength=len(kept))
            entry, place = ragged_range((counts * kept)[stored.rows])
            target = order[(np.cumsum(counts) - counts)[stored.rows[entry]] + place]
            self._storage_matrices[key] = Triplets(
                cell_rows.rows[target],
                stored.columns[entry],
                cell_rows.values[target] * stored.values[entry],
                (self.size, stored.shape[1]),
            )
        return self._storage_matrices[key]

    @property
    def flow_ports(self) -> slice:
        return slice(self.junction_count, self.frame_size + 2 * len(self.models))

    @cached_property
    def end_flows(self) -> Triplets:
        """From the cells' residuals to the ports: an M1 pipe's one flow is that in its middle.

        Half of the gas that it should have stored enters at its tail, and half stays from its head.
        """
        pipes = np.flatnonzero(self.models == M1)
        inflows, cells = self.frame_size + pipes, self.mesh.first_cell[pipes]
        parts = [(inflows, cells, -0.5), (inflows + len(self.models), cells, 0.5)]
        return Triplets.gather((len(self.ports), 2 * self.mesh.cell_count), parts)

    def adopted(self, source: Layout, state: np.ndarray) -> np.ndarray:
        """The unknowns closest to a state of another layout, as a first guess."""
        if source is self:
            return state[: self.size]
        guess = np.zeros(self.size)
        guess[self.all_pressures] = state[source.all_pressures].mean()
        guess[self.pressure] = self.mesh.interpolated(source.mesh, state[source.pressure])
        guess[self.flow] = self.mesh.interpolated(source.mesh, state[source.flow])
        if source.topology is self.topology:
            guess[: self.frame_size] = state[: self.frame_size]
            return guess
        old, new = source.topology, self.topology
        for node in filter(old.junction.__contains__, new.junction):
            guess[new.junction[node]] = state[old.junction[node]]
        for name, index in new.port.items():
            if self.junction_count <= index < self.frame_size and name in old.port:
                guess[index] = state[old.port[name]]
        return guess

    def place_of(self, unknown: int) -> str:
        """The node at, or nearest to, one of the pressures."""
        if unknown < self.junction_count:
            nodes = self.topology.case.network.nodes
            names = [node for node, at in self.topology.junction.items() if at == unknown]
            return min(names, key=lambda node: nodes[node].kind != "exit")
        point = int(np.argmax(self.pressure == unknown))
        pipe = self.mesh.point_pipe[point]
        arc = self.topology.pipes[pipe]
        return arc.head if 2 * self.mesh.point_place[point] >= self.mesh.cells[pipe] else arc.tail

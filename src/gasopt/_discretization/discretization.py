"""A case on a grid: which equations hold at which time level."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from gasopt._discretization.bdf import difference_weights, quadrature_weights
from gasopt._discretization.grid import Block, Grid
from gasopt._discretization.layout import Layout
from gasopt._discretization.mesh import M1, M2, M3, Mesh, Pipes
from gasopt._discretization.triplets import Triplets
from gasopt._errors import Fault, InputError
from gasopt._network.case import Case
from gasopt._network.inputs import SAME_TIME, Inputs, inputs_of, shock_times, switching_times
from gasopt._network.periodic import closed_up, floating_zones
from gasopt._network.scale import flow_floor, pressure_slack
from gasopt._network.state import State
from gasopt._network.topology import Topology, topologies_of


def _cached_layouts(pipes: Pipes) -> Callable[[Topology, bytes, bytes], Layout]:
    """Apart from the system, so that no cycle keeps them once it has gone."""

    @lru_cache(maxsize=64)
    def mesh(cells: bytes) -> Mesh:
        return Mesh(pipes, np.frombuffer(cells, dtype=int))

    @lru_cache(maxsize=64)
    def layout(topology: Topology, models: bytes, cells: bytes) -> Layout:
        return Layout(topology, mesh(cells), np.frombuffer(models, dtype=int))

    return layout


class System:
    """What all grids of one run share. It starts from `state`, or else at time 0: from rest, or
    from the state to which a periodic case returns.

    Regulators that are not `self_acting` follow their set points whatever that takes, except that
    those named in `shutting` shut against reverse flow.
    """

    def __init__(
        self,
        case: Case,
        state: State | None = None,
        self_acting: bool = False,
        shutting: frozenset[str] = frozenset(),
    ) -> None:
        self.periodic = state is None and case.optimize.end == "periodic"
        case = closed_up(case) if self.periodic else case
        self.case, self.state, self.shutting = case, state, shutting
        self.start = state.time if state else 0.0
        self.topologies = topologies_of(case, state.time if state else None, self_acting, shutting)
        self.resting = self.topologies[0]
        if self.periodic:  # its first level is its last, and holds no initial pressure
            self.topologies = (replace(self.topologies[1]), *self.topologies[1:])
        self.floating = floating_zones(self.topologies) if self.periodic else []
        self.switching_times = switching_times(case, self.start)
        self.pipes = Pipes.of(case, self.topologies[0].pipes)
        self.inputs = inputs_of(case, self_acting)
        self.from_rest = state is None and all(k.kind != "initial_pressure" for k in self.inputs)
        self.from_rest &= not self.periodic
        if state:
            self._check_fit(state)
        # When flows or pressures jump. A saved state may hold a shock that is still under way.
        self.shocks = shock_times(case)
        if state and not _continues(state, self.topologies[1], self.inputs):
            self.shocks = np.union1d(self.shocks, self.start)
        if self.periodic:
            self.shocks = np.union1d(self.shocks, self.shocks - case.horizon)
        self._layout = _cached_layouts(self.pipes)

    def _check_fit(self, state: State) -> None:
        first = self.topologies[0]
        missing = [node for node in first.junction_names if node not in state.node_pressure]
        missing += [pipe for pipe in self.pipes.ids if pipe not in state.pipe_pressure]
        missing += [link.id for link in first.links if link.id not in state.arc_flow]
        if missing:
            cause = f"the state has no values for {', '.join(missing[:5])}"
            cure = "Start from a state of this network, saved under the same switching."
            raise InputError(Fault(self.case.file, "start", cause, cure))

    def layout(self, topology: Topology, models: np.ndarray, cells: np.ndarray) -> Layout:
        return self._layout(topology, models.astype(int).tobytes(), cells.astype(int).tobytes())

    def topology_of(self, block: Block) -> Topology:
        middle = (block.knots[0] + block.knots[-1]) / 2
        return self.topologies[1 + int(np.searchsorted(self.switching_times, middle))]

    def first_layout(self, block: Block) -> Layout:
        """State A is solved on the first block's meshes, so that it is at rest there."""
        if self.state is None:
            return self.layout(self.topologies[0], block.models, block.cells)
        cells = np.array([len(self.state.pipe_pressure[pipe]) - 1 for pipe in self.pipes.ids])
        return self.layout(self.topologies[0], np.full(len(cells), M3), cells)

    def solvable(self, block: Block) -> Block:
        """The block with storage in every pipe that cannot do without it."""
        lacking = self.topology_of(block).needs_storage & (block.models == M1)
        return block.with_models(np.where(lacking, M2, block.models)) if lacking.any() else block

    def size(self, grid: Grid) -> float:
        """Unknowns and inputs over all levels, without building any."""
        frame = len(self.topologies[0].port) - 2 * len(self.pipes)
        return sum(b.step_count * (frame + 2.0 * b.cells.sum()) for b in grid.blocks)


def _continues(state: State, topology: Topology, inputs: Inputs) -> bool:
    """Whether a state fits the inputs and the switching that follow it, so that nothing jumps."""
    case, pressure = topology.case, state.node_pressure
    bar, flow = pressure_slack(case) / 5, flow_floor(case)
    saved = {"pressure": pressure, "injection": state.injection, "setpoint": state.setpoint}
    gaps = [
        (saved[kind].get(name, 0.0) - profile(state.time)) / (flow if kind == "injection" else bar)
        for (kind, name), profile in inputs.items()
        if kind in saved
    ]
    closed = [arc for arc, setting in topology.states.items() if setting == "closed"]
    gaps += [state.arc_flow.get(arc, 0.0) / flow for arc in closed]
    gaps += [(pressure.get(a.tail, 0.0) - pressure.get(a.head, 0.0)) / bar for a in topology.merged]
    return not np.any(np.abs(gaps) > 1)


@dataclass(frozen=True, eq=False)
class Stage:
    """Consecutive levels with one layout: the first state alone, or the steps of a block."""

    layout: Layout
    levels: slice
    block: Block | None


class Discretization:
    """Level 0 is the first state, and each step adds a level. Stage k + 1 is block k."""

    def __init__(self, system: System, grid: Grid, inputs: Inputs | None = None) -> None:
        # Whether its last level is its first. It is not in a run that was cut short.
        self.periodic = system.periodic and grid.times[-1] > system.case.horizon - SAME_TIME
        grid = grid.closed_up() if self.periodic else grid
        self.system, self.grid, self.case = system, grid, system.case
        self.inputs = system.inputs if inputs is None else inputs
        self.times = grid.times
        self.stages = [Stage(system.first_layout(grid.blocks[0]), slice(0, 1), None)]
        self.layouts = [self.stages[0].layout]
        for block in filter(lambda block: block.step_count, grid.blocks):
            layout = system.layout(system.topology_of(block), block.models, block.cells)
            first = len(self.layouts)
            self.layouts += [layout] * len(block.times)
            self.stages.append(Stage(layout, slice(first, len(self.layouts)), block))
        restarts = [
            later.levels.start - 1
            for earlier, later in zip(self.stages[1:], self.stages[2:], strict=False)
            if earlier.layout.topology is not later.layout.topology
        ]
        self.differences = difference_weights(
            self.times, grid.order, self.times[restarts], system.from_rest
        )

    @cached_property
    def input_values(self) -> np.ndarray:
        """One row for each level."""
        values = np.empty((len(self.times), len(self.inputs)))
        for column, key in enumerate(self.system.inputs):
            profile = self.inputs[key]
            values[:, column] = profile(self.times) if len(profile.times) > 1 else profile.values[0]
        return values

    @cached_property
    def weights(self) -> np.ndarray:
        """The quadrature weight of each level, in hours."""
        return quadrature_weights(self.times, self.differences) / 3600

    def history(self, level: int, with_m1: bool = False) -> Iterator[tuple[int, float, Triplets]]:
        """The earlier levels in the time derivative at `level`, with factor and projection."""
        for back, factor in enumerate(self.differences[level, 1:].tolist(), 1):
            if factor:
                source = self.layouts[level - back].mesh
                yield level - back, factor, self.layouts[level].storage_matrix(source, with_m1)

    def past_rate(
        self, level: int, conserved: Callable[[int], np.ndarray], with_m1: bool = False
    ) -> np.ndarray | float:
        """Their part of that derivative, by row, from the conserved variables of each level."""
        terms = [(of, factor * conserved(n)) for n, factor, of in self.history(level, with_m1)]
        if len(terms) == 2 and terms[0][0] is terms[1][0]:
            return terms[0][0] @ (terms[0][1] + terms[1][1])
        return sum((storage @ values for storage, values in terms), 0.0)

    def spans(self) -> Iterator[tuple[Topology, list[Stage]]]:
        """The stages, grouped by topology."""
        for topology in self.system.topologies:
            if stages := [stage for stage in self.stages if stage.layout.topology is topology]:
                yield topology, stages

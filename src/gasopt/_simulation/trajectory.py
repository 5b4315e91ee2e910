"""The states of a discretisation at all of its levels."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gasopt._discretization.discretization import Discretization, Stage
from gasopt._network.scale import scale_of
from gasopt._network.value import Value
from gasopt._physics.view import View
from gasopt._simulation import tuning
from gasopt._simulation.assembly import Factors, assembly_of

_BOUNDARY_FLOWS = ("supply", "injection")


@dataclass(frozen=True)
class Collapse:
    """Where and when a run could not go on."""

    node: str
    time: float
    pressure: float
    trapped: bool = False  # gas is fed in behind a shut arc, where else the pressure collapses


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`states` has a table for each stage, with a row for each of its levels."""

    discretization: Discretization
    states: Sequence[np.ndarray]
    # By level: the factors of its Jacobian, or the entries until those are asked for.
    kept_factors: dict[int, Factors | np.ndarray] = field(default_factory=dict)
    collapse: Collapse | None = None
    modes: Sequence[np.ndarray] = ()  # of the acting arcs at each level, if it was solved here

    @property
    def times(self) -> np.ndarray:
        return self.discretization.times

    def staged(self) -> Iterator[tuple[Stage, np.ndarray]]:
        return zip(self.discretization.stages, self.states, strict=True)

    @cached_property
    def levels(self) -> list[np.ndarray]:
        """The state at each level."""
        return [state for table in self.states for state in table]

    def factors(self, level: int) -> Factors:
        """The factorised Jacobian of a level with all storage, also that which M1 leaves out."""
        kept = self.kept_factors.get(level)
        if not (kept is None or isinstance(kept, np.ndarray)):
            return kept
        assembly = assembly_of(self.discretization.layouts[level])
        if kept is None:
            rate, state = self.discretization.differences[level, 0], self.levels[level]
            modes = self.modes[level] if self.modes else assembly.modes_at(state)
            kept = assembly.evaluate(state, rate, modes, with_m1=True)[1]
        factors = assembly.factorise(kept)
        if level * assembly.size < tuning.KEPT_FACTORS:
            self.kept_factors[level] = factors
        return factors

    def forget_factors(self) -> None:
        """They are most of its memory, and can be computed again."""
        self.kept_factors.clear()

    def shifted(self, changes: Sequence[np.ndarray]) -> Trajectory:
        """With a table of changes added to the unknowns of each stage."""
        states = [table.copy() for table in self.states]
        for table, change in zip(states, changes, strict=True):
            table[:, : change.shape[1]] += change
        return Trajectory(self.discretization, states)

    @cached_property
    def views(self) -> list[tuple[slice, View]]:
        """For each topology its levels, and a view whose quantities are arrays over them."""
        tables = dict(self.staged())
        views = []
        for topology, stages in self.discretization.spans():
            ports = np.concatenate([tables[stage][:, stage.layout.ports] for stage in stages]).T
            levels = slice(stages[0].levels.start, stages[-1].levels.stop)
            views.append((levels, View(topology, ports)))
        return views

    def first_view(self) -> View[float]:
        """The quantities of the first state, as numbers."""
        layout = self.discretization.layouts[0]
        return View(layout.topology, self.states[0][0, layout.ports].tolist())

    def series(self, quantity: Callable[[View], Value]) -> np.ndarray:
        """A quantity at every level."""
        values = np.empty(len(self.times))
        for levels, view in self.views:
            values[levels] = np.asarray(quantity(view))
        return values

    def node_pressures(self) -> np.ndarray:
        """A row for each level and a column for each node; NaN in dead parts."""
        nodes = self.discretization.case.network.nodes
        table = np.empty((len(self.times), len(nodes)))
        for levels, view in self.views:
            junctions = np.array([view.topology.junction.get(node, -1) for node in nodes])
            table[levels] = np.where(junctions >= 0, np.asarray(view.ports)[junctions].T, np.nan)
        return table

    @cached_property
    def pipe_ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Pressures and flows, by level, end (tail, head) and pipe."""
        pressures, flows = [], []
        for stage, states in self.staged():
            ends = np.array([stage.layout.mesh.first_point, stage.layout.mesh.last_point])
            pressures.append(states[:, stage.layout.pressure[ends]])
            flows.append(states[:, stage.layout.flow[ends]])
        return np.concatenate(pressures), np.concatenate(flows)

    @cached_property
    def throughput(self) -> float:
        """The most gas that enters or leaves the network at one time, in m³/s."""
        most = tuning.LEAST_THROUGHPUT * scale_of(self.discretization.case).flow
        for _, view in self.views:
            ports = [p for (kind, _), p in view.topology.port.items() if kind in _BOUNDARY_FLOWS]
            flows = np.asarray(view.ports)[ports]
            most = max(most, *(np.maximum(side, 0).sum(axis=0).max() for side in (flows, -flows)))
        return float(most)

    def linepack(self, pipes: Container[str] | None = None) -> np.ndarray:
        """The gas in some pipes, or in all live ones, in standard m³."""
        parts = []
        for stage, table in self.staged():
            mesh = stage.layout.mesh
            parts.append(mesh.stored(stage.layout.conserved(table))[:, mesh.cells_of(pipes)].sum(1))
        return np.concatenate(parts)

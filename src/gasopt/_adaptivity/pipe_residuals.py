"""What the pipes' meshes and models miss.

Each cell is reconstructed on its own, by Hermite interpolation with slopes from the flow
equations, and integrated by Simpson's rule. So one cell in a pipe is enough. A *bubble* is the
parabola by which the reconstruction exceeds the chord; it is given by its height in the middle.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gasopt._adaptivity.time_residuals import contents_of, scheme_rates, with_history
from gasopt._discretization.layout import Layout
from gasopt._discretization.mesh import M3
from gasopt._physics import laws
from gasopt._simulation.trajectory import Trajectory


@dataclass(frozen=True)
class Reconstruction:
    """One stage's reconstruction. Each table has a row for each level, and a column for each cell.

    The residuals are those of the momentum equation under each model, whichever the cell has.
    """

    pressure: np.ndarray  # in the middle of the cell
    flow: np.ndarray
    bubble: np.ndarray  # of the density, then of the flow, over their chords
    trapezoid: np.ndarray  # residual of the box scheme's source term
    closed_form: np.ndarray  # residual of M1's mean compressibility
    ram: np.ndarray  # residual of leaving out m²/ρ


def reconstruct(
    layout: Layout, states: np.ndarray, times: np.ndarray, given: bool = False
) -> Reconstruction:
    """A `given` state is taken as it is: linear between its points, and without residuals."""
    gas, mesh, pipes = layout.gas, layout.mesh, layout.mesh.pipes
    a, b, dx = mesh.left, mesh.right, mesh.dx
    p, q = states[:, layout.pressure], states[:, layout.flow]
    if given:
        zero = np.zeros((1, mesh.cell_count))
        return Reconstruction(
            (p[:, a] + p[:, b]) / 2, (q[:, a] + q[:, b]) / 2, np.hstack([zero, zero]), *[zero] * 3
        )
    shape = np.array([pipes.diameter, pipes.roughness, pipes.slope])
    density = gas.density(p)
    source = laws.momentum_source(gas, p, q, *shape[:, mesh.point_pipe])
    falling, filling = source, np.zeros_like(p)  # −∂p/∂x and −∂q/∂x
    if len(times) > 1:
        inertia, capacity = np.array([pipes.inertia, pipes.capacity])[:, mesh.point_pipe]
        length = pipes.length[mesh.point_pipe]
        filling = capacity / length * np.gradient(density, times, axis=0)
        falling = source + inertia / length * np.gradient(q, times, axis=0)
        if layout.has_m1:
            # M1 has one flow, but a pipe that fills takes in more than it gives out.
            left, right = a[~layout.dynamic_cells], b[~layout.dynamic_cells]
            gain = length[left] / 4 * (filling[:, left] + filling[:, right])
            for end, sign in ((left, 1), (right, -1)):
                dimensions = shape[:, mesh.point_pipe[end]]
                tilted = laws.momentum_source(gas, p[:, end], q[:, end] + sign * gain, *dimensions)
                falling[:, end] = tilted
                filling[:, end] = 0.0
    # It is p², not p, that is nearly linear along a pipe.
    pa, pb = p[:, a], p[:, b]
    square = (pa**2 + pb**2) / 2 + dx / 4 * (pb * falling[:, b] - pa * falling[:, a])
    middle = np.sqrt(np.maximum(square, np.minimum(pa, pb) ** 2 / 4))
    flow_bubble = dx / 8 * (filling[:, b] - filling[:, a])
    flow = (q[:, a] + q[:, b]) / 2 + flow_bubble
    density_bubble = gas.density(middle) - (density[:, a] + density[:, b]) / 2
    inner = laws.momentum_source(gas, middle, flow, *shape[:, mesh.cell_pipe])
    simpson = dx / 3 * (pa * source[:, a] + 4 * middle * inner + pb * source[:, b])
    ram = laws.ram_pressure(gas, p, q, shape[0, mesh.point_pipe])
    return Reconstruction(
        pressure=middle,
        flow=flow,
        bubble=np.hstack([density_bubble, flow_bubble]),
        trapezoid=dx / 3 * (source[:, a] - 2 * inner + source[:, b]),
        closed_form=(pa - pb - simpson / (pa + pb)) * ~layout.dynamic_cells,
        ram=ram[:, a] - ram[:, b],
    )


class PipeResiduals:
    """Tables for each stage. Those over equations list mass for all cells, then momentum."""

    def __init__(self, trajectory: Trajectory) -> None:
        self.discretization = discretization = trajectory.discretization
        given = discretization.system.state is not None or discretization.system.periodic
        self.cells = [
            reconstruct(
                stage.layout, states, trajectory.times[stage.levels], given and not stage.block
            )
            for stage, states in trajectory.staged()
        ]
        if discretization.periodic:
            last = self.cells[-1]
            self.cells[0] = replace(
                self.cells[0],
                pressure=last.pressure[-1:],
                flow=last.flow[-1:],
                bubble=last.bubble[-1:],
            )
        self.contents = contents_of(trajectory)
        # What M1 would miss in each cell, with the linepack that it forgets when it takes over.
        self.storage = [-rate for rate in scheme_rates(discretization, self.contents)]

    def model(self) -> list[np.ndarray]:
        tables = []
        for stage, cells, storage in zip(
            self.discretization.stages, self.cells, self.storage, strict=True
        ):
            layout, count = stage.layout, stage.layout.mesh.cell_count
            table = storage * np.tile(~layout.dynamic_cells, 2)
            table[:, count:] += (
                cells.closed_form + cells.ram * (layout.models != M3)[layout.mesh.cell_pipe]
            )
            tables.append(table)
        return tables

    def space(self) -> list[np.ndarray]:
        """With what a change of mesh between blocks misplaces."""
        bubbles = with_history(
            self.discretization, [cells.bubble for cells in self.cells], bubbles=True
        )
        tables = [-rate for rate in scheme_rates(self.discretization, bubbles)]
        for stage, cells, table in zip(self.discretization.stages, self.cells, tables, strict=True):
            table[:, stage.layout.mesh.cell_count :] += cells.trapezoid * stage.layout.dynamic_cells
        return tables

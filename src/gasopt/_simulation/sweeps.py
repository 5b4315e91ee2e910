"""Forward and backward sweeps through the linearised equations of a trajectory.

With residuals τ, the forward sweep gives the change e of the states, J e = τ. With a gradient g,
the backward sweep gives the adjoints λ, Jᵀλ = g. So g·e = λ·τ.

J includes the storage that M1 leaves out. Without it an error in an M1 pipe would have no
memory, and the hours in which the true linepack is still catching up would look exact.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gasopt._discretization.layout import Layout
from gasopt._discretization.triplets import Triplets
from gasopt._interrupt import check_for_stop
from gasopt._simulation.assembly import assembly_of
from gasopt._simulation.periodic import Closure, periodic_sweep
from gasopt._simulation.trajectory import Trajectory

Tables = Sequence[np.ndarray]  # one for each stage, with a row for each level


def conserved_slopes(layout: Layout, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each conserved value the unknown that it depends on, and its derivative at each level."""
    pressure = states[:, layout.pressure]
    density = layout.gas.density(pressure + 1e-20j).imag * 1e20  # a complex step is exact
    return np.r_[layout.pressure, layout.flow], np.hstack([density, np.ones_like(pressure)])


def _is_given(trajectory: Trajectory, level: int) -> bool:
    """Then its equations are the identity."""
    system = trajectory.discretization.system
    return level == 0 and (system.state is not None or system.periodic)


def forward_sweep(trajectory: Trajectory, residuals: Tables) -> list[np.ndarray]:
    if not trajectory.discretization.periodic:
        return _forward(trajectory, residuals)
    closure = Closure(trajectory.discretization)

    def once(first: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        changes = _forward(trajectory, [first[None], *residuals[1:]])
        return closure(changes[-1][-1]), changes

    return periodic_sweep(once, closure.layout.size)


def _forward(trajectory: Trajectory, residuals: Tables) -> list[np.ndarray]:
    discretization = trajectory.discretization
    changes = []
    conserved: dict[int, np.ndarray] = {}
    for (stage, states), sides in zip(trajectory.staged(), residuals, strict=True):
        check_for_stop()
        assembly, table = assembly_of(stage.layout), np.zeros_like(sides)
        unknowns, slopes = conserved_slopes(stage.layout, states)
        for row, side in enumerate(sides):
            level = stage.levels.start + row
            for earlier, factor, storage in discretization.history(level, with_m1=True):
                side = side - storage @ (factor * conserved[earlier])
            given = _is_given(trajectory, level)
            table[row] = side if given else assembly.solve(trajectory.factors(level), side)
            conserved[level] = slopes[row] * table[row][unknowns]
            conserved.pop(level - 2, None)
        changes.append(table)
    return changes


def backward_sweep(
    trajectory: Trajectory, gradients: Tables, known: Tables | None = None
) -> list[np.ndarray]:
    """With `known`, the adjoints of all blocks, only that of the first state is computed."""
    if not trajectory.discretization.periodic:
        return _backward(trajectory, gradients, known)
    closure = Closure(trajectory.discretization)

    def once(pull: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        last = gradients[-1].copy()
        last[-1] += pull
        adjoints = _backward(trajectory, [*gradients[:-1], last], known)
        return closure.transposed(adjoints[0][0]), adjoints

    return periodic_sweep(once, closure.layout.size)


def _backward(trajectory: Trajectory, gradients: Tables, known: Tables | None) -> list[np.ndarray]:
    discretization = trajectory.discretization
    adjoints: list[np.ndarray] = []
    pulls: dict[int, np.ndarray] = {}
    for number, (stage, states) in reversed(list(enumerate(trajectory.staged()))):
        check_for_stop()
        layout, sides = stage.layout, gradients[number]
        given = known[number - 1] if known is not None and number > 0 else None
        table = np.zeros_like(sides) if given is None else given
        unknowns, slopes = conserved_slopes(layout, states)
        for row in reversed(range(len(sides))):
            level = stage.levels.start + row
            pull = pulls.pop(level, np.zeros(len(unknowns)))
            if given is None:
                side = sides[row] - np.bincount(unknowns, slopes[row] * pull, layout.size)
                if not _is_given(trajectory, level):
                    side = assembly_of(layout).solve(trajectory.factors(level), side, True)
                table[row] = side
            for earlier, factor, storage in discretization.history(level, with_m1=True):
                pulls[earlier] = pulls.get(earlier, 0.0) + factor * (storage.T @ table[row])
        adjoints.append(table)
    return adjoints[::-1]


def from_ports(layout: Layout, table: np.ndarray) -> np.ndarray:
    """A gradient by the ports as one by the unknowns."""
    own = np.flatnonzero(layout.ports < layout.size)
    shape = layout.size, len(layout.ports)
    return Triplets(layout.ports[own], own, np.ones(len(own)), shape).each(table)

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
from gasopt._simulation.periodic import Closure, periodic_sweep
from gasopt._simulation.trajectory import Trajectory

Tables = Sequence[np.ndarray]  # one for each stage, with a row for each level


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
        table = np.empty_like(sides)
        unknowns, slopes = stage.layout.conserved_unknowns, stage.layout.conserved_slopes(states)
        for row, side in enumerate(sides):
            level = stage.levels.start + row
            side = side - discretization.past_rate(level, conserved.__getitem__, with_m1=True)
            if not _is_given(trajectory, level):
                side = trajectory.factors(level).solve(side)
            table[row], conserved[level] = side, slopes[row] * side[unknowns]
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
        unknowns, slopes = layout.conserved_unknowns, layout.conserved_slopes(states)
        for row in reversed(range(len(sides))):
            level = stage.levels.start + row
            pull = pulls.pop(level, 0.0)
            if given is None:
                side = sides[row] - np.bincount(unknowns, slopes[row] * pull, layout.size)
                if not _is_given(trajectory, level):
                    side = trajectory.factors(level).solve(side, "T")
                table[row] = side
            last, pulled = None, np.empty(0)
            for earlier, factor, storage in discretization.history(level, with_m1=True):
                last, pulled = storage, pulled if storage is last else storage.T @ table[row]
                pulls[earlier] = pulls.get(earlier, 0.0) + factor * pulled
        adjoints.append(table)
    return adjoints[::-1]


def from_ports(layout: Layout, table: np.ndarray) -> np.ndarray:
    """A gradient by the ports as one by the unknowns."""
    own = np.flatnonzero(layout.ports < layout.size)
    shape = layout.size, len(layout.ports)
    return Triplets(layout.ports[own], own, np.ones(len(own)), shape).each(table)

"""The first state of a periodic run is a fixed point of the run itself: u₀ = C u_N(u₀) + c.

C is the identity, except in a floating zone. There the linepack is not determined, so all pressures
are shifted to meet its `initial_pressure`. The shift vanishes if the zone's flows balance.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from gasopt._discretization.discretization import Discretization
from gasopt._errors import GasoptError
from gasopt._network.periodic import mean_of
from gasopt._simulation import tuning
from gasopt._simulation.assembly import assembly_of
from gasopt._simulation.stationary import NoStationaryState, solve_stationary
from gasopt._simulation.trajectory import Trajectory


class Closure:
    """For each floating zone its pressures, the one that is set, and the column of that input."""

    def __init__(self, discretization: Discretization) -> None:
        self.layout = layout = discretization.layouts[0]
        topology, self.zones = layout.topology, []
        for key, nodes in discretization.system.floating:
            inside = np.array([pipe.tail in nodes for pipe in topology.pipes])
            junctions = [topology.junction[node] for node in nodes]
            pressures = np.union1d(junctions, layout.pressure[inside[layout.mesh.point_pipe]])
            self.zones.append(
                (pressures, topology.junction[key.element], topology.inputs.index(key))
            )

    def __call__(self, last: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        """Without `inputs` it is linear, for changes of a state."""
        first = last[: self.layout.size].copy()
        for pressures, pinned, column in self.zones:
            first[pressures] += (0.0 if inputs is None else inputs[column]) - last[pinned]
        return first

    def transposed(self, adjoint: np.ndarray) -> np.ndarray:
        pulled = adjoint.copy()
        for pressures, pinned, _ in self.zones:
            pulled[pinned] -= adjoint[pressures].sum()
        return pulled


class Anderson:
    """Anderson's acceleration of x ← f(x). A day forgets all but a few modes, so few steps do."""

    def __init__(self, scale: np.ndarray) -> None:
        self._scale, self._images, self._defects = scale, list[np.ndarray](), list[np.ndarray]()

    def next(self, x: np.ndarray, image: np.ndarray) -> np.ndarray:
        self._images = [*self._images[-tuning.ANDERSON_DEPTH :], image]
        self._defects = [*self._defects[-tuning.ANDERSON_DEPTH :], (image - x) / self._scale]
        changes = np.diff(self._defects, axis=0).T
        sizes = np.linalg.norm(changes, axis=0) + np.finfo(float).tiny
        if not np.all(np.isfinite(sizes)):
            return image
        shares = np.linalg.lstsq(changes / sizes, self._defects[-1], rcond=tuning.ANDERSON_RANK)[0]
        return image - (shares / sizes) @ np.diff(self._images, axis=0)


def resting_guess(discretization: Discretization) -> np.ndarray:
    """The stationary state under the mean inputs or, with the switching of that time, the first."""
    system, block = discretization.system, discretization.grid.blocks[0]
    layout, state = system.layout(system.resting, block.models, block.cells), None
    means = [mean_of(discretization.inputs[key], system.case.horizon) for key in system.inputs]
    with suppress(NoStationaryState):
        state = solve_stationary(layout, np.array(means)).state
    if state is None:
        state = solve_stationary(layout, discretization.input_values[0]).state
    return discretization.layouts[0].adopted(layout, state)


def periodic_run(
    march: Callable[[Discretization, Trajectory | None], Trajectory],
    discretization: Discretization,
    near: Trajectory | None,
) -> Trajectory:
    """`march` runs once, from the first state of another run."""
    run, closure = march(discretization, near), None
    for _ in range(tuning.MOST_PERIODS):
        if run.collapse:
            return run
        grid, layout = run.discretization, run.discretization.layouts[0]
        first = run.levels[0][: layout.size]
        if closure is None or closure.layout is not layout:
            closure, scale = Closure(grid), np.full(layout.size, tuning.FLOW_SCALE * run.throughput)
            scale[layout.all_pressures] = first[layout.all_pressures]
            mixing = Anderson(scale)
        image = closure(run.levels[-1], grid.input_values[0])
        step = mixing.next(first, image) - first
        if np.abs(np.array([step, image - first]) / scale).max() < tuning.PERIODIC_ACCURACY:
            return run
        step *= assembly_of(layout).longest_step(first, -step)
        run = march(grid, Trajectory(grid, [(first + step)[None]]))
    raise GasoptError(
        f"No periodic state was found: after {tuning.MOST_PERIODS} runs, the last state still "
        f"differs from the first near {layout.place_of(_worst(layout.all_pressures, step))}."
    )


def _worst(unknowns: np.ndarray, change: np.ndarray) -> int:
    return int(unknowns[np.abs(change[unknowns]).argmax()])


def periodic_sweep(
    sweep: Callable[[np.ndarray], tuple[np.ndarray, list[np.ndarray]]], size: int
) -> list[np.ndarray]:
    """`sweep` is affine, from what crosses the seam to what comes round to it, with its tables."""
    x, mixing = np.zeros(size), Anderson(np.ones(size))
    for _ in range(tuning.MOST_PERIODS):
        image, tables = sweep(x)
        better = mixing.next(x, image)
        if not np.abs([better - x, image - x]).max() > tuning.SWEEP_ACCURACY * np.abs(better).max():
            break
        x = better
    return tables

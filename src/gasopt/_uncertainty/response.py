"""How the limits of a run respond to the errors of demand, by a tangent sweep.

The errors are linear in independent standard normal variables z. To first order, so is what a day
takes from each margin: it is g·z, with the standard deviation ‖g‖.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gasopt._discretization.triplets import Triplets
from gasopt._interrupt import check_for_stop
from gasopt._limits.limit import Limit
from gasopt._optimization.bounds import limited_value
from gasopt._physics.view import View
from gasopt._simulation.trajectory import Trajectory
from gasopt._uncertainty import tuning
from gasopt._uncertainty.demand import Demand


@dataclass(frozen=True, eq=False)
class Response:
    """The two tables have a row for each limit and a column for each level.

    A *row* is a limit at a level that some days may break; `directions` holds its g / ‖g‖.
    """

    values: np.ndarray
    deviations: np.ndarray
    rows: tuple[np.ndarray, np.ndarray]
    directions: np.ndarray

    @classmethod
    def of(
        cls,
        run: Trajectory,
        demand: Demand,
        limits: Sequence[Limit],
        room: np.ndarray,
        reach: float,
    ) -> Response:
        """Rows are those whose `room`, before they count as broken, is under `reach` deviations."""
        values, deviations = np.zeros((2, *room.shape))
        slopes: dict[int, sparse.csr_array] = {}
        for levels, view in run.views:
            values[:, levels], matrices = _linearised(limits, view)
            slopes |= enumerate(matrices, levels.start)
        probe = np.random.default_rng(0).standard_normal(demand.dimension)
        rows, directions = [np.empty((2, 0), int)], [np.empty((0, demand.dimension), np.float32)]
        for level, ports in _tangents(run, demand):
            losses = -(slopes[level] @ ports)
            sizes = deviations[:, level] = np.sqrt(np.einsum("ij,ij->i", losses, losses))
            near = np.flatnonzero(np.abs(room[:, level]) < reach * sizes)
            near = near[np.argsort(room[near, level] / sizes[near], kind="stable")]
            units = np.zeros((len(near), demand.dimension))
            units[:, : ports.shape[1]] = losses[near] / sizes[near, None]
            # Of the limits on one quantity, only the tightest counts.
            _, distinct = np.unique((units @ probe).round(tuning.SAME_DIGITS), return_index=True)
            rows.append(np.array([near[distinct], np.full(len(distinct), level)]))
            directions.append(units[distinct].astype(np.float32))
        numbers, at = np.hstack(rows)
        return cls(values, deviations, (numbers, at), np.vstack(directions))


class _Recorded(dict[int, np.ndarray]):
    """The ports that have been read from a table."""

    def __init__(self, table: np.ndarray) -> None:
        self._table = table

    def __missing__(self, port: int) -> np.ndarray:
        return self.setdefault(port, self._table[port])


def _linearised(
    limits: Sequence[Limit], view: View
) -> tuple[np.ndarray, Iterator[sparse.csr_array]]:
    """The limited values over a view's levels, and at each the margins' slopes by the ports."""
    table = np.asarray(view.ports)
    values, places, slopes = np.zeros((len(limits), table.shape[1])), [], []

    def read(limit: Limit, ports: Mapping[int, np.ndarray]) -> np.ndarray:
        return np.asarray(limited_value(limit, View(view.topology, ports), None))

    for number, limit in enumerate(limits):
        if limit.gauge.read(view, limit.gauge.element) is None:
            continue
        values[number] = read(limit, ports := _Recorded(table))
        for port, at in ports.items():
            step = tuning.DIFFERENCE_STEP * (np.abs(at) + 1)
            change = read(limit, ports | {port: at + step}) - values[number]
            places.append((number, port))
            slopes.append(limit.side * change / step)
    where, shape = tuple(np.array(places, int).reshape(-1, 2).T), (len(limits), len(table))
    by_level = np.nan_to_num(np.reshape(slopes, (len(places), table.shape[1]))).T
    return values, (sparse.csr_array((each, where), shape) for each in by_level)


def _tangents(run: Trajectory, demand: Demand) -> Iterator[tuple[int, np.ndarray]]:
    """For each level after the first, the derivatives of its ports by the z that have acted."""
    discretization = run.discretization
    columns = [list(discretization.system.inputs).index(key) for key in demand.nominated]
    conserved: dict[int, np.ndarray] = {}
    for stage, states in list(run.staged())[1:]:
        layout = stage.layout
        inputs = layout.size + np.array(columns)
        by_inputs = _matrix(layout.static)[:, inputs]
        unknowns, slopes = layout.conserved_unknowns, layout.conserved_slopes(states)
        for row, state in enumerate(states):
            check_for_stop()
            level = stage.levels.start + row
            flows = state[inputs, None] * demand.slopes(run.times[level])
            side = -(by_inputs @ flows)
            for earlier, factor, storage in discretization.history(level, with_m1=True):
                if earlier in conserved:
                    stored = _matrix(storage) @ conserved[earlier]
                    side[:, : stored.shape[1]] -= factor * stored
            change = np.zeros((layout.width, flows.shape[1]))
            change[: layout.size], change[inputs] = run.factors(level).solve(side), flows
            conserved[level] = slopes[row, :, None] * change[unknowns]
            conserved.pop(level - 2, None)
            yield level, change[layout.ports]


def _matrix(triplets: Triplets) -> sparse.csr_array:
    return sparse.csr_array((triplets.values, (triplets.rows, triplets.columns)), triplets.shape)

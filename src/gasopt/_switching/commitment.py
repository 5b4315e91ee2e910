"""Unit commitment in one station: a configuration for each interval, at the least cost."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import sparse

from gasopt._network.case import ArcSpec
from gasopt._network.inputs import SAME_TIME
from gasopt._network.machines import StationMachines
from gasopt._switching import tuning

_Row = tuple[list[tuple[np.ndarray, float]], float]  # Σ factor × Σ variables ≤ bound


def commit(
    machines: StationMachines,
    spec: ArcSpec,
    edges: np.ndarray,
    costs: np.ndarray,
    change_cost: float,
    periodic: bool,
) -> list[str | None]:
    """`costs[c, k]` is that of a configuration between two `edges`, NaN while the station is off.

    `min_up` and `min_down` hold for each configuration and for each machine. A `periodic` plan
    ends in the configuration in which it begins.
    """
    options, active = machines.configurations, ~np.isnan(costs[0])
    costs = np.where(active, costs - costs.min(axis=0), 0.0)
    if costs.sum(axis=1).min() <= change_cost:  # no change can pay
        steady = options[int(costs.sum(axis=1).argmin())].id
        return [steady if on else None for on in active]
    runs = np.arange(costs.size).reshape(costs.shape)
    changes = costs.size + np.arange(len(active))
    rows: list[_Row] = [([(runs[:, k], s)], s * on) for k, on in enumerate(active) for s in (1, -1)]
    for c, k in product(range(len(options)), np.flatnonzero(active[1:] & active[:-1]) + 1):
        rows.append(([(runs[[c], k], 1), (runs[[c], k - 1], -1), (changes[[k]], -1)], 0))
    if periodic and active[0] and active[-1]:
        rows += [([(first[None], 1), (last[None], -1)], 0) for first, last in runs[:, [0, -1]]]
    units: set[tuple[int, ...]] = {(c,) for c in range(len(options))}
    units |= {tuple(c for c, o in enumerate(options) if m in o.machines) for m in machines.machines}
    least_up = max(spec.min_up, tuning.LEAST_RAMPS * spec.ramp_time)
    for unit in sorted(filter(None, units)):
        rows += _dwell_rows(runs[list(unit)], active, edges, least_up, spec.min_down)
    entries = [(r, v, f) for r, (terms, _) in enumerate(rows) for vs, f in terms for v in vs]
    row, column, factor = np.array(entries).T.astype(int)
    shape = len(rows), costs.size + len(active)
    # State B has to be run by a configuration, and not by a changeover.
    in_time = edges[:-1] + tuning.LEAST_RAMPS * spec.ramp_time <= edges[-1] + SAME_TIME
    from scipy.optimize import Bounds, LinearConstraint, milp

    found = milp(
        np.r_[costs.ravel() / change_cost, np.ones(len(active))],
        integrality=np.arange(shape[1]) < costs.size,
        bounds=Bounds(0, np.r_[np.ones(costs.size), in_time]),
        constraints=LinearConstraint(
            sparse.csr_matrix((factor, (row, column)), shape), ub=[bound for _, bound in rows]
        ),
        options={"node_limit": tuning.COMMITMENT_NODES},
    )
    steady_choice = np.full(len(active), costs.sum(axis=1).argmin())
    chosen = steady_choice if found.x is None else found.x[runs].argmax(axis=0)
    return [options[c].id if on else None for c, on in zip(chosen, active, strict=True)]


def _dwell_rows(
    runs: np.ndarray, active: np.ndarray, edges: np.ndarray, least_up: float, least_down: float
) -> Iterator[_Row]:
    """For a unit that is on while one of the variables `runs[:, k]` is."""
    begins = edges[:-1] + SAME_TIME
    for k in range(1, len(active)):
        for j in range(k + 1, np.searchsorted(begins, edges[k] + least_up)):
            if not (active[k - 1] or active[j]):  # the station's own times are given
                break
            yield [(runs[:, k], 1), (runs[:, k - 1], -1), (runs[:, j], -1)], 0
        for j in range(k + 1, np.searchsorted(begins, edges[k] + least_down)):
            yield [(runs[:, k - 1], 1), (runs[:, k], -1), (runs[:, j], 1)], 1

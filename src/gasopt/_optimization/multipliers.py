"""Read the multipliers of a solved model, and carry them over to the model of another grid."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import chain

import numpy as np
import pyomo.core as pyo

from gasopt._discretization.discretization import Discretization
from gasopt._discretization.layout import Layout
from gasopt._optimization.bounds import Imposed
from gasopt._optimization.bridge.problem import Problem, read_suffix
from gasopt._optimization.model import Emitted

Prices = dict[tuple[int, int], float]  # by limit and level


def prices_of(emitted: Emitted, imposed: Iterable[Imposed], sense: int = 1) -> Prices:
    """What the minimum would rise by if a limit were one unit tighter at one level."""
    costs, duals, prices = reduced_costs(emitted, sense), emitted.model.dual, {}
    for number, level, component, factor, binds in imposed:
        if component.is_variable_type():
            slope = costs.get(id(component), 0.0)
        else:
            slope = sense * duals.get(component, 0.0)
        prices[number, level] = max(slope / factor, 0.0) if binds else 0.0
    return prices


def reduced_costs(emitted: Emitted, sense: int) -> dict[int, float]:
    """The multipliers of the variables' bounds, by the id of the variable."""
    model = emitted.model
    if model.component("ipopt_zL_out"):
        costs = defaultdict[int, float](float)
        for variable, z in chain(model.ipopt_zL_out.items(), model.ipopt_zU_out.items()):
            costs[id(variable)] += sense * z
        return costs
    arrays = Problem(model)  # not every solver returns them, but the duals determine them
    duals = sense * read_suffix(model, "dual", arrays.rows, 0.0)
    slopes = arrays.lagrangian_gradient(arrays.start, -duals)
    return dict(zip(map(id, arrays.variables), slopes.tolist(), strict=True))


def warm_start(
    emitted: Emitted,
    old: Discretization,
    adjoints: Mapping[int, np.ndarray],
    prices: Prices,
    sense: int,
) -> None:
    """A multiplier grows with the weight of its level, so what is carried over is their ratio."""
    model, new = emitted.model, emitted.discretization
    source = np.clip(np.searchsorted(old.times, new.times - 1e-3), 1, len(old.times) - 1)
    source[0] = 0
    growth = np.r_[1.0, new.weights[1:] / old.weights[source[1:]]]
    for level, rows in emitted.rows.items():
        before = source[level]
        duals = _moved(adjoints[before], old.layouts[before], new.layouts[level])
        duals *= sense * growth[level]
        if merged := emitted.merging.get(level):
            duals = merged.merged(duals)
        model.dual.update(zip(rows, duals.tolist(), strict=True))

    for name in ("ipopt_zL_in", "ipopt_zU_in"):
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.EXPORT))
    for number, level, component, factor, _ in emitted.imposed:
        before = source[level]
        price = prices.get((number, before), 0.0) * min(growth[level], 1.0)
        bound = model.ipopt_zL_in if factor > 0 else model.ipopt_zU_in
        if price > 0:  # the two sides of a range share one multiplier
            (bound if component.is_variable_type() else model.dual)[component] = (
                sense * factor * price
            )


def _moved(adjoint: np.ndarray, old: Layout, new: Layout) -> np.ndarray:
    """Each cell takes the multipliers of the old cell in which it begins."""
    if old is new:
        return adjoint.copy()
    mesh, pipe = new.mesh, new.mesh.cell_pipe
    cell = old.mesh.first_cell[pipe] + mesh.cell_place * old.mesh.cells[pipe] // mesh.cells[pipe]
    mass, momentum = (old.cell_rows.T @ adjoint).reshape(2, -1)[:, cell]
    moved = np.zeros(new.size)
    if old.frame_size == new.frame_size:  # else a later look-ahead has another switching there
        moved[: new.frame_size] = adjoint[: old.frame_size]
    moved[new.momentum_row] = momentum
    moved[new.mass_row[new.dynamic_cells]] = mass[new.dynamic_cells]
    return moved

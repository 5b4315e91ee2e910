"""The discrete flow equations as Pyomo constraints, from the layouts that the simulator uses."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import accumulate, pairwise

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.constraint import ConstraintData
from scipy import sparse

from gasopt._discretization.layout import Law, Layout
from gasopt._interrupt import check_for_stop
from gasopt._optimization.bridge.deferred import Formula, Table
from gasopt._optimization.merging import Merging
from gasopt._optimization.variables import Name, Variables

_DOCS = {
    "balance": "m3/s: what leaves a junction equals what enters it",
    "link_law": "the law or the setpoint of a resistor, station or control valve",
    "pressure_condition": "bar: a prescribed pressure",
    "momentum": "bar: the momentum equation of a cell, or the closed form of an M1 pipe",
    "continuity": "m3/s: the mass balance of a cell",
}


def row_names(layout: Layout) -> list[Name]:
    """The component and index of each equation of a level."""
    topology, mesh = layout.topology, layout.mesh
    names: list[Name] = [("balance", (node,)) for node in topology.junction_names]
    names += [("link_law", (link.id,)) for link in topology.links]
    names += [("pressure_condition", (keys[0].element,)) for keys in topology.pressure_nodes]
    places = zip(mesh.cell_pipe.tolist(), mesh.cell_place.tolist(), strict=True)
    cells = [(mesh.pipes.ids[pipe], place) for pipe, place in places]
    names += [("momentum", cell) for cell in cells]
    return names + [("continuity", cells[cell]) for cell in np.flatnonzero(layout.dynamic_cells)]


def add_equations(variables: Variables, merging: Merging) -> dict[int, list[ConstraintData]]:
    """The constraints of each free level, in the order of its layout's rows."""
    model, layouts, names = variables.model, variables.discretization.layouts, cache(row_names)
    for component, doc in _DOCS.items():
        model.add_component(component, pyo.Constraint(pyo.Any, doc=doc))
    components = {name: model.component(name) for name in _DOCS}

    def places() -> Iterator[tuple[pyo.Constraint, tuple[str | float, ...]]]:
        for level in variables.governed:
            check_for_stop()
            # Most rows have the index of a variable, and share its memory.
            time, known = (
                variables.hours[level],
                {v._index: v._index for v in variables.states[level]},
            )
            for name, index in names(layouts[level]):
                yield components[name], known.get(key := (*index, time), key)

    rows = _table(variables, merging).add_rows(places())
    spans = pairwise(accumulate((layouts[level].size for level in variables.governed), initial=0))
    return {level: rows[a:b] for level, (a, b) in zip(variables.governed, spans, strict=True)}


def _table(variables: Variables, merging: Merging) -> Table:
    """`static @ features + Σ factor × storage @ conserved` of all free levels, as one matrix."""
    discretization, parts, first_row = variables.discretization, [], 0
    layouts, (formulas, features) = discretization.layouts, _formulas(variables)
    sides = np.zeros(sum(layouts[level].size for level in variables.governed))
    for level in variables.governed:
        layout, static = layouts[level], layouts[level].static
        own = [(static.rows, features[level][static.columns], static.values)]
        now = level, discretization.differences[level, 0], layout.storage_matrix(layout.mesh)
        for earlier, factor, storage in (now, *discretization.history(level)) if level else ():
            columns = features[earlier][layouts[earlier].conserved_features[storage.columns]]
            own.append((storage.rows, columns, factor * storage.values))
        if merged := merging.get(level):
            own = [(merged.target[r], c, merged.factor[r] * values) for r, c, values in own]
            ties, guess = merged.ties, variables.guess.levels[level][layout.ports]
            own.append((ties.rows, features[level][layout.ports[ties.columns]], ties.values))
            sides[first_row : first_row + layout.size] = ties @ guess
            for junction in merged.inner:  # the presolve takes out only what has no bounds
                variables.states[level][junction].setlb(None)
        parts += [(first_row + rows, columns, values) for rows, columns, values in own]
        first_row += layout.size
    rows, columns, factors = map(np.concatenate, zip(*parts, strict=True))
    shape = first_row, sum(map(len, features.values()))
    matrix = sparse.csr_array((factors, (rows.astype(np.int32), columns.astype(np.int32))), shape)
    matrix.eliminate_zeros()
    flat = [variable for state in variables.states.values() for variable in state]
    return Table(flat, formulas, matrix.copy(), sides)  # without the room that its sums have freed


def _formulas(variables: Variables) -> tuple[list[Formula], dict[int, np.ndarray]]:
    """Each law at all levels together, and the table's number for each feature of each level."""
    layouts, features, count = variables.discretization.layouts, {}, 0
    uses: dict[Law, list[tuple[np.ndarray, np.ndarray, np.ndarray]]] = defaultdict(list)
    for level, state in variables.states.items():
        numbers = features[level] = np.empty(layouts[level].feature_count, dtype=int)
        numbers[: len(state)] = count + np.arange(len(state))
        for laws, operands, parameters, first in layouts[level].terms:
            width = operands.shape[1]
            for place, law in enumerate(laws):
                own = numbers[first + place * width :][:width]
                uses[law].append((own, count + operands, parameters))
        count += len(state)
    formulas, gas = [], variables.discretization.case.gas
    for law, members in uses.items():
        owns, *tables = zip(*members, strict=True)
        for own in owns:
            own[:] = count + np.arange(len(own))
            count += len(own)
        formulas.append(Formula(law, gas, *map(np.hstack, tables)))
    return formulas, features

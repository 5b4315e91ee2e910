"""The discrete flow equations as Pyomo constraints, from the layouts that the simulator uses."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr import numeric_expr as pe

from gasopt._discretization.layout import Layout
from gasopt._discretization.triplets import Triplets
from gasopt._interrupt import check_for_stop
from gasopt._network.value import Value
from gasopt._optimization.variables import Name, Variables

_Recipes = dict[int, tuple[Callable[..., Value], list[int], list[float]]]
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


def _recipes(layout: Layout) -> _Recipes:
    """For each nonlinear feature its law, operands and parameters."""
    recipes: _Recipes = {}
    for laws, operands, parameters, feature in layout.terms:
        for law in laws:
            for arguments in zip(operands.T.tolist(), parameters.T.tolist(), strict=True):
                recipes[feature] = partial(law, layout.gas), *arguments
                feature += 1
    return recipes


class _Features(dict[int, Value]):
    """The features of one level. Each law is applied once, and only if a row needs it."""

    def __init__(self, state: list[Value], recipes: _Recipes) -> None:
        super().__init__(enumerate(state))
        self._recipes = recipes

    def __missing__(self, feature: int) -> Value:
        law, operands, parameters = self._recipes[feature]
        value = self[feature] = law(*[self[operand] for operand in operands], *parameters)
        return value


def add_equations(variables: Variables) -> dict[int, list[ConstraintData]]:
    """The constraints of each free level, in the order of its layout's rows."""
    model, discretization = variables.model, variables.discretization
    layouts, recipes, names = discretization.layouts, cache(_recipes), cache(row_names)
    features = {n: _Features(variables.states[n], recipes(layouts[n])) for n in variables.levels}
    for component, doc in _DOCS.items():
        model.add_component(component, pyo.Constraint(pyo.Any, doc=doc))
    components = {name: model.component(name) for name in _DOCS}
    rows = {}
    for level in variables.free:
        check_for_stop()
        layout, time = layouts[level], variables.hours[level]
        terms: list[list[Value]] = [[] for _ in range(layout.size)]
        _add(terms, layout.static, features[level], layout.width)
        now = level, discretization.differences[level, 0], layout.storage_matrix(layout.mesh)
        for earlier, factor, storage in (now, *discretization.history(level)) if level else ():
            columns = layouts[earlier].conserved_features[storage.columns]
            entries = Triplets(storage.rows, columns, factor * storage.values, storage.shape)
            _add(terms, entries, features[earlier], layouts[earlier].width)
        rows[level] = [
            components[name].add((*index, time), (_total(row), 0.0))
            for (name, index), row in zip(names(layout), terms, strict=True)
        ]
    return rows


def _add(terms: list[list[Value]], entries: Triplets, features: _Features, width: int) -> None:
    # Built directly: Pyomo's operators would spend longer on dispatch than IPOPT on the solve.
    for row, column, factor in zip(*(part.tolist() for part in entries[:3]), strict=True):
        product = pe.MonomialTermExpression if column < width else pe.ProductExpression
        terms[row].append(product((factor, features[column])))


def _total(terms: list[Value]) -> Value:
    linear = all(term.__class__ is pe.MonomialTermExpression for term in terms)
    return pe.LinearExpression(terms) if linear else pe.SumExpression(terms)

"""The objective and the constraints of a Pyomo model, as arrays of terms in all its variables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, chain

import numpy as np
from pyomo.core import Block, Constraint, Objective
from pyomo.core.base.constraint import ConstraintData
from scipy import sparse

from gasopt._interrupt import check_for_stop
from gasopt._optimization.bridge.deferred import DeferredRow, Table, numbers_of
from gasopt._optimization.bridge.shapes import Splitter
from gasopt._optimization.bridge.support import check_components, refusal
from gasopt._optimization.bridge.terms import Terms, of_law, of_shape

Entries = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows, columns, factors


class Rows:
    """The objective, as row 0, and all active constraints, as sums of terms in all variables."""

    def __init__(self, model: Block) -> None:
        check_components(model)
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) > 1:
            raise refusal(f"it has {len(objectives)} active objectives", "Deactivate all but one.")
        self.goal = goal = objectives[0] if objectives else None
        walked, deferred = _active_rows(model)
        self.constraints = [*walked, *chain.from_iterable(deferred.values())]
        self.count = count = len(self.constraints) + 1
        self.offsets, self.lower, self.upper = np.zeros((3, count))
        splitter = Splitter()
        self.variables = splitter.variables
        for row, constraint in enumerate(walked, 1):
            check_for_stop()
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            self.lower[row] = -np.inf if lower is None else lower
            self.upper[row] = np.inf if upper is None else upper
            self.offsets[row] = splitter.add(row, constraint, body)
        if goal is not None:
            self.offsets[0] = splitter.add(0, goal, goal.expr, int(goal.sense))

        self.has_tables = bool(deferred)
        self.terms: list[Terms] = []
        parts = [_entries(splitter.linear)]
        firsts = accumulate(map(len, deferred.values()), initial=len(walked) + 1)
        for first, (table, own) in zip(firsts, deferred.items(), strict=False):
            parts.append(self._read(splitter, table, first + np.arange(len(own)), numbers_of(own)))
        for shape, group in splitter.groups.items():
            columns, numbers = (
                np.array(group.variables, np.int32).T,
                np.array(group.numbers, dtype=float).T,
            )
            uses = _matrix(_entries(group.uses), (count, len(group.variables)))
            form = of_shape(shape, len(columns), len(numbers))
            self.terms.append(Terms(form, columns, numbers, uses))
        rows, columns, factors = map(np.concatenate, zip(*parts, strict=True))
        self.linear = _matrix((rows, columns, factors), (count, len(self.variables)))
        none = sparse.coo_matrix((count, 0))
        self._uses = sparse.hstack([none, *(terms.uses for terms in self.terms)], format="csr")
        self._users = self._uses.T

    def _read(
        self, splitter: Splitter, table: Table, rows: np.ndarray, numbers: np.ndarray
    ) -> Entries:
        """Take the terms of some rows of a table, and return their linear entries."""
        check_for_stop()
        column = np.array(splitter.columns(table.variables), np.int32)
        matrix = table.matrix[numbers].tocsc()
        self.lower[rows] = self.upper[rows] = table.sides[numbers]
        for (law, constant, operands, parameters), start in zip(
            table.formulas, table.starts, strict=False
        ):
            block = matrix[:, start : start + operands.shape[1]].tocoo()
            if not block.nnz:
                continue
            used, term = np.unique(block.col, return_inverse=True)
            uses = _matrix((rows[block.row], term, block.data), (self.count, len(used)))
            form = of_law(law, constant, len(operands), len(parameters))
            self.terms.append(Terms(form, column[operands[:, used]], parameters[:, used], uses))
        block = matrix[:, : len(column)].tocoo()
        return rows[block.row], column[block.col], block.data

    def values(self, z: np.ndarray) -> np.ndarray:
        nonlinear = np.concatenate([[], *(terms.evaluate(0, z)[0] for terms in self.terms)])
        return self.offsets + self.linear @ z + self._uses @ nonlinear

    def slopes(self, z: np.ndarray) -> np.ndarray:
        """1, for the linear parts, and then the first derivatives of all terms."""
        return np.concatenate([[1.0], *(terms.evaluate(1, z).ravel() for terms in self.terms)])

    def slope_columns(self) -> np.ndarray:
        """The variable of each of the terms' `slopes`."""
        columns = (terms.columns[terms.first].ravel() for terms in self.terms)
        return np.concatenate([np.empty(0, int), *columns])

    def first_entries(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        """The Jacobian in parts: rows, columns, which of the `slopes`, and the factors on those."""
        linear, start = self.linear, 1
        yield linear.row, linear.col, np.zeros_like(linear.row), linear.data
        for terms in self.terms:
            uses = terms.uses
            for operand in terms.first:
                yield uses.row, terms.columns[operand, uses.col], start + uses.col, uses.data
                start += terms.count

    def weighted_gradient(self, slopes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """That of a weighted sum of the rows."""
        factors = [np.tile(own, len(terms.first)) for terms, own in self._weighted(weights)]
        parts = np.concatenate([[], *factors]) * slopes[1:]
        return weights @ self.linear + np.bincount(self.slope_columns(), parts, len(self.variables))

    def second_places(self) -> np.ndarray:
        """The two variables of each of `second_derivatives`."""
        pairs = (terms.columns[list(pair)] for terms in self.terms for pair in terms.second)
        return np.hstack([np.empty((2, 0), dtype=np.int32), *pairs])

    def second_derivatives(self, z: np.ndarray, weights: np.ndarray) -> np.ndarray:
        parts = ((terms.evaluate(2, z) * own).ravel() for terms, own in self._weighted(weights))
        return np.concatenate([[], *parts])

    def _weighted(self, weights: np.ndarray) -> Iterator[tuple[Terms, np.ndarray]]:
        """The terms, with their weights in a weighted sum of the rows."""
        of_terms, start = self._users @ weights, 0
        for terms in self.terms:
            yield terms, of_terms[start : start + terms.count]
            start += terms.count


def _active_rows(model: Block) -> tuple[list[ConstraintData], dict[Table, list[ConstraintData]]]:
    """Those that have an expression, and by their tables those that have none yet."""
    walked, deferred = list[ConstraintData](), defaultdict[Table, list[ConstraintData]](list)
    for component in model.component_objects(Constraint, active=True):
        if (table := getattr(component, "_table", None)) is None:
            walked += (row for row in component.values() if row.active)
            continue
        rows = [row for row in component._data.values() if row._active]
        walked += [row for row in rows if type(row) is not DeferredRow]
        deferred[table] += [row for row in rows if type(row) is DeferredRow]
    return walked, {table: rows for table, rows in deferred.items() if rows}


def _entries(entries: list[tuple[int, int, float]]) -> Entries:
    rows, columns, factors = np.array(entries, dtype=float).reshape(-1, 3).T
    return rows.astype(int), columns.astype(int), factors


def _matrix(entries: Entries, shape: tuple[int, int]) -> sparse.coo_matrix:
    rows, columns, factors = entries
    return sparse.coo_matrix((factors, (rows.astype(np.int32), columns.astype(np.int32))), shape)

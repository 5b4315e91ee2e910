"""Any smooth Pyomo model as arrays, with exact sparse first and second derivatives."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np
from pyomo.core import Block, Constraint, Objective
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from scipy import sparse

from gasopt._interrupt import check_for_stop
from gasopt._optimization import tuning
from gasopt._optimization.bridge.deferred import DeferredRow, Table
from gasopt._optimization.bridge.shapes import Splitter
from gasopt._optimization.bridge.support import check_components, check_continuous, refusal
from gasopt._optimization.bridge.terms import Terms, of_law, of_shape

Entries = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows, columns, factors


class _Rows:
    """The objective, as row 0, and all active constraints, as sums of terms in all variables."""

    def __init__(self, model: Block) -> None:
        check_components(model)
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) > 1:
            raise refusal(f"it has {len(objectives)} active objectives", "Deactivate all but one.")
        self.goal = goal = objectives[0] if objectives else None
        self.constraints = list(model.component_data_objects(Constraint, active=True))
        self.count = count = len(self.constraints) + 1
        self.offsets, self.lower, self.upper = np.zeros((3, count))
        self._splitter = splitter = Splitter()
        self.variables = splitter.variables
        deferred: dict[Table, list[tuple[int, int]]] = defaultdict(list)
        for row, constraint in enumerate(self.constraints, 1):
            if constraint.__class__ is DeferredRow:
                table, number = constraint.source
                deferred[table].append((row, number))
                continue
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
        parts += [self._read(table, *np.array(rows).T) for table, rows in deferred.items()]
        for shape, group in splitter.groups.items():
            columns, numbers = np.array(group.variables).T, np.array(group.numbers, dtype=float).T
            uses = _matrix(_entries(group.uses), (count, len(group.variables)))
            form = of_shape(shape, len(columns), len(numbers))
            self.terms.append(Terms(form, columns, numbers, uses))
        rows, columns, factors = map(np.concatenate, zip(*parts, strict=True))
        self.linear = _matrix((rows, columns, factors), (count, len(self.variables)))
        none = sparse.coo_matrix((count, 0))
        self._uses = sparse.hstack([none, *(terms.uses for terms in self.terms)], format="csr")

    def _read(self, table: Table, rows: np.ndarray, numbers: np.ndarray) -> Entries:
        """Take the terms of some rows of a table, and return their linear entries."""
        check_for_stop()
        column = np.array([self._splitter.column(variable) for variable in table.variables])
        matrix = table.matrix[numbers].tocsc()
        for (law, constant, operands, parameters), start in zip(
            table.formulas, table.starts, strict=False
        ):
            block = matrix[:, start : start + operands.shape[1]].tocoo()
            used, term = np.unique(block.col, return_inverse=True)
            uses = _matrix((rows[block.row], term, block.data), (self.count, len(used)))
            form = of_law(law, constant, len(operands), len(parameters))
            self.terms.append(Terms(form, column[operands[:, used]], parameters[:, used], uses))
        block = matrix[:, : len(column)].tocoo()
        return rows[block.row], column[block.col], block.data

    def first_places(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and the variable of each of `first_derivatives`."""
        rows = [np.tile(terms.uses.row, len(terms.first)) for terms in self.terms]
        columns = [terms.columns[terms.first][:, terms.uses.col].ravel() for terms in self.terms]
        return np.concatenate([self.linear.row, *rows]), np.concatenate([self.linear.col, *columns])

    def second_places(self) -> np.ndarray:
        """The two variables of each of `second_derivatives`."""
        pairs = (terms.columns[list(pair)] for terms in self.terms for pair in terms.second)
        return np.hstack([np.empty((2, 0), dtype=int), *pairs])

    def values(self, z: np.ndarray) -> np.ndarray:
        nonlinear = np.concatenate([[], *(terms.evaluate(0, z)[0] for terms in self.terms)])
        return self.offsets + self.linear @ z + self._uses @ nonlinear

    def first_derivatives(self, z: np.ndarray) -> np.ndarray:
        parts = ((t.evaluate(1, z).take(t.uses.col, 1) * t.uses.data).ravel() for t in self.terms)
        return np.concatenate([self.linear.data, *parts])

    def second_derivatives(self, z: np.ndarray, weights: np.ndarray) -> np.ndarray:
        ends = np.cumsum([terms.count for terms in self.terms], dtype=int)
        of_terms = zip(self.terms, np.split(weights @ self._uses, ends), strict=False)
        return np.concatenate([[], *((t.evaluate(2, z) * own).ravel() for t, own in of_terms)])


class Problem:
    """minimise f(x) with `lower ≤ x ≤ upper` and `row_lower ≤ g(x) ≤ row_upper`.

    Its methods are the callbacks that cyipopt expects. Constraints without a free variable are
    left out; those among them that do not hold are listed in `broken`.
    """

    def __init__(self, model: Block) -> None:
        self._all = every = _Rows(model)
        self.model, self.goal, self.has_flow_equations = model, every.goal, every.has_tables
        self.sense = 1 if self.goal is None else int(self.goal.sense)
        self._z = np.array([variable.value or 0.0 for variable in every.variables], dtype=float)
        rows, columns = every.first_places()
        movable = np.array([not variable.fixed for variable in every.variables], dtype=bool)
        self._free = np.flatnonzero(movable & (np.bincount(columns, minlength=len(movable)) > 0))
        is_live = np.bincount(rows[movable[columns]], minlength=every.count) > 0
        self._live = np.flatnonzero(is_live[1:]) + 1

        self.variables: list[VarData] = [every.variables[i] for i in self._free.tolist()]
        self.rows: list[ConstraintData] = [every.constraints[i - 1] for i in self._live.tolist()]
        check_continuous(self.variables)
        self.start = self._z[self._free]
        self.lower, self.upper = bounds_of(self.variables)
        self.row_lower, self.row_upper = every.lower[self._live], every.upper[self._live]
        self._cache: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        values = self._cached(every.values, self.start)
        holds = np.maximum(every.lower - values, values - every.upper) <= tuning.CONSTANT_ROW_TOL
        self.broken = [every.constraints[i] for i in np.flatnonzero(~(is_live | holds)[1:])]

        check_for_stop()
        size, self._column = len(self._free), _numbering(self._free, len(movable))
        row = _numbering(np.r_[0, self._live], every.count)
        self._first, self._first_sum = summation(row[rows], self._column[columns], size)
        self._gradient_size = int(np.sum(self._first[0] == 0))
        a, b = self._column[every.second_places()]
        self._second, self._second_sum = summation(np.maximum(a, b), np.minimum(a, b), size)

    def linear_equations(self) -> tuple[np.ndarray, sparse.coo_matrix, np.ndarray]:
        """The numbers of the rows that read A x = b, with A and b."""
        is_linear = np.ones(self._all.count, dtype=bool)
        for terms in self._all.terms:
            varies = np.any(self._column[terms.columns] >= 0, axis=0)
            is_linear[terms.uses.row[varies[terms.uses.col]]] = False
        rows = np.flatnonzero(is_linear[self._live] & (self.row_lower == self.row_upper))
        equations = self._all.linear.tocsr()[self._live[rows]][:, self._free]
        equations.eliminate_zeros()
        sides = (self.row_lower - self.constraints(np.zeros(len(self._free))))[rows]
        return rows, equations.tocoo(), sides

    def _cached(self, function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
        last = self._cache.get(function.__name__)
        if last is None or not np.array_equal(last[0], x):
            self._z[self._free] = x
            with np.errstate(all="ignore"):
                last = self._cache[function.__name__] = x.copy(), function(self._z)
        return last[1]

    def _derivatives(self, z: np.ndarray) -> np.ndarray:
        return self._first_sum @ self._all.first_derivatives(z)

    def objective(self, x: np.ndarray) -> float:
        return float(self._cached(self._all.values, x)[0])

    def constraints(self, x: np.ndarray) -> np.ndarray:
        return self._cached(self._all.values, x)[self._live]

    def gradient(self, x: np.ndarray) -> np.ndarray:
        gradient, count = np.zeros(len(x)), self._gradient_size
        gradient[self._first[1][:count]] = self._cached(self._derivatives, x)[:count]
        return gradient

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = self._first
        return rows[self._gradient_size :] - 1, columns[self._gradient_size :]

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return self._cached(self._derivatives, x)[self._gradient_size :]

    def jacobian_matrix(self, x: np.ndarray) -> sparse.csr_array:
        shape = len(self.rows), len(self.variables)
        return sparse.csr_array((self.jacobian(x), self.jacobianstructure()), shape=shape)

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._second

    def hessian(self, x: np.ndarray, multipliers: np.ndarray, scale: float) -> np.ndarray:
        weights = np.zeros(self._all.count)
        weights[0], weights[self._live], self._z[self._free] = scale, multipliers, x
        with np.errstate(all="ignore"):
            return self._second_sum @ self._all.second_derivatives(self._z, weights)

    def store(self, x: np.ndarray, multipliers: np.ndarray) -> None:
        """Write a point into the model, and the multipliers of f + λᵀg into its `dual` suffix."""
        for variable, number in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)
        export_suffix(self.model, "dual", self.rows, -self.sense * multipliers)


def summation(
    rows: np.ndarray, columns: np.ndarray, width: int
) -> tuple[tuple[np.ndarray, np.ndarray], sparse.csr_array]:
    """The distinct places of entries, and the matrix that adds up each place's entries.

    An entry with a negative row or column is dropped.
    """
    kept = np.flatnonzero((rows >= 0) & (columns >= 0)).astype(np.int32)
    keys = rows[kept].astype(np.int64) * width + columns[kept]
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    first = kept[order[starts]]
    parts = np.ones(len(kept)), kept[order], np.r_[starts, len(kept)].astype(np.int32)
    return (rows[first], columns[first]), sparse.csr_array(parts, (len(starts), len(rows)))


def export_suffix(model: Block, name: str, components: Sequence, numbers: np.ndarray) -> None:
    """Fill a suffix, if the model has it and asks for it."""
    suffix = model.component(name)
    if suffix is not None and suffix.import_enabled():
        suffix.clear()
        suffix.update(zip(components, numbers.tolist(), strict=True))


def read_suffix(model: Block, name: str, components: Sequence, default: float) -> np.ndarray:
    suffix = model.component(name)
    if not suffix:
        return np.full(len(components), default)
    return np.array([suffix.get(component, default) for component in components], dtype=float)


def bounds_of(variables: list[VarData]) -> np.ndarray:
    """A row of lower bounds and one of upper bounds."""
    return np.array([*_bounds(variables)], dtype=float).reshape(-1, 2).T


def _bounds(variables: list[VarData]) -> Iterator[tuple[float, float]]:
    """Pyomo's `bounds` is slow, so it is asked only where they are not plain numbers."""
    plain, domains = (float, int, type(None)), {id(v.domain): v.domain for v in variables}
    is_real = cache(lambda key: domains[key].bounds() == (None, None))
    for variable in variables:
        lower, upper = variable._lb, variable._ub
        if not (type(lower) in plain and type(upper) in plain and is_real(id(variable.domain))):
            lower, upper = variable.bounds
        yield -np.inf if lower is None else lower, np.inf if upper is None else upper


def _numbering(chosen: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` items its place among the chosen, or −1."""
    number = np.full(count, -1, dtype=np.int32)
    number[chosen] = np.arange(len(chosen))
    return number


def _entries(entries: list[tuple[int, int, float]]) -> Entries:
    rows, columns, factors = np.array(entries, dtype=float).reshape(-1, 3).T
    return rows.astype(int), columns.astype(int), factors


def _matrix(entries: Entries, shape: tuple[int, int]) -> sparse.coo_matrix:
    rows, columns, factors = entries
    return sparse.coo_matrix((factors, (rows.astype(np.int32), columns.astype(np.int32))), shape)

"""Any smooth Pyomo model as arrays, with exact sparse first and second derivatives."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from pyomo.core import Block, Constraint, Objective
from pyomo.core.base.constraint import ConstraintData
from scipy import sparse

from gasopt._optimization import tuning
from gasopt._optimization.bridge.shapes import Group, Shape, Splitter, compile_shape, refusal

_OBJECTIVE = 0  # the objective is row 0, and constraint i is row i + 1


class _Terms:
    """The terms of one shape, evaluated together."""

    def __init__(self, shape: Shape, group: Group, rows: int) -> None:
        self.columns = np.array(group.variables).T
        numbers = np.array(group.numbers, dtype=float).T
        binders, self.pairs = compile_shape(shape, len(self.columns), len(numbers))
        with np.errstate(all="ignore"):
            self.value, self.gradient, self.hessian = (bind(*numbers) for bind in binders)
        self.count = len(group.variables)
        self.uses = _matrix(group.uses, (rows, self.count))

    def stacked(self, function: Callable[..., Sequence[np.ndarray]], x: np.ndarray) -> np.ndarray:
        parts = function(*x[self.columns])
        result = np.empty((len(parts), self.count))
        for target, part in zip(result, parts, strict=True):
            target[:] = part
        return result


class Problem:
    """minimise f(x) with `lower ≤ x ≤ upper` and `row_lower ≤ g(x) ≤ row_upper`.

    Its methods are the callbacks that cyipopt expects. Constraints without a free variable are
    left out; those among them that do not hold are listed in `broken`.
    """

    def __init__(self, model: Block) -> None:
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) > 1:
            raise refusal(f"it has {len(objectives)} active objectives", "Deactivate all but one.")
        self.goal = objectives[0] if objectives else None
        self.sense = 1 if self.goal is None else int(self.goal.sense)
        splitter = Splitter()
        offsets = [0.0 if self.goal is None else splitter.add(0, self.goal.expr, self.sense)]
        self.rows: list[ConstraintData] = []
        self.broken: list[ConstraintData] = []
        bounds = []
        for constraint in model.component_data_objects(Constraint, active=True):
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            entries = splitter.entries
            offset = splitter.add(len(offsets), body)
            lower, upper = _interval(lower, upper)
            if splitter.entries > entries:
                self.rows.append(constraint)
                offsets.append(offset)
                bounds.append((lower, upper))
            elif not max(lower - offset, offset - upper) <= tuning.CONSTANT_ROW_TOL:
                self.broken.append(constraint)
        self.variables = splitter.variables
        self.row_lower, self.row_upper = np.array(bounds, dtype=float).reshape(-1, 2).T
        self._offsets = np.array(offsets)
        self._read_variables()
        self._linear = _matrix(splitter.linear, (len(offsets), len(self.variables)))
        self._terms = [_Terms(*item, len(offsets)) for item in splitter.groups.items()]
        self._index_derivatives()
        self._cache: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    def _read_variables(self) -> None:
        for variable in self.variables:
            if not variable.is_continuous():
                cause = f"{variable.name} is discrete, and IPOPT is a continuous solver"
                raise refusal(cause, "Fix or relax it.")
        bounds = [_interval(*variable.bounds) for variable in self.variables]
        self.lower, self.upper = np.array(bounds, dtype=float).reshape(-1, 2).T
        self.start = np.array([variable.value or 0.0 for variable in self.variables], dtype=float)

    def _index_derivatives(self) -> None:
        size = len(self.variables)
        linear = self._linear
        first = [linear.row.astype(np.int64) * size + linear.col]
        second = [np.empty(0, dtype=np.int64)]
        for terms in self._terms:
            rows = terms.uses.row.astype(np.int64)
            first.append((rows * size + terms.columns[:, terms.uses.col]).ravel())
            for i, j in terms.pairs:
                a, b = terms.columns[i], terms.columns[j]
                second.append(np.maximum(a, b) * size + np.minimum(a, b))
        keys, self._first_slots = np.unique(np.concatenate(first), return_inverse=True)
        self._first_rows, self._first_columns = np.divmod(keys, max(size, 1))
        self._gradient_size = int(np.sum(self._first_rows == _OBJECTIVE))
        keys, self._second_slots = np.unique(np.concatenate(second), return_inverse=True)
        self._second = np.divmod(keys, max(size, 1))

    def linear_equations(self) -> tuple[np.ndarray, sparse.coo_matrix, np.ndarray]:
        """The numbers of the rows that read A x = b, with A and b."""
        is_linear = np.ones(len(self._offsets), dtype=bool)
        for terms in self._terms:
            is_linear[terms.uses.row] = False
        rows = np.flatnonzero(is_linear[1:] & (self.row_lower == self.row_upper))
        equations = self._linear.tocsr()[rows + 1]
        equations.eliminate_zeros()
        return rows, equations.tocoo(), self.row_lower[rows] - self._offsets[rows + 1]

    def _cached(self, function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
        last = self._cache.get(function.__name__)
        if last is None or not np.array_equal(last[0], x):
            with np.errstate(all="ignore"):
                last = self._cache[function.__name__] = x.copy(), function(x)
        return last[1]

    def _values(self, x: np.ndarray) -> np.ndarray:
        total = self._offsets + self._linear @ x
        for terms in self._terms:
            total += terms.uses @ terms.stacked(terms.value, x)[0]
        return total

    def _derivatives(self, x: np.ndarray) -> np.ndarray:
        parts = [self._linear.data]
        for terms in self._terms:
            gradient = terms.stacked(terms.gradient, x)
            parts.append((gradient[:, terms.uses.col] * terms.uses.data).ravel())
        return np.bincount(self._first_slots, np.concatenate(parts))

    def objective(self, x: np.ndarray) -> float:
        return float(self._cached(self._values, x)[_OBJECTIVE])

    def constraints(self, x: np.ndarray) -> np.ndarray:
        return self._cached(self._values, x)[1:]

    def gradient(self, x: np.ndarray) -> np.ndarray:
        gradient, count = np.zeros(len(x)), self._gradient_size
        gradient[self._first_columns[:count]] = self._cached(self._derivatives, x)[:count]
        return gradient

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        count = self._gradient_size
        return self._first_rows[count:] - 1, self._first_columns[count:]

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return self._cached(self._derivatives, x)[self._gradient_size :]

    def jacobian_matrix(self, x: np.ndarray) -> sparse.csr_array:
        shape = len(self.rows), len(self.variables)
        return sparse.csr_array((self.jacobian(x), self.jacobianstructure()), shape=shape)

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._second

    def hessian(self, x: np.ndarray, multipliers: np.ndarray, scale: float) -> np.ndarray:
        weights = np.concatenate([[scale], multipliers])
        with np.errstate(all="ignore"):
            parts = [
                (terms.stacked(terms.hessian, x) * (weights @ terms.uses)).ravel()
                for terms in self._terms
            ]
        return np.bincount(self._second_slots, np.concatenate([[], *parts])).astype(float)

    def store(self, model: Block, x: np.ndarray, multipliers: np.ndarray) -> None:
        """Write a point into the model, and the multipliers of f + λᵀg into its `dual` suffix."""
        for variable, number in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)
        export_suffix(model, "dual", self.rows, -self.sense * multipliers)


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


def _interval(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -np.inf if lower is None else lower, np.inf if upper is None else upper


def _matrix(entries: list[tuple[int, int, float]], shape: tuple[int, int]) -> sparse.coo_matrix:
    rows, columns, data = np.array(entries, dtype=float).reshape(-1, 3).T
    return sparse.coo_matrix((data, (rows.astype(int), columns.astype(int))), shape=shape)

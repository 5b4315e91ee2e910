"""Some rows as functions of fewer variables, with sparse derivatives, as cyipopt asks for them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gasopt._discretization.triplets import ragged_range
from gasopt._optimization.bridge.rows import Rows


class _Sums(NamedTuple):
    """The distinct places of a matrix's entries, and the map to them from the derivatives."""

    rows: np.ndarray
    columns: np.ndarray
    matrix: sparse.csr_array


class Callbacks:
    """The objective and the rows `kept`, in y. The model's variables are basis @ y + origin."""

    def __init__(
        self, every: Rows, kept: np.ndarray, basis: sparse.csr_array, origin: np.ndarray
    ) -> None:
        self.every, self.kept, self.basis, self.origin = every, kept, basis, origin
        self._cache: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    def _at(self, y: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        last = self._cache.get(function.__name__)
        if last is None or not np.array_equal(last[0], y):
            with np.errstate(all="ignore"):
                last = y.copy(), function(self.basis @ y + self.origin)
            self._cache[function.__name__] = last
        return last[1]

    def values(self, y: np.ndarray) -> np.ndarray:
        """Of all rows."""
        return self._at(y, self.every.values)

    def slopes(self, y: np.ndarray) -> np.ndarray:
        return self._at(y, self.every.slopes)

    def weights(self, multipliers: np.ndarray, scale: float = 1.0) -> np.ndarray:
        """Those of all rows in the Lagrangian."""
        weights = np.zeros(self.every.count)
        weights[0], weights[self.kept] = scale, multipliers
        return weights

    def _expanded(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each of some variables its terms: which of them it is, the y, and the factor."""
        basis = self.basis
        starts = basis.indptr[columns]
        entry, place = ragged_range(basis.indptr[columns + 1] - starts)
        terms = starts[entry] + place
        return entry, basis.indices[terms], basis.data[terms]

    @cached_property
    def _first(self) -> _Sums:
        """The objective's entries come first, in row −1."""
        number = np.full(self.every.count, -2, dtype=np.int32)
        number[0], number[self.kept] = -1, np.arange(len(self.kept))
        parts = []
        for rows, columns, slopes, factors in self.every.first_entries():
            own = np.flatnonzero(number[rows] > -2)
            entry, y, share = self._expanded(columns[own])
            own = own[entry]
            parts.append((number[rows[own]], y, slopes[own], factors[own] * share))
        return self._summed(parts, 1 + len(self.every.slope_columns()))

    @cached_property
    def _second(self) -> _Sums:
        rows, columns = self.every.second_places()
        outer, a, left = self._expanded(rows)
        inner, b, right = self._expanded(columns[outer])
        entry, a, factors = outer[inner], a[inner], left[inner] * right
        # Only one triangle is stored, so entries count half from the diagonal, and twice onto it.
        factors *= np.where(rows[entry] == columns[entry], 0.5, 1.0) * np.where(a == b, 2.0, 1.0)
        return self._summed([(np.maximum(a, b), np.minimum(a, b), entry, factors)], len(rows))

    def _summed(self, parts: Iterable[tuple[np.ndarray, ...]], count: int) -> _Sums:
        rows, columns, sources, factors = map(np.concatenate, zip(*parts, strict=True))
        keys = rows.astype(np.int64) * self.basis.shape[1] + columns
        order = np.argsort(keys)
        keys, is_first = keys[order], np.ones(len(keys) + 1, bool)
        is_first[1:-1] = keys[1:] != keys[:-1]
        starts = np.flatnonzero(is_first).astype(np.int32)
        first, entries = (
            order[starts[:-1]],
            (factors[order], sources[order].astype(np.int32), starts),
        )
        return _Sums(rows[first], columns[first], sparse.csr_array(entries, (len(first), count)))

    @cached_property
    def _gradient_size(self) -> int:
        return int(np.searchsorted(self._first.rows, 0))

    def _first_derivatives(self, z: np.ndarray) -> np.ndarray:
        return self._first.matrix @ self.every.slopes(z)

    def objective(self, y: np.ndarray) -> float:
        return float(self.values(y)[0])

    def constraints(self, y: np.ndarray) -> np.ndarray:
        return self.values(y)[self.kept]

    def gradient(self, y: np.ndarray) -> np.ndarray:
        gradient, count = np.zeros(len(y)), self._gradient_size
        gradient[self._first.columns[:count]] = self._at(y, self._first_derivatives)[:count]
        return gradient

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._first.rows[self._gradient_size :], self._first.columns[self._gradient_size :]

    def jacobian(self, y: np.ndarray) -> np.ndarray:
        return self._at(y, self._first_derivatives)[self._gradient_size :]

    def jacobian_matrix(self, y: np.ndarray) -> sparse.csr_array:
        shape = len(self.kept), len(y)
        return sparse.csr_array((self.jacobian(y), self.jacobianstructure()), shape=shape)

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._second[:2]

    def hessian(self, y: np.ndarray, multipliers: np.ndarray, scale: float) -> np.ndarray:
        z, weights = self.basis @ y + self.origin, self.weights(multipliers, scale)
        with np.errstate(all="ignore"):
            return self._second.matrix @ self.every.second_derivatives(z, weights)

"""Some rows as functions of fewer variables, with sparse derivatives, as cyipopt asks for them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gasopt._discretization.triplets import sorted_runs
from gasopt._optimization.bridge.rows import Rows


class _Sums(NamedTuple):
    """The distinct places of a matrix's entries, and the maps that lead there from derivatives."""

    rows: np.ndarray
    columns: np.ndarray
    maps: tuple[sparse.csr_array, ...]

    def of(self, derivatives: np.ndarray) -> np.ndarray:
        return reduce(lambda vector, matrix: matrix @ vector, self.maps, derivatives)


def _summed(
    rows: np.ndarray, columns: np.ndarray, sources: np.ndarray, factors: np.ndarray, count: int
) -> _Sums:
    """Each entry is a multiple of one of `count` sources."""
    keys = rows.astype(np.int64) + 1
    keys *= int(columns.max(initial=0)) + 1
    keys += columns
    order, starts = (each.astype(np.int32) for each in sorted_runs(keys))
    del keys
    first, entries = order[starts[:-1]], (factors[order], sources[order], starts)
    return _Sums(rows[first], columns[first], (sparse.csr_array(entries, (len(first), count)),))


class Callbacks:
    """The objective and the rows `kept`, in y. The model's variables are basis @ y + origin."""

    def __init__(
        self, every: Rows, kept: np.ndarray, basis: sparse.csr_array, origin: np.ndarray
    ) -> None:
        # SciPy keeps the widest type of index that it meets, in all that is made of this matrix.
        basis.indices, basis.indptr = sparse.safely_cast_index_arrays(basis)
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
        terms = self.basis[columns].tocoo(copy=False)
        return terms.row, terms.col, terms.data

    @cached_property
    def _first(self) -> _Sums:
        """The objective's entries come first, in row −1."""
        number = np.full(self.every.count, -2, dtype=np.int32)
        number[0], number[self.kept] = -1, np.arange(len(self.kept))
        rows, columns, slopes, factors = map(
            np.concatenate, zip(*self.every.first_entries(), strict=True)
        )
        # Many entries meet in one place, so they are summed before the basis spreads them.
        kept = number[rows] > -2
        count = 1 + len(self.every.slope_columns())
        own = _summed(number[rows[kept]], columns[kept], slopes[kept], factors[kept], count)
        del rows, columns, slopes, factors, kept
        entry, y, shares = self._expanded(own.columns)
        spread = _summed(own.rows[entry], y, entry, shares, len(own.rows))
        return _Sums(spread.rows, spread.columns, (*own.maps, *spread.maps))

    @cached_property
    def _second(self) -> _Sums:
        one, other = self.every.second_places()
        numbers = np.arange(len(one), dtype=np.int32)
        pairs = np.maximum(one, other), np.minimum(one, other)
        rows, columns, maps = _summed(*pairs, numbers, np.ones(len(one)), len(one))
        outer, a, left = self._expanded(rows)
        inner, b, factors = self._expanded(columns[outer])
        entry, a = outer[inner], a[inner]
        factors *= left[inner]
        # Only one triangle is stored: of a square a half counts, and a product counts twice on
        # the diagonal.
        is_square = (rows == columns)[entry]
        factors[(a == b) & ~is_square] *= 2
        kept = (a >= b) | ~is_square
        a, b, entry, factors = (
            np.maximum(a, b)[kept],
            np.minimum(a, b)[kept],
            entry[kept],
            factors[kept],
        )
        spread = _summed(a, b, entry, factors, len(rows))
        return _Sums(spread.rows, spread.columns, (*maps, *spread.maps))

    @cached_property
    def _gradient_size(self) -> int:
        return int(np.searchsorted(self._first.rows, 0))

    def _first_derivatives(self, z: np.ndarray) -> np.ndarray:
        return self._first.of(self.every.slopes(z))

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
            return self._second.of(self.every.second_derivatives(z, weights))

"""Take linear equations out of a problem, each with one variable that it defines.

A third of a gas model's equations are junction balances. MUMPS pays for every row, however simple.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gasopt._discretization.triplets import ragged_range
from gasopt._optimization import tuning
from gasopt._optimization.bridge.problem import Problem, summation


def _needed_bounds(
    problem: Problem, equations: sparse.coo_matrix, sides: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The bounds, but for those that hold anyway because an equation gives the variable its value.

    If that value lies on a bound, the bound has no interior and its multiplier is arbitrary.
    """
    lower, upper = problem.lower.copy(), problem.upper.copy()
    moves = (lower < upper)[equations.col]
    alone = moves & (np.bincount(equations.row[moves], minlength=len(sides)) == 1)[equations.row]
    rest = sides - equations @ np.where(lower < upper, 0.0, lower)
    columns, values = equations.col[alone], rest[equations.row[alone]] / equations.data[alone]
    holds = np.maximum(lower[columns] - values, values - upper[columns]) <= tuning.CONSTANT_ROW_TOL
    lower[columns[holds]], upper[columns[holds]] = -np.inf, np.inf
    return lower, upper


class Presolved:
    """The callbacks of a problem in the variables y, where x = basis @ y + origin.

    An equation goes if it holds an unbounded variable that is in no other linear equation.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, size = problem, len(problem.variables)
        rows, equations, sides = problem.linear_equations()
        self.lower, self.upper = _needed_bounds(problem, equations, sides)
        free = np.isinf(self.lower) & np.isinf(self.upper)
        alone = np.bincount(equations.col, minlength=size) == 1
        largest = np.zeros(len(rows))
        np.maximum.at(largest, equations.row, np.abs(equations.data))
        large = np.abs(equations.data) > tuning.LEAST_PIVOT * largest[equations.row]
        usable = (free & alone)[equations.col] & large
        entries = np.flatnonzero(usable)[np.unique(equations.row[usable], return_index=True)[1]]
        entries = entries[: size - 1]  # IPOPT needs one variable
        gone = equations.row[entries]
        self._gone, self._defined = rows[gone], equations.col[entries]
        self._pivots = equations.data[entries]
        self.columns = np.setdiff1d(np.arange(size), self._defined)
        self.rows = np.setdiff1d(np.arange(len(problem.rows)), self._gone)

        remainder = equations.tocsr()[gone][:, self.columns]
        definitions = sparse.diags_array(-1 / self._pivots) @ remainder
        stacked = sparse.vstack([sparse.eye_array(len(self.columns)), definitions], format="csr")
        self._basis = stacked[np.argsort(np.r_[self.columns, self._defined])]
        self._transposed, self._origin = self._basis.T, np.zeros(size)
        self._origin[self._defined] = sides[gone] / self._pivots
        self._index_derivatives()

    def _expanded(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each variable x its terms: which x it is, the y, and the factor."""
        basis = self._basis
        entry, place = ragged_range(np.diff(basis.indptr)[columns])
        terms = basis.indptr[columns[entry]] + place
        return entry, basis.indices[terms].astype(np.int32), basis.data[terms]

    def _index_derivatives(self) -> None:
        problem, size = self._problem, max(len(self.columns), 1)

        def summed(
            a: np.ndarray, b: np.ndarray, entry: np.ndarray, factors: np.ndarray, count: int
        ) -> tuple[tuple[np.ndarray, np.ndarray], sparse.csr_array]:
            places, sums = summation(a, b, size)
            parts = factors[sums.indices], entry[sums.indices].astype(np.int32), sums.indptr
            return places, sparse.csr_array(parts, (sums.shape[0], count))

        rows, columns = problem.jacobianstructure()
        number = np.full(len(problem.rows), -1, dtype=np.int32)
        number[self.rows] = np.arange(len(self.rows))
        entry, y, factors = self._expanded(columns)
        self._first, self._first_map = summed(number[rows[entry]], y, entry, factors, len(rows))

        rows, columns = problem.hessianstructure()
        outer, a, left = self._expanded(rows)
        inner, b, right = self._expanded(columns[outer])
        entry, a, factors = outer[inner], a[inner], left[inner] * right
        # Only one triangle is stored, so entries count half from the diagonal, and twice onto it.
        factors *= np.where(rows[entry] == columns[entry], 0.5, 1.0) * np.where(a == b, 2.0, 1.0)
        a, b = np.maximum(a, b), np.minimum(a, b)
        self._second, self._second_map = summed(a, b, entry, factors, len(rows))

    def point(self, y: np.ndarray) -> np.ndarray:
        return self._basis @ y + self._origin

    def multipliers(self, y: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """Those of all rows: the Lagrangian is stationary in the defined variables too."""
        problem, x, multipliers = self._problem, self.point(y), self._spread(kept)
        gradient = problem.gradient(x) + multipliers @ problem.jacobian_matrix(x)
        multipliers[self._gone] = -gradient[self._defined] / self._pivots
        return multipliers

    def _spread(self, kept: np.ndarray) -> np.ndarray:
        multipliers = np.zeros(len(self._problem.rows))
        multipliers[self.rows] = kept
        return multipliers

    def objective(self, y: np.ndarray) -> float:
        return self._problem.objective(self.point(y))

    def gradient(self, y: np.ndarray) -> np.ndarray:
        return self._transposed @ self._problem.gradient(self.point(y))

    def constraints(self, y: np.ndarray) -> np.ndarray:
        return self._problem.constraints(self.point(y))[self.rows]

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._first

    def jacobian(self, y: np.ndarray) -> np.ndarray:
        return self._first_map @ self._problem.jacobian(self.point(y))

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._second

    def hessian(self, y: np.ndarray, multipliers: np.ndarray, scale: float) -> np.ndarray:
        x, multipliers = self.point(y), self._spread(multipliers)
        return self._second_map @ self._problem.hessian(x, multipliers, scale)

"""Take linear equations out of a problem, each with one variable that it defines.

A third of a gas model's equations are junction balances. MUMPS pays for every row, however simple.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gasopt._optimization import tuning
from gasopt._optimization.bridge.callbacks import Callbacks
from gasopt._optimization.bridge.problem import Problem
from gasopt._simulation.lu import Pattern

_GOLDEN = (5**0.5 - 1) / 2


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


def _pivots(matrix: sparse.csr_array, free: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Entries whose rows can define their variables all at once: no row holds another's variable.

    Each row offers the entry that causes least fill, and of two in conflict the cheaper wins.
    `sizes` are those that the rows had at first; what has cancelled since is only rounding.
    """
    lengths, columns, magnitude = np.diff(matrix.indptr), matrix.indices, np.abs(matrix.data)
    rows = np.repeat(np.arange(len(lengths)), lengths)

    def least(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
        result = np.full(max(matrix.shape), np.inf)
        np.minimum.at(result, groups, values)
        return result

    fill = (lengths[rows] - 1) * (np.bincount(columns)[columns] - 1)
    usable = free[columns] & (fill <= tuning.MOST_FILL)
    usable &= magnitude > -tuning.LEAST_PIVOT * least(rows, -magnitude)[rows]
    usable &= magnitude > tuning.CANCELLED * sizes[rows]
    # Ties are broken in a scattered order, or a chain of rows would give one pivot in each pass.
    rank = np.where(usable, fill + np.arange(len(rows)) * _GOLDEN % 1, np.inf)
    of_row = least(rows, rank)[rows]
    offers = np.flatnonzero(usable & (rank == of_row))
    holders = least(columns, of_row)[columns[offers]]
    held = least(rows, least(columns[offers], rank[offers])[columns])[rows[offers]]
    return offers[rank[offers] <= np.minimum(holders, held)]


class Presolved(Callbacks):
    """A problem in fewer variables y, of which its own variables x are linear functions.

    It is Gaussian elimination on the linear equations, with pivots among the unbounded variables.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, size = problem, len(problem.variables)
        numbers, entries, sides = problem.linear_equations()
        self.lower, self.upper = _needed_bounds(problem, entries, sides)
        free, sizes = np.isinf(self.lower) & np.isinf(self.upper), np.zeros(len(numbers))
        np.maximum.at(sizes, entries.row, np.abs(entries.data))
        # A last column holds the constant parts, so that one product substitutes in all rows.
        whole = equations = sparse.csr_array(sparse.hstack([entries, -sides[:, None]]))
        to_x, left = sparse.eye_array(size + 1, format="csr"), np.arange(len(numbers))
        gone, defined = [left[:0]], [left[:0]]
        for _ in range(tuning.MOST_PASSES):
            matrix = equations[:, :size]
            room = size - 1 - sum(map(len, defined))  # IPOPT needs one variable
            if not len(chosen := _pivots(matrix, free, sizes[left])[:room]):
                break
            rows = np.searchsorted(matrix.indptr, chosen, side="right") - 1
            columns = matrix.indices[chosen]
            substitution = _substitution(equations[rows], columns, matrix.data[chosen])
            gone.append(left[rows])
            defined.append(columns)
            others = np.delete(np.arange(len(left)), rows)
            left, equations, to_x = (
                left[others],
                equations[others] @ substitution,
                to_x @ substitution,
            )
        rows, self._defined = np.concatenate(gone), np.concatenate(defined)
        self._gone, self._pivotal = numbers[rows], whole[rows][:, self._defined]
        self.columns = np.delete(np.arange(size), self._defined)
        # A row that repeats others has cancelled, and its rounding must not pass for an equation.
        repeats = abs(equations[:, :size]).sum(axis=1) < tuning.ROUNDING * sizes[left]
        missed = np.abs(equations[:, [size]].toarray().ravel()) > tuning.CONSTANT_ROW_TOL
        self.contradicting = [problem.rows[n] for n in numbers[left[repeats & missed]]]
        self.rows = np.delete(
            np.arange(len(problem.rows)), np.r_[self._gone, numbers[left[repeats]]]
        )
        basis = problem.basis @ to_x[:size, self.columns]
        origin = problem.basis @ to_x[:size, [size]].toarray().ravel() + problem.origin
        super().__init__(problem.every, problem.kept[self.rows], basis, origin)

    def point(self, y: np.ndarray) -> np.ndarray:
        return self._problem.basis.T @ (self.basis @ y + self.origin)

    def multipliers(self, y: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """Those of all rows: the Lagrangian is stationary in the defined variables too."""
        multipliers = np.zeros(len(self._problem.rows))
        multipliers[self.rows] = kept
        if len(self._gone):
            gradient = self._problem.lagrangian_gradient(self.point(y), multipliers)
            block = self._pivotal.tocsc().tocoo()
            factors = Pattern(len(self._gone), *block.coords).factorise(block.data)
            multipliers[self._gone] = factors.solve(-gradient[self._defined], "T")
        return multipliers


def _substitution(
    equations: sparse.csr_array, columns: np.ndarray, pivots: np.ndarray
) -> sparse.csr_array:
    """The identity, but that each of some variables is what its equation makes of the others."""
    size, owner = equations.shape[1], np.repeat(np.arange(len(columns)), np.diff(equations.indptr))
    stays, is_other = np.delete(np.arange(size), columns), equations.indices != columns[owner]
    owner = owner[is_other]
    values = np.concatenate([np.ones(len(stays)), -equations.data[is_other] / pivots[owner]])
    places = np.hstack([[stays, stays], [columns[owner], equations.indices[is_other]]])
    return sparse.csr_array((values, places.astype(np.int32)), (size, size))

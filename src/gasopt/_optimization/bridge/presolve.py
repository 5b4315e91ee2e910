"""Take linear equations out of a problem, each with one variable that it defines.

A third of a gas model's equations are junction balances. MUMPS pays for every row, however simple.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gasopt._optimization import tuning
from gasopt._optimization.bridge.callbacks import Callbacks
from gasopt._optimization.bridge.problem import Problem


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


class Presolved(Callbacks):
    """A problem in fewer variables y, of which its own variables x are linear functions.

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
        self.columns = np.delete(np.arange(size), self._defined)
        self.rows = np.delete(np.arange(len(problem.rows)), self._gone)

        remainder = equations.tocsr()[gone][:, self.columns]
        definitions = sparse.diags_array(-1 / self._pivots) @ remainder
        stacked = sparse.vstack([sparse.eye_array(len(self.columns)), definitions], format="csr")
        self._to_x = stacked[np.argsort(np.r_[self.columns, self._defined])]
        self._offset = np.zeros(size)
        self._offset[self._defined] = sides[gone] / self._pivots
        basis, origin = problem.basis @ self._to_x, problem.basis @ self._offset + problem.origin
        super().__init__(problem.every, problem.kept[self.rows], basis, origin)

    def point(self, y: np.ndarray) -> np.ndarray:
        return self._to_x @ y + self._offset

    def multipliers(self, y: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """Those of all rows: the Lagrangian is stationary in the defined variables too."""
        multipliers = np.zeros(len(self._problem.rows))
        multipliers[self.rows] = kept
        gradient = self._problem.lagrangian_gradient(self.point(y), multipliers)
        multipliers[self._gone] = -gradient[self._defined] / self._pivots
        return multipliers

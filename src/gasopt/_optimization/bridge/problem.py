"""Any smooth Pyomo model as arrays, with exact sparse first and second derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np
from pyomo.core import Block, Reals
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from scipy import sparse

from gasopt._optimization import tuning
from gasopt._optimization.bridge.callbacks import Callbacks
from gasopt._optimization.bridge.rows import Rows
from gasopt._optimization.bridge.support import check_continuous


class Problem(Callbacks):
    """minimise f(x) with `lower ≤ x ≤ upper` and `row_lower ≤ g(x) ≤ row_upper`.

    Constraints without a free variable are left out; those among them that do not hold are listed
    in `broken`.
    """

    def __init__(self, model: Block) -> None:
        every = Rows(model)
        self.model, self.goal, self.has_flow_equations = model, every.goal, every.has_tables
        self.sense = 1 if self.goal is None else int(self.goal.sense)
        z = np.array([variable._value or 0.0 for variable in every.variables], dtype=float)
        movable = np.array([not variable._fixed for variable in every.variables], dtype=bool)
        is_used, is_live = np.zeros_like(movable), np.zeros(every.count, dtype=bool)
        for rows, columns, _, _ in every.first_entries():
            is_used[columns] = is_live[rows[movable[columns]]] = True
        self._is_free = movable & is_used
        free, live = np.flatnonzero(self._is_free), np.flatnonzero(is_live[1:]) + 1
        basis = sparse.eye_array(len(z), format="csr")[:, free]
        super().__init__(every, live, basis, np.where(self._is_free, 0.0, z))

        self.variables: list[VarData] = [*compress(every.variables, self._is_free.tolist())]
        self.rows: list[ConstraintData] = [*compress(every.constraints, is_live[1:].tolist())]
        check_continuous(self.variables)
        self.start = z[free]
        self.lower, self.upper = bounds_of(self.variables)
        self.row_lower, self.row_upper = every.lower[live], every.upper[live]
        values, tol = self.values(self.start), tuning.CONSTANT_ROW_TOL
        holds = (every.lower - tol <= values) & (values <= every.upper + tol)
        self.broken = [every.constraints[i] for i in np.flatnonzero(~(is_live | holds)[1:])]

    def linear_equations(self) -> tuple[np.ndarray, sparse.coo_matrix, np.ndarray]:
        """The numbers of the rows that read A x = b, with A and b."""
        is_linear = np.ones(self.every.count, dtype=bool)
        for terms in self.every.terms:
            varies = np.any(self._is_free[terms.columns], axis=0)
            is_linear[terms.uses.row[varies[terms.uses.col]]] = False
        rows = np.flatnonzero(is_linear[self.kept] & (self.row_lower == self.row_upper))
        equations = self.every.linear.tocsr()[self.kept[rows]][:, self._is_free]
        equations.eliminate_zeros()
        sides = self.row_lower[rows] - self.constraints(np.zeros(len(self.variables)))[rows]
        return rows, equations.tocoo(), sides

    def lagrangian_gradient(self, x: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        """That of f + λᵀg."""
        with np.errstate(all="ignore"):
            gradient = self.every.weighted_gradient(self.slopes(x), self.weights(multipliers))
        return gradient[self._is_free]

    def singular(self, x: np.ndarray) -> np.ndarray:
        """The variables by which some derivative is not finite, but for those that bounds fix."""
        singular, linear = np.zeros_like(self._is_free), self.every.linear
        singular[self.every.slope_columns()[~np.isfinite(self.slopes(x)[1:])]] = True
        singular[linear.col[~np.isfinite(linear.data)]] = True
        return singular[self._is_free] & (self.lower < self.upper)

    def store(self, x: np.ndarray, multipliers: np.ndarray) -> None:
        """Write a point into the model, and the multipliers of f + λᵀg into its `dual` suffix."""
        for variable, number in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)
        export_suffix(self.model, "dual", self.rows, -self.sense * multipliers)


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
    known = {id(component): number for component, number in suffix.items()}
    return np.array([known.get(id(component), default) for component in components], dtype=float)


def bounds_of(variables: list[VarData]) -> np.ndarray:
    """A row of lower bounds and one of upper bounds."""
    ends = [v._lb for v in variables] + [v._ub for v in variables]
    # Pyomo's `bounds` is slow, so it is asked only if they are not all plain numbers.
    is_plain = {*map(type, ends)} <= {float, int, np.float64, type(None)}
    if not (is_plain and all(v._domain is Reals for v in variables)):
        ends = [v.lb for v in variables] + [v.ub for v in variables]
    table = np.array(ends, float).reshape(2, -1)  # None becomes NaN
    return np.where(np.isnan(table), [[-np.inf], [np.inf]], table)

"""HiGHS for a linear problem that is changed a little and solved again, hundreds of times."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.repn import generate_standard_repn
from scipy import sparse

from gasopt._interrupt import check_for_stop, seconds_left
from gasopt._switching.program import Linear

Numbers = np.ndarray | float


class Columns:
    """Pyomo's variables, numbered."""

    def __init__(self, variables: Iterable[VarData]) -> None:
        self.variables = list(variables)
        self.number = {id(variable): number for number, variable in enumerate(self.variables)}

    def matrix(self, terms: Iterable[Linear]) -> tuple[sparse.csr_array, np.ndarray]:
        """The factors and the constant of each term."""
        forms = [generate_standard_repn(term, quadratic=False) for term in terms]
        starts = np.cumsum([0, *(len(form.linear_vars) for form in forms)])
        columns = [self.number[id(variable)] for form in forms for variable in form.linear_vars]
        factors = np.array([factor for form in forms for factor in form.linear_coefs], float)
        shape = len(forms), len(self.variables)
        matrix = sparse.csr_array((factors, np.array(columns, int), starts), shape)
        return matrix, np.array([form.constant for form in forms], float)

    def load(self, values: np.ndarray) -> None:
        for variable, value in zip(self.variables, values.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)


class Highs:
    """Each solve starts from the last one's basis."""

    def __init__(self) -> None:
        import highspy

        self.solver = highspy.Highs()
        self._solved = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kModelEmpty
        self._stuck = highspy.HighsModelStatus.kUnknown
        self.solver.setOptionValue("output_flag", False)
        # Devex pricing; steepest edge would compute its weights afresh after every change.
        self.solver.setOptionValue("simplex_dual_edge_weight_strategy", 1)

    def add_columns(self, low: Numbers, high: Numbers, integer: bool = False) -> np.ndarray:
        """Return their numbers."""
        lows, highs = (np.array(end, float) for end in np.broadcast_arrays(low, high))
        numbers = self.solver.getNumCol() + np.arange(lows.size, dtype=np.int32)
        self.solver.addVars(lows.size, lows.ravel(), highs.ravel())
        if integer:
            self.solver.changeColsIntegrality(lows.size, numbers, np.ones(lows.size, np.uint8))
        return numbers.reshape(lows.shape)

    def add_rows(self, matrix: sparse.csr_array, low: Numbers, high: Numbers) -> np.ndarray:
        """Return their numbers."""
        count = matrix.shape[0]
        numbers = self.solver.getNumRow() + np.arange(count, dtype=np.int32)
        lows, highs = (np.zeros(count) + end for end in (low, high))
        self.solver.addRows(
            count, lows, highs, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        return numbers

    def sums(self, columns: np.ndarray) -> sparse.csr_array:
        """A matrix whose rows add up the columns that the rows of this table name."""
        count, width = columns.shape
        entries = np.ones(columns.size), columns.ravel(), width * np.arange(count + 1)
        return sparse.csr_array(entries, (count, self.solver.getNumCol()))

    def set_bounds(self, columns: np.ndarray, low: Numbers, high: Numbers) -> None:
        lows, highs = (np.zeros(columns.size) + end for end in (low, high))
        self.solver.changeColsBounds(columns.size, columns, lows, highs)

    def set_costs(self, columns: np.ndarray, costs: np.ndarray) -> None:
        self.solver.changeColsCost(columns.size, columns.ravel(), costs.ravel())

    def set_sides(self, rows: np.ndarray, values: np.ndarray) -> None:
        """Of equations."""
        for row, value in zip(rows.tolist(), values.tolist(), strict=True):
            self.solver.changeRowBounds(row, value, value)

    def set_factors(self, rows: np.ndarray, columns: np.ndarray, factors: np.ndarray) -> None:
        for entry in zip(rows.tolist(), columns.tolist(), factors.tolist(), strict=True):
            self.solver.changeCoeff(*entry)

    def keep_feasible(self) -> None:
        """From now on mostly the costs change, which the primal simplex method follows best."""
        self.solver.setOptionValue("simplex_strategy", 4)

    def duals(self) -> np.ndarray:
        return np.array(self.solver.getSolution().row_dual)

    def dual_ray(self) -> np.ndarray | None:
        """Factors on the rows that show why there is no solution."""
        _, found, ray = self.solver.getDualRay()  # type: ignore[attr-defined]  # not in its stubs
        return np.array(ray) if found else None

    def solve(self) -> np.ndarray | None:
        """The optimum, if there is one."""
        self.solver.setOptionValue("time_limit", self.solver.getRunTime() + max(seconds_left(), 0))
        self.solver.run()
        if self.solver.getModelStatus() == self._stuck:  # a worn basis does that; a fresh one not
            self.solver.clearSolver()
            self.solver.run()
        check_for_stop()
        if self.solver.getModelStatus() not in self._solved:
            return None
        return np.array(self.solver.getSolution().col_value)

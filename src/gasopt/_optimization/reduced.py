"""The reduced-space method: states are eliminated by Newton's method, and SQP moves the controls.

It works on the emitted Pyomo model, so whatever a hook has added counts here too.
"""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from kvxopt import klu, matrix, spmatrix
from pyomo.opt import SolverResults, TerminationCondition
from scipy import optimize, sparse

from gasopt._errors import Fault, InputError
from gasopt._interrupt import check_for_stop
from gasopt._optimization.bridge.ipopt import solver_results
from gasopt._optimization.bridge.problem import Problem
from gasopt._optimization.model import Emitted

MOST_CONTROLS = 2000  # SQP with an active set works on dense matrices
_MOST_SENSITIVITIES = 100_000_000
_NEAR = 2.0  # constraints with a wider margin, in their own units, wait until they are passed
_FEASIBLE = 1e-6


class _NoStates(ArithmeticError):
    """The flow equations have no solution for these controls."""


class Reduced:
    """The objective and the constraints as functions of the controls alone.

    Constraint j is `sign[j] × (values[source[j]] − bound[j])`, where the values are the model's
    other rows followed by its states.
    """

    def __init__(self, emitted: Emitted) -> None:
        self.arrays = arrays = Problem(emitted.model)
        column = {id(variable): i for i, variable in enumerate(arrays.variables)}
        row = {id(constraint): i for i, constraint in enumerate(arrays.rows)}
        pairs = list(emitted.interpolated)
        for level, equations in emitted.rows.items():
            pairs += zip(emitted.variables.states[level], equations, strict=False)
        try:
            self.states = np.array([column[id(variable)] for variable, _ in pairs], dtype=int)
            self.equations = np.array([row[id(equation)] for _, equation in pairs], dtype=int)
        except KeyError:
            raise _refusal("the hook fixes a state or removes a flow equation") from None
        self.controls = np.setdiff1d(np.arange(len(arrays.variables)), self.states)
        self.others = np.setdiff1d(np.arange(len(arrays.rows)), self.equations)
        count = len(self.controls)
        if count > MOST_CONTROLS or count * len(self.states) > _MOST_SENSITIVITIES:
            raise _refusal(f"{count:,} controls on {len(self.states):,} states are too many for it")
        lower = np.r_[arrays.row_lower[self.others], arrays.lower[self.states]]
        upper = np.r_[arrays.row_upper[self.others], arrays.upper[self.states]]
        below, above = (
            np.flatnonzero(lower > -np.inf),
            np.flatnonzero((upper < np.inf) & (upper > lower)),
        )
        self.source, self.bound = np.r_[below, above], np.r_[lower[below], upper[above]]
        self.sign = np.r_[np.ones(len(below)), -np.ones(len(above))]
        self.is_equation = (lower == upper)[self.source]
        self.x, self._solved_for = arrays.start.copy(), np.empty(0)
        self._analysis: Any = None

    def _linearise(self, x: np.ndarray) -> None:
        self._jacobian = self.arrays.jacobian_matrix(x)
        block = self._jacobian[self.equations][:, self.states].tocoo()
        indices = (matrix(part.astype(np.intp)) for part in (block.row, block.col))
        self._matrix = spmatrix(matrix(block.data), *indices, block.shape)
        # KLU finds the block triangle of the time levels, so this is a sweep through time.
        self._analysis = self._analysis or klu.symbolic(self._matrix)
        self._factors = klu.numeric(self._matrix, self._analysis)

    def _solve(self, side: np.ndarray, transposed: bool = False) -> np.ndarray:
        result = matrix(side)
        klu.solve(self._matrix, self._analysis, self._factors, result, "T" if transposed else "N")
        return np.asarray(result).reshape(side.shape)

    def move_to(self, controls: np.ndarray) -> None:
        """Solve for the states, starting from those of the last controls."""
        if np.array_equal(controls, self._solved_for):
            return
        check_for_stop()
        x, arrays, last = self.x.copy(), self.arrays, np.inf
        x[self.controls] = controls
        for iteration in range(40):
            residual = (arrays.constraints(x) - arrays.row_lower)[self.equations]
            size = np.abs(residual).max()
            if not np.isfinite(size):
                break
            if size < 1e-10 or last / 2 < size < 1e-7:  # as small as rounding lets it get
                self.x, self._solved_for = x, controls.copy()
                return
            if self._analysis is None or (iteration and size > 0.05 * last):
                self._linearise(x)
            step, last = self._solve(residual), size
            room = x[self.states] / np.maximum(step, 1e-300)
            x[self.states] -= (
                min(1.0, 0.5 * room[arrays.lower[self.states] > 0].min(initial=2.0)) * step
            )
        raise _NoStates

    def margins(self) -> np.ndarray:
        values = np.r_[self.arrays.constraints(self.x)[self.others], self.x[self.states]]
        return self.sign * (values[self.source] - self.bound)

    def adjoint(self, gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The multipliers of the flow equations, and the gradient by the controls alone."""
        self._linearise(self.x)
        multipliers = -self._solve(gradient[self.states], transposed=True)
        return multipliers, (gradient + multipliers @ self._jacobian[self.equations])[self.controls]

    def tangents(self) -> np.ndarray:
        """The derivative of every variable by the controls, at the last linearisation."""
        tangents = np.zeros((len(self.x), len(self.controls)))
        tangents[self.controls] = np.eye(len(self.controls))
        tangents[self.states] = -self._solve(
            self._jacobian[self.equations][:, self.controls].toarray()
        )
        return tangents

    def margin_gradients(self, chosen: np.ndarray) -> sparse.csr_array:
        """By all variables."""
        identity = sparse.eye_array(len(self.x), format="csr")[self.states]
        rows = sparse.vstack([self._jacobian[self.others], identity], format="csr")
        return sparse.diags_array(self.sign[chosen]) @ rows[self.source[chosen]]

    def curvature(self) -> np.ndarray:
        """The diagonal of the reduced Hessian of the objective."""
        arrays, weights = self.arrays, np.zeros(len(self.arrays.rows))
        weights[self.equations] = self.adjoint(arrays.gradient(self.x))[0]
        shape = len(self.x), len(self.x)
        lower = sparse.csr_array(
            (arrays.hessian(self.x, weights, 1.0), arrays.hessianstructure()), shape
        )
        tangents = self.tangents()
        hessian = lower + sparse.triu(lower.T, 1)
        return np.abs(np.einsum("ij,ij->j", tangents, hessian @ tangents))


def solve_reduced(emitted: Emitted, options: Mapping[str, Any]) -> SolverResults:
    started, iterations = time.perf_counter(), 0
    reduced = Reduced(emitted)
    arrays = reduced.arrays
    try:
        with np.errstate(all="ignore"):
            lower, upper = arrays.lower[reduced.controls], arrays.upper[reduced.controls]
            reduced.move_to(np.clip(arrays.start[reduced.controls], lower, upper))
            chosen, prices = reduced.is_equation | (reduced.margins() < _NEAR), np.empty(0)
            while len(reduced.controls):
                working = np.r_[
                    np.flatnonzero(reduced.is_equation),
                    np.flatnonzero(chosen & ~reduced.is_equation),
                ]
                outcome = _sqp(reduced, working, options)
                iterations, prices = iterations + outcome.nit, outcome.multipliers
                if not outcome.success:
                    return solver_results(
                        TerminationCondition.error, outcome.message, iterations, started
                    )
                if not np.any(reduced.margins()[~chosen] < -_FEASIBLE):
                    break
                chosen |= reduced.margins() < _NEAR
            else:
                working = np.empty(0, dtype=int)
    except ArithmeticError:
        message = "the flow equations have no solution for the controls that SQP tried"
        return solver_results(TerminationCondition.error, message, iterations, started)
    if arrays.broken or np.any(reduced.margins() < -100 * _FEASIBLE):
        return solver_results(
            TerminationCondition.infeasible, "a limit is broken", iterations, started
        )
    _store(reduced, emitted, working, prices)
    return solver_results(TerminationCondition.optimal, "SQP converged", iterations, started)


def _sqp(reduced: Reduced, working: np.ndarray, options: Mapping[str, Any]) -> Any:
    """SLSQP, in variables that make its first Hessian, the identity, roughly right."""
    arrays = reduced.arrays
    size = max(abs(arrays.objective(reduced.x)), 1e-3)
    curvature = reduced.curvature() / size
    scale = np.maximum(curvature, max(1e-3 * curvature.max(), 1e-7)) ** -0.5
    origin = reduced.x[reduced.controls]
    known: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def values(y: np.ndarray) -> tuple[float, np.ndarray]:
        try:
            reduced.move_to(origin + scale * y)
        except _NoStates:  # a poor value sends the line search back
            return 1e6, np.full(len(working), -1e3)
        return arrays.objective(reduced.x) / size, reduced.margins()[working]

    def slopes(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if y.tobytes() not in known:
            reduced.move_to(origin + scale * y)
            gradient = reduced.adjoint(arrays.gradient(reduced.x))[1]
            jacobian = reduced.margin_gradients(working) @ reduced.tangents()
            known.clear()
            known[y.tobytes()] = gradient * scale / size, jacobian * scale
        return known[y.tobytes()]

    equal = reduced.is_equation[working]
    constraints = [
        {
            "type": kind,
            "fun": lambda y, r=rows: values(y)[1][r],
            "jac": lambda y, r=rows: slopes(y)[1][r],
        }
        for kind, rows in (("eq", equal), ("ineq", ~equal))
        if rows.any()
    ]
    ends = ((end[reduced.controls] - origin) / scale for end in (arrays.lower, arrays.upper))
    outcome = optimize.minimize(
        lambda y: values(y)[0],
        np.zeros(len(origin)),
        jac=lambda y: slopes(y)[0],
        method="SLSQP",
        bounds=optimize.Bounds(*ends),
        constraints=constraints,
        options={"maxiter": 1000, "ftol": 1e-9, **options},
    )
    reduced.move_to(origin + scale * outcome.x)
    outcome.multipliers = size * outcome.multipliers[: len(working)]
    return outcome


def _store(reduced: Reduced, emitted: Emitted, working: np.ndarray, prices: np.ndarray) -> None:
    """One adjoint solve turns SQP's multipliers into those of the whole model."""
    arrays, multipliers = reduced.arrays, np.zeros(len(reduced.arrays.rows))
    gradient = arrays.gradient(reduced.x)
    reduced.adjoint(gradient)
    multipliers[reduced.equations] = reduced.adjoint(
        gradient - prices @ reduced.margin_gradients(working)
    )[0]
    of_rows = reduced.source[working] < len(reduced.others)
    rows = reduced.others[reduced.source[working][of_rows]]
    np.add.at(multipliers, rows, -(reduced.sign[working] * prices)[of_rows])
    arrays.store(emitted.model, reduced.x, multipliers)


def _refusal(cause: str) -> InputError:
    cure = "Use the full-space method, or a longer control step."
    return InputError(
        Fault("", "method", f"the reduced-space method cannot be used: {cause}", cure)
    )

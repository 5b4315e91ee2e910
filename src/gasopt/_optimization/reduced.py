"""The reduced-space method: states are eliminated by Newton's method, and SQP moves the controls.

It works on the emitted Pyomo model, so whatever a hook has added counts here too.
"""

from __future__ import annotations

import numpy as np
from pyomo.opt import TerminationCondition
from scipy import sparse
from scipy.optimize import Bounds, OptimizeResult, minimize

from gasopt._errors import Fault, InputError
from gasopt._interrupt import check_for_stop
from gasopt._optimization import tuning
from gasopt._optimization.bridge.engine import Ending, interior_start
from gasopt._optimization.bridge.options import Options
from gasopt._optimization.bridge.problem import Problem
from gasopt._optimization.model import Emitted
from gasopt._simulation.lu import Pattern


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
        if count > tuning.MOST_CONTROLS or count * len(self.states) > tuning.MOST_SENSITIVITIES:
            raise _refusal(f"{count:,} controls on {len(self.states):,} states are too many for it")
        lower = np.r_[arrays.row_lower[self.others], arrays.lower[self.states]]
        upper = np.r_[arrays.row_upper[self.others], arrays.upper[self.states]]
        below = np.flatnonzero(lower > -np.inf)
        above = np.flatnonzero((upper < np.inf) & (upper > lower))
        self.source, self.bound = np.r_[below, above], np.r_[lower[below], upper[above]]
        self.sign = np.r_[np.ones(len(below)), -np.ones(len(above))]
        self.is_equation = (lower == upper)[self.source]
        self.x, self._solved_for = arrays.start.copy(), np.empty(0)
        self._pattern: Pattern | None = None

    def _linearise(self, x: np.ndarray) -> None:
        self._jacobian = self.arrays.jacobian_matrix(x)
        block = self._jacobian[self.equations][:, self.states].tocsc().tocoo()
        # KLU finds the block triangle of the time levels, so this is a sweep through time.
        self._pattern = self._pattern or Pattern(len(self.states), block.row, block.col)
        self._factors = self._pattern.factorise(block.data)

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
            if self._pattern is None or (iteration and size > 0.05 * last):
                self._linearise(x)
            step, last = self._factors.solve(residual), size
            room = x[self.states] / np.maximum(step, 1e-300)
            length = min(1.0, 0.5 * room[arrays.lower[self.states] > 0].min(initial=2.0))
            x[self.states] -= length * step
        raise _NoStates

    def margins(self) -> np.ndarray:
        values = np.r_[self.arrays.constraints(self.x)[self.others], self.x[self.states]]
        return self.sign * (values[self.source] - self.bound)

    def adjoint(self, gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The multipliers of the flow equations, and the gradient by the controls alone."""
        self._linearise(self.x)
        multipliers = -self._factors.solve(gradient[self.states], "T")
        return multipliers, (gradient + multipliers @ self._jacobian[self.equations])[self.controls]

    def tangents(self) -> np.ndarray:
        """The derivative of every variable by the controls, at the last linearisation."""
        tangents = np.zeros((len(self.x), len(self.controls)))
        tangents[self.controls] = np.eye(len(self.controls))
        by_controls = self._jacobian[self.equations][:, self.controls]
        tangents[self.states] = -self._factors.solve(by_controls.toarray())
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
        entries = arrays.hessian(self.x, weights, 1.0)
        lower = sparse.csr_array((entries, arrays.hessianstructure()), shape)
        tangents = self.tangents()
        hessian = lower + sparse.triu(lower.T, 1)
        return np.abs(np.einsum("ij,ij->j", tangents, hessian @ tangents))


def solve_reduced(emitted: Emitted, options: Options) -> Ending:
    """SQP on a working set of constraints, which grows until no other one is broken."""
    iterations = 0

    def ended(condition: str, message: str) -> Ending:
        return Ending(TerminationCondition(condition), message, iterations)

    reduced = Reduced(emitted)
    arrays, equal = reduced.arrays, reduced.is_equation
    chosen, working, prices = equal.copy(), np.empty(0, dtype=int), np.empty(0)
    try:
        with np.errstate(all="ignore"):
            reduced.move_to(interior_start(arrays, {"bound_push": 1e-6})[reduced.controls])
            while len(reduced.controls):
                chosen |= reduced.margins() < tuning.NEARLY_ACTIVE
                working = np.r_[np.flatnonzero(equal), np.flatnonzero(chosen & ~equal)]
                size = abs(arrays.objective(reduced.x))
                outcome = _sqp(reduced, working, options)
                iterations, prices = iterations + outcome.nit, outcome.multipliers
                if not outcome.success:
                    return ended("error", outcome.message)
                # Its tolerance is relative to the objective at its start.
                loose = max(abs(arrays.objective(reduced.x)), 1e-3) < tuning.RESCALE_BELOW * size
                if not (loose or np.any(reduced.margins()[~chosen] < -tuning.SQP_FEASIBILITY_TOL)):
                    break
    except ArithmeticError:
        return ended("error", "the flow equations have no solution for the controls that SQP tried")
    if arrays.broken or np.any(reduced.margins() < -100 * tuning.SQP_FEASIBILITY_TOL):
        return ended("infeasible", "a limit is broken")
    _store(reduced, working, prices)
    return ended("optimal", "SQP converged")


def _sqp(reduced: Reduced, working: np.ndarray, options: Options) -> OptimizeResult:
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

    def constraint(kind: str, rows: np.ndarray) -> dict[str, object]:
        functions = {"fun": lambda y: values(y)[1][rows], "jac": lambda y: slopes(y)[1][rows]}
        return {"type": kind, **functions}

    ends = ((end[reduced.controls] - origin) / scale for end in (arrays.lower, arrays.upper))
    outcome = minimize(
        lambda y: values(y)[0],
        np.zeros(len(origin)),
        jac=lambda y: slopes(y)[0],
        method="SLSQP",
        bounds=Bounds(*ends),
        constraints=[constraint(*c) for c in (("eq", equal), ("ineq", ~equal)) if c[1].any()],
        options={"maxiter": 1000, "ftol": 1e-9, **options},
    )
    reduced.move_to(origin + scale * outcome.x)
    outcome.multipliers = size * outcome.multipliers[: len(working)]
    return outcome


def _store(reduced: Reduced, working: np.ndarray, prices: np.ndarray) -> None:
    """One adjoint solve turns SQP's multipliers into those of the whole model."""
    arrays, multipliers = reduced.arrays, np.zeros(len(reduced.arrays.rows))
    gradient = arrays.gradient(reduced.x)
    reduced.adjoint(gradient)
    lagrangian = gradient - prices @ reduced.margin_gradients(working)
    multipliers[reduced.equations] = reduced.adjoint(lagrangian)[0]
    of_rows = reduced.source[working] < len(reduced.others)
    rows = reduced.others[reduced.source[working][of_rows]]
    np.add.at(multipliers, rows, -(reduced.sign[working] * prices)[of_rows])
    arrays.store(reduced.x, multipliers)


def _refusal(cause: str) -> InputError:
    cure = "Use the full-space method, or a longer control step."
    cause = f"the reduced-space method cannot be used: {cause}"
    return InputError(Fault("", "method", cause, cure))

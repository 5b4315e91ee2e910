"""An optimisation as a task of the adaptive loop."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gasopt._adaptivity.estimate import ObjectiveError
from gasopt._adaptivity.initial_guess import at_rest, marker_for, simulated_guess
from gasopt._adaptivity.loop import DeadEnd, Estimate, Outcome, Round, adapt
from gasopt._adaptivity.marking import Need
from gasopt._adaptivity.optimal_value import nearby_minimum, optimal_value_error
from gasopt._adaptivity.simulation import Accuracy, subdivided
from gasopt._adaptivity.time_residuals import shared_levels
from gasopt._adaptivity.verification import Verification, verify
from gasopt._discretization.discretization import Discretization
from gasopt._discretization.grid import Grid
from gasopt._network.inputs import Inputs
from gasopt._optimization.bounds import Shifts
from gasopt._optimization.elastic import Compromise, largest_share, least_violation
from gasopt._optimization.formulation import Formulation
from gasopt._optimization.optimum import Optimum, solve_on_grid
from gasopt._optimization.solvers import Attempt, Solver
from gasopt._simulation.margins import Margins
from gasopt._simulation.trajectory import Trajectory

SIZE_LIMIT = 1_000_000
_MOST_ROUNDS = 12
_MOST_TIGHTENINGS = 3
_PATIENCE = 8  # iterations without progress before the elastic problem is asked instead
_WHOLE = 0.9999
_MOST_DOUBTS = 2  # refinements to settle whether a limit really blocks


@dataclass(frozen=True)
class Answer:
    """What one grid gave: an optimum, or else the compromise that shows why there is none.

    With neither, the solver failed. `blocked` is set once "not reached" is certain.
    """

    trajectory: Trajectory
    check: Verification | None = None
    optimum: Optimum | None = None
    error: ObjectiveError | None = None
    compromise: Compromise | None = None
    blocked: bool = False
    share: float | None = None  # of the change from A to B that can be reached
    failure: str = ""


@dataclass
class Optimization:
    problem: Formulation
    solver: Solver
    accuracy: Accuracy
    window: float | None = None
    attempts: list[Attempt] = field(default_factory=list, init=False)
    _relaxed: Shifts = field(default_factory=Shifts, init=False)
    _tightened: Shifts = field(default_factory=Shifts, init=False)
    _last: Optimum | None = field(default=None, init=False)
    _tightenings: int = field(default=0, init=False)
    _doubts: int = field(default=0, init=False)

    def run(
        self, grid: Grid, size_limit: float, report: Callable[[Round], None]
    ) -> Outcome[Answer]:
        return adapt(self, grid, marker_for(self.problem), size_limit, _MOST_ROUNDS, report)

    def solve(self, grid: Grid) -> Answer:
        guess = simulated_guess(self.problem, grid, self._inputs())
        optimum = self._optimum(guess, self.window, self._last)
        if not optimum.solved and self._last and self.solver.takes_duals:
            optimum = self._optimum(guess, self.window)  # a warm start can jam
        if not optimum.solved and self._tightened.amounts:
            self._tightened = Shifts()  # there was no room for it, so take the finer grid instead
            return self.solve(subdivided(grid, 2, 2))
        if not optimum.solved:
            found = self._feasible(guess)
            if isinstance(found, Answer):
                return found
            # Whole, because an early window may have led into a dead end.
            self._relaxed = found.shifts if found.needs else self._relaxed
            optimum = self._optimum(found.trajectory, None, patient=bool(found.needs))
            if not optimum.solved and not found.needs:
                self._relaxed = found.shifts
                optimum = self._optimum(found.trajectory, None, patient=True)
            if not optimum.solved:
                return self._failed(guess, optimum.attempts[-1])
        self._last = optimum
        check = self._verified(optimum.trajectory)
        if check.run.collapse:
            return Answer(optimum.trajectory, check, optimum)
        with np.errstate(all="ignore"):
            error = optimal_value_error(
                self.problem, optimum, check, self._tightened, self.accuracy.floor
            )
        blocked = self._cannot_be_mended(optimum.trajectory, check)
        return Answer(optimum.trajectory, check, optimum, error, blocked=blocked)

    def estimate(self, answer: Answer) -> Estimate:
        grid, error, tol = answer.trajectory.discretization.grid, answer.error, self.accuracy.tol
        if answer.blocked or answer.check is None:
            return Estimate(grid, objective=error)
        if error is None:
            self._doubts += 1
            return Estimate(
                grid, again=subdivided(grid, 2, 2) if self._doubts <= _MOST_DOUBTS else None
            )
        if tol and error.relative > tol:
            self._tightened, self._tightenings = Shifts(), 0
            return Estimate(grid, [Need(error.indicators, error.relative / tol)], error)
        if not answer.check.violations:
            return Estimate(grid, objective=error)
        if self._tightenings < _MOST_TIGHTENINGS:
            self._tighten(answer.trajectory.discretization, answer.check)
            return Estimate(grid, objective=error, again=grid)
        self._tightened, self._tightenings = Shifts(), 0
        return Estimate(grid, objective=error, again=subdivided(grid, 2, 2))

    @property
    def unverified(self) -> Trajectory | None:
        """The last optimum, for a run that is stopped before its first verdict."""
        return self._last.trajectory if self._last else None

    @property
    def relaxed(self) -> list[str]:
        """The limits that could be kept only with the help of their slack."""
        limits = (self.problem.limits[number] for number in self._relaxed.amounts)
        return list(dict.fromkeys(limit.name for limit in limits if limit.at_rest is None))

    def _inputs(self) -> Inputs:
        if self._last is None:
            return self.problem.first_guess
        moved = self._last.trajectory.discretization.inputs
        return {**self.problem.first_guess, **{key: moved[key] for key in self.problem.controls}}

    def _optimum(
        self,
        guess: Trajectory,
        window: float | None,
        warm: Optimum | None = None,
        patient: bool = False,
    ) -> Optimum:
        shifts = self._relaxed + self._tightened
        optimum = solve_on_grid(
            self.problem, guess, self.solver, shifts, window, warm, None if patient else _PATIENCE
        )
        self.attempts += optimum.attempts
        return optimum

    def _failed(self, guess: Trajectory, attempt: Attempt) -> Answer:
        if self._last:
            raise DeadEnd(f"the solver failed on the next grid ({attempt.message.rstrip('.')})")
        return Answer(guess, failure=attempt.message)

    def _noted(self, compromise: Compromise) -> Compromise:
        self.attempts.append(compromise.attempt)
        return compromise

    def _share(self, guess: Trajectory) -> Compromise:
        problem = self.problem
        fresh = Discretization(problem.system, guess.discretization.grid, problem.first_guess)
        return self._noted(
            largest_share(problem, at_rest(fresh, guess.levels[0]), self.solver.full_space())
        )

    def _verified(self, trajectory: Trajectory) -> Verification:
        reported = np.empty(0) if self.accuracy.reported is None else self.accuracy.reported
        return verify(trajectory.discretization, self.problem.limits, reported)

    def _feasible(self, guess: Trajectory) -> Compromise | Answer:
        """A schedule that keeps the limits within their slack, or the answer that there is none.

        Both problems are solved locally and from different starts, so each checks the other.
        """
        closest = self._noted(least_violation(self.problem, guess, self.solver.full_space()))
        if closest.attempt.solved and not closest.blocking:
            return closest
        if np.any(Margins(self.problem.limits, guess).excess()[:, 0] > 1):
            check = self._verified(closest.trajectory)
            if np.any(check.true.excess()[:, 0] > 1):  # no schedule mends the first state
                return Answer(closest.trajectory, check, compromise=closest, blocked=True)
        part = self._share(guess)
        share = part.share if part.attempt.solved else None
        if share is not None and share > _WHOLE:
            return part
        if closest.attempt.solved:
            check = self._verified(closest.trajectory)
            coarse = Margins(self.problem.limits, closest.trajectory).excess().max(axis=1)
            fine = check.true.excess().max(axis=1)
            # A limit blocks if it is passed by clearly more than the two grids disagree.
            sure = any(
                min(coarse[n], fine[n]) - abs(coarse[n] - fine[n]) > 1 for n in closest.blocking
            )
            return Answer(closest.trajectory, check, compromise=closest, blocked=sure, share=share)
        if share is None or share > 0.99:
            return self._failed(guess, closest.attempt)
        # Giving way on the limits does not help where the pipes cannot carry the gas at all.
        return Answer(
            part.trajectory,
            self._verified(part.trajectory),
            compromise=part,
            blocked=True,
            share=share,
        )

    def _cannot_be_mended(self, trajectory: Trajectory, check: Verification) -> bool:
        """A limit is broken by the first state, or by prescribed values that no control moves."""
        if not check.violations:
            return False
        coarse, fine = Margins(self.problem.limits, trajectory).excess(), check.true.excess()
        stuck = (coarse[n, 1:].max() > 1 and fine[n].max() > 1 for n in self._tightened.amounts)
        return bool(np.any(fine[:, 0] > 1)) or any(stuck)

    def _tighten(self, coarse: Discretization, check: Verification) -> None:
        """Move each limit inwards by about as much as the verifying run passes it."""
        true, shared = check.true, shared_levels(check.run.discretization, coarse)
        short = np.minimum(true.margins, check.reported.margins) + 0.3 * true.slacks
        numbers = np.flatnonzero(short.min(axis=1) < 0)
        amounts = np.maximum(-nearby_minimum(short[numbers], shared, 1.0), 0.0)
        self._tightened += Shifts(coarse.times, dict(zip(numbers.tolist(), amounts, strict=True)))
        self._tightenings += 1

"""An optimisation as a task of the adaptive loop, and the steps that lead to its verdict.

SOLVE    the NLP on this grid. If it has no solution,
RELAX    find by how much the limits have to be relaxed for it to have one.
VERIFY   the schedule, by a simulation on a finer grid.
DECIDE   whether that settles the matter. If not, refine the grid, or
TIGHTEN  the limits that the verifying run passes, and solve again.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from gasopt._adaptivity import tuning
from gasopt._adaptivity.answer import Answer
from gasopt._adaptivity.initial_guess import at_rest, marker_for, simulated_guess
from gasopt._adaptivity.loop import DeadEnd, Estimate, Outcome, Round, adapt, check_size
from gasopt._adaptivity.marking import Need
from gasopt._adaptivity.optimal_value import optimal_value_error
from gasopt._adaptivity.simulation import Accuracy, subdivided
from gasopt._adaptivity.tightening import further_shifts, grid_for_tightening
from gasopt._adaptivity.verification import Verification, verify
from gasopt._discretization.discretization import Discretization
from gasopt._discretization.grid import Grid
from gasopt._optimization.bounds import Shifts
from gasopt._optimization.formulation import Formulation
from gasopt._optimization.merging import Merging, merging_for
from gasopt._optimization.optimum import Optimum, solve_on_grid
from gasopt._optimization.relaxation import (
    Relaxation,
    largest_share,
    least_violation,
    weighted_violation,
)
from gasopt._optimization.solvers import Attempt, Solver
from gasopt._optimization.tuning import SHIFT_ROOM
from gasopt._process import release_memory
from gasopt._simulation.margins import Margins
from gasopt._simulation.trajectory import Trajectory


@dataclass
class Optimization:
    """Between rounds it keeps the last optimum, and by how much limits have been shifted."""

    problem: Formulation
    solver: Solver
    accuracy: Accuracy
    window: float | None = None
    # By the names of limits: how far the stationary states A and B are known to pass them.
    known_violations: Mapping[str, float] = field(default_factory=dict)
    nearby: Trajectory | None = None  # the solution of a similar problem, as the first guess
    attempts: list[Attempt] = field(default_factory=list, init=False)
    guess: Trajectory | None = field(default=None, init=False)
    last: Optimum | None = field(default=None, init=False)
    _relaxed: Shifts = field(default_factory=Shifts, init=False)  # within their tolerance
    _tightened: Shifts = field(default_factory=Shifts, init=False)
    _usable: dict[int, float] = field(default_factory=dict, init=False)  # after tightening
    _passed: list[float] = field(default_factory=list, init=False)  # the worst, before each
    _misses: Counter[int] = field(default_factory=Counter, init=False)  # tightenings of each limit
    _group_size: float = field(default=1.0, init=False)  # of merged pipes, against the usual one
    _size_limit: float = field(default=np.inf, init=False)
    _doubts: int = field(default=0, init=False)

    def run(
        self, grid: Grid, size_limit: float, report: Callable[[Round], None]
    ) -> Outcome[Answer]:
        marker, self._size_limit = marker_for(self.problem), size_limit
        return adapt(self, grid, marker, size_limit, tuning.OPTIMIZATION_ROUNDS, report)

    def solve(self, grid: Grid) -> Answer:
        """SOLVE, RELAX and VERIFY."""
        if self.problem.system.size(grid) > tuning.LARGE_MODEL:
            release_memory()
        guess = self.guess = self._guess(grid)
        unavoidable = self._learn_from(guess)
        if self.problem.imbalance:
            return Answer(guess, self._verify(guess), blocked=True)
        optimum = None if unavoidable else self._optimise(guess)
        if not (optimum and optimum.solved):
            if self._tightened.amounts and not self.last:  # no room for what it inherited
                self._tightened = Shifts()
                return self.solve(grid)
            if self._tightened.amounts and optimum:  # no room to tighten
                check_size(self.problem.system, grid := self._finer(grid), self._size_limit)
                return self.solve(grid)
            relaxation = self._relax(guess, unavoidable)
            if isinstance(relaxation, Answer):
                return relaxation
            optimum = self._optimise_within_tolerance(relaxation)
        if not optimum.solved:
            return self._failed(guess, optimum.attempts[-1])
        self.last, run = optimum, optimum.trajectory
        check = self._verify(run)
        if check.run.collapse:
            return Answer(run, check, optimum)
        floor = self.accuracy.floor
        error = optimal_value_error(self.problem, optimum, check, self._tightened, floor)
        return Answer(run, check, optimum, error, blocked=self._is_beyond_control(run, check))

    def estimate(self, answer: Answer) -> Estimate:
        """DECIDE and TIGHTEN. An estimate without needs or a next grid ends the loop."""
        grid, error, tol = answer.trajectory.discretization.grid, answer.error, self.accuracy.tol
        if answer.blocked or answer.check is None:
            return Estimate(grid, objective=error)
        if error is None:  # the two grids disagree on whether a limit blocks
            self._doubts += 1
            in_doubt = self._doubts <= tuning.MOST_DOUBTS
            return Estimate(grid, again=self._finer(grid) if in_doubt else None)
        if tol and error.relative > tol:
            self._tightened, self._passed, self._misses = Shifts(), [], Counter()
            if abs(error.merging) > tuning.MERGING_SHARE * tol * error.scale:
                self._group_size /= tuning.GROUP_SPLIT
                if replace(error, merging=0.0).relative <= tol:
                    return Estimate(grid, objective=error, again=grid)
            return Estimate(grid, [Need(error.indicators, error.relative / tol)], error)
        if not answer.check.violations:
            return Estimate(grid, objective=error)
        steps = pairwise([*self._passed, answer.excesses[1].max(initial=0.0)])
        if sum(after > before / 2 for before, after in steps) >= tuning.IDLE_TIGHTENINGS:
            return Estimate(grid, objective=error, again=self._finer(grid))
        self.tighten(answer)
        return Estimate(grid, objective=error, again=grid_for_tightening(self.problem, answer))

    @property
    def relaxed(self) -> list[str]:
        """The limits that could be kept only within their feasibility tolerance."""
        limits = (self.problem.limits[number] for number in self._relaxed.amounts)
        return list(dict.fromkeys(limit.name for limit in limits if not limit.is_terminal))

    def allow(self, numbers: Iterable[int], share: float) -> None:
        """Let the optimiser use at least this share of the tolerances of some limits."""
        amounts = {number: -float(amount[0]) for number, amount in self._relaxed.amounts.items()}
        for n in numbers:
            amounts[n] = max(amounts.get(n, 0.0), share * self.problem.limits[n].typical_tol)
            self._usable[n] = (1 + share) / 2
        self._relaxed = Shifts.relaxing(amounts)

    def _learn_from(self, guess: Trajectory) -> dict[int, float]:
        """Take note of the limits that it passes, and return what no control can help."""
        margins = Margins(self.problem.limits, guess)
        self.problem = self.problem.having_seen(margins)
        self._allow_for_rounding(margins)
        return self._unavoidable(guess, margins)

    def _allow_for_rounding(self, margins: Margins) -> None:
        """In state A a sole supply takes up the nomination's rounding, whatever is chosen."""
        supplies = self.problem.system.topologies[0].pressure_group
        if not (self.problem.open_inputs and len(supplies) == 1):
            return
        shares = margins.excess()[:, 0]
        small = np.flatnonzero((shares > tuning.NO_ROUNDING) & (shares < tuning.TOLERANCE_USED))
        for n in set(small.tolist()) - self._relaxed.amounts.keys():
            if margins.limits[n].is_on_flow and margins.limits[n].gauge.element in supplies:
                amount = (shares[n] + SHIFT_ROOM) * margins.tolerances[n, 0]
                self._relaxed += Shifts.relaxing({n: amount})

    def tighten_like(self, other: Optimization) -> None:
        """Begin with the limits as tight as a similar problem needed them on the same grid."""
        theirs = other.problem.limits
        known = {(theirs[n].name, theirs[n].origin): n for n in other._tightened.amounts}
        same = {
            n: known[limit.name, limit.origin]
            for n, limit in enumerate(self.problem.limits)
            if (limit.name, limit.origin) in known and limit.gauge.unit in ("bar", "m3/s")
        }
        amounts = {n: other._tightened.amounts[old] for n, old in same.items()}
        self._tightened = Shifts(other._tightened.times, amounts)
        self._misses = Counter({n: min(other._misses[old], 1) for n, old in same.items()})

    def _guess(self, grid: Grid) -> Trajectory:
        if self.guess and not self.attempts and self.guess.discretization.grid is grid:
            return self.guess  # from the choice of the first grid
        return self._under_controls_of(self.last.trajectory if self.last else self.nearby, grid)

    def _under_controls_of(self, known: Trajectory | None, grid: Grid) -> Trajectory:
        inputs = dict(self.problem.first_guess)
        if known:
            moved = known.discretization.inputs
            inputs |= {
                key: moved[key] for key in (*self.problem.controls, *self.problem.open_inputs)
            }
        return simulated_guess(self.problem, grid, inputs)

    def _finer(self, grid: Grid) -> Grid:
        self._tightened, self._passed = Shifts(), []
        return subdivided(grid, 2, 2)

    def _optimise(self, guess: Trajectory) -> Optimum:
        optimum = self._solved(guess, self.window, self.last, tuning.PATIENCE)
        if optimum.solved or not (self.last and self.solver.takes_duals):
            return optimum
        # A warm start can jam, above all with moves that only a coarser grid allowed.
        fresh = simulated_guess(self.problem, guess.discretization.grid, self.problem.first_guess)
        return self._solved(guess if fresh.collapse else fresh, self.window, None, tuning.PATIENCE)

    def _optimise_within_tolerance(self, relaxation: Relaxation) -> Optimum:
        """Whole, because an early window may have led into a dead end."""
        self._relaxed, self._group_size = relaxation.shifts, 0.0
        return self._solved(relaxation.trajectory, None, None, None)

    def _solved(
        self, guess: Trajectory, window: float | None, warm: Optimum | None, patience: int | None
    ) -> Optimum:
        shifts = self._relaxed + self._tightened
        merging, one_way = self._merging(guess), bool(self.last and self.last.held)
        optimum = solve_on_grid(
            self.problem, guess, self.solver, shifts, window, warm, patience, merging, one_way
        )
        self.attempts += optimum.attempts
        return optimum

    def _merging(self, guess: Trajectory) -> Merging:
        if not (self._group_size and self.solver.takes_duals):  # it needs the bundled presolve
            return {}
        tightened = self._tightened.amounts
        return merging_for(self.problem, guess, self.solver.tol, self._group_size, tightened)

    def _failed(self, guess: Trajectory, attempt: Attempt) -> Answer:
        if self.last:
            raise DeadEnd(f"the solver failed on the next grid ({attempt.message.rstrip('.')})")
        return Answer(guess, failure=attempt.message)

    def _verify(self, run: Trajectory) -> Verification:
        reported = np.empty(0) if self.accuracy.reported is None else self.accuracy.reported
        return verify(run.discretization, self.problem.limits, reported)

    def _unavoidable(self, guess: Trajectory, margins: Margins) -> dict[int, float]:
        """By how much limits are passed where no control can help, if any is by its tolerance."""
        problem = self.problem
        known = {} if problem.hook else self.known_violations  # a hook may set anything free
        amounts = {
            n: known[each.name] for n, each in enumerate(problem.limits) if each.name in known
        }
        has_choice = problem.controls or problem.hook or guess.collapse
        beyond_control = slice(problem.first_level if has_choice or problem.open_inputs else None)
        worst = margins.margins[:, beyond_control].min(axis=1, initial=np.inf)
        if known or np.any(margins.excess()[:, beyond_control] > 1):
            amounts |= {n: -float(worst[n]) for n in np.flatnonzero(worst < 0).tolist()}
        return amounts

    def _relax(self, guess: Trajectory, unavoidable: dict[int, float]) -> Relaxation | Answer:
        """A schedule that keeps the limits within tolerance, or the answer that there is none.

        Both problems are solved locally and from different starts, so each checks the other.
        """
        problem, solver, answer = self.problem, self.solver.full_space(), None
        # A verdict rests on all pipes. What only explains one that is known need not.
        merging = self._merging(guess) if self.known_violations else None
        least = least_violation(problem, guess, solver, unavoidable, merging)
        self.attempts.append(least.attempt)
        if least.attempt.solved and not least.blocking:
            return least
        if least.attempt.solved or unavoidable:
            check = self._verify(least.trajectory)
            problem = self.problem = problem.having_seen(check.true)
            answer = Answer(least.trajectory, check, relaxation=least)
            is_known = any(answer.excesses[1][n] > 1 for n in unavoidable)
            answer = replace(answer, blocked=is_known or answer.passes_clearly())
            if self.known_violations or self._breaks_given_start(check):
                return answer
        fresh = Discretization(problem.system, guess.discretization.grid, problem.first_guess)
        part = largest_share(problem, at_rest(fresh, guess.levels[0]), solver)
        self.attempts.append(part.attempt)
        share = part.share if part.attempt.solved else None
        if share is not None and share > tuning.WHOLE_CHANGE:
            return part
        if answer:
            other = self._under_controls_of(part.trajectory, guess.discretization.grid)
            missed, *known = (
                weighted_violation(problem, run) for run in (other, guess, least.trajectory)
            )
            if missed < tuning.CLEARLY_LESS * min(known):
                return self._relax(other, unavoidable)
            unchecked = share is None and answer.total_violation < tuning.NARROW_MISS
            is_sure = bool(unavoidable) or not unchecked
            return replace(answer, share=share, blocked=answer.blocked and is_sure)
        if share is None or share > tuning.CLEARLY_SHORT:
            return self._failed(guess, least.attempt)
        # No relaxation helps where the pipes cannot carry the gas at all.
        return Answer(part.trajectory, self._verify(part.trajectory), None, None, part, True, share)

    def _breaks_given_start(self, check: Verification) -> bool:
        return self.problem.first_level > 0 and bool(np.any(check.true.excess()[:, 0] > 1))

    def _is_beyond_control(self, run: Trajectory, check: Verification) -> bool:
        """A limit is broken by a given first state, or by values that no control moves."""
        if not check.violations:
            return False
        coarse, fine = Margins(self.problem.limits, run).excess(), check.true.excess()
        stuck = (coarse[n].max() > 1 and fine[n].max() > 1 for n in self._tightened.amounts)
        return any(stuck) or self._breaks_given_start(check)

    def tighten(self, answer: Answer) -> None:
        """Move each limit inwards by about as much as the verifying run passes it."""
        assert answer.check
        shifts, tol = self._relaxed + self._tightened, self.accuracy.tol
        amounts = further_shifts(self.problem, answer, shifts, self._usable, self._misses, tol)
        self._misses.update(number for number, each in amounts.items() if each.any())
        self.problem = self.problem.having_seen(answer.check.true)
        self._tightened += Shifts(answer.trajectory.times, amounts)
        self._passed.append(answer.excesses[1].max(initial=0.0))

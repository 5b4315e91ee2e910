"""The optimisation of one look-ahead. It begins with the last one's grid, optimum and multipliers.

It starts from a state that nobody chose, and ends where nothing ends. So it may pass a limit while
it recovers, and it keeps its terminal constraints only as far as the other limits let it.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from gasopt._adaptivity import tuning
from gasopt._adaptivity.answer import Answer
from gasopt._adaptivity.initial_guess import simulated_guess
from gasopt._adaptivity.loop import Estimate
from gasopt._adaptivity.optimization import Optimization
from gasopt._adaptivity.verification import Verification, verify
from gasopt._discretization.discretization import System
from gasopt._discretization.grid import Block, Grid, cut_into_blocks
from gasopt._discretization.initial_grids import kinks_of
from gasopt._discretization.tuning import LONGEST_BLOCK
from gasopt._errors import listing
from gasopt._limits.limit import Limit
from gasopt._network.inputs import SAME_TIME, times_between
from gasopt._optimization.bounds import Shifts
from gasopt._optimization.optimum import Optimum
from gasopt._optimization.recovery import recovery
from gasopt._optimization.relaxation import Relaxation
from gasopt._optimization.solvers import Attempt
from gasopt._simulation.margins import Margins
from gasopt._simulation.trajectory import Trajectory


@dataclass
class Replanning(Optimization):
    """Without a `recovery_time` it judges a switching, and explains a "no" as usual."""

    recovery_time: float = 0.0
    # By the numbers of limits: the time until which the verifying run may pass them.
    waived: dict[int, float] = field(default_factory=dict, init=False)
    missed_ends: list[str] = field(default_factory=list, init=False)
    _grace: Shifts | None = field(default=None, init=False)
    _inherited: Optimum | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        """Right after a state, the controls could keep a limit only by wild moves."""
        problem, self._from_the_start = self.problem, self.problem.limits
        since = problem.control_times[:2].mean() if problem.system.state else -np.inf
        limits = [
            replace(limit, origin="look-ahead")
            if limit.is_terminal
            else replace(limit, since=max(since, limit.since))
            for limit in problem.limits
        ]
        self.problem = replace(problem, limits=limits)

    def inherit(self, earlier: Optimum) -> None:
        """Its multipliers, for a warm start. The problem's first guess has its controls."""
        old = earlier.emitted.problem
        numbers = {name: number for number, name in enumerate(_names(self.problem.limits))}
        now = [numbers.get(name) for name in _names(old.limits)]
        prices = {
            (new, level): price
            for (number, level), price in earlier.prices.items()
            if (new := now[number]) is not None
        }
        passed = frozenset(new for number in old.passed if (new := now[number]) is not None)
        self.problem = replace(self.problem, passed=passed)
        self.last = self._inherited = replace(earlier, prices=prices)

    def estimate(self, answer: Answer) -> Estimate:
        """What had to be allowed on this grid may be the grid's fault, so the next starts anew."""
        estimate = super().estimate(answer)
        if estimate.needs:
            self._grace = None
            self._allow(Shifts())
        return estimate

    def _guess(self, grid: Grid) -> Trajectory:
        if self.last and self.last is self._inherited:
            return simulated_guess(self.problem, grid, self.problem.first_guess)
        return super()._guess(grid)

    def _unavoidable(self, guess: Trajectory, margins: Margins) -> dict[int, float]:
        if not self.recovery_time and self.problem.system.state is None:
            return super()._unavoidable(guess, margins)
        if self.problem.first_level and self._grace is None:
            if self.last is not self._inherited:
                grid = guess.discretization.grid
                guess = simulated_guess(self.problem, grid, self.problem.first_guess)
            self._grace = self._graces(guess)
            self._allow(self._grace)
        return {}

    def _graces(self, guess: Trajectory) -> Shifts:
        """What is passed before the controls can act has until the first control time."""
        begin, regained = self.problem.control_times[:2]
        margins = Margins(self._from_the_start, guess).margins
        soon = worst = margins[:, 0]
        # Only an earlier plan tells what is about to happen; any other guess is arbitrary.
        if self.recovery_time and self.problem.system.state and not guess.collapse:
            soon = margins[:, guess.times < (begin + regained) / 2 + SAME_TIME].min(axis=1)
            worst = margins[:, guess.times < regained - SAME_TIME].min(axis=1)
        numbers = np.flatnonzero(soon < 0).tolist()
        amounts = {number: np.array([tuning.GRACE * worst[number], 0.0]) for number in numbers}
        return Shifts(np.array([regained - 1.0, regained]), amounts)

    def _relax(self, guess: Trajectory, unavoidable: dict[int, float]) -> Relaxation | Answer:
        problem, solver = self.problem, self.solver.full_space()
        until = problem.system.start + self.recovery_time
        found = recovery(problem, guess, solver, self._grace or Shifts(), until)
        self.attempts.append(found.attempt)
        if found.attempt.solved and not found.blocking:
            self._allow(found.shifts)
            if self.waived or self.missed_ends:  # the cost then hangs on the room that is left
                tol = max(self.accuracy.tol or 0.0, tuning.RECOVERY_TOL)
                self.accuracy = replace(self.accuracy, tol=tol, abs_tol=tol * self.accuracy.floor)
            return found
        if not self.recovery_time:
            return super()._relax(guess, unavoidable)
        if not found.attempt.solved:
            return self._failed(guess, found.attempt)
        answer = Answer(found.trajectory, self._verify(found.trajectory), relaxation=found)
        if all(answer.excesses[1][number] <= 1 for number in found.blocking):
            return answer  # the grid is to blame
        return Answer(guess, failure=f"at best, {listing(answer.violations, 2, '; ')}")

    def _failed(self, guess: Trajectory, attempt: Attempt) -> Answer:
        if self.last is self._inherited:
            return Answer(guess, failure=f"the solver failed ({attempt.message.rstrip('.')})")
        return super()._failed(guess, attempt)

    def _allow(self, shifts: Shifts) -> None:
        self._relaxed, self.waived, self.missed_ends = shifts, {}, []
        for number, amounts in shifts.amounts.items():
            limit = self.problem.limits[number]
            large = np.flatnonzero(-amounts > tuning.WAIVED_FROM * limit.typical_tol)
            if len(large) and limit.is_terminal:
                self.missed_ends.append(limit.name)
            elif len(large):
                self.waived[number] = shifts.times[min(large[-1] + 1, len(amounts) - 1)]

    def _verify(self, run: Trajectory) -> Verification:
        limits = [
            replace(limit, since=np.inf) if limit.is_terminal else limit
            for limit in self.problem.limits
        ]
        for number, time in self.waived.items():
            limits[number] = replace(limits[number], since=max(time, limits[number].since))
        return verify(run.discretization, limits, np.empty(0))


def _names(limits: list[Limit]) -> list[tuple[str, int]]:
    """What tells a limit in two problems of one case. Several may share a name."""
    seen, names = Counter[str](), []
    for limit in limits:
        seen[limit.name] += 1
        names.append((limit.name, seen[limit.name]))
    return names


def carried_grid(system: System, grid: Grid, knots: np.ndarray) -> Grid:
    """The same meshes and steps, for a run over other times.

    The last block is refined for the end, so it moves on with that. The one before fills the gap.
    """
    start, end, kinks = system.start, system.case.horizon, kinks_of(system)
    ends = np.array([block.knots[-1] for block in grid.blocks])
    moved = ends + max(end - ends[-1], 0.0) * (np.arange(len(ends)) >= len(ends) - 2)
    is_full = len(ends) > 1 and np.ptp(grid.blocks[-2].knots) > LONGEST_BLOCK - SAME_TIME
    inner = np.r_[moved, ends[-2:-1] if is_full else [], system.switching_times]
    edges, blocks = np.r_[start, times_between(inner, start, end), end], list[Block]()
    for number, middle in enumerate((edges[:-1] + edges[1:]) / 2):
        old = grid.blocks[min(int(np.searchsorted(moved, middle)), len(ends) - 1)]
        like = old if np.isfinite(old.step) else replace(old, step=old.longest_step)
        blocks += cut_into_blocks(edges[number : number + 2], knots, kinks, like)
    return replace(grid, blocks=tuple(map(system.solvable, blocks)))

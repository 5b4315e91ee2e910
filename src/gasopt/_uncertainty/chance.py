"""An optimisation under a joint chance constraint, as a task of the adaptive loop.

LINEARISE  the last schedule's margins in the errors of demand.
CALIBRATE  their standard deviations, on nonlinear days that just break a limit.
WEIGH      each limit's risk at each time by how much of it is its own.
SOLVE      the NLP with that budget of risk, and go round until the budget is met.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from gasopt._adaptivity.answer import Answer
from gasopt._adaptivity.initial_guess import marker_for
from gasopt._adaptivity.loop import Estimate, Outcome, Round, adapt
from gasopt._adaptivity.optimization import Optimization
from gasopt._discretization.grid import Grid
from gasopt._limits.budget import RiskBudget, log_tail
from gasopt._network.case import Objective
from gasopt._network.inputs import times_between
from gasopt._network.profile import Profile
from gasopt._optimization.chance import spent_and_price
from gasopt._optimization.formulation import Formulation
from gasopt._optimization.optimum import Optimum
from gasopt._physics import laws
from gasopt._uncertainty import tuning
from gasopt._uncertainty.demand import Demand
from gasopt._uncertainty.exposure import Exposure, exposed_limits


class ChanceConstrained:
    """It goes on from the verified `answer` of a `task`, towards the risk `aim`.

    The budget is `overdrawn` while no schedule is found that keeps the aim.
    """

    def __init__(self, task: Optimization, answer: Answer, demand: Demand, aim: float) -> None:
        self.task, self.aim, self.overdrawn, self.binds = task, aim, False, False
        self._solves, self._price, self._calming = 0, 0.0, 1.0
        self._overlaps: dict[int, tuple[np.ndarray, np.ndarray]] = {}  # levels and values
        self._freed: set[int] = set()
        self._has_stalled = False
        numbers = exposed_limits(task.problem, demand)
        self._calibrated = np.zeros(len(numbers), bool)
        grid = _meeting(answer.trajectory.discretization.grid, demand.times)
        self.exposure = Exposure.of(
            answer, numbers, demand, grid, np.ones(len(numbers)), self._reach
        )
        if self.risk <= aim:  # no solve may follow
            self._calibrate()
        self._safest = self.exposure  # of those that the verifying run lets pass

    @property
    def risk(self) -> float:
        """Of the last schedule, by the model."""
        return self.exposure.joint.probability

    def run(self, size_limit: float, report: Callable[[Round], None]) -> Outcome[Answer]:
        marker, self._solves = marker_for(self.task.problem), 0
        outcome = adapt(self, self.exposure.grid, marker, size_limit, tuning.MOST_ROUNDS, report)
        if self.overdrawn or outcome.solution is None:
            self.exposure, outcome.solution = self._safest, self._safest.answer
        return outcome

    def solve(self, grid: Grid) -> Answer:
        """WEIGH and SOLVE."""
        if grid is not self.exposure.grid:
            self._linearise(self.exposure.answer, grid)
        self.task.problem = replace(self.task.problem, budget=self._budget())
        self._solves += 1
        return self.task.solve(grid)

    def estimate(self, answer: Answer) -> Estimate:
        """The grid is refined only once the risk has settled."""
        if not (answer.optimum and answer.error and answer.check) or answer.blocked:
            return self.task.estimate(answer)
        grid, before = answer.trajectory.discretization.grid, self.risk
        was_overdrawn, (spent, self._price) = (
            self.overdrawn,
            spent_and_price(answer.optimum.emitted),
        )
        self.overdrawn, self.binds = spent > 1 + tuning.OVERDRAFT, spent > 1 - tuning.SETTLED
        self._linearise(answer, grid)
        is_freed = self._free_the_end(answer.optimum)
        # After a first overdraft, the next schedule will be quite another.
        if self._solves <= tuning.CALIBRATED_ROUNDS and self.overdrawn <= was_overdrawn:
            self._calibrate()
        is_verified = not (answer.check.violations or answer.check.doubt)
        if is_verified and self.risk < self._safest.joint.probability:
            self._safest = self.exposure
        # Either shows a schedule with waves or edges that the optimiser's grid does not resolve.
        is_worse = self._solves > 1 and self.risk > (1 + tuning.SETTLED) * max(before, self.aim)
        is_rough = is_worse or (self.overdrawn and not is_verified)
        calms, is_last = (
            is_rough and self._calming < tuning.MOST_CALMING,
            self._solves >= tuning.MOST_BUDGETS,
        )
        if self.overdrawn:  # its multipliers are those of the penalty, so the cost has no estimate
            stalls = was_overdrawn and self.risk > (1 - tuning.SETTLED) * before
            # Some terminal limit is always the next in the way, so freeing gets one try.
            has_hope, self._has_stalled = calms or (is_freed and not self._has_stalled), stalls
            if is_last or (stalls and is_verified and not has_hope):
                return Estimate(grid, objective=answer.error)
        elif is_last or self._meets_the_aim(answer.error.scale):
            return self.task.estimate(answer)
        if calms:
            self._calming *= tuning.CALMING
        elif answer.check.violations:
            self.task.tighten(answer)
        return Estimate(grid, objective=answer.error, again=grid)

    def _meets_the_aim(self, scale: float) -> bool:
        """A little less risk will do, if it costs less than the objective's tolerance."""
        unspent, tol = 1 - self.risk / self.aim, self.task.accuracy.tol or 0.0
        if not self.binds:
            return unspent > 0
        is_cheap = 0 < unspent < tuning.UNSPENT and unspent * self._price < tol * scale
        # The first budget's weights are a guess, so its answer is never the last.
        return self._solves > 1 and (abs(unspent) < tuning.SETTLED or is_cheap)

    @property
    def usual_multiple(self) -> float:
        return float(-ndtri(self.aim / tuning.USUAL_EVENTS))

    @property
    def _reach(self) -> float:
        return self.usual_multiple + tuning.REACH

    def _linearise(self, answer: Answer, grid: Grid) -> None:
        old = self.exposure
        self.exposure = Exposure.of(answer, old.numbers, old.demand, grid, old.scales, self._reach)
        if len(grid.times) != len(old.grid.times):
            self._overlaps.clear()

    def _calibrate(self) -> None:
        old = self.exposure
        unknown = old.joint.shares[~self._calibrated[old.response.rows[0]]].sum()
        if unknown > tuning.UNCALIBRATED * max(self.risk, self.aim):
            self.exposure, tried = old.calibrated()
            self._calibrated[tried] = (
                abs(self.exposure.scales / old.scales - 1)[tried] < tuning.MILD
            )

    def _free_the_end(self, optimum: Optimum) -> bool:
        """Terminal limits that stand in the way of safety get most of their whole allowance."""
        limits, worth = self.task.problem.limits, defaultdict[int, float](float)
        for (number, _), price in optimum.prices.items():
            if limits[number].origin in ("target", "settling") and number not in self._freed:
                worth[number] += price * limits[number].typical_tol
        least = tuning.IN_THE_WAY * self._price if self.binds else np.inf
        opposing = [number for number in worth if worth[number] > least]
        self.task.allow(opposing, tuning.ALLOWANCE)
        self._freed.update(opposing)
        return bool(opposing)

    def _budget(self) -> RiskBudget:
        """It has the model's risk at the last schedule, or at first at the usual margins."""
        exposure, error = self.exposure, self.exposure.answer.error
        assert error
        rows, weights = exposure.response.rows, self._own_shares()
        joint = exposure.joint if self._price else exposure.with_margins_of(self.usual_multiple)
        spent = joint.probability / self.aim
        weights *= spent / (weights @ np.exp(log_tail(joint.multiples)) or 1.0)
        scale = max(error.scale, _cost_of_compression(self.task.problem))
        penalty = tuning.PENALTY * scale / max(self.risk / self.aim, 1.0)
        price = penalty if self.overdrawn else min(self._price, penalty)
        worth = (price or tuning.FIRST_PRICE * scale) * max(spent, 1.0)
        return RiskBudget(
            np.array(exposure.numbers, int)[rows[0]],
            exposure.grid.times[rows[1]],
            exposure.response.values[rows],
            exposure.deviations[rows],
            exposure.joint.multiples,
            np.maximum(joint.multiples, 0.0),
            weights,
            penalty,
            tuning.RISK_OF_MOVES * self._calming * worth,
            price,
        )

    def _own_shares(self) -> np.ndarray:
        """The rows' overlaps, from the usual margins and from those of the first solve.

        Weights that followed each schedule would push the risk to and fro between nearby times,
        so under an overdraft only whole limits are weighed anew.
        """
        (numbers, levels), joint = self.exposure.response.rows, self.exposure.joint
        if new := set(numbers.tolist()) - self._overlaps.keys():
            found = self.exposure.with_margins_of(self.usual_multiple).overlaps
            self._overlaps |= {n: (levels[numbers == n], found[numbers == n]) for n in new}
        overlaps, tails = np.empty(len(numbers)), ndtr(-joint.multiples)
        for number in set(numbers.tolist()):
            own, (at, values) = numbers == number, self._overlaps[number]
            found, kept = joint.overlaps[own], np.interp(levels[own], at, values)
            if self._price and self._solves == 1:
                kept *= (found / kept) ** tuning.DAMPING
            elif self.overdrawn:
                kept *= (found @ tails[own] / (kept @ tails[own])) ** tuning.DAMPING
            overlaps[own], self._overlaps[number] = kept, (levels[own], kept)
        return overlaps


def _cost_of_compression(problem: Formulation) -> float:
    """A size for an objective that is next to nothing while no margins are kept."""
    case, times = problem.system.case, problem.control_times
    objective = case.objective or Objective(power=Profile.constant(1.0))
    price = sum(abs(each(times)).mean() for each in (objective.power, objective.fuel) if each)
    power = laws.compressor_power(case.gas, problem.throughput, tuning.USUAL_HEAD, 1.0)
    return float(price * power * np.ptp(times) / 3600)


def _meeting(grid: Grid, times: np.ndarray) -> Grid:
    """The grid with a level at each of the times, where the errors peak."""
    blocks = []
    for block in grid.blocks:
        begin, end = block.knots[[0, -1]]
        knots = np.r_[begin, times_between(np.r_[block.knots, times], begin, end), end]
        blocks.append(replace(block, knots=knots))
    met = replace(grid, blocks=tuple(blocks))
    return grid if np.array_equal(met.times, grid.times) else met

"""SOLVE → ESTIMATE → MARK → REFINE, for simulation and optimisation alike."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

from gasopt._adaptivity import tuning
from gasopt._adaptivity.estimate import ObjectiveError
from gasopt._adaptivity.marking import Marker, Need
from gasopt._discretization.discretization import System
from gasopt._discretization.grid import Grid
from gasopt._interrupt import Stopped

Solution = TypeVar("Solution")


@dataclass(frozen=True)
class Estimate:
    """What a round knows of its accuracy. Without `needs` it is accurate enough."""

    grid: Grid
    needs: Sequence[Need] = ()
    objective: ObjectiveError | None = None
    pressure_bound: float | None = None
    flow_bound: float | None = None  # as a share of the throughput
    again: Grid | None = None  # for another solve that the task wants for its own reasons


@dataclass(frozen=True)
class Round:
    number: int
    size: int
    seconds: float
    estimate: Estimate


class DeadEnd(Exception):
    """A later round has no solution, so that of the round before stands."""


class Task(Protocol[Solution]):
    def solve(self, grid: Grid) -> Solution: ...

    def estimate(self, solution: Solution) -> Estimate: ...


@dataclass
class Outcome(Generic[Solution]):
    """The last solution that has an estimate, and why the loop ended if that is not good enough."""

    solution: Solution | None = None
    rounds: list[Round] = field(default_factory=list)
    shortfall: str = ""
    stopped: bool = False


def adapt(
    task: Task[Solution],
    grid: Grid,
    marker: Marker,
    size_limit: float,
    most_rounds: int = tuning.MOST_ROUNDS,
    report: Callable[[Round], None] = lambda _: None,
) -> Outcome[Solution]:
    """Refine until the task's estimate asks for nothing more, or a limit is met."""
    outcome: Outcome[Solution] = Outcome()
    started = time.perf_counter()
    for number in range(1, most_rounds + 1):
        try:
            if outcome.rounds:
                check_size(marker.system, grid, size_limit)
            solution = task.solve(grid)
            estimate = task.estimate(solution)
        except (Stopped, DeadEnd) as reason:
            outcome.shortfall, outcome.stopped = str(reason), isinstance(reason, Stopped)
            return outcome
        size = int(marker.system.size(estimate.grid))
        outcome.solution = solution
        outcome.rounds.append(Round(number, size, time.perf_counter() - started, estimate))
        report(outcome.rounds[-1])
        if not estimate.needs and not estimate.again:
            return outcome
        if stalled := _stalled(outcome.rounds, size_limit, marker.step_cost):
            outcome.shortfall = stalled
            return outcome
        grid = estimate.again or marker.refined(estimate.grid, estimate.needs, number)
    outcome.shortfall = f"{most_rounds} rounds of refinement were not enough"
    return outcome


def check_size(system: System, grid: Grid, size_limit: float) -> None:
    if system.size(grid) > size_limit:
        raise DeadEnd(f"the next grid would pass the size limit of {size_limit:,.0f} values")


def _stalled(rounds: list[Round], size_limit: float, step_cost: float) -> str:
    """Why refinement is given up: the work has grown manyfold, and the worst error has not fallen.

    Every error here falls at least like the root of the grid's size, unless the solution jumps.
    """

    def work(done: Round) -> float:
        return done.size + step_cost * len(done.estimate.grid.times)

    size, now, worst = rounds[-1].size, work(rounds[-1]), []
    for done in reversed(rounds):
        if not (needs := [need for need in done.estimate.needs if need.steady]):
            return ""
        worst.append(max(needs, key=lambda need: need.excess))
        if len(worst) > tuning.STALLED_ROUNDS and work(done) * tuning.STALLED_GROWTH <= now:
            break
    else:
        return ""
    *later, first = (need.excess for need in worst)
    rings = not all(need.steady for done in rounds for need in done.estimate.needs)
    cheap = tuning.CHEAP_RINGING if rings else tuning.CHEAP
    if min(later) < tuning.MILDEST * first or size < cheap * size_limit:
        return ""
    need = worst[0]
    return (
        f"the estimated error of {need.what} stays at {need.excess:.2g} times its tolerance, "
        f"though the grid has grown {size / done.size:.0f}-fold. Something jumps "
        "there: ramp it, report at other times, or allow a larger error"
    )

"""One optimisation of a settled case, as the searches over what a case leaves open see it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from gasopt._adaptivity.answer import Answer
from gasopt._adaptivity.loop import Outcome
from gasopt._adaptivity.optimization import Optimization
from gasopt._api.verdict import Judgement
from gasopt._network.case import Case
from gasopt._network.starts import start_costs
from gasopt._simulation.margins import Violation
from gasopt._simulation.trajectory import Trajectory


@dataclass(frozen=True)
class Run:
    """One optimisation, of a case that leaves nothing open but the values of its variables."""

    task: Optimization
    outcome: Outcome[Answer]
    planned: Case | None = None  # the task's case with configurations that happen to run it
    field_cost: float | None = None  # of the same switching on the semiconvex fields
    field_optimum: Trajectory | None = None

    @property
    def case(self) -> Case:
        return self.planned or self.task.problem.system.case

    @property
    def cost(self) -> float | None:
        """The optimal value, with the starts."""
        answer = self.outcome.solution
        if not (answer and answer.error):
            return None
        return answer.error.value + start_costs(self.case, self.task.problem.system.start)


class Optimise(Protocol):
    """It takes a completed case, and how far states A and B are known to pass limits, by name.

    It begins with the grid and the controls of a run that it comes `after`, of the same switching.
    """

    def __call__(
        self, case: Case, known_violations: Mapping[str, float], /, after: Run | None = None
    ) -> Run: ...


Decision = tuple[Judgement, Run | None]


def violation(run: Run | None) -> float:
    """By how many tolerances a blocked run passes its limits, in all; else infinite."""
    answer = run and run.outcome.solution
    return answer.total_violation if answer and answer.blocked else float("inf")


def violations_of(run: Run | None) -> Sequence[Violation]:
    answer = run and run.outcome.solution
    return answer.check.violations if answer and answer.check else ()


def broken_elements(run: Run | None) -> set[str]:
    return {each.element for each in violations_of(run)}
